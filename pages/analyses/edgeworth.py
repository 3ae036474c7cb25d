"""The plans of the Edgeworth page."""

from dataclasses import replace

import lowbias as lb
from analyses import presets
from lowbias.backend.fitting import statistic_for
from lowbias.backend.inputs import Data
from lowbias.display import charts
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA, Code
from state.settings import OWN_SIZE
from state.setup import Setup


def controls(setup: Setup) -> dict[str, str]:
    return {
        "formula": "Formula",
        "edgeworth_n": "Sample size n",
        "edgeworth_order": "Order",
        "studentized": "Studentized",
    }


def plans(setup: Setup) -> list[Plan]:
    return [replace(expansion(setup), brief=True), accuracy(setup)]


def sample_count(setup: Setup) -> int:
    formula, reading = presets.statistic("edgeworth", setup)
    own = setup.dataset if setup["edgeworth_family"] == "data" else None
    return len(statistic_for(formula, Data(own and own.table, **reading)).samples)


def expansion(setup: Setup) -> Plan:
    (formula, reading), parent = (
        presets.statistic("edgeworth", setup),
        setup.population("edgeworth"),
    )
    n, others = setup["edgeworth_n"], [setup["edgeworth_other_n"]] * (sample_count(setup) - 1)
    if n == OWN_SIZE and parent != "data":
        raise lb.LowbiasError("A distribution has no size of its own. Choose a sample size.")
    options = {
        "n": None if n == OWN_SIZE else (n, *others) if others else n,
        "order": setup["edgeworth_order"],
        "studentized": setup["studentized"],
        "divisor": setup["divisor"] if setup["studentized"] else "n",
        "unbiased": setup["unbiased"] and parent == "data",
    }
    arguments = formula, DATA if parent == "data" else parent
    return Plan("The expansion", "expansion", lb.edgeworth, arguments, options | reading)


def accuracy(setup: Setup) -> Plan:
    chart = {
        "view": charts.expansions.VIEWS[setup["edgeworth_view"]],
        "zoom": setup["edgeworth_zoom"].split()[0].lower(),
    }
    return Plan(
        "Against the truth",
        "accuracy",
        lb.accuracy,
        (Code("expansion"),),
        {"rng": setup["seed"]},
        [chart],
        slow=True,
    )
