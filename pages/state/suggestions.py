"""Formulas that the app writes for the visitor. One that the visitor typed is never replaced."""

import streamlit as st

from lowbias.backend.inputs import (
    COLUMNS,
    ENTRIES,
    EXAMPLES,
    GROUPS,
    Entry,
    Profile,
    reference,
    text_in_formula,
)
from state import settings, visit

BY_NAME = {entry.name: entry for entry in ENTRIES}
SLOTS = (*COLUMNS, *GROUPS, "event")

session = st.session_state


def on_new_data() -> None:
    """Fit the reading, and a suggested formula, to data that have just been chosen."""
    if (data := visit.dataset()) is None:
        return
    for slot in SLOTS:
        session.pop(f"slot_{slot}", None)
    session.update(entry=None, assume=settings.NOTHING, simulate_assume=settings.NOTHING)
    typed = session.formula.strip() and session.formula != session.suggested
    for role in settings.DESIGN:
        if session[role] not in data.profile.names:
            session[role] = None
    if session.by not in data.profile.names:
        session.by = None
        if session.reading == settings.GROUPED:
            session.reading = settings.PAIRED
    if typed:
        return
    session.reading = settings.PAIRED
    if session.source == settings.EXAMPLE:
        example = EXAMPLES[session.example]
        if example.by is not None:
            session.reading, session.by = settings.GROUPED, example.by
        session.formula = session.suggested = example.formula
    else:
        _fill(_first_entry(data.profile), data.profile)


def on_new_reading() -> None:
    if (data := visit.dataset()) is None:
        return
    profile = data.profile
    if session.reading == settings.GROUPED and session.by not in profile.names:
        session.by = (profile.groupings or profile.names)[0]
    if session.formula == session.suggested:
        entry = BY_NAME[session.entry] if session.entry else _first_entry(profile)
        if _reading_for(entry, profile) != session.reading:
            entry, session.entry = _first_entry(profile), None
        _fill(entry, profile)


def on_pick() -> None:
    """Write the picked catalog entry in the names of the data, read as that entry needs."""
    if session.entry is None or (data := visit.dataset()) is None:
        return
    entry, profile = BY_NAME[session.entry], data.profile
    session.reading = _reading_for(entry, profile)
    if session.reading == settings.GROUPED and session.by not in profile.names:
        session.by = profile.groupings[0]
    _fill(entry, profile)


def on_edit() -> None:
    session.entry = None


def choices(entry: Entry, profile: Profile) -> dict[str, list[str]]:
    """What the visitor may put in each of the entry's places."""
    by = visit.setup().by
    width = 2 if entry.grouped and by is None else entry.columns
    places = {
        slot: [name for name in _columns(entry, slot, profile) if name != by]
        for slot in COLUMNS[:width]
    }
    chosen = session.get("slot_x") if session.get("slot_x") in places["x"] else None
    if entry.takes_event and places["x"] and (x := chosen or places["x"][0]) not in profile.numeric:
        places["event"] = sorted(profile.labels(x), reverse=True)  # "yes" comes before "no"
    if by is not None:
        places |= dict.fromkeys(GROUPS[: 1 + entry.grouped], profile.labels(by))
    return places


def lacking(entry: Entry, profile: Profile) -> str | None:
    """What the data lack for the entry, if anything."""
    places = choices(entry, profile)
    for slot, options in places.items():
        enough = slot in COLUMNS and options and len({*options, *places["x"]}) > COLUMNS.index(slot)
        if slot in COLUMNS and not enough:
            if entry.grouped and places["x"]:
                return "two samples: a column of group labels, or two numeric columns"
            return "a numeric column" if entry.columns == 1 else f"{entry.columns} numeric columns"
        if slot in GROUPS and len(options) <= GROUPS.index(slot):
            return "more groups than the chosen column has"
    return None


def _first_entry(profile: Profile) -> Entry:
    return BY_NAME["Standard deviation" if profile.numeric else "Proportion"]


def _columns(entry: Entry, slot: str, profile: Profile) -> list[str]:
    """The columns that can fill a place, the likeliest first."""
    if entry.section == "Labels":
        return list(dict.fromkeys([*profile.groupings, *profile.names]))
    if entry.takes_event and (slot == "x" or entry.grouped):  # the last labels are the outcome
        return list(dict.fromkeys([*profile.measures, *reversed(profile.groupings)]))
    return profile.measures


def _reading_for(entry: Entry, profile: Profile) -> str:
    reading: str = session.reading
    if entry.grouped and reading == settings.PAIRED:
        if profile.groupings and {*_columns(entry, "x", profile)} - {profile.groupings[0]}:
            return settings.GROUPED
        return settings.INDEPENDENT if len(profile.numeric) > 1 else reading
    return settings.PAIRED if entry.columns > 1 and reading == settings.INDEPENDENT else reading


def _fill(entry: Entry, profile: Profile) -> None:
    if lacking(entry, profile):
        return
    picks: dict[str, str] = {}
    for slot, options in choices(entry, profile).items():
        if session.get(f"slot_{slot}") not in options:
            used = [picks.get(each) for each in (COLUMNS if slot in COLUMNS else GROUPS)]
            session[f"slot_{slot}"] = next((o for o in options if o not in used), options[0])
        picks[slot] = session[f"slot_{slot}"]
    names = {slot: reference(picks[slot], picks.get("a")) for slot in COLUMNS if slot in picks}
    if entry.grouped:
        names["x[a]"] = names["x"]
        names["x[b]"] = reference(picks["x"], picks["b"]) if "b" in picks else names["y"]
    if "event" in picks:
        names["event"] = text_in_formula(picks["event"])
    elif "low" in entry.formula or "high" in entry.formula:
        for name, value in zip(("low", "high"), profile.thresholds(picks["x"]), strict=True):
            names[name] = f"({value:.15g})" if value < 0 else f"{value:.15g}"
    session.formula = session.suggested = entry.filled(names)
