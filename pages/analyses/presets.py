"""Ready-made cases. One has a formula of its own, and leaves the visitor's as it is."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lowbias.backend.inputs import FAMILIES, parameters_of
from state.settings import ALLOCATION_MODES, INDEPENDENT, OPENING_PRESET, PAIRED
from state.setup import Setup

_VIEW = "edgeworth_view", "edgeworth_zoom", "simulate_relative"  # these change no result


class Preset(NamedTuple):
    formula: str
    settings: Mapping[str, Any]
    remark: str
    independent: bool = False

    def holds(self, setup: Setup) -> bool:
        """Whether the settings are still those of which the remark speaks."""
        return all(setup[key] == value for key, value in self.settings.items() if key not in _VIEW)


def population_settings(page: str, population: str) -> dict[str, Any]:
    """The settings that choose this distribution on a page."""
    family, values = parameters_of(population)
    return {f"{page}_family": family} | {
        f"{page}_{family}_{k}": float(v) for k, v in values.items()
    }


def _expansion(
    formula: str, parent: str, n: int, order: int, studentized: bool, remark: str, **more: Any
) -> Preset:
    settings = {
        "edgeworth_n": n,
        "edgeworth_order": order,
        "studentized": studentized,
        "divisor": "n",
        "edgeworth_view": "CDF",
        "edgeworth_zoom": "Whole",
    }
    settings |= population_settings("edgeworth", parent) | more
    return Preset(formula, settings, remark, "edgeworth_other_n" in more)


_EDGEWORTH = {
    OPENING_PRESET: _expansion(
        "mean(x)",
        "gamma(0.1)",
        4,
        2,
        False,
        "Where the chart is shaded, order 2 falls while the truth rises. Rearranging mends that.",
        edgeworth_zoom="Right tail",
    ),
    "Rearrangement mends a curve": _expansion(
        "mean(x)",
        "gamma(0.1)",
        10,
        2,
        False,
        "Rearranging mends the shaded stretch.",
        edgeworth_zoom="Left tail",
    ),
    "Mean of exponentials": _expansion(
        "mean(x)",
        "exponential",
        10,
        3,
        False,
        "The classic success: each order gains a factor of √n.",
    ),
    "Far tails: the saddlepoint": _expansion(
        "mean(x)",
        "exponential",
        5,
        2,
        False,
        "A small error can be most of a small tail.",
        edgeworth_view="Tails",
    ),
    "A proportion's steps": _expansion(
        "mean(x)", "bernoulli(0.2)", 30, 2, False, "Esseen's terms follow the steps."
    ),
    "The Gini index": _expansion(
        "gini(x)", "gamma(2)", 20, 1, True, "A statistic of pairs has one term."
    ),
    "Student's t": _expansion(
        "mean(x)", "normal", 8, 4, True, "By symmetry the odd orders add nothing.", divisor="n-1"
    ),
    "Welch's t, skewed": _expansion(
        "mean(a) - mean(b)",
        "exponential",
        10,
        2,
        True,
        "With unequal sizes, the two samples' skewness no longer cancels.",
        divisor="n-1",
        edgeworth_other_n=30,
    ),
    **{
        f"Share within ±{limit}: n = {n}, {scale}": _expansion(
            f"Phi(({limit} - mean(x))/sd(x)) - Phi((-{limit} - mean(x))/sd(x))",
            "normal",
            n,
            2,
            scale == "studentized",
            f"The estimated share within ±{limit}: Bertrand and Maumy-Bertrand, Figure {limit}.",
        )
        for limit, sizes in ((1, (10, 15)), (2, (20, 30)))
        for scale in ("standardized", "studentized")
        for n in sizes
    },
    "Fails: a lattice": _expansion(
        "mean(x)",
        "bernoulli(0.3)",
        10,
        2,
        False,
        "No smooth curve can follow the steps, but Esseen's terms do.",
    ),
    "Fails: a heavy tail": _expansion(
        "mean(x)",
        "lognormal(1)",
        10,
        2,
        False,
        "The high moments are huge, so at this n each term does more harm than the last.",
    ),
    "Fails: a variance's t": _expansion(
        "var(x)",
        "exponential",
        15,
        2,
        True,
        "The standard error of a variance is itself so noisy that this n is far too small.",
    ),
}


def _study(
    formula: str, parent: str, sizes: list[int], replicates: int, remark: str, **more: Any
) -> Preset:
    settings = {
        "sizes": sizes,
        "replicates": replicates,
        "order": 2,
        "assume": "nothing",
        "exact": False,
        "bound": None,
        "fallback": None,
        "rivals": False,
        "relative": True,
    } | more
    named = {f"simulate_{name}": value for name, value in settings.items()}
    return Preset(formula, named | population_settings("simulate", parent), remark)


_SIMULATE = {
    **{
        f"Table 1: 1/mean, {name}": _study(
            "1/mean(x)",
            parent,
            [10, 100],
            20_000,
            "Withers and Nadarajah's Table 1, with their bound.",
            bound=10 / mean,
            fallback=mean / 10,
        )
        for name, parent, mean in [
            *((f"normal with mean {mean:g}", f"normal({mean})", mean) for mean in (0.5, 1.0, 2.0)),
            ("exponential", "exponential", 1.0),
        ]
    },
    **{
        f"Table {table}: {name}, {parent}": _study(
            formula, parent, [5, 10, 100], 100_000, f"Withers and Nadarajah's Table {table}."
        )
        for table, name, formula in ((2, "fourth moment", "moment(x, 4)"), (3, "sd", "sd(x)"))
        for parent in ("normal", "exponential")
    },
    "Correcting hurts: kurtosis": _study(
        "kurtosis(x)",
        "normal",
        [10, 20, 40],
        5_000,
        "The corrections rest on moments up to order 12, which a small sample cannot estimate.",
        order=3,
        rivals=True,
        relative=False,
    ),
    "Exact: log odds": _study(
        "log((1 + mean(x))/(2 - mean(x)))",
        "bernoulli(0.3)",
        [10, 20, 40, 80],
        2_000,
        "Every possible sample is counted, so there is no noise.",
        order=4,
        exact=True,
        rivals=True,
        relative=False,
    ),
}

PRESETS = {"edgeworth": _EDGEWORTH, "simulate": _SIMULATE}


def chosen(page: str, setup: Setup) -> Preset | None:
    return PRESETS.get(page, {}).get(setup[f"{page}_preset"])


def statistic(page: str, setup: Setup) -> tuple[str, dict[str, Any]]:
    """The preset's formula or the visitor's, and how to read it."""
    if (preset := chosen(page, setup)) is not None:
        return preset.formula, {"by": None, "independent": preset.independent}
    family = FAMILIES.get(setup[f"{page}_family"])
    reading = setup.reading(with_data=family is None)
    return setup.formulas[0], reading | ({"time": True} if family and family.is_series else {})


def spelled_out(page: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with any preset's formula in its place, where it can be edited."""
    if page == "allocate":  # which leaves the mode open only while it shows the simulated plan
        return {"allocate_mode": ALLOCATION_MODES[1], **settings}
    if (preset := chosen(page, Setup(settings, None))) is None:
        return dict(settings)
    reading = INDEPENDENT if preset.independent else PAIRED
    return {**settings, f"{page}_preset": None, "formula": preset.formula, "reading": reading}
