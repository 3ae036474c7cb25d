"""What the variables of a regression take from the table, as R's `model.frame` would find it.

That is the columns behind the dot, the levels of factors, which columns are TRUE or FALSE, and the
constants of `scale` and `poly`. All of it goes into the `Schema`, and stays fixed in every refit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lowbias.arrays import Floats, Mask
from lowbias.equations.families import family_of
from lowbias.equations.terms import (
    ModelTerms,
    NamedColumn,
    coefficient_names,
    design_columns,
    find,
    labelled_column,
    terms_of,
    value_of,
)
from lowbias.errors import LowbiasError, counted, listing, quoted
from lowbias.formula import checks, tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.schema import SHARE_OF_ROW, Polynomials, Schema
from lowbias.formula.spelling import name_in_formula, text_in_formula
from lowbias.formula.statistic import Features, Variable
from lowbias.formula.term_functions import options_of
from lowbias.formula.tree import Node, is_call
from lowbias.formula.vocabulary import REGRESSIONS
from lowbias.result import Note, Remark
from lowbias.tables.counts import counts_in, given_column
from lowbias.tables.data import Data
from lowbias.tables.row_values import values_in_table
from lowbias.tables.samples import Sample
from lowbias.tables.table import Table, TableColumn, as_label, check_lengths, spelled

_EVERY_ROW = slice(None)


def without_table(schema: Schema, root: Node) -> Schema:
    """The schema for regressions on a distribution, on symbols or on a table in pieces."""
    for node in root.walk():
        if is_call(node, "scale"):
            schema.polynomials_for(node)  # which refuses it
    return _with_conditions(schema, root)


def _with_conditions(schema: Schema, root: Node) -> Schema:
    """The schema with the conditions among the terms as logical, which takes no table."""
    factors = (f for _, terms in _regressions(schema.resolved(root)) for f in terms.factors)
    tests = (f for f in factors if isinstance(value_of(f), tree.Comparison | tree.Logic))
    return schema._replace(logical=frozenset(tests))


def with_variables(schema: Schema, root: Node, data: Data, formula: str) -> Schema:
    """The schema with all that the regressions in a parsed formula take from a table in memory."""
    if any(isinstance(node, tree.Dot) for node in root.walk()):
        schema = _with_dot(schema, data)
    schema = _with_conditions(_with_polynomials(schema, root, data), root)
    root = schema.resolved(root)
    declared = _with_levels(schema, root, data, ordered_as_plain=False)
    if not _names_exist(declared, root, formula):
        plain = _with_levels(schema, root, data, ordered_as_plain=True)
        if _names_exist(plain, root, formula):
            declared = plain._replace(notes=(*schema.notes, *_on_rereading(declared, plain)))
    return _without_redundant_falses(declared, root, data, formula)


def _on_rereading(declared: Schema, plain: Schema) -> Iterator[Note]:
    """A note on each factor that is read otherwise, so that the names in square brackets exist."""
    for factor, own in declared.levels:
        levels, column = dict(plain.levels).get(factor), labelled_column(factor)
        if column is None or not own or (levels is not None and levels[:1] == own[:1]):
            continue
        name = name_in_formula(column.name)
        if levels is None:
            reading, term = "is read as a number with one slope", f"I({name})"
        else:
            reading = f"has the reference level {quoted(levels[0])}"
            term = f"relevel({name}, {text_in_formula(levels[0])})"
        yield Note(
            "factor-reread",
            f"To give the coefficient in square brackets, {quoted(column.name)} {reading}, though "
            f"it is a factor whose first level is {quoted(own[0])}. Write {term} to say so "
            "yourself.",
        )


def _regressions(root: Node) -> Iterator[tuple[tree.Call, ModelTerms]]:
    for call in root.walk():
        if is_call(call, *REGRESSIONS):
            yield call, terms_of(call.operands[0].children[1])


def _with_dot(schema: Schema, data: Data) -> Schema:
    """The schema with the table's columns, less those of the design and those that name rows."""
    table = data.table()
    given = (each for each in data.sampling.values() if isinstance(each, str))
    roles = {SHARE_OF_ROW, *(spelled(each, table.names) for each in given)}
    names = [name for name in table.names if name not in roles]
    if not (left_out := [name for name in names if _names_rows(table, name)]):
        return schema._replace(dot=tuple(names))
    text = f"The dot leaves out {listing(left_out)}, in which each row has a label of its own."
    kept = tuple(name for name in names if name not in left_out)
    return schema._replace(dot=kept, notes=(Remark("dot-leaves-out", text),))


def _names_rows(table: Table, name: str) -> bool:
    """Whether the column differs in every row, and holds labels or the row names of R."""
    column = table.column(name)
    return (name == "row" or column.holds_labels()) and len(column.labels()) == len(column)


def _with_polynomials(schema: Schema, node: Node, data: Data) -> Schema:
    """The schema with the constants of each call of scale or poly, from the innermost out."""
    for child in node.children:
        schema = _with_polynomials(schema, child, data)
    if not is_call(node, "scale", "poly"):
        return schema
    call = replace(node, operands=(schema.resolved(node.operands[0], False), *node.operands[1:]))
    if options_of(call).get("raw") or call in dict(schema.polynomials):
        return schema
    x, counts = _observations(call.operands[0], data)
    found = (_standardization if call.function == "scale" else _orthogonal)(call, x, counts)
    return schema._replace(polynomials=(*schema.polynomials, (call, found)))


def _observations(node: Node, data: Data) -> tuple[Floats, Floats]:
    """The node's values in all the rows of its group that have one, and their counts."""
    table, rows = data.table(), None
    group = next((column.group for column in node.columns()), None)
    if group is not None and data.by is not None:
        by = table.column(str(data.by))
        check_lengths([table.column(node.columns()[0].name, node.span), by])
        rows = by.equals(spelled(group, by.labels()), _EVERY_ROW)
    values = values_in_table(node, table, rows)
    counts = np.ones(len(values))
    if data.counts is not None:
        frequencies = given_column(table, data.counts, "counts")
        check_lengths([table.column(node.columns()[0].name), frequencies])
        counts = counts_in(frequencies, _EVERY_ROW)
    if SHARE_OF_ROW in table.names:  # as in R, a row counts once, however many trials it has
        counts = counts * table.column(SHARE_OF_ROW).numbers(_EVERY_ROW)
    kept = ~np.isnan(values) & (counts > 0)
    return values[kept], counts[kept]


def _standardization(call: tree.Call, x: Floats, counts: Floats) -> Polynomials:
    """R's `scale`, which divides by the root of the sum of squares over n - 1."""
    _check_distinct(call, x, 2)
    options = options_of(call)
    centre = float(np.average(x, weights=counts)) if options["center"] else 0.0
    width = float(np.abs(x - centre).max())
    spread = width * float(np.sqrt(counts @ ((x - centre) / width) ** 2 / (counts.sum() - 1)))
    return Polynomials(centre, spread if options["scale"] else 1.0, ((0.0, 1.0),))


def _orthogonal(call: tree.Call, x: Floats, counts: Floats) -> Polynomials:
    """R's `poly`: the powers of x, made orthonormal over the rows by a QR decomposition."""
    degree = int(options_of(call)["degree"])
    _check_distinct(call, x, degree + 1)
    centre = float(np.average(x, weights=counts))
    width = float(np.abs(x - centre).max())
    powers = np.vander((x - centre) / width, degree + 1, increasing=True)
    triangle = np.asarray(np.linalg.qr(powers * np.sqrt(counts)[:, None], "r"))
    if not np.linalg.cond(triangle) < 1e11:
        raise LowbiasError(
            "These values are too bunched for a polynomial of this degree. Lower it, or take "
            "their logarithm.",
            call.span,
        )
    coefficients = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]).T
    rows = (tuple(coefficients[k, : k + 1].tolist()) for k in range(1, degree + 1))
    return Polynomials(centre, width, tuple(rows))


def _check_distinct(call: tree.Call, x: Floats, fewest: int) -> None:
    if (distinct := len(np.unique(x))) < fewest:
        remedy = "Lower the degree." if distinct > 1 else "Remove this term."
        raise LowbiasError(
            f"This needs {fewest} distinct values, and has {counted(distinct, 'value')}. {remedy}",
            call.span,
        )
    if np.abs(x).max() > 1e290:
        raise LowbiasError("These values are too large to compute with. Rescale them.", call.span)


def _with_levels(schema: Schema, root: Node, data: Data, ordered_as_plain: bool) -> Schema:
    """The schema with the levels of each factor, and with the columns that are TRUE or FALSE.

    With `ordered_as_plain`, an ordered categorical is read as its bare cells would be: as numbers
    if it holds numerals, and otherwise as labels in alphabetical order.
    """
    table, logical = data.table(), set(schema.logical)
    levels: dict[Node, tuple[str, ...]] = {}
    used: dict[Node, Mask] = {}
    for call, terms in _regressions(root):
        for factor in terms.factors:
            named = factor.children[0] if is_call(factor, "I") else factor
            if (column := labelled_column(named)) is None:
                continue
            cells = table.column(column.name, column.span)
            if ordered_as_plain and getattr(cells.cells(_EVERY_ROW).dtype, "ordered", False):
                cells = TableColumn(cells.name, cells.cells(_EVERY_ROW).astype(object))
            if named is column and _is_logical(cells):
                logical.add(factor)
            elif named is factor and (factor is not column or cells.holds_labels()):
                checks.check(call)
                rows = _rows_used(root, call, column.group, data)
                used[factor] = used[factor] | rows if factor in used else rows
                levels[factor] = _relevelled(factor, cells.levels(used[factor]))
    return schema._replace(levels=tuple(levels.items()), logical=frozenset(logical))


def _is_logical(column: TableColumn) -> bool:
    dtype = column.cells(_EVERY_ROW).dtype
    if column.is_numeric or isinstance(dtype, pd.CategoricalDtype):
        return bool(dtype.kind == "b")
    labels = {label.casefold() for label in column.labels()}
    return bool(labels) and labels <= {"true", "false"}


def _relevelled(factor: Node, levels: tuple[str, ...]) -> tuple[str, ...]:
    """The levels, with the reference that relevel names in front."""
    if not isinstance(factor, tree.Call):
        return levels
    levels = _relevelled(factor.operands[0], levels)
    if factor.function != "relevel":
        return levels
    given = options_of(factor)["ref"]
    reference = spelled(given if isinstance(given, str) else as_label(float(given)), levels)
    if not isinstance(given, str) and given in range(1, len(levels) + 1):  # R reads it as a place
        by_place = levels[int(given) - 1]
        if reference in levels and reference != by_place:
            raise LowbiasError(
                f"This could mean the level {quoted(reference)}, or as in R the level in that "
                f"place, which is {quoted(by_place)}. Put the level in quotation marks.",
                factor.span,
            )
        reference = by_place
    if reference not in levels:
        raise LowbiasError(
            f"No row that is used has the level {quoted(reference)}. The levels are "
            f"{listing(levels) or 'all missing'}.",
            factor.span,
        )
    return (reference, *(level for level in levels if level != reference))


def _names_exist(schema: Schema, root: Node, formula: str) -> bool:
    """Whether the square brackets after each regression name one of its estimates."""
    for call, terms in _regressions(root):
        if call.selected is not None and (family := family_of(call)) is not None:
            names = coefficient_names(design_columns(terms, schema, formula), terms.intercept)
            own = [*family.parameters, *family.derived]
            if find(call.selected, names) is None and find(call.selected, own) is None:
                return False
    return True


def _without_redundant_falses(schema: Schema, root: Node, data: Data, formula: str) -> Schema:
    """The schema with conditions as plain zeros and ones, if columns for FALSE would add nothing.

    That is so in y ~ 0 + (g == 1) + (g == 2), where the user has written out each indicator.
    """
    plain, redundant = schema._replace(logical=frozenset()), []
    for call, terms in _regressions(root) if schema.logical else ():
        full, fewer = (design_columns(terms, each, formula) for each in (schema, plain))
        if len(full) > len(fewer):
            checks.check(call)
            rows = _rows_used(root, call, full[0][1].columns()[0].group, data)
            ranks = {_rank(columns, terms.intercept, data, rows) for columns in (full, fewer)}
            redundant.append(len(ranks) == 1)
    return plain if redundant and all(redundant) else schema


def _rank(columns: list[NamedColumn], intercept: bool, data: Data, rows: Mask) -> int:
    """The rank of a design matrix in these rows, apart from its intercept."""
    if not rows.any():
        return 0
    matrix = np.array([values_in_table(node, data.table(), rows)[rows] for _, node in columns]).T
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    return int(np.linalg.matrix_rank(matrix - matrix.mean(axis=0) if intercept else matrix))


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
