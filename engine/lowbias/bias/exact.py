"""The exactly unbiased estimate of a polynomial functional, through symmetric polynomials.

It equals form S at a high enough order, but needs no series, and so has no trouble with degree.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import prod

import numpy as np

from lowbias.bias.terms import Terms
from lowbias.errors import LowbiasError
from lowbias.formula.algebra import ONE, Algebra
from lowbias.formula.atoms import Applied, Mean, Raised
from lowbias.formula.functional import Functional
from lowbias.formula.polynomial import Polynomial
from lowbias.formula.taylor import Taylor
from lowbias.moments.symmetric import check_work, to_power_sums
from lowbias.series.arithmetic import PRECISE, Block
from lowbias.series.forms import coefficient, divisor
from lowbias.series.partitions import Partition, ordered
from lowbias.sources.first_pass import FirstPass
from lowbias.sources.moment_source import MomentSource
from lowbias.sources.sample_moments import SampleMoments


def exact_terms(functional: Functional, first_passes: Sequence[FirstPass]) -> Terms:
    order, sources = functional.exact_order, [SampleMoments(each) for each in first_passes]
    assert order is not None
    terms = []
    for key, weight in _multiplied_out(functional, functional.body).terms.items():
        parts: list[list[tuple[int, ...]]] = [[] for _ in functional.samples]
        for atom, power in key:
            if isinstance(functional.atoms[atom], Mean):
                sample, feature = functional.places[atom]
                parts[sample] += [functional.samples[sample].of_units.exponents[feature]] * power
        fixed = tuple(pair for pair in key if not isinstance(functional.atoms[pair[0]], Mean))
        terms.append((Polynomial([(fixed, weight)]), [ordered(own) for own in parts]))
    estimators = [
        _Estimator(moments, [own[k] for _, own in terms], order)
        for k, moments in enumerate(sources)
    ]
    constants = Taylor(functional, [moments.lifted() for moments in sources], 0, PRECISE)
    total = PRECISE.zeros(order)
    for factor, own in terms:
        product = PRECISE.numbers(np.array([1])) * constants(factor).value
        for estimator, parts_of_sample in zip(estimators, own, strict=True):
            product = np.convolve(product, estimator.terms(parts_of_sample))[:order]
        total += product
    values, by_order = total.astype(float), np.cumsum(total).astype(float)
    if not np.isfinite([values, by_order]).all():
        raise LowbiasError(
            "The estimate is too large for a floating-point number. Rescale the data."
        )
    return Terms(tuple(values.tolist()), tuple(by_order.tolist()), (0.0,) * order)


class _Estimator:
    """Estimates products of one sample's feature means without bias, in the terms of form S."""

    def __init__(self, moments: SampleMoments, products: Sequence[Partition], order: int) -> None:
        for parts in set(products):
            check_work(parts)
        needed = sorted({p for parts in set(products) for key in to_power_sums(parts) for p in key})
        features, width = moments.first_pass.sample.features, len(moments.features.variables)
        rows = moments.features.reduced(np.array(needed, np.intp).reshape(len(needed), width))
        source: MomentSource = moments.most_precise(rows)
        scales = list(source.scales)
        if features.ratios:  # every unit weighs the same, so that a ratio has a fixed denominator
            scales[-1] = 1 / source.means[-1]
        if features.clustered:
            scales = [prod(map(pow, scales, powers)) for powers in features.exponents]
        self._means = {
            part: mean * prod(map(pow, scales, part))
            for part, mean in zip(needed, source.joint_moments(rows), strict=True)
        }
        self._size, self._order = moments.size, order
        self.terms = cache(self._terms)
        self._product = cache(lambda key: prod(self._means[part] for part in key))

    def _terms(self, parts: Partition) -> Block:
        """The terms of the unbiased estimate of one product of means.

        The estimate is A / (n)_l, and each product of k power sums in A is n^k times means.
        """
        by_length = PRECISE.zeros(len(parts) + 1)
        for key, weight in to_power_sums(parts).items():
            by_length[len(key)] += weight * self._product(key)
        terms = PRECISE.zeros(self._order)
        for i in range(min(max(len(parts), 1), self._order)):
            total = sum(coefficient("S", i, len(parts), k) * x for k, x in enumerate(by_length))
            terms[i] = total * PRECISE.number(Fraction(1, divisor("S", i, self._size)))
        return terms if parts else PRECISE.numbers(np.eye(1, self._order)[0])


def _multiplied_out(functional: Functional, value: Polynomial) -> Polynomial:
    """The polynomial with every mean brought out of the powers that were kept whole."""
    algebra, span, parts = Algebra(compact=False), functional.tree.span, []
    for key, weight in value.terms.items():
        term = ONE.scaled(weight)
        for number, power in key:
            atom = functional.atoms[number]
            if isinstance(atom, Raised | Applied) and functional.varies(atom.argument):
                assert isinstance(atom, Raised)
                inner = _multiplied_out(functional, atom.argument)
                for _ in range(int(atom.exponent) * power):
                    term = algebra.expand(term, inner, span)
            else:
                term *= Polynomial.atom(number, power)
        parts.append(term)
    return Polynomial.sum(parts)
