"""Whether the data contradict an assumed family, or the estimate that assumes nothing."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lowbias.arrays import Floats
from lowbias.assumed.counts import Bernoulli
from lowbias.assumed.family import Family
from lowbias.assumed.fit import AssumedFit, fits_of, series_at
from lowbias.errors import quoted
from lowbias.evaluation.evaluate import evaluate_batch
from lowbias.formula.statistic import Statistic
from lowbias.result import Remark
from lowbias.tables.rows import Rows

_LEVEL, _COMPARISON_LEVEL = 0.04, 0.005  # the probabilities of a false alarm
_NULL_ROWS, _NULL_SAMPLES = 100, 4_000  # beyond those rows, the test's distribution stays as it is
_COMPARED_ROWS, _COMPARED_SAMPLES = 1_000, 1_000


def on_assumption(fit: AssumedFit) -> Iterator[str]:
    """A warning if a test of fit rejects the family, and otherwise what that leaves open."""
    name, count = fit.family.name, sum(map(len, fit.values))
    for values, columns, first_pass in zip(
        fit.values, fit.assumed.columns, fit.first_passes, strict=True
    ):
        for own, column in zip(values, columns, strict=True):
            if (probability := _chance_of_fit(fit.family, own)) * count <= _LEVEL:
                where = f" in {quoted(first_pass.sample.name)}" if column.group else ""
                rarity = f"{probability:.1%}" if probability >= 0.001 else "under 0.1%"
                yield (
                    f"The data contradict the {name} family: {rarity} of its samples fit it as "
                    f"badly as {quoted(column.name)}{where} does. With the wrong family no amount "
                    "of data gives the right answer, so prefer the one that assumes nothing."
                )
                return
    yield Remark(
        "family-assumed",
        f"This rests on the {name} family. The data do not contradict it, but "
        f"{'a small sample' if min(fit.sizes) < 200 else 'even a large sample'} cannot confirm a "
        "family, least of all in its tails.",
    )


def on_constant(fit: AssumedFit) -> Iterator[str]:
    if fit.is_constant:
        yield (
            f"This has the same value in every {fit.family.name} distribution, so the assumption "
            "alone gives the answer, and the data have no say in it."
        )
    elif not fit.standard_error:
        yield "The standard error is zero at this fit, but that does not make the estimate certain."


def on_difference(fit: AssumedFit, free: Statistic, plug_in: float) -> Iterator[str]:
    """A warning if the two plug-ins lie further apart than in samples from the fit."""
    difference = plug_in - fit.value
    if abs(difference) <= fit.standard_error + 1e-9 * abs(fit.value):
        return
    rng, shrink = np.random.default_rng(0), min(_COMPARED_ROWS / min(fit.sizes), 1)
    sizes = [min(max(round(size * shrink), 2), 4 * _COMPARED_ROWS) for size in fit.sizes]
    drawn = [
        each.draw(rng, (size, _COMPARED_SAMPLES))
        for each, size in zip(fit.members, sizes, strict=True)
    ]
    rows = {
        features.key: Rows.of_columns(
            {c.name: own for c, own in zip(features.columns, values, strict=True)}
        )
        for features, values in zip(fit.statistic.samples, drawn, strict=True)
    }
    assumed = series_at(fit.assumed, fits_of(fit.assumed, drawn), 0).statistic.value
    gaps = evaluate_batch(free, [rows[each.key] for each in free.samples]).value - assumed
    if len(gaps := gaps[np.isfinite(gaps)] * shrink**0.5):
        low, high = np.quantile(gaps, [_COMPARISON_LEVEL / 2, 1 - _COMPARISON_LEVEL / 2])
        if not min(low, 0) <= difference <= max(high, 0):
            yield (
                f"The estimates with and without the {fit.family.name} family differ by more than "
                "chance allows, so the family is probably wrong where this statistic feels it."
            )


def _chance_of_fit(family: type[Family], values: Floats) -> float:
    """The share of the family's own samples that fit it as badly, each by its own parameters."""
    if family is Bernoulli:  # which fits any zeros and ones
        return 1.0
    member = family(family.fit(values[None]))
    null = _null_distribution(family, member.reference(), min(len(values), _NULL_ROWS))
    return float(1 - np.searchsorted(null, _discrepancy(member, values) - 1e-9) / len(null))


@lru_cache(maxsize=64)
def _null_distribution(family: type[Family], reference: tuple[float, ...], size: int) -> Floats:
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
