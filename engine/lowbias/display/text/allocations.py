"""U-statistics and allocations in words and tables."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.errors import counted
from lowbias.result import workings
from lowbias.simulation.sequential import AllocationStudy
from lowbias.ustatistics.allocation import Allocation
from lowbias.ustatistics.estimate import UStatistic
from lowbias.ustatistics.kernels import BUILT_IN


def group_name(label: str) -> str:
    """A group's label as it reads in a sentence: "placebo", but "group 8" and "group b"."""
    return label if len(label) > 1 and label[0].isalpha() else f"group {label}"


def target_title(target: str, groups: Sequence[str] = ()) -> str:
    """A built-in kernel's title, in the names of the groups if those are given.

    `target` is the kernel's name or its title. What the user typed is returned as it is.
    """
    kernel = next((k for name, k in BUILT_IN.items() if target in (name, k.title)), None)
    if kernel is None:
        return target
    if len(groups) != kernel.samples:
        return kernel.title
    names = [group_name(label) for label in groups]
    if kernel.title.startswith("Difference"):
        return f"{kernel.title}: {' − '.join(names)}"
    return re.sub(r"(?<=[( ])[abc](?=[ )])", lambda k: names["abc".index(k[0])], kernel.title)


def headline(result: Allocation) -> str:
    """What to draw next, or why there is nothing to draw."""
    if result.sizes == result.current:
        return "The budget is spent: there is nothing more to draw."
    if not any(result.draw):
        return "The next batch is too small to pay for an observation."
    parts = [
        f"{f'{count:,}' if count else 'none'} from {group_name(label)}"
        for label, count in sorted(
            zip(result.groups, result.draw, strict=True), key=lambda pair: not pair[1]
        )
    ]
    return f"Next, draw {', '.join(parts[:-1])} and {parts[-1]}."


def u_report(result: UStatistic, groups: Sequence[str] = ()) -> Report:
    columns = np.broadcast_arrays(
        np.atleast_1d(result.value), result.standard_error, *result.interval(), result.von_mises
    )
    rows = [
        [
            target_title(name, groups) if groups else name,
            number(value, error),
            number(error, digits=4),
            f"{number(low, error, 4)} to {number(high, error, 4)}",
            number(plain, error),
        ]
        for name, value, error, low, high, plain in zip(result.kernels, *columns, strict=True)
    ]
    return Report(
        "Incomplete U-statistic" if result.incomplete else "U-statistic",
        [
            ("Observations", " and ".join(f"{n:,}" for n in result.sizes)),
            ("Generalized variance", number(result.generalized_variance)),
        ],
        ["Target", "Estimate", "Standard error", "95% interval", "V-statistic"],
        rows,
        result.notes,
    )


def _budget(amount: float, priced: bool) -> str:
    return f"{amount:,.0f} in cost" if priced else counted(round(amount), "observation")


def study_sentence(result: AllocationStudy, priced: bool) -> str:
    efficiency, saved = result.table["efficiency"], result.table["saved"]["sequential"]
    return (
        f"The sequential plan is **{efficiency['sequential']:.1%}** as efficient as hindsight, and "
        f"an equal split {efficiency['equal']:.1%}. Against that split it "
        f"{'saves' if saved >= 0 else 'wastes'} **{_budget(abs(saved), priced)}** on average."
    )


def gain(result: Allocation) -> str:
    if result.saved < 0.5 * workings(result).costs.min():
        return "An equal split would do about as well."
    saved = _budget(result.saved, priced=bool((workings(result).costs != 1).any()))
    return f"This saves {saved}: an equal split needs that much more to be as precise."


def report(result: Allocation) -> Report:
    columns = result.current, result.draw, result.sizes, result.equal
    return Report(
        f"Allocation for {', '.join(result.targets)}",
        [("Generalized variance", number(result.generalized_variance))],
        ["Group", "So far", "Draw next", "In the end", "Equal split"],
        [
            [name, *(f"{n:,}" for n in row)]
            for name, *row in zip(result.groups, *columns, strict=True)
        ],
        [gain(result), *result.notes],
    )


def study_report(result: AllocationStudy) -> Report:
    rows = [
        [
            str(plan).capitalize(),
            " + ".join(f"{n:,.0f}" for n in sizes),
            f"{efficiency:.1%}",
            number(observed, digits=3),
            f"{coverage:.1%}",
            f"{saved:,.0f}",
        ]
        for (plan, efficiency, observed, coverage, saved), sizes in zip(
            result.table.itertuples(), result.sizes.to_numpy(), strict=True
        )
    ]
    header = ["Plan", "Mean sizes", "Efficiency", "Observed variance", "Coverage", "Saved"]
    return Report(
        "Sequential allocation, simulated",
        [("Replicates", f"{len(result.paths):,}")],
        header,
        rows,
        result.notes,
    )
