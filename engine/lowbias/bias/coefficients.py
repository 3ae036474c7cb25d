"""`lowbias.coefficients`: all of a model's coefficients, corrected together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lowbias.arrays import Floats
from lowbias.bias.estimate import estimates_of
from lowbias.bias.log_scale import LOG, customary_scale
from lowbias.bias.notes import on_limits
from lowbias.bias.request import Outcome, Request
from lowbias.equations.compiling import check_in_memory, compile_system, open_fit, schema_for
from lowbias.equations.components import components_of
from lowbias.equations.system import System
from lowbias.equations.trials import with_trials
from lowbias.errors import (
    LowbiasError,
    Separated,
    check_choice,
    check_level,
    check_whole,
    listing,
    pointing_into,
)
from lowbias.formula.parser import parse
from lowbias.formula.statistic import Statistic
from lowbias.intervals.interval import Interval, intervals_of
from lowbias.intervals.methods import AUTO
from lowbias.result import Alarm, Note, Result, codes_of
from lowbias.series.forms import Form, check_form
from lowbias.tables.data import Data

METHODS = ("series", "firth")
# The notes on one coefficient's estimate that the table keeps.
_OF_A_ROW = {"on-log-scale", "ratio-crosses-one", "outside-range", "log-scale"}
_NO_PENALIZED_LIMITS = "Firth's penalized likelihood gives none for this formula on these data."


class Workings(NamedTuple):
    system: System
    data: Data


@dataclass(frozen=True, repr=False, eq=False)
class CoefficientTable(Result):
    """A model's coefficients, whose bias is O(n^-order).

    Attributes
    ----------
    table : DataFrame
        A row for each coefficient, with the columns value, plug_in, standard_error, low and high.
        Under separation, a plug-in that is not finite is a missing value.
    notes : tuple of str
        What to know before trusting the table.
    """

    formula: str
    table: pd.DataFrame
    order: int
    method: str
    level: float
    sizes: tuple[int, ...]
    notes: tuple[str, ...]
    _workings: Workings


def coefficients(
    formula: str,
    table: Any,
    order: int = 2,
    *,
    level: float = 0.95,
    method: str = "series",
    form: Form = "S",
    by: str | None = None,
    independent: bool = False,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> CoefficientTable:
    """Estimate every coefficient of a model that is typed without square brackets.

    Parameters
    ----------
    formula : str
        A model, which may stand inside a formula, as in "exp(logistic(y ~ x))" for odds ratios.
        Such a ratio is corrected on the log scale.
    table, order, form, by, independent, counts, weights, cluster, strata, population_size, time
        As in `estimate`.
    level : float
        The level of the limits, which are those of `interval` with the method "auto".
    method : {"series", "firth"}
        How the coefficients are corrected.

    Returns
    -------
    CoefficientTable
        Each row equals what `estimate` and `interval` give for that coefficient typed alone, on
        the same scale.

    Examples
    --------
    >>> fit = coefficients("ols(y ~ x)", {"x": [1, 2, 3, 4], "y": [3, 5, 8, 10]}, order=1)
    >>> fit.table["value"].round(9).to_dict()
    {'intercept': 0.5, 'x': 2.4}
    """
    data = with_trials(
        formula,
        Data(table, by, independent, counts, weights, cluster, strata, population_size, time),
    )
    check_whole("order", order, 1)
    check_form(form)
    check_level(level)
    check_choice("method", method, METHODS)
    with pointing_into(formula):
        if not names_a_model(formula):
            raise LowbiasError(
                "This formula has no model without square brackets. Type one, such as "
                "logistic(y ~ x + z), or use estimate for one number."
            )
        check_in_memory(data)
        system = compile_system(formula, schema_for(formula, data), every=True)
        request, scale = Request(system, data, int(order), form), customary_scale(system, data)
        outcomes, first_passes = estimates_of(request, method, scale)
        ends, remarks = _limits(system, data, level, outcomes)
    by_order = np.array([each.by_order for each in outcomes]).T
    errors = np.array([each.standard_error for each in outcomes])
    columns = {
        "value": by_order[-1],
        "plug_in": np.array([each.plug_in for each in outcomes], float),
    }
    columns |= {"standard_error": errors, "low": ends[:, 0], "high": ends[:, 1]}
    frame = pd.DataFrame(columns, pd.Index(system.names, name="coefficient"))
    notes = [*outcomes[0].notes_on_fit]
    if method == "series":
        if scale == LOG:  # on which the corrections were made
            notes += _on_corrections(system.names, np.log(by_order), errors / by_order[0])
        else:
            notes += _on_corrections(system.names, by_order, errors)
    own = (
        [*(note for note in outcome.notes if codes_of([note]) & _OF_A_ROW), *on_limits(value, *end)]
        for outcome, value, end in zip(outcomes, by_order[-1], ends, strict=True)
    )
    notes += notes_by_row(system.names, list(own))
    return CoefficientTable(
        formula,
        frame,
        len(by_order),
        method,
        float(level),
        tuple(first_pass.size for first_pass in first_passes),
        tuple(dict.fromkeys([*notes, *remarks])),
        Workings(system, data),
    )


def names_a_model(formula: str) -> bool:
    """Whether the formula stands for a table of coefficients, and not for one number."""
    return open_fit(parse(formula)) is not None


def _limits(
    system: System, data: Data, level: float, outcomes: Sequence[Outcome]
) -> tuple[Floats, list[str]]:
    """The lower and the upper limit of each coefficient, by row; and notes on them."""
    find = partial(intervals_of, data=data, level=level, method=AUTO)
    found = limits_by_component(system, outcomes, find)
    if not (
        any(each is not None for each, _ in found) or all(each.standard_error for each in outcomes)
    ):
        text = "A standard error is zero, as the model fits exactly. Its limits mean nothing."
        return np.array([each.by_order[-1:] * 2 for each in outcomes]), [Alarm("exact-fit", text)]
    ends = [(np.nan, np.nan) if each is None else (each.low, each.high) for each, _ in found]
    return np.array(ends), list(notes_by_row(system.names, [notes for _, notes in found]))


def limits_by_component(
    statistic: Statistic,
    outcomes: Sequence[Outcome],
    find: Callable[..., tuple[list[Interval], list[str]]],
) -> list[tuple[Interval | None, list[str]]]:
    """Each component's interval with all its notes, or None with the reason.

    `find` is `intervals_of` with its options. If it refuses a whole model, each coefficient is
    tried alone, so that one without limits does not cost the others theirs. The fit of the
    `outcomes` is used again if it is of this statistic, and its notes are then left out.
    """
    components, fits = components_of(statistic), [each.evaluation for each in outcomes]
    is_same = statistic.is_refitted and all(
        fit and fit.statistic.tree == one.tree for fit, one in zip(fits, components, strict=True)
    )
    try:
        intervals, shared = find(statistic, components=fits if is_same else ())
    except LowbiasError as error:
        if len(components) > 1:
            pairs = zip(components, outcomes, strict=True)
            return [
                found for each, own in pairs for found in limits_by_component(each, [own], find)
            ]
        # The refusal of separated data advises Firth's estimate, which the caller has already.
        reason = _NO_PENALIZED_LIMITS if isinstance(error, Separated) else error.message
        return [(None, [Note("no-limits", f"There are no limits. {reason}")])]
    return [(each, [*shared, *each.notes]) for each in intervals]


def notes_by_row(names: Sequence[str], notes: Sequence[Sequence[str]]) -> Iterator[str]:
    """Each distinct note of some rows once. One that not all rows have names those that do."""
    for note in dict.fromkeys(note for own in notes for note in own):
        rows = [name for name, own in zip(names, notes, strict=True) if note in own]
        if len(rows) == len(names) or not isinstance(note, Note):
            yield note
        else:
            yield type(note)(note.code, f"For {listing(rows)}: {note}")


def _on_corrections(names: Sequence[str], by_order: Floats, errors: Floats) -> Iterator[str]:
    sizes = np.abs(np.diff(by_order, axis=0))
    growing = ((sizes[1:] > sizes[:-1]) & (sizes[1:] > 0.1 * errors)).any(axis=0)
    if growing.any():
        yield Note(
            "growth",
            f"The corrections grow with the order for {listing(np.array(names)[growing])}. The "
            "series is only asymptotic, so prefer order 2.",
        )
    elif len(sizes) and (large := sizes[0] > errors).any():
        yield Note(
            "large-correction",
            "The correction is larger than the standard error for "
            f"{listing(np.array(names)[large])}, so the sample is too small for the series to be "
            "trusted there.",
        )
