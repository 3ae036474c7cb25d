"""`lowbias.bootstrap_moment`: what infinitely many resamples would give, without any."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.equations.compiling import schema_for
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.evaluation.evaluate import as_sampled, evaluate_means
from lowbias.evaluation.means.at_sample import SampleEvaluation
from lowbias.evaluation.subject import Subject
from lowbias.formula.functional import Functional, compile_formula
from lowbias.formula.taylor import Taylor
from lowbias.moments.bootstrap_terms import (
    first_power,
    moment_order,
    moment_terms,
    power_degree,
    series_degree,
)
from lowbias.result import Note, Remark
from lowbias.series.arithmetic import PRECISE
from lowbias.sources.first_pass import run_first_passes
from lowbias.sources.moment_source import moment_rows
from lowbias.sources.notes import on_data
from lowbias.symbolic import trees
from lowbias.symbolic.formula import Formula
from lowbias.symbolic.on_demand import Derivable, DerivationCall
from lowbias.symbolic.source import size_ratios, symbolic_sources
from lowbias.symbolic.writing import Writer
from lowbias.tables.data import Data


class Workings(NamedTuple):
    subject: Subject
    moments: str  # the kind that formulas are written in
    evaluation: SampleEvaluation | None = None


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapMoment(Derivable):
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
    _workings: Workings

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The formula "moment", and its coefficients B_i of n^-i."""
        return self._derived(self._workings.moments)

    def _derivation(self, moments: str) -> DerivationCall:
        return bootstrap_formulas, (self._workings.subject, self.k, self.order, moments)

    def _formula_values(self) -> dict[str, float]:
        if (evaluation := self._workings.evaluation) is None:
            return {}
        steps = enumerate(np.diff(self.by_order, prepend=0).tolist(), first_power(self.k))
        values = {f"B_{i}": step * float(min(evaluation.sizes)) ** i for i, step in steps}
        return values | {"moment": self.by_order[-1]}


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
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> BootstrapMoment:
    """Compute the bootstrap moment E*[(T* - T)^k] with no resampling.

    T is the plug-in, and T* the plug-in of a resample. The result is exact for a polynomial in
    averages that is within the work limit, and is otherwise an expansion in 1/n.

    Parameters
    ----------
    formula : str
        The statistic T, a function of plain averages.
    table : DataFrame, mapping of arrays, or array, optional
        The data. Without them the result holds formulas only.
    k : int, default 2
        The order of the moment. The first is the bootstrap's bias, and the second its mean squared
        error.
    order : int, default 3
        The number of terms, where the result is an expansion.
    moments : {"central", "standardized", "cumulants"}
        The kind of moment in which the formulas are written.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`. Strata, a finite population and time order are
        refused, since this takes independent units.

    Returns
    -------
    BootstrapMoment
        The value, whether it is exact, its partial sums and its formulas.

    Examples
    --------
    >>> bootstrap_moment("mean(x)", [1, 2, 3, 4, 5]).value
    0.4
    """
    data = Data(
        table, by, independent, counts, weights, cluster, strata, population_size, time
    ).expanded()
    data.check_independent("A bootstrap moment without resampling")
    check_whole("moment k", k, 1, limits.BOOTSTRAP_MOMENT)
    check_whole("order", order, 1)
    k = int(k)
    with pointing_into(formula):
        subject = (
            Subject.of(formula, data)
            if table is None
            else Subject(formula, schema_for(formula, data))
        )
        if table is None:
            functional = subject.functional
        else:
            first_passes = run_first_passes(
                functional := compile_formula(formula, subject.schema), data
            )
            functional = as_sampled(functional, first_passes)
        count, exact = _terms_wanted(functional, k, int(order), table is None)
        notes: list[str] = [_on_exactness(functional, count, exact)]
        if table is None:
            result = BootstrapMoment(
                formula, k, None, exact, count, (), tuple(notes), Workings(subject, moments)
            )
            _ = result.formulas  # so that a refusal comes now
            return result
        evaluation = evaluate_means(functional, first_passes, _moments_needed(functional, k, count))
        by_order = _partial_sums(evaluation, k, count)
    notes += on_data(functional, evaluation.first_passes)
    sizes = np.abs(np.diff(by_order, prepend=0))
    if not exact and count > 2 and sizes[-1] > sizes[-2]:
        notes.append(
            Note(
                "growing-terms",
                "The last term is larger than the one before, so the expansion is unreliable here.",
            )
        )
    if not exact and k % 2 == 0 and by_order[-1] < 0:
        notes.append(
            Note(
                "negative-moment",
                "An even moment cannot be negative: the sample is too small for this order.",
            )
        )
    if evaluation.standard_error == 0:
        notes.append(
            Note(
                "constant",
                "To first order no observation moves the statistic, as when the data are constant.",
            )
        )
    return BootstrapMoment(
        formula,
        k,
        by_order[-1],
        exact,
        count,
        by_order,
        tuple(notes),
        Workings(subject, moments, evaluation),
    )


def bootstrap_formulas(subject: Subject, k: int, count: int, moments: str) -> dict[str, Formula]:
    functional = subject.functional
    _check_work(functional, k, count, symbolic=True)
    ring, sources = symbolic_sources(functional, moments)
    size, ratios = size_ratios(ring, sources)
    series = Taylor(functional, sources, _degree(functional, k, count), ring)(functional.body)
    write = Writer(ring)
    write.notice(series.value)
    terms = moment_terms(series, sources, ratios, k, count, _polynomial_degree(functional))
    written = dict(enumerate(map(write, terms), first_power(k)))
    total = trees.total(trees.times(term, [(size, -i)]) for i, term in written.items())
    label = r"\operatorname{E}^{*}(T^{*} - T)" + (f"^{{{k}}}" if k > 1 else "")
    formulas = [Formula("moment", f"Bootstrap moment {k}, at the sample's moments", label, total)]
    formulas += [
        Formula(f"B_{i}", f"Its term over n^{i}", f"B_{{{i}}}", t) for i, t in written.items()
    ]
    return {formula.name: formula for formula in formulas}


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
        limit = "work limit for formulas" if symbolic else "work limit"
        raise LowbiasError(f"This is past the {limit}. {remedy}")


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


def _on_exactness(functional: Functional, count: int, exact: bool) -> Note:
    if exact:
        return Remark("exact", "This is exact: it equals the average over every possible resample.")
    why = "is past the work limit for an exact value" if functional.degrees else "is no polynomial"
    return Remark(
        "expansion", f"The statistic {why}, so this is an expansion in 1/n to order {count}."
    )


def _partial_sums(evaluation: SampleEvaluation, k: int, count: int) -> tuple[float, ...]:
    """The moment to each number of terms.

    High cumulants of a small sample cancel, so they get extra digits where that is cheap.
    """
    functional, n = evaluation.statistic, min(evaluation.sizes)
    order, degree = _moments_needed(functional, k, count), _degree(functional, k, count)
    precise = []
    if order > 4 and _work(functional, k, count) <= limits.PRECISE_WORK:
        rows = [moment_rows(summary.features, order)[0] for summary in evaluation.sources]
        precise = [
            s.recomputed(r, limits.PRECISE_WORK)
            for s, r in zip(evaluation.sources, rows, strict=True)
        ]
    sources = [source for source in precise if source is not None]
    with np.errstate(all="ignore"):
        if len(sources) == len(evaluation.sizes):
            series, unit = Taylor(functional, sources, degree, PRECISE)(functional.body), 1.0
        else:
            sources, series, unit = (
                list(evaluation.sources),
                evaluation.series(degree),
                np.float64(evaluation.unit) ** k,
            )
        ratios = [series.arithmetic.number(n) / size for size in evaluation.sizes]
        terms = moment_terms(series, sources, ratios, k, count, _polynomial_degree(functional))
        sums = np.cumsum([term / float(n) ** i for i, term in enumerate(terms, first_power(k))])
        by_order = (sums * unit).astype(float)
    if not np.isfinite(by_order).all() or (sums[-1] and not by_order[-1]):
        raise LowbiasError("This moment is out of the range of floats. Rescale the data.")
    return tuple(by_order.tolist())
