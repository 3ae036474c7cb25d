"""What the methods ask of an assumed family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from math import comb
from operator import add
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from lowbias.arrays import Floats
from lowbias.assumed.quadrature import mean_by_quadrature
from lowbias.assumed.terms import Band, Bound, NoClosedForm, Term, constant_in
from lowbias.series import functions
from lowbias.series.arithmetic import Arithmetic, Rational, Scalar
from lowbias.series.power_series import Series
from lowbias.symbolic import trees
from lowbias.symbolic.notation import Notation
from lowbias.symbolic.trees import Symbol

Matrix = list[list[Series]]


class Support(NamedTuple):
    """The values that a family allows: in words, and as a test."""

    words: str
    allows: Callable[[Floats], Any]


class Family(ABC):
    """An exponential family. An instance is its members near one fit, or near each of a batch.

    `fitted` holds the parameters of the fit. `moves` holds a series' variable for each of them:
    the change in the mean of one sufficient statistic. What is a `Series` here is one in those.
    """

    name: ClassVar[str]
    support: ClassVar[Support]
    scipy_name: ClassVar[str]  # of the distribution of one column
    joint: ClassVar[bool] = False  # whether it describes several paired columns
    discrete: ClassVar[bool] = False
    centred: ClassVar[bool] = False  # whether `moment` measures columns from their fitted means
    columns = 1

    def __init__(self, fitted: Sequence[Scalar], moves: Sequence[Series] = ()) -> None:
        self.fitted, self.moves = tuple(fitted), moves

    @classmethod
    def size(cls, columns: int) -> int:
        """The number of parameters."""
        return 1

    @classmethod
    def fit(cls, values: Floats) -> Sequence[Floats]:
        """The parameters of greatest likelihood. The values run by column, row and sample."""
        return [values[0].mean(axis=0)]

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        """The parameters, in derived formulas."""
        mean = trees.call("mean", notation.expressions[0])
        return [notation.symbol("mu", (), (), "mean", mean, positive=True)]

    @abstractmethod
    def variance_function(self) -> Matrix:
        """The covariance of the sufficient statistics, which alone decides the corrections."""

    @abstractmethod
    def moment(self, term: Term, band: Band | None) -> Series:
        """The mean of the term, taken as 0 outside the band. It may raise `NoClosedForm`."""

    def integral(
        self, column: int, function: Callable[[Floats], Floats], breaks: Sequence[float]
    ) -> Series:
        """The mean of a function of one column, in floats. It is smooth between the breaks."""
        likelihood = partial(self.log_likelihood, column)
        return mean_by_quadrature(self, column, function, breaks, likelihood)

    def quantile(self, column: int, probability: Fraction) -> Series:
        raise NoClosedForm

    @abstractmethod
    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        """The natural parameters of one column's density, each with its sufficient statistic."""

    @abstractmethod
    def arguments(self, column: int) -> tuple[Any, ...]:
        """SciPy's arguments for one column of the fit."""

    @abstractmethod
    def fiducial(self, size: int, scores: Floats, slopes: Floats) -> Sequence[Floats]:
        """The parameters that would have given this fit, had its pivots had these normal scores.

        `scores` has a row for each parameter. `slopes` are those of the statistic in the `moves`.
        """

    @property
    def cancels(self) -> bool:
        """Whether the spread is so small against the mean that floats lose central moments."""
        return False

    @property
    def is_degenerate(self) -> Any:
        """Whether the fit lies outside the family, as that of constant values does."""
        return np.False_

    def reference(self) -> tuple[float, ...]:
        """A member of one column whose test of fit has nearly this one's distribution."""
        return (1.0,)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Values from the fit, by column."""
        return self.law().rvs(*self.arguments(0), size=(1, *shape), random_state=rng).astype(float)

    @classmethod
    def law(cls) -> Any:
        from scipy import stats  # slow to import

        return getattr(stats, cls.scipy_name)

    @property
    def arithmetic(self) -> Arithmetic:
        return self.moves[0].arithmetic

    def constant(self, value: Scalar) -> Series:
        return self.moves[0].constant(value)

    def number(self, value: Rational) -> Series:
        return self.constant(self.arithmetic.number(value))

    def at(self, bound: Bound) -> Series:
        return self.constant(constant_in(self.arithmetic, bound.node))

    def power(self, base: Series, exponent: Rational) -> Series:
        return functions.power(base, exponent) if exponent else self.number(1)

    def raw_moment(self, cumulants: Sequence[Series]) -> Series:
        """The moment about zero of the highest of these cumulants' orders."""
        moments = [self.number(1)]
        for order in range(len(cumulants)):
            terms = (
                self.number(comb(order, k)) * cumulants[k] * moments[order - k]
                for k in range(order + 1)
            )
            moments.append(reduce(add, terms))
        return moments[-1]


def gamma_quantiles(shape: Any, scores: Floats) -> Floats:
    """The quantiles of a standard gamma distribution at normal scores, right in both tails."""
    shape, scores = np.broadcast_arrays(shape, scores)
    quantiles, low = np.empty(scores.shape), scores < 0
    quantiles[low] = special.gammaincinv(shape[low], special.ndtr(scores[low]))
    quantiles[~low] = special.gammainccinv(shape[~low], special.ndtr(-scores[~low]))
    return quantiles


def coarse(value: float, low: float, high: float) -> float:
    """The nearest power of 2 within the limits."""
    return float(2.0 ** np.round(np.log2(np.clip(value, low, high))))
