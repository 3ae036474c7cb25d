"""The fields of a picked catalog entry: its columns, its event, its predictors and its limits."""

from functools import partial

import streamlit as st

from controls import inputs
from lowbias.backend.inputs import Entry, Note
from lowbias.export import markdown
from sections import show
from state import choices, suggestions, visit
from state.choices import Draft

_SLOT_LABELS = {
    "x": "Column",
    "y": "Second column",
    "z": "Third column",
    "event": "Event",
    "a": "Group",
    "b": "Second group",
}


def fields(entry: Entry, data: visit.Dataset) -> None:
    draft, profile = Draft(), data.profile
    if lacking := suggestions.lacking(draft, entry, profile):
        show.notes(
            [Note("pick-unmet", f"{entry.name} needs {lacking}, so the formula is unchanged.")]
        )
        return
    guesses, labels = suggestions.guesses(draft, entry, profile), _SLOT_LABELS | entry.roles
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for slot, options in suggestions.places(draft, entry, profile).items():
            if len(options) > 1:
                inputs.select(
                    f"slot_{slot}", labels[slot], options, then=suggestions.on_pick, width=150
                )
            if slot == "x":
                _limits(guesses, labels)
        if entry.takes_terms and (options := suggestions.predictors(draft, entry, profile)):
            inputs.several(
                "slot_terms",
                "Predictors" if entry.is_table else "Adjust for",
                options,
                shown=[name for name in choices.get("slot_terms") or () if name in options],
                then=suggestions.on_pick,
                placeholder="Nothing",
                width=340,
            )
        if entry.is_table:
            _references(draft, data)
        st.caption(entry.explanation)
    show.notes(
        Note(
            "guessed-limit",
            f"The {labels[name].lower()} {guess:g} is only a guess from the data, and the answer "
            "depends on it. Enter your own above.",
        )
        for name, guess in guesses.items()
        if choices.get(f"slot_{name}") is None
    )


def _references(draft: Draft, data: visit.Dataset) -> None:
    for k, (name, level) in enumerate(suggestions.references(draft, data.profile).items()):
        inputs.select(
            choice := f"reference_{k}",
            f"Reference for {markdown.literal(name)}",
            data.profile.levels(name),
            shown=level,
            then=partial(suggestions.on_reference, name, choice),
            width=170,
        )


def _limits(guesses: dict[str, float], labels: dict[str, str]) -> None:
    for name, guess in guesses.items():
        inputs.any_number(
            f"slot_{name}",
            labels[name],
            placeholder=f"Guess: {guess:g}",
            then=suggestions.on_pick,
            width=190,
        )
