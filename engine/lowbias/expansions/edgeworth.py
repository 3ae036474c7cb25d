"""`lowbias.edgeworth`: the distribution of a statistic, to any order beyond the normal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, OrderTooHigh, check_whole, pointing_into, quoted
from lowbias.evaluation.evaluate import evaluate_population, in_means
from lowbias.evaluation.subject import Subject
from lowbias.expansions.coefficients import (
    Coefficients,
    from_constants,
    from_series,
    ratios_of,
    summed,
)
from lowbias.expansions.cumulants import check_order
from lowbias.expansions.curves import Curve, quantiles
from lowbias.expansions.estimated_moments import UnbiasedSource
from lowbias.expansions.formulas import expansion_formulas
from lowbias.expansions.lattice import LatticeSum, NoLattice
from lowbias.expansions.refinements import Refinements
from lowbias.expansions.saddlepoint import ROUGH
from lowbias.formula.functional import Functional
from lowbias.formula.parameters import Given
from lowbias.populations.population import Population, TableParent, population_of, sample_sizes
from lowbias.result import Note, Remark, workings
from lowbias.symbolic.formula import substituted
from lowbias.symbolic.on_demand import Derivable, DerivationCall
from lowbias.tables.data import Data

if TYPE_CHECKING:
    from lowbias.symbolic.formula import Formula

_ONE_TERM = (
    "The highest order for this statistic is 1. Further terms take a function of a few means, "
    "which a statistic of pairs, labels or ranks is not, nor a fit with many unknowns."
)


class Workings(NamedTuple):
    subject: Subject
    moments: str  # this and the family are what formulas are written in
    family: str | None
    population: Population | None = None
    coefficients: Coefficients | None = None
    refinements: Refinements | None = None
    limit: str = ""  # why the statistic has only one term, if it has


@dataclass(frozen=True, repr=False, eq=False)
class Edgeworth(Derivable):
    """The expansion of (T - true value) / standard error, with `order` terms beyond the normal.

    With a population, coefficients are floats and polynomials NumPy's. Without, they are SymPy
    expressions, the polynomials in x. With several samples, n is the smallest size.
    """

    formula: str
    order: int
    studentized: bool
    divisor: str
    sizes: tuple[int, ...] | None
    _workings: Workings

    def cdf(self, points: Any, rearranged: bool = False, *, lattice: bool = False) -> Any:
        """The approximate CDF of (T - true value) / standard error.

        Parameters
        ----------
        points : float or array_like
            Values of the standardized or studentized statistic.
        rearranged : bool, default False
            Sort the curve's values, so that it never decreases and stays within [0, 1].
        lattice : bool, default False
            Add Esseen's terms, which follow the steps of a statistic that is a monotone function
            of one mean on a lattice, such as a proportion. Any other statistic is refused.

        Returns
        -------
        float or numpy.ndarray
            The probabilities, in the shape of `points`.

        Examples
        --------
        >>> x = edgeworth("mean(x)", "bernoulli(0.2)", n=30, studentized=False)
        >>> round(x.cdf(0), 3), round(x.cdf(0, lattice=True), 3)  # the binomial has 0.607
        (0.518, 0.609)
        """
        if lattice:
            steps = refinements(self).lattice(self.sizes or ())
            return _mapped(lambda x: steps.cdf(x, self.order, rearranged), points, "points")
        curve = self._curve
        return _mapped(curve.rearranged_cdf if rearranged else curve.cdf, points, "points")

    def saddlepoint(self, points: Any) -> Any:
        """The saddlepoint approximation to the CDF, on the scale of `cdf`.

        Its error is relative, so it stays accurate far into the tails, where an Edgeworth
        expansion fails. It does not depend on `order`. With data as the population, it is the
        bootstrap distribution with no resampling. If one row of the data dominates the statistic,
        it is only a rough guide, and `notes` says so.

        Parameters
        ----------
        points : float or array_like
            Values of the standardized or studentized statistic.

        Returns
        -------
        float or numpy.ndarray
            The probabilities, in the shape of `points`. A tail is exactly 0 outside the
            statistic's range, and may be given as 0 once it is under 1e-12.

        Raises
        ------
        LowbiasError
            If the statistic is no function of means, or if at one of the points the generating
            function does not exist or the equations have lost their solution.

        References
        ----------
        DiCiccio and Martin (1991), Approximations of marginal tail probabilities for a class of
        smooth functions with applications to Bayesian and conditional inference, Biometrika 78.

        Examples
        --------
        >>> x = edgeworth("mean(x)", "exponential", n=5, studentized=False)
        >>> round(x.cdf(-2), 5), round(x.saddlepoint(-2), 5)  # the gamma law has 0.00022
        (-0.00679, 0.00022)
        """
        return _mapped(refinements(self).saddlepoint(self.sizes or ()).known_cdf, points, "points")

    def pdf(self, points: Any, rearranged: bool = False) -> Any:
        """The density of the smooth expansion, which is the derivative of `cdf`.

        Parameters
        ----------
        points : float or array_like
            Values of the standardized or studentized statistic.
        rearranged : bool, default False
            Differentiate the rearranged CDF. The raw density can be negative.

        Returns
        -------
        float or numpy.ndarray
            The densities, in the shape of `points`.
        """
        curve = self._curve
        return _mapped(curve.rearranged_pdf if rearranged else curve.pdf, points, "points")

    def quantile(self, p: Any, rearranged: bool = False) -> Any:
        """The Cornish-Fisher quantiles of (T - true value) / standard error.

        Parameters
        ----------
        p : float or array_like
            Probabilities, strictly between 0 and 1.
        rearranged : bool, default False
            Sort the quantiles, so that they never decrease in `p`.

        Returns
        -------
        float or numpy.ndarray
            The quantiles, in the shape of `p`.
        """
        numbers, n = numeric(self)
        polynomial = summed(numbers.cornish_fisher[: self.order], n, (0.0, 1.0))

        def at(probabilities: Floats) -> Floats:
            if not ((probabilities > 0) & (probabilities < 1)).all():
                raise LowbiasError("A quantile needs probabilities strictly between 0 and 1.")
            return quantiles(polynomial, probabilities, rearranged)

        return _mapped(at, p, "probabilities")

    def at_order(self, order: int) -> Edgeworth:
        """The same expansion with fewer terms. It costs nothing."""
        check_whole("order", order, 0, self.order)
        return replace(self, order=int(order))

    @property
    def polynomials(self) -> list[Any]:
        """p_1, p_2, ...: the CDF is Phi(x) + phi(x) (p_1(x) n^(-1/2) + p_2(x) / n + ...)."""
        if self._workings.coefficients is None:
            return [substituted(self.formulas[f"p_{j + 1}"], "k_") for j in range(self.order)]
        return [Polynomial(p) for p in self._workings.coefficients.edgeworth[: self.order]]

    @property
    def cornish_fisher(self) -> list[Any]:
        """q_1, q_2, ...: at a normal quantile x, the quantile is x + q_1(x) n^(-1/2) + ..."""
        if self._workings.coefficients is None:
            return [substituted(self.formulas[f"q_{j + 1}"], "k_") for j in range(self.order)]
        return [Polynomial(q) for q in self._workings.coefficients.cornish_fisher[: self.order]]

    @property
    def cumulants(self) -> dict[tuple[int, int], Any]:
        """k[r, i], the coefficient of n^(2 - i - r/2) in cumulant r."""
        keys = [
            (r, (e - r) // 2 + 2)
            for e in range(1, self.order + 1)
            for r in range(2 - e % 2, e + 3, 2)
        ]
        if self._workings.coefficients is None:
            return {(r, i): self.formulas[f"k_{r}_{i}"].expression for r, i in keys}
        return {key: self._workings.coefficients.cumulants[key] for key in keys}

    @property
    def acceleration(self) -> Any:
        """The constant a of the BCa interval."""
        if self._workings.coefficients is not None:
            numbers, n = numeric(self)
            return float(numbers.skewness()) / (6 * n**0.5)
        expression = self.formulas["acceleration"].expression
        return expression if self.sizes is None else expression.subs("n", min(self.sizes))

    @property
    def faults(self) -> list[tuple[str, float, float]]:
        """Where the raw CDF is "decreasing", "below 0" or "above 1", by more than 1e-6."""
        return self._curve.faults

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The formulas p_j, q_j, k_r_i, acceleration, and V, the limit of n times the variance."""
        return self._derived(self._workings.moments)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        if (population := self._workings.population) is None:
            return ()
        notes = [*population.notes, *_lattice_notes(self)]
        if refinements(self).is_dominated(self.sizes or ()):
            notes.append(ROUGH)
        if limit := self._workings.limit:
            notes.append(Remark("one-term", limit))
        if self.faults:
            places = "; ".join(f"{kind} {_between(low, high)}" for kind, low, high in self.faults)
            notes.append(
                Remark(
                    "not-a-cdf",
                    f"The raw curve of order {self.order} is not a CDF. It is {places}.",
                )
            )
        return tuple(notes)

    def _derivation(self, moments: str) -> DerivationCall:
        settings = (
            self.order,
            self.studentized,
            self.divisor == "n-1",
            moments,
            self._workings.family,
        )
        return expansion_formulas, (self._workings.subject, *settings)

    def _formula_values(self) -> dict[str, float]:
        if (numbers := self._workings.coefficients) is None:
            return {}
        values = {f"k_{r}_{i}": value for (r, i), value in self.cumulants.items()}
        return values | {"acceleration": self.acceleration, "V": numbers.deviation**2}

    @cached_property
    def _curve(self) -> Curve:
        numbers, n = numeric(self)
        return Curve(summed(numbers.edgeworth[: self.order], n))


def numeric(expansion: Edgeworth) -> tuple[Coefficients, int]:
    """The coefficients as numbers, and n. An expansion without a population is refused."""
    if (numbers := workings(expansion).coefficients) is None or expansion.sizes is None:
        raise LowbiasError("Without a population there are only formulas. Give one, and n.")
    return numbers, min(expansion.sizes)


def refinements(expansion: Edgeworth) -> Refinements:
    """The saddlepoint and the lattice terms. An expansion without a population is refused."""
    numeric(expansion)
    found = workings(expansion).refinements
    assert found is not None
    return found


def visible_lattice(expansion: Edgeworth) -> LatticeSum | None:
    """The lattice, if Esseen's terms apply and its steps are coarse enough to matter."""
    own = refinements(expansion)
    with suppress(NoLattice):
        return own.lattice(expansion.sizes or ()) if own.has_steps else None
    return None


def _lattice_notes(expansion: Edgeworth) -> Iterator[Note]:
    if not refinements(expansion).has_steps:
        return
    steps = "The population lies on a lattice, so the true CDF climbs in steps."
    try:
        refinements(expansion).lattice(expansion.sizes or ())
    except NoLattice as refusal:
        yield Note(
            "lattice-not-followed",
            f"{steps} Esseen's terms follow those of a monotone function of one mean, but "
            f"{refusal.reason}. The smooth curves may then miss by half a step, at any order.",
        )
    else:
        yield Remark(
            "lattice",
            f"{steps} Any smooth curve, the saddlepoint too, misses them by half a step. Esseen's "
            "lattice terms follow them.",
        )


def edgeworth(
    formula: str,
    population: Any = None,
    n: Any = None,
    order: int = 2,
    studentized: bool = True,
    *,
    divisor: str = "n",
    unbiased: bool = False,
    by: str | None = None,
    independent: bool = False,
    moments: str = "central",
    family: str | None = None,
    parameters: Given = None,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> Edgeworth:
    """Expand the distribution of (T - true value) / standard error, with error O(n^-(order+1)/2).

    Parameters
    ----------
    formula : str
        The statistic T.
    population : optional
        A table, a frozen SciPy distribution, a name such as "gamma(3)", or a list or mapping of
        those for several samples or columns. Without one, the result holds formulas only.
    n : int, or one for each sample, optional
        The sample size. For a table it defaults to the table's own.
    order : int, default 2
        The number of terms beyond the normal. A statistic of pairs or labels, or a fit with
        many unknowns, has only one.
    studentized : bool, default True
        Whether the standard error is estimated from the sample, or is the true first-order one.
    divisor : {"n", "n-1"}, default "n"
        The divisor of the estimated variance.
    unbiased : bool, default False
        With a table, use unbiased estimates of its moments.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`.
    moments, family, parameters
        How the formulas are written, as `moments`, `population` and `parameters` in `derive`.

    Returns
    -------
    Edgeworth
        The expansion, with its CDF, density, quantiles and coefficients, and the saddlepoint.

    References
    ----------
    Hall (1992), The Bootstrap and Edgeworth Expansion, chapter 2.
    Bertrand and Maumy-Bertrand, A sheet of Maple to compute second-order Edgeworth expansions.

    Examples
    --------
    >>> round(edgeworth("mean(x)", "exponential", n=10, order=4, studentized=False).cdf(0), 5)
    0.54208
    """
    data = Data(
        population, by, independent, counts, weights, cluster, strata, population_size, time
    ).expanded()
    data.check_independent("An Edgeworth expansion")
    check_whole("order", order, 0)
    if not isinstance(divisor, str) or divisor.replace(" ", "") not in ("n", "n-1"):
        raise LowbiasError(f'The divisor must be "n" or "n-1", not {quoted(divisor)}.')
    if (divisor := divisor.replace(" ", "")) != "n" and not studentized:
        raise LowbiasError(
            "Only a studentized statistic has a divisor. Studentize it, or omit that."
        )
    settings = formula, int(order), bool(studentized), divisor
    with pointing_into(formula):
        if population is None:
            subject = Subject.of(formula, data, parameters)
            sizes = None if n is None else sample_sizes(subject.statistic, n)
            result = Edgeworth(*settings, sizes, Workings(subject, moments, family))
            _ = result.formulas  # so that a refusal comes now
            return result
        if parameters is not None:
            raise LowbiasError("With a population, type each parameter's value into the formula.")
        parent = population_of(formula, data)
        sizes = parent.sizes(n)
        numbers, limit = _coefficients(
            parent, ratios_of(sizes), int(order), bool(studentized), divisor == "n-1", unbiased
        )
    subject = Subject(formula, parent.statistic.schema)
    refined = Refinements(parent, bool(studentized), divisor == "n-1")
    return Edgeworth(
        *settings, sizes, Workings(subject, moments, family, parent, numbers, refined, limit)
    )


def _coefficients(
    population: Population,
    ratios: tuple[float, ...],
    order: int,
    studentized: bool,
    bessel: bool,
    unbiased: bool,
) -> tuple[Coefficients, str]:
    """The coefficients, and the reason if this statistic has no terms beyond the first."""
    if unbiased and not isinstance(population.statistic, Functional):
        raise LowbiasError("A fitted statistic has no unbiased moments. Use the plain ones.")
    if not population.statistic.has_series:
        raise LowbiasError(
            "This statistic rests on quantiles, which are not smooth in the data, so it has no "
            "Edgeworth expansion. Simulate its distribution instead.",
            population.statistic.span,
        )
    to_degree = in_means(population)
    try:
        check_order(lambda k: to_degree(k).of_means, max(order, 1), studentized, symbolic=False)
    except LowbiasError as refusal:
        if isinstance(refusal, OrderTooHigh) and refusal.highest:
            raise
        if not unbiased:
            if order > 1:
                raise OrderTooHigh(f"{_ONE_TERM} Lower the order to 1.", 1) from None
            evaluation = evaluate_population(population)
            return from_constants(evaluation, ratios, order, studentized), _ONE_TERM
        if order:
            raise
    population = to_degree(order + 1)
    sources = population.sources
    if unbiased:
        sources = [
            UnbiasedSource(p.first_pass) for p in population.parents if isinstance(p, TableParent)
        ]
        if not sources:
            raise LowbiasError("Unbiased moments are estimates from data. Give a table for them.")
    return from_series(population.of_means, sources, ratios, order, studentized, bessel), ""


def _mapped(function: Any, values: Any, what: str) -> Any:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if np.isnan(array).any():
        raise LowbiasError(f"The {what} must be numbers, with none missing.")
    result = function(array.ravel()).reshape(array.shape)
    return result if result.ndim else float(result)


def _between(low: float, high: float) -> str:
    if np.isinf(low) or np.isinf(high):
        return f"below x = {high:.2f}" if np.isinf(low) else f"beyond x = {low:.2f}"
    return f"from x = {low:.2f} to {high:.2f}"
