"""Formulas that the app writes for the visitor: a first suggestion, or a pick from the catalog."""

from lowbias import LowbiasError
from lowbias.backend.fitting import check_names
from lowbias.backend.inputs import (
    COLUMNS,
    ENTRIES,
    EXAMPLES,
    GROUPS,
    Data,
    Entry,
    Note,
    Profile,
    Remark,
    reference,
    split_formulas,
    text_in_formula,
)
from lowbias.errors import quoted
from state import settings, visit
from state.choices import Draft

BY_NAME = {entry.name: entry for entry in ENTRIES}
_SLOTS = [f"slot_{slot}" for slot in (*COLUMNS, *GROUPS, "event")]
# The formula; the last one that the app wrote; the picked entry, and what fills its places.
STATISTIC = ("formula", "suggested", "entry", *_SLOTS)


def is_typed(draft: Draft) -> bool:
    return bool((draft["formula"] or "").strip() and draft["formula"] != draft["suggested"])


def on_new_data(draft: Draft, data: visit.Dataset, borrowed: bool) -> None:
    """Keep the statistic if the data allow it. A typed one stays in any case, unless `borrowed`.

    A borrowed formula was written for another source, which still has it.
    """
    entry, profile = BY_NAME.get(draft["entry"]), data.profile
    before, typed = {name: draft[name] for name in STATISTIC}, is_typed(draft)
    if entry is None and not typed:
        _suggest(draft, data)
        return
    if entry is None:
        if borrowed and not _fits(draft, data):
            _suggest(draft, data)
        if data.example is not None or before["formula"] == settings.DEFAULTS["formula"]:
            return  # the change of source has its own remark, and the default was no choice
    elif typed or any(draft[slot] for slot in _SLOTS):
        filled = all(draft[f"slot_{k}"] in v for k, v in places(draft, entry, profile).items())
        if not (filled and _fits(draft, data)):
            _fill(draft, entry, profile)
    else:
        _write_earlier_pick(draft, entry, data)
        return
    if draft["formula"] != before["formula"]:
        text = (
            f"The formula {before['formula']} does not fit these data, so it is now "
            f"{draft['formula']}."
        )
        draft.tell(Note("formula-rewritten", text), before)


def on_new_reading(draft: Draft) -> None:
    if (data := visit.dataset(draft)) is None:
        return
    profile = data.profile
    if draft["reading"] == settings.GROUPED and draft["by"] not in profile.names:
        draft["by"] = (profile.groupings or profile.names)[0]
    entry = BY_NAME.get(draft["entry"])
    if entry is None and is_typed(draft):
        return
    if entry is not None and _reading_for(draft, entry, profile) != draft["reading"]:
        text = f"{entry.name} does not apply to data that are read this way, so it is unpicked."
        draft.tell(Remark("pick-dropped", text))
        entry = draft["entry"] = None
        if is_typed(draft):
            return
    draft.end_notices_about("formula")
    _fill(draft, entry or _first_entry(profile), profile)


def on_pick(draft: Draft) -> None:
    """Write the picked catalog entry in the names of the data, read as that entry needs."""
    if draft["entry"] is None:
        return
    entry = BY_NAME[draft["entry"]]
    if (data := visit.dataset(draft)) is None:
        draft["suggested"] = draft["formula"]  # the pick is written when the data come
        return
    _read_for(draft, entry, data.profile)
    _fill(draft, entry, data.profile)


def on_edit(draft: Draft) -> None:
    draft.update({"entry": None, "suggested": None})


def places(draft: Draft, entry: Entry, profile: Profile) -> dict[str, list[str]]:
    """What the visitor may put in each of the entry's places."""
    by = _by(draft)
    width = 2 if entry.grouped and by is None else entry.columns
    found = {
        slot: [name for name in _columns(entry, slot, profile) if name != by]
        for slot in COLUMNS[:width]
    }
    chosen = draft["slot_x"] if draft["slot_x"] in found["x"] else None
    if entry.takes_event and found["x"] and (x := chosen or found["x"][0]) not in profile.numeric:
        found["event"] = sorted(profile.labels(x), reverse=True)  # "yes" comes before "no"
    if by is not None:
        found |= dict.fromkeys(GROUPS[: 1 + entry.grouped], profile.labels(by))
    return found


def lacking(draft: Draft, entry: Entry, profile: Profile) -> str | None:
    """What the data lack for the entry, if anything."""
    found = places(draft, entry, profile)
    for slot, options in found.items():
        enough = slot in COLUMNS and options and len({*options, *found["x"]}) > COLUMNS.index(slot)
        if slot in COLUMNS and not enough:
            if entry.grouped and found["x"]:
                return "two samples: a column of group labels, or two numeric columns"
            return "a numeric column" if entry.columns == 1 else f"{entry.columns} numeric columns"
        if slot in GROUPS and len(options) <= GROUPS.index(slot):
            return "more groups than the chosen column has"
    return None


def _by(draft: Draft) -> str | None:
    return draft["by"] if draft["reading"] == settings.GROUPED else None


def _fits(draft: Draft, data: visit.Dataset) -> bool:
    """Whether the data have every column and group that the formulas name."""
    given = Data(data.table, _by(draft), draft["reading"] == settings.INDEPENDENT)
    try:
        for formula in split_formulas(draft["formula"]):
            check_names(formula, given)
    except LowbiasError:
        return False
    return True


def _suggest(draft: Draft, data: visit.Dataset) -> None:
    draft["entry"] = None
    if data.example is None:
        _fill(draft, _first_entry(data.profile), data.profile)
    else:
        draft["formula"] = draft["suggested"] = EXAMPLES[data.example].formula


def _write_earlier_pick(draft: Draft, entry: Entry, data: visit.Dataset) -> None:
    """Write an entry that was picked before these data came, or say why it cannot be."""
    trial = Draft(draft.changes)
    _read_for(trial, entry, data.profile)
    if needed := lacking(trial, entry, data.profile):
        text = f"{entry.name} needs {needed}, which these data lack."
        draft.tell(Remark("pick-dropped", text))
        _suggest(draft, data)
    else:
        draft.update(trial.changes)
        _fill(draft, entry, data.profile)


def _first_entry(profile: Profile) -> Entry:
    return BY_NAME["Standard deviation" if profile.numeric else "Proportion"]


def _columns(entry: Entry, slot: str, profile: Profile) -> list[str]:
    """The columns that can fill a place, the likeliest first."""
    if entry.section == "Labels":
        return list(dict.fromkeys([*profile.groupings, *profile.names]))
    if entry.takes_event and (slot == "x" or entry.grouped):  # the last labels are the outcome
        return list(dict.fromkeys([*profile.measures, *reversed(profile.groupings)]))
    return profile.measures


def _reading_for(draft: Draft, entry: Entry, profile: Profile) -> str:
    reading: str = draft["reading"]
    if entry.grouped and reading == settings.PAIRED:
        if profile.groupings and {*_columns(entry, "x", profile)} - {profile.groupings[0]}:
            return settings.GROUPED
        return settings.INDEPENDENT if len(profile.numeric) > 1 else reading
    return settings.PAIRED if entry.columns > 1 and reading == settings.INDEPENDENT else reading


def _read_for(draft: Draft, entry: Entry, profile: Profile) -> None:
    """Read the data as the entry needs, and say so if that is another way."""
    if (reading := _reading_for(draft, entry, profile)) == draft["reading"]:
        return
    draft["reading"] = reading
    how = "as one sample" if reading == settings.PAIRED else "with each column as its own sample"
    if reading == settings.GROUPED:
        if draft["by"] not in profile.names:
            draft["by"] = profile.groupings[0]
        how = f"in groups, by {quoted(draft['by'])}"
    draft.tell(Remark("reading-changed", f"For this statistic, the data are now read {how}."))


def _fill(draft: Draft, entry: Entry, profile: Profile) -> None:
    if lacking(draft, entry, profile):
        return
    picks: dict[str, str] = {}
    for slot, options in places(draft, entry, profile).items():
        if draft[f"slot_{slot}"] not in options:
            used = [picks.get(each) for each in (COLUMNS if slot in COLUMNS else GROUPS)]
            draft[f"slot_{slot}"] = next((o for o in options if o not in used), options[0])
        picks[slot] = draft[f"slot_{slot}"]
    names = {slot: reference(picks[slot], picks.get("a")) for slot in COLUMNS if slot in picks}
    if entry.grouped:
        names["x[a]"] = names["x"]
        names["x[b]"] = reference(picks["x"], picks["b"]) if "b" in picks else names["y"]
    if "event" in picks:
        names["event"] = text_in_formula(picks["event"])
    elif "low" in entry.formula or "high" in entry.formula:
        for name, value in zip(("low", "high"), profile.thresholds(picks["x"]), strict=True):
            names[name] = f"({value:.15g})" if value < 0 else f"{value:.15g}"
    draft["formula"] = draft["suggested"] = entry.filled(names)
