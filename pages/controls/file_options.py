"""How an uploaded file or pasted text was read, and the means to read it otherwise."""

from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import streamlit as st

from controls import inputs
from lowbias import LowbiasError
from lowbias.backend.inputs import HEADER_LINES, MARKS, SEPARATORS, Note, Remark, sheet_names
from lowbias.errors import counted, quoted
from sections import show
from state import choices, settings, sources, visit
from state.choices import Draft

_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western (cp1252)",
    "mac-roman": "Western (Mac)",
    "cp850": "Western (DOS)",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "gb18030": "Chinese (GB)",
    "big5": "Chinese (Big5)",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_DOUBTS = 2  # shown in the sidebar itself

session = st.session_state


@dataclass
class File:
    name: str
    content: bytes
    overrides: dict[str, Any] = field(default_factory=dict)
    result: visit.Dataset | LowbiasError | None = None
    sheets: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)  # that may hold counts

    def read(self) -> None:
        self.result = result = visit.read(self.name, self.content, **self.overrides)
        if isinstance(result, visit.Dataset):
            self.sheets = list(result.table.attrs["sheets"])
        elif not self.sheets:
            self.sheets = sheet_names(self.content)
        if self.overrides.get("counts") is None:
            names = result.profile.names if isinstance(result, visit.Dataset) else []
            self.columns = names if len(names) > 1 else []


def take(draft: Draft, slot: str, given: tuple[str, bytes] | None) -> None:
    """Read a file, given by name and content, into the "uploaded" or the "pasted" data.

    Options that were chosen for the last file stay, if they find its columns in this one.
    """
    if given is None:
        draft.update({f"{slot}_file": None, slot: None})
        return
    overrides, last = draft[f"{slot}_options"] or ({}, None)
    file = File(*given, dict(overrides))
    file.read()
    if overrides and not (last and _columns(file) >= last):
        file = File(*given)
        file.read()
    _use(draft, slot, file)
    if overrides and isinstance(file.result, visit.Dataset):
        named = ", ".join(name.replace("counts", "column of counts") for name in overrides)
        if file.overrides:
            draft.tell(Remark("read-as-before", f"Read with the options that you chose: {named}."))
        else:
            text = f"The options that you chose for reading ({named}) do not suit these data, "
            draft.tell(Note("options-dropped", text + "so they were read afresh."))


def _columns(file: File) -> set[tuple[str, bool]]:
    """The name of each column that was read, and whether it holds numbers."""
    if not isinstance(data := file.result, visit.Dataset):
        return set()
    return {(name, name in data.profile.numeric) for name in data.profile.names}


def _use(draft: Draft, slot: str, file: File) -> None:
    draft.update({f"{slot}_file": file, slot: file.result})
    if isinstance(file.result, visit.Dataset):
        chosen = {name: value for name, value in file.overrides.items() if value is not None}
        draft[f"{slot}_options"] = chosen, _columns(file) if chosen else None
    if draft[slot] is visit.chosen(draft):
        sources.on_new_data(draft)


def show_reading() -> None:
    for slot in ("uploaded", "pasted"):
        if (file := session.get(f"{slot}_file")) and file.result is not session[slot]:
            # A saved analysis took its place.
            choices.change(**{f"{slot}_file": None, f"{slot}_options": None})
    slot = "uploaded" if session.source == settings.UPLOAD else "pasted"
    if session.source == settings.EXAMPLE or (file := session.get(f"{slot}_file")) is None:
        return
    about = file.result.table.attrs if isinstance(file.result, visit.Dataset) else {}
    notes, doubts = about.get("notes", ()), about.get("doubts", ())
    show.notes(doubts[:_DOUBTS])
    if any(note.code == "maybe-a-list" for note in notes):
        st.button("Read them as one list of numbers", on_click=_as_list, args=(slot,))
    label = "How it was read" if about else "Read it another way"
    box = st.popover(
        f"{label} ({counted(len(notes), 'note')})" if notes else label,
        icon=":material/tune:",
        width="stretch",
        key="file_reading",
        on_change="rerun",
    )
    if not box.open:
        return
    with box:
        if about:
            st.html(f"<p>{escape(about['format'][:1].upper() + about['format'][1:])}.</p>")
        _overrides(slot, file)
        show.notes(notes)


def _overrides(slot: str, file: File) -> None:
    def common(name: str) -> dict[str, Any]:
        return {
            "shown": file.overrides.get(name),
            "then": lambda draft: _override(draft, slot, name, draft[f"read_{name}"]),
            "placeholder": "None" if name == "counts" else "Detect",
            "in_sidebar": True,
            "width": 200,
        }

    with st.container(horizontal=True, width=640):
        if file.sheets:
            inputs.select("read_sheet", "Sheet", file.sheets, **common("sheet"))
        else:
            inputs.select("read_separator", "Separator", SEPARATORS, **common("separator"))
        inputs.select("read_decimal", "Decimal mark", MARKS, **common("decimal"))
        lines = range(HEADER_LINES + 1)
        inputs.number("read_header", "Header line (0 for none)", lines, **common("header"))
        inputs.select("read_counts", "Column of counts", file.columns, **common("counts"))
        if slot == "uploaded" and not file.sheets:
            options = common("encoding") | {"format_func": _ENCODINGS.__getitem__}
            inputs.select("read_encoding", "Encoding", _ENCODINGS, **options)


def _as_list(slot: str) -> None:
    with choices.changing() as draft:
        _override(draft, slot, "separator", "list")


def _override(draft: Draft, slot: str, name: str, value: Any) -> None:
    if (old := draft[f"{slot}_file"]) is None:
        return
    file = replace(old, overrides=old.overrides | {name: value})
    file.read()
    counts = None if name == "counts" else file.overrides.get("counts")
    if lost := counts is not None and not isinstance(file.result, visit.Dataset):
        file.overrides["counts"] = None
        file.read()
    _use(draft, slot, file)
    if lost:
        text = f"Read this way, the data have no column of counts {quoted(counts)}, so each row "
        draft.tell(Note("options-dropped", text + "counts once."))
