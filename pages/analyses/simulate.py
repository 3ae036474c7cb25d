"""The plan of the Simulate page."""

from typing import Any

import lowbias as lb
from analyses import presets
from lowbias.backend.fitting import fitted_to, model_in
from lowbias.backend.inputs import FAMILIES, Data, Remark
from lowbias.backend.simulating import Allowed, allowed_by
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA, Code, call
from state import visit
from state.settings import OWN_SIZE, SIMULATION_VIEWS
from state.setup import Setup

METHODS, ONE, MANY, BY_N, TRADE, COVERAGE = SIMULATION_VIEWS
CHARTS = {
    METHODS: "methods",
    ONE: "sample",
    MANY: "distributions",
    BY_N: "bias",
    TRADE: "error",
    COVERAGE: "coverage",
}
_COVERAGE_REPLICATES = 2_000


def controls(setup: Setup) -> dict[str, str]:
    return {
        "formula": "Formula",
        "simulate_sizes": "Sample sizes",
        "simulate_order": "Highest order",
        "simulate_view": "View",
    }


def _sizes(setup: Setup) -> list[int | None]:
    """The sample sizes, with None for the data's own. A finite population has no others."""
    if presets.statistic("simulate", setup)[1].get("population_size"):
        return [None]
    sizes = setup["simulate_sizes"][: 1 if setup["simulate_view"] == COVERAGE else None]
    if not sizes or (OWN_SIZE in sizes and setup["simulate_family"] in FAMILIES):
        raise lb.LowbiasError("Choose one or more sample sizes as numbers.")
    return [None if n == OWN_SIZE else n for n in sizes]


def _allowed(setup: Setup) -> Allowed:
    (formula, reading), size = presets.statistic("simulate", setup), _sizes(setup)[0]
    own, parent = setup["simulate_family"] not in FAMILIES, setup.population("simulate")
    return (setup.data if own else visit.SHARED).remember(
        ("allowed", formula, parent, size, *reading.items()),
        lambda: allowed_by(formula, Data(setup.data.table if own else parent, **reading), size),
    )


def remarks(setup: Setup) -> list[Remark]:
    """What to say of choices that the design does not allow."""
    found, allowed = [], _allowed(setup)
    if _sizes(setup) == [None] and setup["simulate_sizes"][:1] != [OWN_SIZE]:
        text = "With population sizes, each sample has the size of your data."
        found.append(Remark("own-size", text))
    if setup["simulate_order"] > allowed.order and setup["simulate_view"] != COVERAGE:
        text = f"The highest order is {allowed.order} here, because {allowed.reason}."
        found.append(Remark("order-lowered", text))
    return found


def plans(setup: Setup) -> list[Plan]:
    (formula, reading), parent = presets.statistic("simulate", setup), setup.population("simulate")
    own, view = setup["simulate_family"] not in FAMILIES, setup["simulate_view"]
    allowed = _allowed(setup)
    designs = [[n] * allowed.samples if n and allowed.samples > 1 else n for n in _sizes(setup)]
    options = {
        "n": None if designs == [None] else designs,
        "order": min(setup["simulate_order"], allowed.order),
        "replicates": setup["simulate_replicates"],
        "rng": setup["seed"],
        "exact": setup["simulate_exact"],
        "methods": None if setup["simulate_rivals"] else ("series",),
        "assume": setup.assumed("simulate_assume"),
    } | setup.bounds("simulate_")
    if view == COVERAGE:
        options |= {
            "methods": (),
            "order": 1,
            "intervals": allowed.intervals if setup["simulate_guarded"] else True,
            "replicates": min(setup["simulate_replicates"], _COVERAGE_REPLICATES),
        }
    source: Any = DATA if own else parent
    if parent == "model":
        source = Code(
            call(lb.coefficients, model_in(formula), DATA, order=1, **reading),
            fitted_to,
            (formula, reading),
        )
    chart = {"view": CHARTS[view]} | ({"draw": setup["simulate_draw"]} if view == ONE else {})
    return [
        Plan(
            "The simulation",
            "simulation",
            lb.simulate,
            (formula, source),
            options | reading,
            [chart],
            slow=True,
        )
    ]
