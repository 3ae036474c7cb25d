"""`lowbias.bootstrap_moment`: what infinitely many resamples would give, without any."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.evaluation.at_sample import Fit, fit_table
from lowbias.evaluation.subject import Subject
from lowbias.formula.functional import Functional, compile_formula
from lowbias.formula.taylor import Expansion
from lowbias.moments.bootstrap_terms import (
    first_power,
    moment_order,
    moment_terms,
    power_degree,
    series_degree,
)
from lowbias.result import Result
from lowbias.series.arithmetic import PRECISE
from lowbias.sources.moment_source import moment_rows
from lowbias.sources.notes import on_data
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula, with_value
from lowbias.symbolic.source import size_ratios, symbolic_sources
from lowbias.symbolic.writing import Writer
from lowbias.tables.counts import expanded


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapMoment(Result):
    """E*[(T* - T)^k]. If it is not `exact`, it is the sum of the first `order` terms in 1/n.

    `by_order` holds the partial sums. Without data, `value` is None.
    """

    formula: str
    k: int
    value: float | None
    exact: bool
    order: int
    by_order: tuple[float, ...]
    notes: tuple[str, ...]
    _written: tuple[Subject, str] = field(compare=False)
    _fit: Fit | None = None

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """By name: "moment", and its coefficients B_i of n^-i."""
        subject, moments = self._written
        return self._valued(bootstrap_formulas(subject, self.k, self.order, moments))

    def _valued(self, formulas: dict[str, Formula]) -> dict[str, Formula]:
        if self._fit is None:
            return formulas
        steps = enumerate(np.diff(self.by_order, prepend=0).tolist(), first_power(self.k))
        values = {f"B_{i}": step * float(min(self._fit.sizes)) ** i for i, step in steps}
        return {name: with_value(f, values.get(name, self.value)) for name, f in formulas.items()}


def bootstrap_moment(
    formula: str,
    table: Any = None,
    k: int = 2,
    order: int = 3,
    *,
    by: str | None = None,
    independent: bool = False,
    moments: str = "central",
    counts: Any = None,
) -> BootstrapMoment:
    """The k-th moment, about the plug-in, of the plug-ins of all resamples.

    It is exact for a polynomial in averages that is within the work limit, and otherwise has
    `order` terms. `moments` is the kind that formulas are written in, as in `derive`.

    >>> bootstrap_moment("mean(x)", [1, 2, 3, 4, 5]).value
    0.4
    """
    table = expanded(table, counts)
    check_whole("moment k", k, 1, limits.BOOTSTRAP_MOMENT)
    check_whole("order", order, 1)
    k = int(k)
    with pointing_into(formula):
        subject = (
            Subject.of(formula, None, independent, None)
            if table is None
            else Subject(formula, bool(independent))
        )
        functional = (
            subject.functional if table is None else compile_formula(formula, bool(independent))
        )
        count, exact = _terms_wanted(functional, k, int(order), table is None)
        notes = [_on_exactness(functional, count, exact)]
        if table is None:
            result = BootstrapMoment(
                formula, k, None, exact, count, (), tuple(notes), (subject, moments)
            )
            result.formulas  # noqa: B018  (so that a refusal comes now)
            return result
        fit = fit_table(functional, table, by, _moments_needed(functional, k, count))
        by_order = _partial_sums(fit, k, count)
    notes += on_data(functional, fit.surveys)
    sizes = np.abs(np.diff(by_order, prepend=0))
    if not exact and count > 2 and sizes[-1] > sizes[-2]:
        notes.append(
            "The last term is larger than the one before, so the expansion is unreliable here."
        )
    if not exact and k % 2 == 0 and by_order[-1] < 0:
        notes.append("An even moment cannot be negative: the sample is too small for this order.")
    if fit.standard_error == 0:
        notes.append(
            "To first order no observation moves the statistic, as when the data are constant."
        )
    return BootstrapMoment(
        formula, k, by_order[-1], exact, count, by_order, tuple(notes), (subject, moments), fit
    )


def bootstrap_formulas(subject: Subject, k: int, count: int, moments: str) -> dict[str, Formula]:
    functional = subject.functional
    _check_work(functional, k, count, symbolic=True)
    ring, sources = symbolic_sources(functional, moments)
    size, ratios = size_ratios(ring, sources)
    series = Expansion(functional, sources, _degree(functional, k, count), ring)(functional.body)
    write = Writer(ring)
    write.notice(series.value)
    terms = moment_terms(series, sources, ratios, k, count, _polynomial_degree(functional))
    written = dict(enumerate(map(write, terms), first_power(k)))
    total = trees.total(trees.times(term, [(size, -i)]) for i, term in written.items())
    label = r"\operatorname{E}^{*}(T^{*} - T)" + (f"^{{{k}}}" if k > 1 else "")
    found = [Formula("moment", f"Bootstrap moment {k}, at the sample's moments", label, total)]
    found += [
        Formula(f"B_{i}", f"Its term over n^{i}", f"B_{{{i}}}", t) for i, t in written.items()
    ]
    return {formula.name: formula for formula in found}


def _polynomial_degree(functional: Functional) -> int | None:
    return None if functional.degrees is None else max(d.total() for d in functional.degrees)


def _degree(functional: Functional, k: int, count: int) -> int:
    return functional.series_degree(series_degree(k, count))


def _moments_needed(functional: Functional, k: int, count: int) -> int:
    return min(moment_order(k, count), power_degree(k, count, _polynomial_degree(functional)))


def _work(functional: Functional, k: int, count: int) -> int:
    """One product's multiplications, times the powers of n that are kept apart."""
    degree = power_degree(k, count, _polynomial_degree(functional))
    return comb(2 * functional.size + degree, degree) * count if degree <= 24 else 10**18


def _check_work(functional: Functional, k: int, count: int, symbolic: bool) -> None:
    budget = limits.SYMBOLIC_EXPANSION_WORK if symbolic else 2 * limits.WORK
    if _work(functional, k, count) > budget:
        highest = max(j for j in range(25) if not j or _work(functional, k, j) <= budget)
        remedy = f"The highest order for this moment is {highest}." if highest else "Lower k."
        raise LowbiasError(f"This is past the work limit{' for formulas' * symbolic}. {remedy}")


def _terms_wanted(functional: Functional, k: int, order: int, symbolic: bool) -> tuple[int, bool]:
    if (degree := _polynomial_degree(functional)) is not None:
        every = max(k * degree - first_power(k), 1)
        try:
            _check_work(functional, k, every, symbolic)
            return every, True
        except LowbiasError:
            pass
    _check_work(functional, k, order, symbolic)
    return order, False


def _on_exactness(functional: Functional, count: int, exact: bool) -> str:
    if exact:
        return "This is exact: it equals the average over every possible resample."
    why = "is past the work limit for an exact value" if functional.degrees else "is no polynomial"
    return f"The statistic {why}, so this is an expansion in 1/n to order {count}."


def _partial_sums(fit: Fit, k: int, count: int) -> tuple[float, ...]:
    """High cumulants of a small sample cancel, so they get extra digits where that is cheap."""
    functional, n = fit.functional, min(fit.sizes)
    order, degree = _moments_needed(functional, k, count), _degree(functional, k, count)
    precise = []
    if order > 4 and _work(functional, k, count) <= limits.PRECISE_WORK:
        rows = [moment_rows(summary.features, order)[0] for summary in fit.summaries]
        precise = [
            s.recomputed(r, limits.PRECISE_WORK) for s, r in zip(fit.summaries, rows, strict=True)
        ]
    sources = [source for source in precise if source is not None]
    with np.errstate(all="ignore"):
        if len(sources) == len(fit.sizes):
            series, unit = Expansion(functional, sources, degree, PRECISE)(functional.body), 1.0
        else:
            sources, series, unit = (
                list(fit.summaries),
                fit.series(degree),
                np.float64(fit.unit) ** k,
            )
        ratios = [series.arithmetic.number(n) / size for size in fit.sizes]
        terms = moment_terms(series, sources, ratios, k, count, _polynomial_degree(functional))
        sums = np.cumsum([term / float(n) ** i for i, term in enumerate(terms, first_power(k))])
        by_order = (sums * unit).astype(float)
    if not np.isfinite(by_order).all() or (sums[-1] and not by_order[-1]):
        raise LowbiasError("This moment is out of the range of floats. Rescale the data.")
    return tuple(by_order.tolist())
