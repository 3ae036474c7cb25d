"""Each source of data keeps its own reading, design and statistic.

The sources are the upload, the pasted text, and each example. The session holds the choices of the
one in use, and those of the others wait on a shelf.
"""

from typing import Any

from lowbias.backend.inputs import EXAMPLES, Note, Remark
from lowbias.errors import quoted
from state import choices, settings, suggestions, visit
from state.choices import Draft
from state.settings import DEFAULTS, DESIGN, EXAMPLE, GROUPED, PAIRED

# What a notice calls each choice that no other source takes over.
_NAMED = {
    "reading": "the reading of the rows",
    "by": "the column of groups",
    **{role: f"the {each.noun}" for role, each in DESIGN.items()},
    "over": "the column under For each",
    "null": "the null value",
    "assume": "the assumed family",
    "simulate_assume": "the assumed family",
}
_OWN = (
    *_NAMED,
    *suggestions.STATISTIC,
    "moment_columns",
    "allocate_groups",
    "allocate_columns",
    "notices",
)


def use(source: str, example: str | None = None) -> None:
    """Change to another source, as a button or the browser's history does."""
    with choices.changing() as draft:
        draft.update({"source": source, "example": example or draft["example"]})
        on_switch(draft)


def on_switch(draft: Draft) -> None:
    """Shelve the choices of the source that is left, and take out those of the new one.

    A source that has none yet takes over a statistic that the visitor typed or picked.
    """
    before = Draft()
    old, new = _name(before), _name(draft)
    if old == new:
        return
    before.end_remarks()
    left = {name: before[name] for name in _OWN}
    shelves = draft["shelves"] = (draft["shelves"] or {}) | {old: left}
    typed = suggestions.is_typed(before)
    draft.update(shelves.get(new) or _opening(new))
    if new not in shelves:
        draft.update({"formula": left["formula"]} if typed else {"entry": left["entry"]})
        on_new_data(draft)
    usual = _opening(old)
    staying = [
        noun for name, noun in _NAMED.items() if left[name] not in (usual[name], draft[name])
    ]
    if typed or left["entry"]:
        same = "formula" if typed else "entry"
        staying += ["the statistic"] * (left[same] != draft[same])
    if staying:
        place = f"the example {quoted(EXAMPLES[old].title)}" if old in EXAMPLES else old
        draft.tell(
            Remark(
                "kept-with-source",
                f"Each source of data has its own choices. These stay with {place}, and return "
                f"with it: {', '.join(dict.fromkeys(staying))}.",
            )
        )


def on_new_data(draft: Draft) -> None:
    """Keep every choice that the source's new data allow, and set the others aside."""
    if (data := visit.dataset(draft)) is None:
        return
    draft.put_back()
    names = data.profile.names
    for role, each in DESIGN.items():
        if draft[role] not in (None, *names):
            draft.replace({role: None}, _lacking(draft[role], f"no {each.noun} are used"))
    if draft["over"] not in (None, *names):
        text = f"These data have no column {quoted(draft['over'])}, so For each is cleared."
        draft.replace({"over": None}, Note("column-gone", text))
    if draft["by"] not in names:
        if draft["reading"] == GROUPED:
            why = _lacking(draft["by"], "the rows are read as one sample")
            draft.replace({"reading": PAIRED, "by": None}, why)
        draft["by"] = None
    elsewhere = {example.formula for example in EXAMPLES.values()} | {
        shelf["formula"] for name, shelf in (draft["shelves"] or {}).items() if name != _name(draft)
    }
    suggestions.on_new_data(draft, data, borrowed=draft["formula"] in elsewhere)


def stored_shelves() -> dict[str, dict[str, Any]]:
    """The settings that wait with each source that is not in use, as they are stored."""
    return {
        source: settings.stored({name: value for name, value in shelf.items() if value is not None})
        for source, shelf in (choices.get("shelves") or {}).items()
    }


def shelf_of(source: str, given: dict[str, Any]) -> dict[str, Any]:
    """A source's shelf, from its checked settings."""
    own = {name: given.get(name, DEFAULTS.get(name)) for name in _OWN}
    return own | {"suggested": _opening(source)["suggested"]}


def _name(draft: Draft) -> str:
    return draft["example"] if draft["source"] == EXAMPLE else draft["source"]


def _opening(source: str) -> dict[str, Any]:
    """The choices with which a source starts."""
    values = {name: DEFAULTS.get(name) for name in _OWN}
    if (example := EXAMPLES.get(source)) is not None:
        values |= {"formula": example.formula, **dict(example.design)}
        if example.by is not None:
            values |= {"reading": settings.GROUPED, "by": example.by}
    return values | {"suggested": values["formula"]}


def _lacking(column: str, consequence: str) -> Note:
    return Note(
        "column-gone",
        f"These data have no column {quoted(column)}, so {consequence}. Choose another in the "
        "sidebar, or bring data that have it.",
    )
