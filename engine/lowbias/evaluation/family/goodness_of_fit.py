"""Whether the data contradict an assumed family, by Anderson and Darling's test."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lowbias.arrays import Floats
from lowbias.assumed.counts import Bernoulli
from lowbias.assumed.family import Family
from lowbias.assumed.statistic import Assumed
from lowbias.errors import quoted
from lowbias.result import Alarm, Note, Remark
from lowbias.sources.first_pass import FirstPass

_LEVEL = 0.04  # the probability of a false alarm
_NULL_ROWS, _NULL_SAMPLES = 100, 4_000  # beyond those rows, the test's distribution stays as it is


def on_assumption(
    assumed: Assumed, first_passes: Sequence[FirstPass], samples: Sequence[Floats]
) -> Note:
    """An alarm if a test of fit rejects the family, and otherwise what that leaves open.

    `samples` holds each sample's values, by column and row.
    """
    name, count = assumed.family.name, sum(map(len, samples))
    for values, columns, first_pass in zip(samples, assumed.columns, first_passes, strict=True):
        for own, column in zip(values, columns, strict=True):
            if (probability := _p_value(assumed.family, own)) * count <= _LEVEL:
                where = f" in {quoted(first_pass.sample.name)}" if column.group else ""
                rarity = f"{probability:.1%}" if probability >= 0.001 else "under 0.1%"
                return Alarm(
                    "family-contradicted",
                    f"The data contradict the {name} family: {rarity} of its samples fit it as "
                    f"badly as {quoted(column.name)}{where} does. With the wrong family no amount "
                    "of data gives the right answer, so prefer the one that assumes nothing.",
                )
    small = min(each.size for each in first_passes) < 200
    return Remark(
        "family-assumed",
        f"This rests on the {name} family. The data do not contradict it, but "
        f"{'a small sample' if small else 'even a large sample'} cannot confirm a family, least of "
        "all in its tails.",
    )


def _p_value(family: type[Family], values: Floats) -> float:
    """Return the p-value of Anderson and Darling's test, by the parametric bootstrap.

    It is the share of samples from the family that fit it as badly, each at its own fit.
    """
    if family is Bernoulli:  # which fits any zeros and ones
        return 1.0
    member = family(family.fit(values[None]))
    null = _null_distribution(family, member.reference(), min(len(values), _NULL_ROWS))
    return float(1 - np.searchsorted(null, _discrepancy(member, values) - 1e-9) / len(null))


@lru_cache(maxsize=64)
def _null_distribution(family: type[Family], reference: tuple[float, ...], size: int) -> Floats:
    """Return the sorted discrepancies of samples of this size from one member of the family."""
    values = family(reference).draw(np.random.default_rng(0), (size, _NULL_SAMPLES))
    return np.sort(np.nan_to_num(_discrepancy(family(family.fit(values)), values[0])))


def _discrepancy(member: Family, values: Floats) -> Any:
    """Anderson and Darling's statistic, less its least value. Tied counts share a rank."""
    values, law, arguments = np.sort(values, axis=0), member.law(), member.arguments(0)
    shares, probabilities = (
        ((np.arange(len(values)) + 0.5) / len(values)),
        law.cdf(values, *arguments),
    )
    shares = shares.reshape(-1, *(1,) * (values.ndim - 1))
    if member.discrete:
        from scipy.stats import rankdata  # already loaded, with the law

        shares = (rankdata(values, axis=0) - 0.5) / len(values)
        probabilities = probabilities - law.pmf(values, *arguments) / 2
    probabilities = probabilities.clip(1e-12, 1 - 1e-12)
    return 2 * (
        special.rel_entr(shares, probabilities) + special.rel_entr(1 - shares, 1 - probabilities)
    ).sum(axis=0)
