"""The rows of a summary that one formula gives on one set of data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from lowbias.bias import notes
from lowbias.bias.coefficients import limits_by_component, names_a_model
from lowbias.bias.distribution_free import distribution_free
from lowbias.bias.divisors import divisor_matters
from lowbias.bias.estimate import estimates_of
from lowbias.bias.log_scale import LOG, NATURAL, NotPositive, customary_scale
from lowbias.bias.request import Order, Outcome, Request
from lowbias.equations.compiling import check_in_memory, compile_system, schema_for
from lowbias.equations.components import component_formula, components_of
from lowbias.equations.functions import WeightedFunction
from lowbias.equations.system import System
from lowbias.equations.trials import with_trials
from lowbias.errors import LowbiasError, Separated, UndefinedError, listing, pointing_into
from lowbias.evaluation.evaluate import compiled, first_passes_of
from lowbias.evaluation.family.fit import AssumedFit
from lowbias.formula.kinds import customary_null
from lowbias.formula.ranges import natural_range
from lowbias.formula.statistic import Statistic
from lowbias.intervals.interval import MODEL, Interval, intervals_of, population_to_resample
from lowbias.intervals.profile import profile_curves, why_no_profile
from lowbias.result import Alarm, Note, Remark, codes_of, workings
from lowbias.sources.first_pass import FirstPass
from lowbias.sources.notes import on_data
from lowbias.summaries.pairing import on_unpaired
from lowbias.tables.cached_table import CachedTable
from lowbias.tables.data import Data

# These remarks explain the series, and have no place beside a result that is to be reported.
_ON_THE_SERIES = {"polynomial", "no-correction", "exactly-unbiased", "small-growth"}
_CITE_ROWS = {"row-leverage", "cluster-leverage", "dominant-unit", "pole-in-data"}
_SATURATED = Remark(
    "saturated",
    "The model has as many coefficients as rows, so no residual can show the bias, and the "
    "estimate is not corrected.",
)


class Options(NamedTuple):
    """The options of `lowbias.summary` that all its rows share."""

    order: Order
    level: float
    method: str
    side: str
    resamples: Any
    rng: Any
    population: Any
    assume: str | None

    @property
    def trusts_model(self) -> bool:
        return isinstance(self.assume, str) and self.assume.lower() == MODEL


@dataclass(frozen=True)
class Row:
    """One statistic on one level's data. A number that it lacks is NaN, and a note says why."""

    formula: str  # as it was given
    statistic: str  # as it would be typed alone
    term: str = ""  # its name within a whole model
    level: str | None = None  # the label of the rows that it is for
    observations: int = 0
    clusters: int = 0
    design: str = ""  # what else bears on the variance, such as "weights and strata"
    estimate: float = math.nan
    plug_in: float = math.nan
    distribution_free: float = math.nan  # under an assumed family, the estimate without it
    has_divisor: bool = False  # whether the plug-in holds a variance whose divisor does not cancel
    order: int = 0
    estimator: str = ""  # the method of the estimate
    scale: str = NATURAL
    interval: Interval | None = None
    standard_error: float = math.nan
    null: float | None = None
    p_value: float = math.nan
    p_is_bound: bool = False  # whether it is the least that the method can show
    notes_on_estimate: tuple[str, ...] = ()
    notes_on_limits: tuple[str, ...] = ()

    def counted(self, first_passes: Sequence[FirstPass]) -> Row:
        """The row with the sizes of these samples."""
        return replace(
            self,
            observations=sum(each.observations for each in first_passes),
            clusters=sum(each.size for each in first_passes if each.design.clustered),
        )

    def of_level(self, label: str, apart: bool) -> Row:
        """The row as that of one level. If its data were taken `apart`, so are row numbers."""

        def placed(note: str) -> str:
            if apart and isinstance(note, Note) and note.code in _CITE_ROWS:
                return type(note)(note.code, f"{note} Rows are numbered within the level.")
            return note

        return replace(
            self,
            level=label,
            notes_on_estimate=tuple(map(placed, self.notes_on_estimate)),
            notes_on_limits=tuple(map(placed, self.notes_on_limits)),
        )

    @property
    def low(self) -> float:
        return math.nan if self.interval is None else self.interval.low

    @property
    def high(self) -> float:
        return math.nan if self.interval is None else self.interval.high

    @property
    def notes(self) -> tuple[str, ...]:
        """All its notes, each once. Where the limits explain separation, the estimate need not."""
        explained = codes_of(self.notes_on_limits) & {"separated"}
        own = [
            note
            for note in self.notes_on_estimate
            if not codes_of([note]) & (_ON_THE_SERIES | explained)
        ]
        outside = notes.on_limits(self.estimate, self.low, self.high)
        return tuple(dict.fromkeys([*own, *self.notes_on_limits, *outside]))


def rows_of(
    formula: str | WeightedFunction, data: Data, null: float | None, options: Options
) -> list[Row]:
    """A row for the statistic, or for each coefficient of a model. It raises if there is none."""
    statistic, data = statistic_and_data(
        formula, data, None if options.trusts_model else options.assume
    )
    terms = statistic.names if isinstance(statistic, System) else ("",)
    with pointing_into(statistic.formula):
        outcomes, first_passes, estimator, scale = _estimates(statistic, data, options)
        intervals = _intervals(formula, statistic, outcomes, data, options)
    on_rows, rows = [*on_data(statistic, first_passes), *on_unpaired(statistic, data)], []
    on_rows += _on_references(statistic, terms)
    schema = statistic.schema
    for k, (one, outcome) in enumerate(zip(components_of(statistic), outcomes, strict=True)):
        row = Row(
            statistic.formula,
            component_formula(statistic.formula, terms[k]),
            terms[k],
            design=" and ".join(filter(None, ["weights" * schema.weighted, schema.dependence])),
            estimate=outcome.by_order[-1],
            plug_in=math.nan if outcome.plug_in is None else outcome.plug_in,
            has_divisor=divisor_matters(one.tree, len({each.size for each in first_passes}) == 1),
            order=len(outcome.by_order),
            estimator=estimator,
            scale=scale,
            null=customary_null(one.tree) if null is None else null,
            notes_on_estimate=(*on_rows, *outcome.notes_on_fit, *outcome.notes),
            notes_on_limits=tuple(intervals[k][1]),
        )
        if (interval := intervals[k][0]) is not None:
            row = _with_interval(row, replace(interval, formula=row.statistic), one)
        rows.append(_compared(row, outcome, data).counted(first_passes))
    return rows


def failed_row(formula: str | WeightedFunction, error: LowbiasError) -> Row:
    name = formula if isinstance(formula, str) else getattr(formula, "__name__", "function")
    note = Alarm("no-answer", f"There is no answer. {error.message}")
    return Row(name, name, notes_on_estimate=(note,))


def statistic_and_data(
    formula: str | WeightedFunction, data: Data, family: str | None
) -> tuple[Statistic, Data]:
    """The compiled formula, which may be a whole model, and the data to evaluate it on."""
    if callable(formula) or family is not None or not names_a_model(formula):
        return compiled(formula, data, family)
    data = with_trials(formula, data)
    check_in_memory(data)
    with pointing_into(formula):
        return compile_system(formula, schema_for(formula, data), every=True), data


def _estimates(
    statistic: Statistic, data: Data, options: Options
) -> tuple[list[Outcome], list[FirstPass], str, str]:
    """The estimates and the first passes, with the names of the method and the scale used."""
    request, scale = Request(statistic, data, options.order), customary_scale(statistic, data)
    try:
        return *estimates_of(request, "series", scale), "series", scale
    except Separated:
        return *estimates_of(replace(request, order=2), "firth", scale), "firth", scale
    except NotPositive:  # as for a risk ratio with no events above the line
        assert scale == LOG
        return *estimates_of(request, "series"), "series", NATURAL
    except UndefinedError:
        if not options.trusts_model or why_no_profile(statistic):
            raise
        # A table of rates may have as few rows as coefficients. Any other fit is refused again.
        curves = profile_curves(statistic, first_passes := first_passes_of(statistic, data), True)
        outcomes = [
            Outcome(each.estimate, None, (each.estimate,), (), [_SATURATED]) for each in curves
        ]
        return outcomes, first_passes, "series", NATURAL


def _intervals(
    formula: Any, statistic: Statistic, outcomes: Sequence[Outcome], data: Data, options: Options
) -> list[tuple[Interval | None, list[str]]]:
    """Each component's interval with its notes, or None with the reason."""
    method = options.method
    find = partial(
        intervals_of,
        data=data,
        level=options.level,
        method=method,
        side=options.side,
        population=population_to_resample(
            formula, data, options.population, method, options.assume
        ),
        resamples=options.resamples,
        rng=options.rng,
        trusts_model=options.trusts_model,
    )
    if not isinstance(data.source, CachedTable):
        return limits_by_component(statistic, outcomes, find)
    # The limits are the same at every order, so the app's slider need not find them again.
    key = formula, options._replace(order=1), *data.sampling.values()
    return data.source.remember(key, lambda: limits_by_component(statistic, outcomes, find))


def _on_references(statistic: Statistic, terms: Sequence[str]) -> Iterator[Remark]:
    """A note that names the levels which have no row, because the others are compared with them."""
    references = [
        reference
        for _, levels in statistic.schema.levels
        for term in terms
        if levels[1:] and ":" not in term and term.endswith(second := f"={levels[1]}")
        if (reference := f"{term.removesuffix(second)}={levels[0]}") not in terms
    ]
    if references:
        yield Remark(
            "reference-levels",
            f"Each level is compared with its reference: {listing(dict.fromkeys(references))}. "
            'To compare with the level b of a column g, write relevel(g, "b") in the formula.',
        )


def _compared(row: Row, outcome: Outcome, data: Data) -> Row:
    """Under an assumed family, the row with the estimate that assumes nothing, as a check."""
    if not isinstance(fit := outcome.evaluation, AssumedFit):
        return row
    free, remarks = distribution_free(fit, data, row.order, "S")
    free = math.nan if free is None else math.exp(free) if row.scale == LOG else free
    return replace(
        row, distribution_free=free, notes_on_estimate=(*row.notes_on_estimate, *remarks)
    )


def _with_interval(row: Row, interval: Interval, statistic: Statistic) -> Row:
    """The row with the standard error, the limits and the p-value of one confidence curve."""
    known = workings(interval)
    assert known is not None
    row = replace(
        row,
        interval=interval,
        standard_error=known.standard_error,
        notes_on_limits=(*row.notes_on_limits, *_on_null(row.null, statistic)),
    )
    if row.null is None:
        return row
    try:
        p_value = interval.p_value(row.null)
    except LowbiasError as error:
        note = Note("no-p-value", f"There is no p-value. {error.message}")
        return replace(row, notes_on_limits=(*row.notes_on_limits, note))
    least = min(known.curve.smallest_tail, known.curve.tail / 2) * (1 + (interval.side == "both"))
    return replace(row, p_value=p_value, p_is_bound=0 < p_value <= least * (1 + 1e-6))


def _on_null(null: float | None, statistic: Statistic) -> Iterator[Note]:
    low, high = natural_range(statistic.tree)
    if null is not None and not low <= null <= high:
        yield Note(
            "impossible-null",
            f"The statistic cannot be {null:g} in any population, so its p-value says nothing. "
            "Give a null value that it can take.",
        )
    elif null in (low, high):
        yield Remark(
            "null-at-bound",
            f"The null value {null:g} is the end of the statistic's natural range, so its p-value "
            "only says at which level the limits reach that end.",
        )
