"""A formula as a statistic: a function of means if it is one, and otherwise a system."""

from __future__ import annotations

from functools import lru_cache

from lowbias.equations.families import family_of
from lowbias.equations.lowering import SystemLowering
from lowbias.equations.system import System
from lowbias.equations.trials import with_trials
from lowbias.equations.variables import with_variables, without_table
from lowbias.errors import LowbiasError, pointing_into
from lowbias.formula import checks, tree
from lowbias.formula.functional import checked_tree, compile_formula, no_data
from lowbias.formula.lowering import NeedsEquations
from lowbias.formula.parameters import Parameters
from lowbias.formula.parser import arguments_alone, parse
from lowbias.formula.primitives import in_primitives
from lowbias.formula.schema import PAIRED, Schema
from lowbias.formula.statistic import Statistic
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import WITH_NAMES
from lowbias.tables.crossed_groups import are_crossed
from lowbias.tables.data import Data
from lowbias.tables.design import Stratified
from lowbias.tables.row_values import has_rows_in_memory


def statistic_of(formula: str, data: Data, compact: bool = True) -> Statistic:
    """The statistic that a formula names on these data."""
    with pointing_into(formula):
        statistic = compile_statistic(formula, schema_for(formula, data), compact)
    if isinstance(statistic, System):
        check_in_memory(data)
    return statistic


def check_in_memory(data: Data) -> None:
    if data.pieces is not None:
        raise LowbiasError(
            "Only functions of plain averages, such as mean, sd and corr, add up piece by piece, "
            "so this cannot be streamed. Load the columns that it uses into memory, or take a "
            "sample of the rows."
        )


def compile_statistic(
    formula: str, schema: Schema = PAIRED, compact: bool = True, parameters: Parameters = ()
) -> Statistic:
    """The statistic that a formula names. Of the data it depends only on the schema."""
    try:
        return compile_formula(formula, schema, compact, parameters)
    except NeedsEquations:
        return compile_system(formula, schema, parameters)


@lru_cache(maxsize=128)
def compile_system(
    formula: str, schema: Schema, parameters: Parameters = (), every: bool = False
) -> System:
    """Any formula as a system. With `every`, it has an output for each name of its `open_fit`."""
    with pointing_into(formula):
        return system_of(formula, checked_tree(formula, schema, parameters), schema, every)


def system_of(formula: str, root: Node, schema: Schema, every: bool = False) -> System:
    """The system of a checked tree, which is the formula or a part of it."""
    lowering = SystemLowering(formula, schema, root)
    builder, outputs, primitives = lowering.builder, {}, in_primitives(root)
    call = open_fit(primitives.tree) if every else None
    names = [""] if call is None else list(lowering.fit(call).quantities)
    if call and call != primitives.tree and (family := family_of(call)) and family.is_regression:
        # A function of a regression, such as exp, is of its coefficients and not of its shape.
        names = names[: len(names) - len(family.parameters)]
    for name in names:
        lowering.chosen = {} if call is None else {call: name}
        outputs[name] = builder.finished(lowering.lower_whole(primitives))
    system = System(
        formula,
        root,
        builder.samples(),
        root.span,
        schema,
        primitives.moment_order,
        tuple(each for _, each in sorted(builder.equations.items())),
        tuple(builder.stages),
        tuple(outputs.values()),
        tuple(outputs),
        tuple(dict.fromkeys(lowering.requirements)),
        tuple(lowering.domains),
    )
    if not system.directs and all(system.equations[k].sample is None for k in system.active):
        raise no_data(root.span)
    return system


def open_fit(root: Node) -> tree.Call | None:
    """The first model that has no square brackets, and so stands for all its coefficients."""
    calls = (node for node in root.walk() if isinstance(node, tree.Call))
    return next((c for c in calls if c.function in WITH_NAMES and c.selected is None), None)


def model_in(formula: str) -> str | None:
    """The text of the formula's first model, without its square brackets; None if it has none."""
    for call in parse(formula).walk():
        if tree.is_call(call, *WITH_NAMES, "r_squared"):
            name = "ols" if call.function == "r_squared" else call.function
            return name + arguments_alone(formula, call)
    return None


def schema_for(formula: str, data: Data) -> Schema:
    """The data's schema, with what regressions take from it, and whether clusters cross groups."""
    data = with_trials(formula, data)
    schema, root = data.schema, parse(formula)
    has_model = any(isinstance(node, tree.Model) for node in root.walk())
    shared = schema.clustered or schema.dependence == Stratified.name
    crossable = shared and data.by is not None and not schema.independent
    if not (crossable or has_model):
        return schema
    if not has_rows_in_memory(data):
        return without_table(schema, root)
    if has_model:
        schema = with_variables(schema, root, data, formula)
    if crossable and (groups := {column.group for column in root.columns() if column.group}):
        by = data.table().column(str(data.by))
        pairable = schema.clustered or not checks.mixes_groups(root)
        schema = schema._replace(crossed=pairable and are_crossed(data.design, by, groups))
    return schema
