"""Controls that several pages have."""

from typing import Any

from controls import inputs
from lowbias.backend.inputs import Note
from lowbias.errors import listing
from state import choices
from state.settings import OWN_SIZE


def seed() -> int:
    return inputs.number("seed", "Seed", help="The same seed gives the same random draws.")


def bound_and_fallback(prefix: str = "") -> None:
    bound = inputs.number(
        f"{prefix}bound",
        "Known bound on the true size",
        help="A plug-in that is this large, or does not exist, is replaced by the fallback. That "
        "keeps the bias finite when a denominator can come near zero.",
    )
    inputs.number(
        f"{prefix}fallback", "Fallback value", placeholder="The bound", disabled=bound is None
    )


def assume(name: str, label: str = "Assume") -> None:
    inputs.select(
        name,
        label,
        format_func=str.capitalize,
        width=140,
        help=(
            "The family of the population, if you know it. The right one gives less bias and a "
            "shorter interval. A wrong one gives a wrong answer, however large the sample."
        ),
    )


def size_name(size: int) -> str:
    return "As in my data" if size == OWN_SIZE else str(size)


def among(
    name: str, options: list[str], default: list[str], label: str, least: int = 1, **more: Any
) -> list[str]:
    """A choice of several names from the data.

    Names that the data lack are set aside. If fewer than `least` remain, `default` stands in.
    """
    if (chosen := choices.get(name)) is None:
        choices.change(**{name: default})
    elif gone := [each for each in chosen if each not in options]:
        kept = [each for each in chosen if each in options]
        kept = kept if len(kept) >= least else default
        instead = f", so this uses {listing(kept)}" if kept else ""
        with choices.changing() as draft:
            why = f"{label}: these data do not offer {listing(gone)}{instead}."
            draft.replace({name: kept}, Note("names-gone", why))
    return inputs.several(name, label, options, **more)
