"""An assumed family fitted to the observed samples, and to each of a batch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.assumed.family import Family
from lowbias.assumed.statistic import Assumed, FamilySeries, NeedsQuadrature
from lowbias.errors import LowbiasError, UndefinedError, listing, quoted
from lowbias.evaluation.family.corrections import corrections, variances
from lowbias.evaluation.family.goodness_of_fit import on_assumption
from lowbias.evaluation.protocol import AtSample, Corrections, Replications
from lowbias.formula.requirements import Requirement
from lowbias.result import Note
from lowbias.series.arithmetic import FLOATS, PRECISE, Arithmetic, FloatArithmetic
from lowbias.series.forms import Form, term_weight
from lowbias.series.power_series import Series
from lowbias.sources.first_pass import FirstPass
from lowbias.tables.rows import Rows
from lowbias.tables.samples import in_group

_PLOTTED = 200  # values of a column, beyond which they are thinned
_FLOAT_ORDER = 6  # beyond which the corrections are taken to a hundred digits, if affordable


class FittedColumn(NamedTuple):
    """Some of a column's sorted values, their ranks from 1, and the fit to all of them."""

    name: str
    values: tuple[float, ...]
    ranks: tuple[int, ...]  # the last is the sample's size
    law: str  # its name in SciPy
    arguments: tuple[float, ...]


class AssumedFit(AtSample):
    """The statistic at the family's maximum-likelihood fit to each observed sample.

    `order` is that of the estimate to come, which decides in how many digits it is computed.
    """

    statistic: Assumed

    def __init__(
        self, statistic: Assumed, first_passes: Sequence[FirstPass], order: int = 1
    ) -> None:
        self.statistic, self.family, self.first_passes = statistic, statistic.family, first_passes
        self.sizes = tuple(each.size for each in first_passes)
        self._functional, self._series = statistic.functional, dict[int, FamilySeries]()
        with np.errstate(all="ignore"):
            self.values = [self._read(each) for each in first_passes]  # by column and row
            self.members = [self._fitted(k) for k in range(len(self.values))]
            self._order, self._precise = order, any(each.cancels for each in self.members)
            self.value = float((series := self.series(order)).statistic.value) + 0.0
            self._standard_error = self._error(series, series.statistic)

    def corrections(self, order: int, form: Form) -> Corrections:
        for index, term in corrections(self.series(order), order, form).items():
            scale = self.standard_error / float(term_weight(form, index, self.sizes))
            yield index, np.array([float(term) / self.unit * (abs(term) >= 1e-14 * scale)])

    @property
    def unit(self) -> float:
        return self.standard_error or abs(self.value) or 1e-300

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        with np.errstate(all="ignore"):
            remarks = [on_assumption(self.statistic, self.first_passes, self.values)]
            if self.is_constant:
                text = (
                    f"This has the same value in every {self.family.name} distribution, so the "
                    "assumption alone gives the answer, and the data have no say in it."
                )
                remarks.append(Note("constant", text))
        yield from remarks

    def series(self, order: int) -> FamilySeries:
        """Return the series about the fit that this order needs, or raise `UndefinedError`."""
        if order not in self._series:
            self._series[order] = series = self._expanded(order, self._precise)
            if not self._precise and (order > _FLOAT_ORDER or self._may_be_constant(series)):
                self._series[order] = self._expanded(order, precise=True)
        return self._series[order]

    @property
    def standard_error(self) -> float:
        """The delta method's, from the family's variance function, with the divisor n - 1."""
        return self._standard_error

    @property
    def is_constant(self) -> bool:
        """Whether every member of the family has the same value.

        With a condition that cannot be told, since a far tail's probability rounds to zero.
        """
        if any(v.event for each in self._functional.samples for v in each.variables):
            return False
        return not (self.standard_error or self.series(3).statistic.flat()[1:].any())

    def distances(self, kind: str) -> list[tuple[Requirement[Any], float]]:
        """Each "denominator" or "corner", and how many standard errors it lies from zero."""
        series = self.series(self._order)
        each = (
            (need, series(need.quantity))
            for need in self._functional.requirements
            if need.kind == kind
        )
        return [
            (need, abs(float(q.value)) / error)
            for need, q in each
            if (error := self._error(series, q))
        ]

    def fitted_columns(self) -> tuple[FittedColumn, ...]:
        """Return each column with its fit, for a Q-Q plot. Thinning keeps the tails."""
        fitted = []
        for member, values, columns in zip(
            self.members, self.values, self.statistic.columns, strict=True
        ):
            places = np.arange(size := values.shape[1])
            if size > _PLOTTED:
                half = np.geomspace(1, size / 2, _PLOTTED // 2).astype(int)
                places = np.union1d(half - 1, size - half)
            for k, column in enumerate(columns):
                shown = tuple(np.sort(values[k])[places].tolist()), tuple((places + 1).tolist())
                arguments = tuple(map(float, member.arguments(k)))
                fitted.append(
                    FittedColumn(
                        in_group(column.name, column.group), *shown, member.scipy_name, arguments
                    )
                )
        return tuple(fitted)

    def _read(self, first_pass: FirstPass) -> Floats:
        """Return one sample's values by column and row, and refuse any outside the support."""
        columns, parts = first_pass.sample.features.columns, []
        for stretch in first_pass.sample.stretches():
            values, counts = np.array([stretch.numbers(c) for c in columns]), stretch.counts
            if counts is not None and first_pass.size * len(columns) > limits.EXPANDED_CELLS:
                raise LowbiasError(
                    f"The counts add up to {first_pass.size:,} rows, and an assumed family takes "
                    f"{limits.EXPANDED_CELLS // len(columns):,}. Check them, or assume nothing."
                )
            parts.append(values if counts is None else values.repeat(counts.astype(int), axis=1))
            if not (allowed := self.family.support.allows(values) | (counts == 0)).all():
                row, k = np.argwhere(~allowed.T)[0]
                raise LowbiasError(
                    f"The {self.family.name} family has only {self.family.support.words}, but "
                    f"{quoted(columns[k].name)} is {values[k, row]:g} in row "
                    f"{stretch.row_numbers()[row]:,}. Correct that row, or choose another family.",
                    columns[k].span,
                )
        return np.hstack(parts)

    def _fitted(self, sample: int) -> Family:
        """Return the family's maximum-likelihood fit to one sample, or refuse the sample."""
        member, columns = (
            self.family(self.family.fit(self.values[sample])),
            self.statistic.columns[sample],
        )
        if member.is_degenerate or not np.isfinite(member.fitted).all():
            cause = "is constant" if len(columns) == 1 else "are constant or collinear"
            names = listing([in_group(column.name, column.group) for column in columns])
            raise UndefinedError(
                f"{names} {cause} in the rows used, so the {self.family.name} family has no fit. "
                "Use more rows, or assume nothing.",
                columns[0].span,
            )
        return member

    def _expanded(self, order: int, precise: bool) -> FamilySeries:
        """Expand the statistic, to a hundred digits if that is asked for and can be done."""
        if precise and (order == 1 or self.statistic.work(order) <= limits.ASSUMED_PRECISE_WORK):
            with suppress(NeedsQuadrature, OverflowError):
                return self._checked(order, PRECISE)
        return self._checked(order, FLOATS)

    def _checked(self, order: int, arithmetic: Arithmetic) -> FamilySeries:
        """Expand the statistic in this arithmetic, and refuse it if it is not smooth there."""
        fits = [list(arithmetic.numbers(np.array(each.fitted))) for each in self.members]
        series = FamilySeries(self.statistic, fits, max(2 * order - 2, 1), arithmetic)
        for need in self._functional.requirements:
            if need.room(value := float(series(need.quantity).value)) <= 0:
                if need.kind == "event":
                    raise UndefinedError(
                        f"The fitted {self.family.name} distribution gives this event a "
                        "probability that is zero, or too small to compute. Loosen the condition.",
                        need.span,
                    )
                raise need.unmet(self.statistic.text(need.span), value)
        if not np.isfinite(flat := series.statistic.flat().astype(float)).all():
            raise UndefinedError(
                f"Under the fitted {self.family.name} distribution this has no finite value or "
                "derivative: a mean does not exist, or a function is undefined for some of its "
                "values. Choose another family, or rescale the data.",
                self.statistic.span,
            )
        if arithmetic is PRECISE and np.abs(flat[1:]).max() < 1e-80 * max(abs(flat[0]), 1):
            # What is only rounding, and not just small, is far larger or else zero in floats.
            rough = FamilySeries(self.statistic, [each.fitted for each in self.members], 1, FLOATS)
            if not 1e-30 < np.abs(flat[1:]).max() / np.abs(rough.statistic.block(1)).max() < 1e30:
                series.statistic = series.statistic.constant(
                    series.statistic.value * (abs(flat[0]) > 1e-80)
                )
        return series

    def _may_be_constant(self, series: FamilySeries) -> bool:
        """Tell whether the gradient may be only rounding, as for the skewness of a normal."""
        scale = max(abs(series.statistic.value), 1)
        return (
            self.statistic.moment_order > 1
            and self._error(series, series.statistic) < 1e-11 * scale
        )

    def _error(self, series: FamilySeries, quantity: Series) -> float:
        """Return a quantity's standard error: the root of the sum of g'V g/(n - 1)."""
        if not (unit := np.abs(quantity.block(1)).max()):
            return 0.0
        parts = zip(variances(series, quantity.cut_at(1).scaled(1 / unit)), self.sizes, strict=True)
        return float(unit) * math.sqrt(
            max(float(sum(part / (size - 1) for part, size in parts)), 0)
        )


class AssumedBatch(Replications):
    """The statistic at the family's fit to each sample of a batch."""

    statistic: Assumed

    def __init__(self, statistic: Assumed, samples: Sequence[Rows]) -> None:
        self.statistic, self.samples, self.sizes = (
            statistic,
            samples,
            [rows.shape[0] for rows in samples],
        )
        pairs = zip(samples, statistic.columns, strict=True)
        self.fits = _fits_of(
            statistic, [np.array([rows.values.numbers(c) for c in own]) for rows, own in pairs]
        )
        series = series_at(statistic, self.fits, 0)
        defined = series.is_defined() & np.all([np.isfinite(fit[0]) for fit in self.fits], axis=0)
        self.value = np.where(defined, series.statistic.value, np.nan)

    def on(self, samples: Sequence[Rows]) -> Replications:
        return AssumedBatch(self.statistic, samples)

    def corrections(self, order: int, form: Form) -> Corrections:
        terms = corrections(series_at(self.statistic, self.fits, 2 * order - 2), order, form)
        return (
            (index, np.broadcast_to(term, self.value.shape)[None]) for index, term in terms.items()
        )


def _fits_of(assumed: Assumed, samples: Sequence[Floats]) -> list[Floats]:
    """Fit the family to each sample of a batch. The values are by column, row and sample.

    Each result is by parameter and sample of the batch, with NaN where the family has no fit.
    """
    fits = []
    for values in samples:
        fitted = np.array(assumed.family.fit(values))
        fine = (
            assumed.family.support.allows(values).all(axis=(0, 1))
            & ~assumed.family(list(fitted)).is_degenerate
        )
        fits.append(np.where(fine, fitted, np.nan))
    return fits


def series_at(assumed: Assumed, fits: Sequence[Floats], degree: int) -> FamilySeries:
    """Return the statistic's series about each of a batch of fits, which `_fits_of` gives."""
    return FamilySeries(
        assumed, [list(each) for each in fits], degree, FloatArithmetic(fits[0].shape[1:])
    )
