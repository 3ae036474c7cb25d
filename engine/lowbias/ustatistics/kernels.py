"""Kernels, and how one is measured on samples. A new built-in is one more entry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, nan
from typing import NamedTuple

import numpy as np

from lowbias import limits
from lowbias.arrays import Floats
from lowbias.errors import LowbiasError, pointing_into
from lowbias.formula.parser import parse
from lowbias.formula.ranges import Range, natural_range
from lowbias.ustatistics import ranks, terms
from lowbias.ustatistics.groups import Group, check_sizes
from lowbias.ustatistics.typed import TypedKernel


class BuiltIn(NamedTuple):
    title: str
    text: str
    samples: int
    columns: int = 1
    components: Callable[..., list[Floats]] | None = None  # a polynomial needs none
    # The V-statistic, from the samples and the value. Without it there is none, unless the kernel
    # takes one observation of each sample, which makes it the value.
    von_mises: Callable[..., float] | None = None
    largest: float = inf  # sample that `components` can take
    bounds: Range | None = None  # on the kernel, where they are closer than its text shows


_GAPS = "abs(a1 - a2) {} abs(b1 - b2)"
BUILT_IN = {
    "mean_difference": BuiltIn("Difference of means", "a - b", 2),
    "variance_difference": BuiltIn("Difference of variances", "((a1 - a2)^2 - (b1 - b2)^2)/2", 2),
    "mann_whitney": BuiltIn(
        "Mann-Whitney: P(a < b)", "(a < b) + (a == b)/2", 2, 1, ranks.mann_whitney, bounds=(0, 1)
    ),
    "gini_mean_difference": BuiltIn(
        "Gini's mean difference", "abs(a1 - a2)", 1, 1, ranks.gini, ranks.zero_on_the_diagonal
    ),
    "kendall": BuiltIn(
        "Kendall's tau",
        "((a1.1 > a2.1) - (a1.1 < a2.1))*((a1.2 > a2.2) - (a1.2 < a2.2))",
        1,
        2,
        ranks.kendall,
        ranks.zero_on_the_diagonal,
    ),
    "lehmann": BuiltIn(
        "Lehmann's scale comparison",
        f"({_GAPS.format('<')}) + ({_GAPS.format('==')})/2",
        2,
        1,
        ranks.lehmann,
        ranks.lehmann_von_mises,
        limits.LEHMANN_SIZE,
        bounds=(0, 1),
    ),
    "ordering": BuiltIn("Ordering: P(a < b < c)", "a < b < c", 3, 1, ranks.ordering),
}


class Measurement(NamedTuple):
    """One target's estimate on the samples.

    `influences` are the components less the value, times the degrees.
    """

    value: float
    components: list[Floats]
    influences: list[Floats]
    von_mises: float | None
    incomplete: bool = False


@dataclass(frozen=True)
class Kernel:
    name: str
    function: terms.Function
    degrees: tuple[int, ...]
    built_in: BuiltIn | None = None

    @property
    def bounds(self) -> Range:
        """The natural range of the kernel, and so of its mean."""
        if self.built_in is not None:
            return self.built_in.bounds or natural_range(parse(self.built_in.text))
        return (
            natural_range(parse(self.name))
            if isinstance(self.function, TypedKernel)
            else (-inf, inf)
        )

    def measure(
        self, groups: Sequence[Group], incomplete: int | None, rng: np.random.Generator
    ) -> Measurement:
        """The U-statistic and its components.

        With `incomplete`, a kernel that has no quick way takes that many random terms.
        """
        check_sizes(groups, self.degrees)
        sampled = False
        with np.errstate(all="ignore"), pointing_into(self.name):
            if (quick := self._quickly(groups)) is not None:
                components, von_mises = quick
                value = float(components[0].mean())
            else:
                count = terms.term_count(groups, self.degrees)
                if sampled := incomplete is not None and incomplete < count:
                    chosen = terms.random_terms(groups, self.degrees, incomplete or 0, rng)
                elif count > limits.KERNEL_TERMS:
                    raise LowbiasError(
                        f"This kernel has {float(min(count, 10**300)):.2g} terms here, and the "
                        f"limit is {limits.KERNEL_TERMS:,}. Ask for an incomplete U-statistic, "
                        "which takes a seeded random choice of them, as with incomplete=1000000."
                    )
                else:
                    chosen = terms.all_terms(groups, self.degrees)
                value, components, von_mises = terms.components_of(
                    self.function, groups, self.degrees, chosen
                )
            influences = [
                m * (each - each.mean()) for m, each in zip(self.degrees, components, strict=True)
            ]
        known = None if sampled or not np.isfinite(von_mises) else float(von_mises)
        return Measurement(float(value), components, influences, known, sampled)

    def _quickly(self, groups: Sequence[Group]) -> tuple[list[Floats], float] | None:
        own = self.built_in
        if own is None or own.components is None:
            return self.function.quickly(groups) if isinstance(self.function, TypedKernel) else None
        if max(map(len, groups)) > own.largest:
            return None
        samples = [group.plain for group in groups]
        components = own.components(*samples)
        value = float(components[0].mean())
        if own.von_mises is not None:
            return components, own.von_mises(*samples, value)
        return components, value if max(self.degrees) == 1 else nan
