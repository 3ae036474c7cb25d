"""`lowbias.summary`: an estimate, its limits and its p-value from one call."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from lowbias import limits
from lowbias.bias.options import check_order_name
from lowbias.bias.request import Order
from lowbias.equations.components import component_formula
from lowbias.equations.functions import WeightedFunction
from lowbias.errors import LowbiasError, check_choice, check_whole, pointing_into, quoted
from lowbias.evaluation.evaluate import first_passes_of
from lowbias.formula.parser import parse, within
from lowbias.intervals.levels import tail_of
from lowbias.intervals.methods import AUTO, INTERVALS, METHODS
from lowbias.summaries.levels import Level, Levels, levels_of
from lowbias.summaries.progress import with_progress
from lowbias.summaries.rows import Options, Row, failed_row, rows_of, statistic_and_data
from lowbias.summaries.table import SummaryTable, Workings
from lowbias.tables.data import Data

Given = str | WeightedFunction


def summary(
    formulas: Given | Sequence[Given],
    table: Any,
    order: Order = 2,
    *,
    over: Any = None,
    null: float | Sequence[float | None] | None = None,
    level: float = 0.95,
    method: str = "auto",
    side: str = "both",
    resamples: int = 9_999,
    rng: Any = 0,
    population: Any = None,
    assume: str | None = None,
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> SummaryTable:
    """A table to report: each statistic's corrected estimate, its limits and its p-value.

    A row's standard error, limits and p-value come from one method, so its p-value is below
    1 - `level` exactly when its limits exclude the null. The exp of a fitted quantity, and a ratio
    of probabilities or odds, is corrected on the log scale. Separated data get Firth's estimate.

    Parameters
    ----------
    formulas : str or list of str
        Statistics. A model without square brackets gives a row for each of its coefficients.
    table, order
        The data and the order of the correction, as in `estimate`.
    over : str or array, optional
        A column, or a label for each row. The statistics are repeated for each of its levels. With
        strata or a population size, a level is a domain: the other rows still bear on its variance.
    null : float or list, optional
        The value that the p-values test, or one for each formula. Where there is none, a
        regression's coefficient is tested against 0, its exp against 1, and nothing else at all.
        The p-values are not adjusted for multiple comparisons.
    level, method, side, resamples, rng, population, assume
        As in `interval`, except that the method is "auto" by default.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`.

    Returns
    -------
    SummaryTable
        Its `table` is a tidy DataFrame, `notes` name their rows, `plot()` draws a forest plot, and
        `export` writes CSV, Markdown or LaTeX. A row that fails says why in a note, and the call is
        refused only if every row fails.

    Examples
    --------
    >>> trial = {"y": [1, 0, 1, 0], "t": [1, 1, 0, 0], "k": [3, 97, 2, 98]}
    >>> found = summary("exp(logistic(y ~ t)[t])", trial, counts="k")
    >>> found.table[["n", "estimate", "plug_in", "method"]].round(2).values.tolist()
    [[200, 1.39, 1.52, 'profile']]
    """
    data = Data(table, by, independent, counts, weights, cluster, strata, population_size, time)
    given = _formulas(formulas)
    pairs = list(zip(given, _nulls(null, len(given)), strict=True))
    check_order_name(order)
    tail_of(level, side)
    check_whole("number of resamples", resamples, 1, limits.RESAMPLES)
    check_choice("method", method, (AUTO, *(METHODS if assume is None else INTERVALS)))
    options = Options(order, float(level), method, side, resamples, rng, population, assume)
    levels = None if over is None else levels_of(data, over)
    parts: Sequence[Level | None] = [None] if levels is None else levels.levels
    rows, refusals = list[Row](), list[LowbiasError]()
    steps = [(part, *pair) for part in parts for pair in pairs]
    for part, formula, own_null in with_progress(steps):
        try:
            if levels is None or part is None:
                found = rows_of(formula, data, own_null, options)
            else:
                found = _rows_of_level(formula, levels, part, own_null, options)
        except LowbiasError as error:
            refusals.append(error)
            found = [failed_row(formula, error)]
        if levels is not None and part is not None:
            found = [row.of_level(part.label, not levels.are_domains) for row in found]
        rows += found
    if len(refusals) == len(steps):
        raise refusals[0]
    if levels is None:
        return SummaryTable(float(level), side, None, Workings(rows, {}, ()))
    values = {each.label: each.value for each in levels.levels}
    return SummaryTable(
        float(level), side, levels.column.name, Workings(rows, values, levels.notes)
    )


def _rows_of_level(
    formula: Given, levels: Levels, level: Level, null: float | None, options: Options
) -> list[Row]:
    if callable(formula):
        if levels.are_domains:
            raise LowbiasError("With strata, each level needs a formula in place of a function.")
        return rows_of(formula, levels.data_of(level, [levels.column.name]), null, options)
    mentioned = [column.name for column in parse(formula).columns()]
    if levels.are_domains:
        return _rows_of_domain(formula, levels, level, mentioned, null, options)
    try:
        return rows_of(formula, levels.data_of(level, mentioned), null, options)
    except LowbiasError as error:
        raise _in_whole_table(error, formula, levels.in_place(level)) from None


def _rows_of_domain(
    formula: str,
    levels: Levels,
    level: Level,
    mentioned: Sequence[str],
    null: float | None,
    options: Options,
) -> list[Row]:
    """The rows of the formula with the level as its condition, named and counted as the level's."""
    data, indicator = levels.domain_of(level, mentioned)
    found = rows_of(within(formula, indicator), data, null, options)
    own = first_passes_of(*statistic_and_data(formula, levels.data_of(level, mentioned), None))
    rows = []
    for row in found:
        name = component_formula(formula, row.term)
        interval = row.interval and replace(row.interval, formula=name)
        rows.append(replace(row.counted(own), formula=formula, statistic=name, interval=interval))
    return rows


def _in_whole_table(error: LowbiasError, formula: str, data: Data) -> LowbiasError:
    """The refusal of a level, in which a faulty cell has the number of its row in the table."""
    try:
        statistic, data = statistic_and_data(formula, data, None)
        with pointing_into(formula):
            first_passes_of(statistic, data)
    except LowbiasError as again:
        return again if again.span == error.span else error
    return error


def _formulas(formulas: Any) -> list[Given]:
    single = isinstance(formulas, str) or not isinstance(formulas, Iterable)
    given = [formulas] if single else list(formulas)
    if not given or not all(isinstance(each, str) or callable(each) for each in given):
        raise LowbiasError('Give a formula as text, or a list such as ["mean(x)", "sd(x)"].')
    return given


def _nulls(null: Any, count: int) -> list[float | None]:
    """The null value of each formula, or None where the customary one is to be used."""
    single = isinstance(null, str) or not isinstance(null, Iterable)
    nulls = [null] * count if single else list(null)
    if len(nulls) != count:
        raise LowbiasError(
            f"Give one null value, or one for each formula: {count:,}, and not {len(nulls):,}."
        )
    for each in nulls:
        is_number = isinstance(each, Real) and not isinstance(each, bool) and math.isfinite(each)
        if not (each is None or is_number):
            raise LowbiasError(f"The null value must be a finite number, not {quoted(each)}.")
    return [None if each is None else float(each) for each in nulls]
