"""What the user asks to estimate: a kernel by name, as text or as a function, or a formula."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowbias import limits
from lowbias.equations.compiling import statistic_of
from lowbias.errors import LowbiasError, check_whole, counted, pointing_into
from lowbias.evaluation.evaluate import evaluate_table
from lowbias.formula import checks
from lowbias.formula.parser import parse
from lowbias.formula.ranges import Range, natural_range
from lowbias.symbolic.trees import letters
from lowbias.tables.data import Data
from lowbias.ustatistics.groups import Group, check_sizes
from lowbias.ustatistics.kernels import BUILT_IN, Kernel, Measurement
from lowbias.ustatistics.typed import TypedKernel


@dataclass(frozen=True)
class FormulaTarget:
    """A statistic of the formula language, at its plug-in, through its influence function."""

    name: str
    degrees: tuple[int, ...]

    @property
    def bounds(self) -> Range:
        return natural_range(parse(self.name))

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
        data = Data(table, by, independent=by is None)
        with pointing_into(self.name):
            functional = statistic_of(self.name, data)
            evaluation = evaluate_table(functional, data)
        by_sample = {
            s.key.group or s.key.column: evaluation.influences(k)
            for k, s in enumerate(functional.samples)
        }
        names = [group.name for group in groups]
        places = {letters(k): k for k in range(len(groups))} | {
            name: k for k, name in enumerate(names)
        }
        influences = [np.zeros(len(group)) for group in groups]
        for name, values in by_sample.items():
            influences[places[name or ""]] += values
        return Measurement(
            evaluation.value,
            [evaluation.value + each for each in influences],
            influences,
            evaluation.value,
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
