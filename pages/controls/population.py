"""The choice of a population: the visitor's data, or a named distribution."""

from typing import Any

from controls import inputs
from lowbias.backend.inputs import FAMILIES
from lowbias.backend.workers import Private
from state import choices, visit
from state.choices import Draft
from state.settings import OWN_SIZE

DATA, MODEL = "data", "model"
_OWN = {DATA: "Your data", MODEL: "Your fitted model"}


def choose(page: str, label: str = "Population", own: tuple[str, ...] = (DATA,)) -> str:
    """Draw the choice of a family and its parameters, and return the family."""

    def then(draft: Draft) -> None:
        if draft[f"{page}_family"] in own and draft[f"{page}_preset"] is not None:
            draft.update(_own_settings(page, draft[f"{page}_family"]))

    family = inputs.select(
        f"{page}_family",
        label,
        [*own, *FAMILIES],
        format_func=title,
        then=then,
        help="Where samples come from. A distribution gives each column an independent copy.",
        width=190,
    )
    for name in () if family in own else FAMILIES[family].defaults:
        inputs.number(f"{page}_{family}_{name}", name, width=80, step=0.5)
    return family


def title(family: str) -> str:
    return _OWN.get(family) or FAMILIES[family].title


def use_own(page: str) -> None:
    """Leave the preset, and draw from the visitor's data, for their own formula."""
    choices.change(**_own_settings(page, DATA))


def _own_settings(page: str, family: str) -> dict[str, Any]:
    own_size = {"edgeworth_n": OWN_SIZE, "edgeworth_zoom": "Whole"} if page == "edgeworth" else {}
    return {f"{page}_preset": None, f"{page}_family": family} | own_size


def argument(population: str, data: visit.Dataset | None) -> str | Private:
    """The population as an argument of a worker's job."""
    return data.private if population == DATA and data is not None else population
