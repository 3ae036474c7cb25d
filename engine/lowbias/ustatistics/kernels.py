"""Targets: built-in kernels, the user's own, and formulas. A new built-in is one more entry."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from lowbias import limits
from lowbias.data.binding import bind
from lowbias.data.fit import fit_samples
from lowbias.data.table import Floats
from lowbias.errors import LowbiasError, check_whole, counted, pointing_into
from lowbias.formula import checks
from lowbias.formula.functional import compile_formula
from lowbias.formula.parser import parse
from lowbias.symbolic.trees import letters
from lowbias.ustatistics import ranks, terms
from lowbias.ustatistics.groups import Group, check_sizes
from lowbias.ustatistics.typed import TypedKernel


class BuiltIn(NamedTuple):
    title: str
    text: str
    samples: int
    columns: int = 1
    components: Callable[..., list[Floats]] | None = None  # a polynomial needs none


_GAPS = "abs(a1 - a2) {} abs(b1 - b2)"
BUILT_IN = {
    "mean_difference": BuiltIn("Difference of means", "a - b", 2),
    "variance_difference": BuiltIn("Difference of variances", "((a1 - a2)^2 - (b1 - b2)^2)/2", 2),
    "mann_whitney": BuiltIn(
        "Mann-Whitney: P(a < b)", "(a < b) + (a == b)/2", 2, 1, ranks.mann_whitney
    ),
    "gini_mean_difference": BuiltIn("Gini's mean difference", "abs(a1 - a2)", 1, 1, ranks.gini),
    "kendall": BuiltIn(
        "Kendall's tau",
        "((a1.1 > a2.1) - (a1.1 < a2.1))*((a1.2 > a2.2) - (a1.2 < a2.2))",
        1,
        2,
        ranks.kendall,
    ),
    "lehmann": BuiltIn(
        "Lehmann's scale comparison",
        f"({_GAPS.format('<')}) + ({_GAPS.format('==')})/2",
        2,
        1,
        ranks.lehmann,
    ),
    "ordering": BuiltIn("Ordering: P(a < b < c)", "a < b < c", 3, 1, ranks.ordering),
}


class Measurement(NamedTuple):
    """`influences` are the components less the value, times the degrees."""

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

    def measure(
        self, groups: Sequence[Group], incomplete: int | None, rng: np.random.Generator
    ) -> Measurement:
        """With `incomplete`, a kernel that has no quick way takes that many random terms."""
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
                        f"limit is "
                        f"{limits.KERNEL_TERMS:,}. Ask for an incomplete U-statistic, which takes "
                        f"a "
                        "seeded random choice of them, as with incomplete=1000000."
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
        quick = self.built_in and self.built_in.components
        if not quick:
            return self.function.quickly(groups) if isinstance(self.function, TypedKernel) else None
        samples = [group.plain for group in groups]
        if quick is ranks.lehmann and max(map(len, groups)) > limits.LEHMANN_SIZE:
            return None
        components = quick(*samples)
        value = float(components[0].mean())
        if quick is ranks.lehmann:
            return components, ranks.lehmann_von_mises(samples[0], samples[1], value)
        # The others are zero on a pair that repeats an observation.
        return components, value * prod(
            1 - 1 / len(g) for g, m in zip(groups, self.degrees, strict=True) if m > 1
        )


@dataclass(frozen=True)
class FormulaTarget:
    """A statistic of the formula language, at its plug-in, through its influence function."""

    name: str
    degrees: tuple[int, ...]

    def measure(self, groups: Sequence[Group], *_: object) -> Measurement:
        check_sizes(groups, self.degrees)
        table: dict[str, Any] = {group.name: group.plain for group in groups}
        table = {letters(k): group.plain for k, group in enumerate(groups)} | table
        by = None
        if any(column.group for column in parse(self.name).columns()):
            if len({group.columns for group in groups}) > 1:
                raise LowbiasError(
                    "For x[a] to pick a group, all groups need the same column names."
                )
            table = dict(
                zip(groups[0].columns, np.concatenate([g.values for g in groups]).T, strict=True)
            )
            table[by := " group "] = np.repeat(
                [group.name for group in groups], list(map(len, groups))
            )
        with pointing_into(self.name):
            functional = compile_formula(self.name, independent=by is None)
            fit = fit_samples(functional, bind(functional, table, by))
        found = {
            s.key.group or s.key.column: fit.influences(k) for k, s in enumerate(functional.samples)
        }
        names = [group.name for group in groups]
        places = {letters(k): k for k in range(len(groups))} | {
            name: k for k, name in enumerate(names)
        }
        influences = [np.zeros(len(group)) for group in groups]
        for name, values in found.items():
            influences[places[name or ""]] += values
        return Measurement(
            fit.value, [fit.value + each for each in influences], influences, fit.value
        )


Target = Kernel | FormulaTarget


def targets_of(given: Any, groups: Sequence[Group], degrees: Any) -> list[Target]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    check_whole("number of targets", len(items), 1, limits.COVARIANCE_FORMULAS)
    return [_target(item, groups, degrees) for item in items]


def _target(given: Any, groups: Sequence[Group], degrees: Any) -> Target:
    if callable(given):
        return Kernel(
            getattr(given, "__name__", "kernel"), given, _degrees(given, len(groups), degrees)
        )
    built_in = BUILT_IN.get(given) if isinstance(given, str) else None
    if built_in and (
        len(groups) != built_in.samples or {len(g.columns) for g in groups} != {built_in.columns}
    ):
        raise LowbiasError(
            f"{given} takes {counted(built_in.samples, 'sample')} of "
            f"{counted(built_in.columns, 'column')}. Give just those, or type a kernel of your own."
        )
    text = built_in.text if built_in else given
    if checks.has_average(parse(text)):
        return FormulaTarget(text, (1,) * len(groups))
    with pointing_into(text):
        typed = TypedKernel(text, groups, list(BUILT_IN))
    return Kernel(given, typed, typed.degrees, built_in)


def _degrees(function: Callable[..., Any], samples: int, given: Any) -> tuple[int, ...]:
    if given is None:
        try:
            parameters = inspect.signature(function).parameters.values()
            count = sum(
                p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters
            )
        except ValueError:
            count = getattr(function, "nin", 0)
        given = [count // samples] * samples if count and not count % samples else ()
    if not isinstance(given, list | tuple) or len(given) != samples or not any(given):
        raise LowbiasError(
            "Say how many observations of each sample the kernel takes, as in degrees=(2, 1)."
        )
    for degree in given:
        check_whole("degree", degree, 0, 9)
    return tuple(map(int, given))
