"""How an uploaded file or pasted text was read, and the means to read it otherwise."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import streamlit as st

from lowbias import LowbiasError
from lowbias.backend.inputs import HEADER_LINES, MARKS, OVERRIDES, SEPARATORS, sheet_names
from lowbias.errors import counted
from sections import show
from state import settings, suggestions, visit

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


def take(slot: str, file: File | None) -> None:
    """Read the file into the session's "uploaded" or "pasted" data."""
    if file is not None:
        file.read()
    session[f"{slot}_file"], session[slot] = file, file and file.result
    suggestions.on_new_data()


def show_reading() -> None:
    for slot in ("uploaded", "pasted"):
        if (file := session.get(f"{slot}_file")) and file.result is not session[slot]:
            del session[f"{slot}_file"]  # a saved analysis took its place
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
    for name in OVERRIDES:
        session[f"read_{name}"] = file.overrides.get(name)

    def common(name: str) -> dict[str, Any]:
        return {
            "key": f"read_{name}",
            "on_change": _on_choice,
            "args": (slot, name),
            "placeholder": "None" if name == "counts" else "Detect",
            "width": 200,
        }

    with st.container(horizontal=True, width=640):
        if file.sheets:
            st.selectbox("Sheet", file.sheets, None, **common("sheet"))
        else:
            st.selectbox("Separator", list(SEPARATORS), None, **common("separator"))
        st.selectbox("Decimal mark", list(MARKS), None, **common("decimal"))
        st.number_input("Header line (0 for none)", 0, HEADER_LINES, None, **common("header"))
        st.selectbox("Column of counts", file.columns, None, **common("counts"))
        if slot == "uploaded" and not file.sheets:
            names = _ENCODINGS.__getitem__
            st.selectbox("Encoding", list(_ENCODINGS), None, names, **common("encoding"))


def _as_list(slot: str) -> None:
    session.read_separator = "list"
    _on_choice(slot, "separator")


def _on_choice(slot: str, name: str) -> None:
    if (file := session.get(f"{slot}_file")) is not None:
        # Any other choice may change the columns, and so ends the choice of counts.
        file.overrides |= {"counts": None} | {name: session[f"read_{name}"]}
        take(slot, file)
