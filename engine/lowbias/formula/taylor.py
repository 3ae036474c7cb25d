"""The Taylor series of a functional about the feature means that its sources report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from lowbias.formula.atoms import Applied, Centre, Constant, Implicit, Mean, Raised
from lowbias.formula.functional import Functional
from lowbias.formula.polynomial import Monomial, Polynomial
from lowbias.formula.tree import Parameter
from lowbias.series import functions
from lowbias.series.arithmetic import Arithmetic, Scalar
from lowbias.series.implicit import implicit_series
from lowbias.series.power_series import Series


class Point(Protocol):
    """Where one sample's features are: each variable's centre and scale, each feature's mean."""

    @property
    def centres(self) -> Sequence[Scalar]: ...

    @property
    def scales(self) -> Sequence[Scalar]: ...

    @property
    def means(self) -> Sequence[Scalar]: ...


class Taylor:
    """Gives the Taylor series of any of a functional's polynomials.

    Variable j of each series is the change in the mean of feature j, over all samples.
    """

    def __init__(
        self, functional: Functional, points: Sequence[Point], degree: int, arithmetic: Arithmetic
    ) -> None:
        self._functional = functional
        self._points = points
        self._zero = Series(functional.size, degree, arithmetic, {})
        self._factors: dict[tuple[int, int], Series] = {}
        self._inverse_weights: dict[int, Series] = {}
        self._roots: dict[object, list[Series]] = {}
        self._polynomials: dict[Polynomial, Series] = {}

    def __call__(self, value: Polynomial) -> Series:
        if (series := self._polynomials.get(value)) is None:
            series = self._polynomials[value] = self._horner(list(value.terms.items()))
        return series

    def _horner(self, terms: list[tuple[Monomial, Scalar]]) -> Series:
        """The terms' sum, in which those that end in one factor share a multiplication by it."""
        total = self._zero
        cofactors: dict[tuple[int, int], list[tuple[Monomial, Scalar]]] = {}
        for key, coefficient in terms:
            if key:
                cofactors.setdefault(key[-1], []).append((key[:-1], coefficient))
            else:
                total = total.constant(total.arithmetic.number(coefficient))
        for factor, rest in cofactors.items():
            series = self._factor(*factor)
            match rest:
                case [((), 1)]:
                    total += series
                case [((), number)]:
                    total += series.scaled(total.arithmetic.number(number))
                case _:
                    total += self._horner(rest) * series
        return total

    def _factor(self, atom: int, power: int) -> Series:
        if (atom, power) not in self._factors:
            self._factors[atom, power] = (
                self._atom(atom) if power == 1 else functions.power(self._factor(atom, 1), power)
            )
        return self._factors[atom, power]

    def _atom(self, number: int) -> Series:
        functional, arithmetic = self._functional, self._zero.arithmetic
        match functional.atoms[number]:
            case Raised(argument, exponent):
                return functions.power(self(argument), exponent)
            case Applied(argument, function):
                return functions.applied(function, self(argument))
            case Implicit(equations, index):
                if equations not in self._roots:
                    series = [{part: self(c) for part, c in each} for each in equations]
                    self._roots[equations] = implicit_series(series, self._zero)
                return self._roots[equations][index]
            case Constant(Parameter(name=name, value=value)):
                return self._zero.constant(arithmetic.parameter(name, value))
            case Constant():
                return self._zero.constant(arithmetic.pi())
            case Centre():
                return self._zero.constant(self._centre(*functional.places[number]))
            case atom:
                assert isinstance(atom, Mean)
                sample, feature = functional.places[number]
                mean = self._mean(sample, feature)
                return (
                    mean * self._per_weight(sample) if functional.samples[sample].ratios else mean
                )

    def _per_weight(self, sample: int) -> Series:
        """One over the mean weight of a sample's units."""
        if sample not in self._inverse_weights:
            weight = self._mean(sample, len(self._functional.samples[sample]) - 1)
            self._inverse_weights[sample] = functions.power(weight, -1)
        return self._inverse_weights[sample]

    def _centre(self, sample: int, variable: int) -> Scalar:
        return self._points[sample].centres[variable]

    def _mean(self, sample: int, feature: int) -> Series:
        point, unit = self._points[sample], self._zero.arithmetic.number(1)
        exponents = self._functional.samples[sample].exponents[feature]
        for scale, power in zip(point.scales, exponents, strict=True):
            if power:
                unit = unit * scale**power
        index = self._functional.offsets[sample] + feature
        return self._zero.variable(index, unit * point.means[feature], unit)
