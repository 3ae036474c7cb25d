"""The plans of the Moments page."""

import lowbias as lb
from lowbias.backend.inputs import read_powers
from lowbias.backend.studies import chosen_columns
from lowbias.export.plans import Plan
from lowbias.export.steps import DATA, Code
from state.settings import HIGHEST_MOMENT, MOMENT_TABS
from state.setup import Setup

UNBIASED, BOOTSTRAP, PRODUCTS = MOMENT_TABS


def controls(setup: Setup) -> dict[str, str]:
    return {
        UNBIASED: {f"moment_order_{min(max(width(setup), 1), 3)}": "Highest order"},
        BOOTSTRAP: {"formula": "Formula", "bootstrap_k": "Moment k", "bootstrap_order": "Terms"},
        PRODUCTS: {"product_powers": "Powers"},
    }[setup["moments_tab"]]


def plans(setup: Setup) -> list[Plan]:
    return [
        {UNBIASED: unbiased, BOOTSTRAP: bootstrap, PRODUCTS: product}[setup["moments_tab"]](setup)
    ]


def width(setup: Setup) -> int:
    """How many columns are paired."""
    return (
        1 if setup.independent or setup["moment_columns"] is None else len(setup["moment_columns"])
    )


def unbiased(setup: Setup) -> Plan:
    by, columns = setup.by, setup["moment_columns"]
    if columns is None:
        columns = [name for name in setup.data.measures if name != by][:1]
    if not columns or width(setup) not in HIGHEST_MOMENT:
        raise lb.LowbiasError("Choose one to three numeric columns.")
    names, stacked = [*columns, *([by] if by else [])], setup.independent and len(columns) > 1
    code = f"data[{names!r}]"
    if stacked:
        code += ".unstack().reset_index(level=0).set_axis(['group', 'value'], axis=1)"
    options = {"order": setup[f"moment_order_{width(setup)}"], "groups": "group" if stacked else by}
    table = Code(code, chosen_columns, (names, stacked))
    return Plan("Unbiased moments", "moments", lb.unbiased_moments, (table,), options, [{}])


def bootstrap(setup: Setup) -> Plan:
    options = {"k": setup["bootstrap_k"], "order": setup["bootstrap_order"]} | setup.reading()
    arguments, chart = (setup.formulas[0], DATA), {"rng": setup["seed"]}
    return Plan(
        "Bootstrap moment", "moment", lb.bootstrap_moment, arguments, options, [chart], slow=True
    )


def product(setup: Setup) -> Plan:
    powers = read_powers(setup["product_powers"] or "")
    return Plan("The mean of a product", "product", lb.expected_product, (powers,), {}, slow=True)
