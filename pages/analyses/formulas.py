"""The plans of the Formulas page."""

from dataclasses import replace

import lowbias as lb
from lowbias.backend.deriving import Subject
from lowbias.backend.inputs import Data
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA
from state.settings import FORMULA_TABS, PARAMETER
from state.setup import Setup

# For each tab: how the names of its formulas start, and what it is about.
CONTENTS: list[tuple[str | tuple[str, ...], str]] = [
    ("estimator", "Put the sample's moments into this, and you have the estimate."),
    ("S_", "The estimator adds these, each over its divisor."),
    ("T_", "The same corrections, arranged over powers of n."),
    ("C_", "On average, the plug-in is the sum of these, each over its power of n."),
    ("T(", "Averaged derivatives of the statistic. All else is made of them."),
    (("influence", "V"), "How far one observation moves the statistic, times n."),
]


def controls(setup: Setup) -> dict[str, str]:
    return {"formula": "Formula", "derived_order": "Order", "derived_tab": "Show"}


def plans(setup: Setup) -> list[Plan]:
    """With values if the formula names the columns of the data, and otherwise without."""
    formula = setup.formulas[0]
    bare = derivation(
        setup, Subject.named(formula, Data(None, **setup.reading(False))), with_data=False
    )
    if setup.dataset is None:
        return [bare]
    given = Data(setup.data.table, **setup.reading())
    values = {name: setup[PARAMETER + name] for name, _ in Subject.named(formula, given).parameters}
    valued = derivation(setup, Subject.named(formula, given, values), with_data=True)
    return [replace(valued, lacking="The formulas have no values on these data.", fallback=bare)]


def derivation(setup: Setup, subject: Subject, with_data: bool) -> Plan:
    population = None if setup["derived_population"] == "any" else setup["derived_population"]
    options = {
        "order": setup["derived_order"],
        "form": setup["form"],
        "moments": setup["basis"],
        "population": population,
    }
    values = {name: None if value is None else float(value) for name, value in subject.parameters}
    options |= {"parameters": values or None} | (
        setup.reading() if with_data else {"independent": setup.independent}
    )
    only = CONTENTS[FORMULA_TABS.index(setup["derived_tab"])][0]
    charts = (
        [{"view": "influence"}]
        if "influence" in only and with_data and None not in values.values()
        else []
    )
    arguments = (subject.formula, DATA) if with_data else (subject.formula,)
    return Plan(
        "The formulas", "derivation", lb.derive, arguments, options, charts, slow=True, only=only
    )
