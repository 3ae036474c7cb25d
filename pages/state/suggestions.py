"""Formulas that the app writes for the visitor: a first suggestion, or a pick from the catalog."""

import re

from lowbias import LowbiasError
from lowbias.backend.fitting import check_names
from lowbias.backend.inputs import (
    COLUMNS,
    ENTRIES,
    EXAMPLES,
    GROUPS,
    TABLE_ENTRIES,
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

BY_NAME = {entry.name: entry for entry in (*ENTRIES, *TABLE_ENTRIES)}
_SLOTS = [
    f"slot_{slot}"
    for slot in (*COLUMNS, *GROUPS, "event", "terms", "references", "low", "high", "limited")
]
_FIRST_PREDICTORS = 5  # the most that a whole model starts with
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
    if draft["entry"] != Draft()["entry"]:
        _forget_other_roles(draft, entry, BY_NAME.get(Draft()["entry"]))
    _read_for(draft, entry, data.profile)
    _fill(draft, entry, data.profile)


def _forget_other_roles(draft: Draft, entry: Entry, before: Entry | None) -> None:
    """A column that was chosen for one role, such as a mean's, is no choice of an outcome."""
    for slot in (*COLUMNS, "low", "high"):
        same = before is not None and before.roles.get(slot) == entry.roles.get(slot)
        if slot in entry.roles and not (
            same and before and before.takes_event == entry.takes_event
        ):
            draft[f"slot_{slot}"] = None
    if not (before and before.is_table and entry.is_table):
        draft["slot_terms"] = None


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
    x = chosen or next(iter(found["x"]), None)
    if entry.takes_event and x is not None and (x not in profile.numeric or x in profile.binary):
        events = {"event": sorted(profile.labels(x), reverse=True)}  # "yes" comes before "no"
        found = {"x": found["x"]} | events | found
    if by is not None:
        found |= dict.fromkeys(GROUPS[: 1 + entry.grouped], profile.labels(by))
    return found


def predictors(draft: Draft, entry: Entry, profile: Profile) -> list[str]:
    """The columns that may join a regression's predictors, in the table's order."""
    used = {draft[f"slot_{slot}"] for slot in COLUMNS[: entry.columns]}
    usable = {*profile.measures, *profile.groupings} - used - {_by(draft)}
    return [name for name in profile.names if name in usable]


def references(draft: Draft, profile: Profile) -> dict[str, str]:
    """For each predictor that holds labels, the level with which the others are compared."""
    found, chosen = {}, draft["slot_references"] or {}
    for name in draft["slot_terms"] or ():
        if name in profile.groupings and name not in profile.numeric:
            levels = profile.levels(name)
            found[name] = chosen[name] if chosen.get(name) in levels else levels[0]
    return found


def on_reference(name: str, choice: str, draft: Draft) -> None:
    """Take the `choice` of that name as the predictor's reference level."""
    draft["slot_references"] = (draft["slot_references"] or {}) | {name: draft[choice]}
    on_pick(draft)


def guesses(draft: Draft, entry: Entry, profile: Profile) -> dict[str, float]:
    """For each limit that the formula takes, the round number that stands in until one is given."""
    found = places(draft, entry, profile)
    if not entry.limits or "event" in found or draft["slot_x"] not in found["x"]:
        return {}
    both = dict(zip(("low", "high"), profile.thresholds(draft["slot_x"]), strict=True))
    return {name: both[name] for name in entry.limits}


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
    if entry.is_table and len({*profile.measures, *profile.groupings} - {_by(draft)}) < 2:
        return "a column for the outcome, and another for a predictor"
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
        first = reversed(profile.binary) if "x" in entry.roles else ()
        return list(dict.fromkeys([*first, *profile.measures, *reversed(profile.groupings)]))
    if entry.takes_terms and entry.roles[slot].endswith("redictor"):  # labels beat an identifier
        measures = [name for name in profile.measures if name not in profile.identifiers]
        return list(dict.fromkeys([*measures, *profile.binary, *profile.measures]))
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
        is_number = picks["x"] in profile.numeric and re.fullmatch(r"[0-9.]+", picks["event"])
        names["event"] = picks["event"] if is_number else text_in_formula(picks["event"])
    if draft["slot_limited"] != picks["x"]:  # the limits were those of another column
        draft.update({"slot_limited": picks["x"], "slot_low": None, "slot_high": None})
    for name, guess in guesses(draft, entry, profile).items():
        value = guess if draft[f"slot_{name}"] is None else draft[f"slot_{name}"]
        names[name] = f"({value:.15g})" if value < 0 else f"{value:.15g}"
    if entry.takes_terms and (terms := _terms(draft, entry, profile)):
        written = {name: reference(name, picks.get("a")) for name in terms}
        for name, level in references(draft, profile).items():
            if level != profile.levels(name)[0]:
                written[name] = f"relevel({written[name]}, {text_in_formula(level)})"
        names["terms"] = " + ".join(written.values())
    elif entry.is_table:
        names["terms"] = "1"
    formula = entry.filled(names)
    last = picks[COLUMNS[entry.columns - 1]] if entry.takes_terms else None
    picked = picks.get("y") if "+ z" in entry.formula else last
    if not entry.is_table and picked is not None and picked not in profile.numeric:
        # The coefficient of a column of labels is named after its second level.
        level = text_in_formula(f"{picked}={profile.levels(picked)[1]}")
        formula = formula.replace(f")[{reference(picked)}]", f")[{level}]")
    draft["formula"] = draft["suggested"] = formula


def _terms(draft: Draft, entry: Entry, profile: Profile) -> list[str]:
    """The further predictors. A whole model starts with the first likely ones."""
    options, chosen = predictors(draft, entry, profile), draft["slot_terms"]
    kept = [name for name in chosen or () if name in options]
    if entry.is_table and not kept and chosen != []:
        unlikely = {*profile.identifiers, *(draft[role] for role in settings.DESIGN)}
        likely = [name for name in options if name not in unlikely]
        kept = (likely or options)[: max(min(_FIRST_PREDICTORS, profile.rows // 10), 1)]
    draft["slot_terms"] = kept
    return kept
