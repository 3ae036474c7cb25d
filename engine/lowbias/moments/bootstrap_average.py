"""`lowbias.bootstrap_average`: where, on average, the bootstrap parts from the truth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.errors import LowbiasError, check_whole, pointing_into
from lowbias.evaluation.means.at_population import PopulationEvaluation
from lowbias.evaluation.subject import Subject
from lowbias.formula.functional import Functional
from lowbias.formula.taylor import Taylor
from lowbias.moments.bootstrap_terms import average_terms, average_work, first_power, series_degree
from lowbias.populations.population import population_of
from lowbias.symbolic.formula import Formula, tree_of
from lowbias.symbolic.on_demand import Derivable, DerivationCall
from lowbias.symbolic.source import size_ratios, symbolic_sources
from lowbias.symbolic.writing import Writer
from lowbias.tables.data import Data


class Workings(NamedTuple):
    subject: Subject
    moments: str  # this and the family are what formulas are written in
    family: str | None
    values: dict[str, float] | None = None  # of the formulas, in the population


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapAverage(Derivable):
    """A bootstrap moment on average, beside the truth.

    Coefficients of n^-p, for each p in `powers`: `bootstrap` has those of the mean, over
    samples, of (bootstrap moment k)^t, and `true` those of (true moment k)^t.

    They are floats with a population, and SymPy expressions without.
    """

    formula: str
    k: int
    t: int
    powers: tuple[int, ...]
    _workings: Workings
    notes: tuple[str, ...] = ()

    @property
    def bootstrap(self) -> list[Any]:
        return self._side("bootstrap")

    @property
    def true(self) -> list[Any]:
        return self._side("true")

    @property
    def first_difference(self) -> int | None:
        """The first of `powers` at which the two differ."""
        if self._workings.values is None:
            trees = {name: tree_of(formula) for name, formula in self.formulas.items()}
            return next(
                (p for p in self.powers if trees[f"bootstrap_{p}"] != trees[f"true_{p}"]), None
            )
        noise = 1e-9 * max(map(abs, self._workings.values.values()))
        triples = zip(self.powers, self.bootstrap, self.true, strict=True)
        return next((power for power, a, b in triples if abs(a - b) > noise), None)

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The formulas bootstrap_p and true_p, for each p in `powers`."""
        return self._derived(self._workings.moments)

    def _derivation(self, moments: str) -> DerivationCall:
        subject, family = self._workings.subject, self._workings.family
        return average_formulas, (subject, self.k, self.t, len(self.powers), moments, family)

    def _formula_values(self) -> dict[str, float]:
        return self._workings.values or {}

    def _side(self, side: str) -> list[Any]:
        names = [f"{side}_{power}" for power in self.powers]
        return [
            self.formulas[k].expression
            if self._workings.values is None
            else self._workings.values[k]
            for k in names
        ]


def bootstrap_average(
    formula: str,
    population: Any = None,
    k: int = 2,
    t: int = 1,
    order: int = 2,
    *,
    n: Any = None,
    by: str | None = None,
    independent: bool = False,
    moments: str = "central",
    family: str | None = None,
    counts: Any = None,
    weights: Any = None,
    cluster: Any = None,
    strata: Any = None,
    population_size: Any = None,
    time: Any = None,
) -> BootstrapAverage:
    """Expand the mean over samples of a bootstrap moment, beside the moment that it estimates.

    Parameters
    ----------
    formula : str
        The statistic, a function of plain averages.
    population : optional
        A table or a distribution, as in `edgeworth`. Without one the result holds formulas only.
    k : int, default 2
        The order of the bootstrap moment.
    t : int, default 1
        The power to which that moment is raised before it is averaged.
    order : int, default 2
        The number of terms in 1/n, up to 6.
    n : list of int, optional
        The sizes of several samples, of which only the ratios matter.
    moments, family
        How the formulas are written, as in `edgeworth`.
    by, independent, counts, weights, cluster, strata, population_size, time
        How the rows form samples, as in `estimate`. Strata, a finite population and time order are
        refused, since this takes independent units.

    Returns
    -------
    BootstrapAverage
        The coefficients of each power of 1/n, for the bootstrap and for the truth.

    Examples
    --------
    >>> bootstrap_average("mean(x)").bootstrap
    [mu_2, -mu_2]
    """
    data = Data(
        population, by, independent, counts, weights, cluster, strata, population_size, time
    ).expanded()
    data.check_independent("This expansion")
    check_whole("moment k", k, 1, limits.BOOTSTRAP_MOMENT)
    check_whole("power t", t, 1, limits.BOOTSTRAP_MOMENT)
    check_whole("order", order, 1, 6)
    k, t, order = int(k), int(t), int(order)
    powers = tuple(t * first_power(k) + j for j in range(order))
    with pointing_into(formula):
        if population is None:
            subject = Subject.of(formula, data)
            result = BootstrapAverage(formula, k, t, powers, Workings(subject, moments, family))
            _ = result.formulas  # so that a refusal comes now
            return result
        parent = population_of(formula, data)
        _check_work(parent.of_means, k, order, limits.BOOTSTRAP_AVERAGE_WORK)
        sizes = parent.sizes(2 if n is None and not parent.is_data else n)
        evaluation, ratios = (
            PopulationEvaluation(parent.of_means, parent.sources),
            [min(sizes) / size for size in sizes],
        )
        with np.errstate(all="ignore"):
            sides = average_terms(
                evaluation.series(series_degree(k, order)), evaluation.sources, ratios, k, t, order
            )
            numbers = np.array(sides, float) * np.float64(evaluation.unit) ** (k * t)
    if not np.isfinite(numbers).all():
        raise LowbiasError("These moments are out of the range of floats. Rescale the data.")
    values = {
        f"{side}_{power}": value
        for side, row in zip(("bootstrap", "true"), numbers.tolist(), strict=True)
        for power, value in zip(powers, row, strict=True)
    }
    used = Workings(Subject(formula, data.schema), moments, family, values)
    return BootstrapAverage(formula, k, t, powers, used, parent.notes)


def average_formulas(
    subject: Subject, k: int, t: int, order: int, moments: Any, family: Any
) -> dict[str, Formula]:
    functional = subject.functional
    _check_work(functional, k, order, limits.SYMBOLIC_WORK)
    with pointing_into(subject.formula):
        ring, sources = symbolic_sources(functional, moments, family)
    series = Taylor(functional, sources, series_degree(k, order), ring)(functional.body)
    sides = average_terms(series, sources, size_ratios(ring, sources)[1], k, t, order)
    write, formulas = Writer(ring), []
    write.notice(series.value)
    for power, (bootstrap, true) in enumerate(zip(*sides, strict=True), t * first_power(k)):
        over = f"the term over n^{power}".removesuffix("^1")
        formulas += [
            Formula(
                f"bootstrap_{power}",
                f"The bootstrap, on average: {over}",
                f"a_{{{power}}}",
                write(bootstrap),
            ),
            Formula(f"true_{power}", f"The truth: {over}", f"a'_{{{power}}}", write(true)),
        ]
    return {formula.name: formula for formula in formulas}


def _check_work(functional: Functional, k: int, order: int, budget: int) -> None:
    highest = 0
    while highest < order and average_work(functional, k, highest + 1) <= budget:
        highest += 1
    if highest < order:
        remedy = f"The highest order for this moment is {highest}." if highest else "Lower k."
        raise LowbiasError(f"This is past the work limit. {remedy}")
