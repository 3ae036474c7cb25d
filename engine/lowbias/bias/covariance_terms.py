"""The terms of the covariance of estimates, for any kind of coefficient."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from lowbias.series.arithmetic import Scalar
from lowbias.series.graded import expectation_operators
from lowbias.series.power_series import Series
from lowbias.sources.moment_source import MomentSource, joint_cumulants
from lowbias.sources.moments_as_variables import MomentVariables

Pairs = dict[tuple[int, int], Scalar]  # the upper triangle of a symmetric matrix


class CovarianceTerms(NamedTuple):
    first_order: Pairs  # with divisors n - 1
    leading: Pairs  # with divisors n
    second: Pairs  # what `leading` lacks to have a bias of O(n^-3)
    bias: list[Scalar]  # of each plug-in
    of_bias: Pairs  # the first-order covariance of those estimates of bias


def covariance_terms(
    series: Sequence[Series],
    sources: Sequence[MomentSource],
    sizes: Sequence[Scalar],
    order: int,
    corrected: bool,
) -> CovarianceTerms:
    """The terms of the covariance of several estimates.

    `series` holds each functional's, to degree 3. At order 1, `second` is empty.
    """
    arithmetic = sources[0].arithmetic
    minus = arithmetic.number(-1)
    plain = [arithmetic.power(size, -1) for size in sizes]
    bessel = [arithmetic.power(size + minus, -1) for size in sizes]
    pairs = list(combinations_with_replacement(range(len(series)), 2))

    def first_order(parts: Sequence[Series], spread: Series) -> Pairs:
        pulls = [spread.derivative(part.block(1)) for part in parts]
        return {(a, b): pulls[a].applied_to(parts[b]) for a, b in pairs}

    varying = MomentVariables(sources, 2, order)
    moved = [varying.series(each, 2) for each in series]
    bias = [
        joint_cumulants(varying.sources, varying.constants(bessel), 2).applied_to(m) for m in moved
    ]
    second = {}
    if order > 1:
        # The covariance's own second term, less the bias with which its first is estimated.
        _, once, twice = expectation_operators(joint_cumulants(sources, plain, 3), 3, 4)
        centred = [each.centred().cut_at(4) for each in series]
        means = [once.applied_to(each) for each in centred]
        spread = joint_cumulants(varying.sources, varying.constants(plain), 2)
        outer = joint_cumulants(varying.outer, plain, 2)
        estimates = first_order(moved, spread)
        # A corrected estimate also moves against the estimate of bias that it subtracts.
        pulls = (
            [outer.derivative(spread.applied_to(m).block(1)) for m in moved] if corrected else []
        )
        for a, b in pairs:
            excess = means[a] * means[b] + outer.applied_to(estimates[a, b])
            for i, j in ((a, b), (b, a)) if corrected else ():
                excess = excess + pulls[i].applied_to(moved[j].value)
            second[a, b] = twice.applied_to(centred[a] * centred[b]) + excess * minus
    return CovarianceTerms(
        first_order(series, joint_cumulants(sources, bessel, 2)),
        first_order(series, joint_cumulants(sources, plain, 2)),
        second,
        [each.value for each in bias],
        first_order(bias, joint_cumulants(varying.outer, bessel, 2)),
    )
