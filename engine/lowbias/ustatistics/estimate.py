"""`lowbias.u_statistic`: generalized U-statistics, with Sen's covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lowbias import limits
from lowbias.arrays import EPSILON, Floats
from lowbias.errors import LowbiasError, check_whole, quoted
from lowbias.intervals.levels import tail_probabilities
from lowbias.result import Note, Remark, Result
from lowbias.seeds import generator
from lowbias.ustatistics import terms
from lowbias.ustatistics.groups import Group, groups_of
from lowbias.ustatistics.kernels import Kernel, Measurement
from lowbias.ustatistics.targets import Target, targets_of

_SMALL = 30
SINGULAR = Note(
    "singular-covariance",
    "The covariance is singular: one target is equivalent to the others, or a combination of them. "
    "Leave that one out.",
)


@dataclass(frozen=True, repr=False, eq=False)
class UStatistic(Result):
    """U-statistics, with Sen's components and covariance.

    For one kernel the values are floats; for a list they are arrays, and `components` has a
    column for each. `von_mises` is None if it is undefined, or the statistic `incomplete`.
    """

    kernels: tuple[str, ...]
    value: Any
    standard_error: Any
    von_mises: Any
    components: tuple[Floats, ...]
    covariance: Floats
    sizes: tuple[int, ...]
    incomplete: bool
    notes: tuple[Note, ...]
    _bounds: tuple[Any, Any] = (-np.inf, np.inf)  # the natural range, shaped as the value

    @property
    def generalized_variance(self) -> float:
        return max(float(np.linalg.det(self.covariance)), 0.0)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The normal-theory limits, cut to the kernel's natural range."""
        low, high = (
            self.value + z * self.standard_error for z in ndtri(tail_probabilities(level)).tolist()
        )
        low, high = np.maximum(low, self._bounds[0]), np.minimum(high, self._bounds[1])
        return (low, high) if low.ndim else (float(low), float(high))


def u_statistic(
    kernel: Any,
    samples: Any,
    *,
    degrees: Sequence[int] | None = None,
    incomplete: int | None = None,
    rng: Any = 0,
    by: str | None = None,
) -> UStatistic:
    """Average a kernel over all choices of distinct observations from each sample.

    Parameters
    ----------
    kernel : str, callable, or a list of those
        A built-in name, text such as "abs(a1 - a2) < b", or a function of arrays that takes
        `degrees` observations of each sample in turn. It is symmetrized.
    samples : list or mapping of arrays or tables, or one table
        The independent samples.
    degrees : list of int, optional
        For a Python function, the number of observations that it takes from each sample.
    incomplete : int, optional
        The number of random terms that a kernel with no quick algorithm takes, in place of all.
    rng : int or numpy.random.Generator
        The seed of that choice.
    by : str, optional
        The column of group labels, if `samples` is one table.

    Returns
    -------
    UStatistic
        The value, its standard error, and Sen's components and covariance.

    References
    ----------
    Williams and Sen, Asymptotically optimal sequential estimation of regular functionals of several
    distributions based on generalized U-statistics.

    Examples
    --------
    >>> u_statistic("mann_whitney", [[1, 3], [2, 3]]).value
    0.625
    """
    groups, notes = groups_of(samples, by)
    targets = targets_of(kernel, groups, degrees)
    measurements = measured(targets, groups, incomplete, generator(rng))
    sizes = tuple(map(len, groups))
    covariance = covariance_at(spreads_of(measurements), np.array(sizes))
    notes += [
        *on_incomplete(measurements, incomplete),
        *on_degeneracy(targets, groups, measurements),
    ]
    if covariance.diagonal().all() and is_singular(covariance):
        notes.append(SINGULAR)
    if min(sizes) < _SMALL:
        notes.append(
            Note(
                "small-sample",
                f"A sample of {min(sizes)} is small, so the normal interval may miss far more "
                "often than it should. It is cut to the kernel's range. Where a formula can "
                "express the target, its guarded interval keeps its level better.",
            )
        )

    def shaped(values: Any) -> Any:
        return np.array(values) if isinstance(kernel, list | tuple) else values[0]

    von_mises = [each.von_mises for each in measurements]
    return UStatistic(
        tuple(target.name for target in targets),
        shaped([each.value for each in measurements]),
        shaped(np.sqrt(covariance.diagonal()).tolist()),
        None if None in von_mises else shaped(von_mises),
        tuple(shaped([each.components[k] for each in measurements]).T for k in range(len(groups))),
        covariance,
        sizes,
        any(each.incomplete for each in measurements),
        tuple(notes),
        (
            shaped([each.bounds[0] for each in targets]),
            shaped([each.bounds[1] for each in targets]),
        ),
    )


def measured(
    targets: Sequence[Target], groups: Sequence[Group], incomplete: Any, rng: np.random.Generator
) -> list[Measurement]:
    if incomplete is not None:  # fewer would leave some observations without a component
        check_whole("number of terms", incomplete, 10 * max(map(len, groups)), limits.KERNEL_TERMS)
    return [target.measure(groups, incomplete, rng) for target in targets]


def spreads_of(measurements: Sequence[Measurement]) -> Floats:
    """For each sample, the matrix that (2.12) divides by its size."""
    spreads = []
    for k in range(len(measurements[0].influences)):
        rows = np.array([each.influences[k] for each in measurements])
        noise = 8 * EPSILON * np.array([np.abs(each.components[k]).max() for each in measurements])
        rows[np.abs(rows).max(axis=1) <= noise] = 0
        with np.errstate(all="ignore"):
            spreads.append(rows @ rows.T / (rows.shape[1] - 1))
    if not np.isfinite(spreads).all():
        raise LowbiasError("The kernel's values are out of the range of floats. Rescale the data.")
    return np.array(spreads)


def covariance_at(spreads: Floats, sizes: Any) -> Floats:
    """For one vector of sizes, or many along the first axes."""
    return np.tensordot(1 / sizes, spreads, 1)


def is_singular(covariance: Floats) -> bool:
    scale = np.sqrt(covariance.diagonal())
    return bool(np.linalg.eigvalsh(covariance / scale / scale[:, None])[0] < 1e-10)


def on_incomplete(measurements: Sequence[Measurement], count: int | None) -> Iterator[Note]:
    if any(each.incomplete for each in measurements):
        yield (
            Remark(
                "incomplete",
                f"This is an incomplete U-statistic, of {count:,} random terms. Its standard error "
                "allows for that choice, and errs on the large side.",
            )
        )


def degenerate(target: Target) -> Note:
    return Note(
        "degenerate",
        f"{quoted(target.name)} is degenerate on these data: every observation has the same "
        "component, as when groups are constant or do not overlap. Its first-order variance is "
        "zero and tells nothing. Add data, or choose another target.",
    )


def on_degeneracy(
    targets: Sequence[Target], groups: Sequence[Group], measurements: Sequence[Measurement]
) -> Iterator[Note]:
    """Notes on degenerate kernels, whose components vary only 1/n as much as they do."""
    smallest = min(map(len, groups))
    for target, each in zip(targets, measurements, strict=True):
        first_order, degree = spreads_of([each]).sum(), sum(target.degrees)
        if not first_order:
            yield degenerate(target)
        elif isinstance(target, Kernel) and smallest >= 10 * degree**3:  # fewer cannot tell
            rows = next(terms.random_terms(groups, target.degrees, 2_000, np.random.default_rng(0)))
            with np.errstate(all="ignore"):
                whole = terms.values_of(target.function, groups, target.degrees, rows).var()
            if first_order * smallest < 8 * degree * (degree - 1) * whole:
                yield (
                    Note(
                        "nearly-degenerate",
                        f"{quoted(target.name)} looks degenerate: its components hardly vary. Its "
                        "limit is then not normal, and the standard error is unreliable.",
                    )
                )
