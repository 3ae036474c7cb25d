"""A formula as a statistic: a function of means if it is one, and otherwise a system."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lowbias.arrays import Mask
from lowbias.equations.lowering import SystemLowering
from lowbias.equations.system import System
from lowbias.equations.terms import labelled_column, terms_of
from lowbias.errors import LowbiasError, pointing_into
from lowbias.formula import checks, tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.functional import checked_tree, compile_formula, no_data
from lowbias.formula.lowering import NeedsEquations
from lowbias.formula.parameters import Parameters
from lowbias.formula.parser import parse
from lowbias.formula.primitives import in_primitives
from lowbias.formula.schema import CLUSTER, PAIRED, Schema
from lowbias.formula.statistic import Features, Statistic, Variable
from lowbias.formula.tree import Node
from lowbias.formula.vocabulary import REGRESSIONS, WITH_NAMES
from lowbias.tables.crossed_groups import are_crossed, members_of
from lowbias.tables.data import Data
from lowbias.tables.samples import Sample
from lowbias.tables.table import check_lengths, is_table, spelled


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
        root = checked_tree(formula, schema, parameters)
        lowering = SystemLowering(formula, schema, root)
        builder, outputs, primitives = lowering.builder, {}, in_primitives(root)
        call = open_fit(primitives.tree) if every else None
        for name in [""] if call is None else lowering.fit(call).quantities:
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
        if isinstance(call, tree.Call) and call.function in (*WITH_NAMES, "r_squared"):
            start, end = formula.rindex("(", 0, call.operands[0].span[0]), call.children[-1].span[1]
            name = "ols" if call.function == "r_squared" else call.function
            return name + formula[start : formula.index(")", end) + 1]
    return None


def schema_for(formula: str, data: Data) -> Schema:
    """The data's schema, with the levels of labelled terms, and whether clusters cross groups."""
    schema, root = data.schema, parse(formula)
    crossable = schema.clustered and data.by is not None and not schema.independent
    if not (crossable or any(isinstance(node, tree.Model) for node in root.walk())):
        return schema
    if data.pieces is not None or not is_table(data.source) or _names_laws(data):
        return schema
    root, table = schema.resolved(root), data.table()
    levels: dict[Node, tuple[str, ...]] = {}
    used: dict[Node, Any] = {}
    for call in root.walk():
        if not (isinstance(call, tree.Call) and call.function in REGRESSIONS):
            continue
        for factor in terms_of(call.operands[0].children[1]).factors:
            if (column := labelled_column(factor)) is not None:
                cells = table.column(column.name, column.span)
                if factor is not column or cells.holds_labels():
                    checks.check(call)
                    used[factor] = used.get(factor, False) | _rows_used(
                        root, call, column.group, data
                    )
                    levels[factor] = cells.levels(used[factor])
    if crossable and (groups := {column.group for column in root.columns() if column.group}):
        by, cluster = table.column(str(data.by)), data.design.given[CLUSTER]
        check_lengths([by, cluster])
        schema = schema._replace(crossed=are_crossed(cluster, members_of(by, groups)))
    return schema._replace(levels=tuple(levels.items()))


def _names_laws(data: Data) -> bool:
    """Whether the source maps columns to distributions, which have no length."""
    source = data.source
    return isinstance(source, Mapping) and any(
        isinstance(source[key], str) or not hasattr(source[key], "__len__") for key in source
    )


def _rows_used(root: Node, call: tree.Call, group: str | None, data: Data) -> Mask:
    """The group's complete rows that meet the call's condition, and have a weight."""
    table = data.table()
    named = tuple(column for column in dict.fromkeys(root.columns()) if column.group == group)
    columns = {column.name: table.column(column.name, column.span) for column in named}
    by = None if data.by is None or group is None else table.column(str(data.by))
    design, first = data.design, columns[named[0].name]
    check_lengths([*columns.values(), *design.given.values(), *([] if by is None else [by])])
    label = None if by is None or group is None else spelled(group, by.labels())
    features = Features(SampleKey(group), named, (), ())
    used, condition = np.zeros(len(first), bool), call.condition
    plain = condition is not None and all(c.group == group for c in condition.columns())
    for stretch in Sample(features, columns, by, label, design).stretches():
        event = (condition,) if plain and condition is not None else ()
        inside = stretch.measure(Variable(event, None))[1]
        used[stretch.row_numbers()[slice(None) if inside is None else inside] - 1] = True
    return used
