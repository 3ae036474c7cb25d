"""Successes out of trials, as a table in which each trial is an observation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lowbias import limits
from lowbias.arrays import Floats, Indices
from lowbias.errors import LowbiasError, pointing_into, quoted
from lowbias.formula import checks, tree
from lowbias.formula.parser import parse
from lowbias.formula.schema import SHARE_OF_ROW, outcome_column
from lowbias.formula.tree import Node
from lowbias.tables.counts import counts_in, given_column
from lowbias.tables.data import Data
from lowbias.tables.row_values import has_rows_in_memory, values_in_table
from lowbias.tables.table import Table, TableColumn, check_lengths

_EVERY_ROW = slice(None)


def with_trials(formula: str, data: Data) -> Data:
    """The data with a row for each outcome and its count, if the formula holds cbind(a, b).

    The new table has a column of zeros and ones, which `Schema.resolved` puts in the place of
    cbind. Each row keeps its number, so that messages name the user's own rows: it holds its
    successes, or its failures if it has no success. The remaining failures follow in further rows.
    Data that need no change, or have had it, are returned as they are.
    """
    root = parse(formula)
    calls = [node for node in root.walk() if tree.is_call(node, "cbind")]
    if not calls or data.source is None:
        return data
    with pointing_into(formula):
        _check_use(root, calls)
        if data.independent or not has_rows_in_memory(data):
            raise LowbiasError(
                "cbind needs its two columns side by side in a table in memory. Give such a table, "
                "with its columns read as paired.",
                calls[0].span,
            )
        if data.time is not None:
            raise LowbiasError(
                "With cbind each trial is an observation, and a time series has only one at each "
                "time. Leave out the time, or model each row's share, as in ols(a/(a + b) ~ x).",
                calls[0].span,
            )
        table, name = data.table(), outcome_column(calls[0]).name
        if name in table.names:
            return data
        successes, failures = (_counted(each, data, formula) for each in calls[0].children)
        return _by_outcome(root, table, data, name, successes, failures)


def _check_use(root: Node, calls: list[tree.Call]) -> None:
    if others := [call for call in calls if tree.ungrouped(call) != tree.ungrouped(calls[0])]:
        raise LowbiasError(
            "The trials are the observations, so one formula takes one cbind. Estimate each model "
            "by itself.",
            others[0].span,
        )
    for call in calls:
        if call.columns():
            checks.sample_of(call.columns(), independent=False)
    counted = {column.name for column in calls[0].columns()}
    for column in _outside_their_models(root):
        if column.name in counted:
            raise LowbiasError(
                f"With cbind each trial is an observation, so {quoted(column.name)} would count "
                "once for every trial of its row. Estimate this part by itself.",
                column.span,
            )


def _outside_their_models(node: Node) -> Iterator[tree.Column]:
    """The columns that stand outside every regression whose response is cbind."""
    if isinstance(node, tree.Column):
        yield node
    elif not any(
        isinstance(c, tree.Model) and tree.is_call(c.operands[0], "cbind") for c in node.children
    ):
        for child in node.children:
            yield from _outside_their_models(child)


def _counted(node: Node, data: Data, formula: str) -> Floats:
    """One argument of cbind in each row of the table, with NaN where a cell is missing."""
    values = values_in_table(tree.ungrouped(data.schema.resolved(node, free=False)), data.table())
    whole = values.round()  # a share times a total is whole only up to rounding
    is_count = (np.abs(values - whole) < 1e-7) & (whole >= 0) & (whole <= limits.COUNT)
    if (wrong := ~(is_count | np.isnan(values))).any():
        raise LowbiasError(
            "cbind takes the numbers of successes and of failures, which are whole numbers from 0 "
            f"up, but {quoted(formula[slice(*node.span)])} is {values[wrong.argmax()]:g} in row "
            f"{wrong.argmax() + 1:,}. Correct that row. For a share p of n trials, write "
            "cbind(p*n, (1 - p)*n).",
            node.span,
        )
    return whole


def _by_outcome(
    root: Node, table: Table, data: Data, name: str, successes: Floats, failures: Floats
) -> Data:
    missing = np.isnan(successes + failures)
    mixed = np.flatnonzero((successes > 0) & (failures > 0))
    rows = np.concatenate([np.arange(len(successes)), mixed])
    outcomes = np.append(np.where(missing, np.nan, successes > 0), np.zeros(len(mixed)))
    own = np.where(missing, 1, np.where(successes > 0, successes, failures))
    counts = np.append(own, failures[mixed])

    def repeated(given: Any, role: str) -> Any:
        if (
            given is None or np.isscalar(given) or isinstance(given, dict)
        ):  # such as the name of a column
            return given
        return _cells(given_column(table, given, role), rows, len(successes))

    names = [each for each in table.names if table.names.count(each) == 1]
    if data.counts is not None:
        frequencies = given_column(table, data.counts, "counts")
        counts = counts * counts_in(_as_long(frequencies, len(successes)), _EVERY_ROW)[rows]
        if isinstance(data.counts, str) and all(c.name != frequencies.name for c in root.columns()):
            names.remove(frequencies.name)
    columns = {each: _cells(table.column(each), rows, len(successes)) for each in names}
    sampling = {role: repeated(given, role) for role, given in data.sampling.items()}
    sampling["counts"] = counts
    shares = 1 / np.where(missing, 1, successes + failures).clip(1)
    trials = Data(columns | {name: outcomes, SHARE_OF_ROW: shares[rows]}, **sampling)
    trials.notes = data.notes
    return trials


def _as_long(column: TableColumn, length: int) -> TableColumn:
    check_lengths([TableColumn("cbind", np.empty(length)), column])
    return column


def _cells(column: TableColumn, rows: Indices, length: int) -> pd.Series[Any]:
    return _as_long(column, length).cells(_EVERY_ROW).take(rows).reset_index(drop=True)
