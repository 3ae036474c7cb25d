"""The plan of the Simulate page."""

from typing import Any

import lowbias as lb
from analyses import presets
from lowbias.backend.fitting import fitted_to, has_profile, model_in, statistic_for
from lowbias.backend.inputs import FAMILIES, Data
from lowbias.display.text.intervals import METHOD_NAMES
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA, Code, call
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


def plans(setup: Setup) -> list[Plan]:
    (formula, reading), parent = presets.statistic("simulate", setup), setup.population("simulate")
    own, view = setup["simulate_family"] not in FAMILIES, setup["simulate_view"]
    sizes = setup["simulate_sizes"][: 1 if view == COVERAGE else None]
    if reading.get("population_size"):  # a finite population is sampled at its own size
        sizes = [OWN_SIZE]
    order = setup["simulate_order"]
    if reading.get("time") or reading.get("population_size"):  # which stop at order 2
        order = min(order, 2)
    if not sizes or (OWN_SIZE in sizes and not own):
        raise lb.LowbiasError("Choose one or more sample sizes as numbers.")
    statistic = statistic_for(formula, Data(setup.data.table if own else parent, **reading))
    count = len(statistic.samples)
    designs = [None if n == OWN_SIZE else [n] * count if count > 1 else n for n in sizes]
    options = {
        "n": None if designs == [None] else designs,
        "order": order,
        "replicates": setup["simulate_replicates"],
        "rng": setup["seed"],
        "exact": setup["simulate_exact"],
        "methods": None if setup["simulate_rivals"] else ("series",),
        "assume": setup.assumed("simulate_assume"),
    } | setup.bounds("simulate_")
    if view == COVERAGE:
        every = tuple(name for name in METHOD_NAMES if name != "profile" or has_profile(statistic))
        options |= {
            "methods": (),
            "order": 1,
            "intervals": every if setup["simulate_guarded"] and not reading.get("time") else True,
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
