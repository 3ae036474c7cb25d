"""The interface of an assumed exponential family, which is all that the methods know of it."""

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
    """An exponential family. An instance stands for its members near a fit, or a batch of fits.

    `fitted` holds the parameters of the fit. A nearby member is known by how far the means of its
    sufficient statistics lie from the fit's, and `changes` holds a variable for each of those
    differences. Every `Series` here is a Taylor series in those variables.
    """

    name: ClassVar[str]
    support: ClassVar[Support]
    scipy_name: ClassVar[str]  # of the distribution of one column
    joint: ClassVar[bool] = False  # whether it describes several paired columns
    discrete: ClassVar[bool] = False
    centred: ClassVar[bool] = False  # whether `moment` measures columns from their fitted means
    columns = 1

    def __init__(self, fitted: Sequence[Scalar], changes: Sequence[Series] = ()) -> None:
        self.fitted, self.changes = tuple(fitted), changes

    @classmethod
    def size(cls, columns: int) -> int:
        """The number of parameters."""
        return 1

    @classmethod
    def fit(cls, values: Floats) -> Sequence[Floats]:
        """Return the maximum-likelihood parameters, each as an array with an entry a sample.

        The values are by column, row and sample of the batch. One sample may lack the last axis.
        """
        return [values[0].mean(axis=0)]

    @classmethod
    def symbols(cls, notation: Notation) -> list[Symbol]:
        """Return the symbols that stand for the parameters in derived formulas."""
        mean = trees.call("mean", notation.expressions[0])
        return [notation.symbol("mu", (), (), "mean", mean, positive=True)]

    @abstractmethod
    def variance_function(self) -> Matrix:
        """Return V, the sufficient statistics' covariance matrix, which gives the corrections."""

    @abstractmethod
    def moment(self, term: Term, band: Band | None) -> Series:
        """Return the mean of the term times the band's indicator, or raise `NoClosedForm`."""

    def integral(
        self, column: int, function: Callable[[Floats], Floats], breaks: Sequence[float]
    ) -> Series:
        """Integrate a function of one column numerically. It must be smooth between the breaks."""
        likelihood = partial(self.log_likelihood, column)
        return mean_by_quadrature(self, column, function, breaks, likelihood)

    def quantile(self, column: int, probability: Fraction) -> Series:
        """Return one column's quantile, or raise `NoClosedForm`."""
        raise NoClosedForm

    @abstractmethod
    def log_likelihood(self, column: int, values: Floats) -> list[tuple[Series, Floats]]:
        """Return one column's log density, up to a constant, as a list of products.

        Each is a pair of a natural parameter, and its sufficient statistic at the values.
        """

    @abstractmethod
    def arguments(self, column: int) -> tuple[Any, ...]:
        """Return the arguments of SciPy's distribution for one column of the fit."""

    @abstractmethod
    def fiducial(self, size: int, scores: Floats, gradient: Floats) -> Sequence[Floats]:
        """Return fiducial draws of the parameters, each as an array with an entry a draw.

        A draw is the parameters that would have given this fit in a sample of this size, had the
        pivotal quantities taken these normal scores. `scores` is by parameter and draw. `gradient`
        is the statistic's, in the `changes`.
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
        """Return the parameters of one column from which the test of fit is simulated.

        The test has nearly the same null distribution there as at this fit, so fits can share it.
        """
        return (1.0,)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw from the fit. The result has an axis for the columns, and then this shape."""
        return self.law().rvs(*self.arguments(0), size=(1, *shape), random_state=rng).astype(float)

    @classmethod
    def law(cls) -> Any:
        from scipy import stats  # slow to import

        return getattr(stats, cls.scipy_name)

    @property
    def arithmetic(self) -> Arithmetic:
        return self.changes[0].arithmetic

    def constant(self, value: Scalar) -> Series:
        return self.changes[0].constant(value)

    def number(self, value: Rational) -> Series:
        return self.constant(self.arithmetic.number(value))

    def at(self, bound: Bound) -> Series:
        """Return a bound's value as a constant series."""
        return self.constant(constant_in(self.arithmetic, bound.node))

    def power(self, base: Series, exponent: Rational) -> Series:
        return functions.power(base, exponent) if exponent else self.number(1)

    def raw_moment(self, cumulants: Sequence[Series]) -> Series:
        """Return the k-th moment about zero, given the first k cumulants."""
        moments = [self.number(1)]
        for order in range(len(cumulants)):
            terms = (
                self.number(comb(order, k)) * cumulants[k] * moments[order - k]
                for k in range(order + 1)
            )
            moments.append(reduce(add, terms))
        return moments[-1]


def gamma_quantiles(shape: Any, scores: Floats) -> Floats:
    """Return a standard gamma distribution's quantiles at normal scores, accurate in both tails."""
    shape, scores = np.broadcast_arrays(shape, scores)
    quantiles, low = np.empty(scores.shape), scores < 0
    quantiles[low] = special.gammaincinv(shape[low], special.ndtr(scores[low]))
    quantiles[~low] = special.gammainccinv(shape[~low], special.ndtr(-scores[~low]))
    return quantiles


def coarse(value: float, low: float, high: float) -> float:
    """Round a value to the nearest power of 2, after clipping it to the limits."""
    return float(2.0 ** np.round(np.log2(np.clip(value, low, high))))
