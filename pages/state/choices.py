"""The visitor's choices, which the session holds under the names in `settings`.

A choice stays until its owner changes it or it cannot apply, and then a notice says so.

Streamlit may stop a run at any use of the session, when the browser asks for the next run. So
a change of several choices is drafted first, and then written whole: if not by this run, then by
the next.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import RLock
from typing import Any, NamedTuple

import streamlit as st

from lowbias.backend.inputs import Note, Remark
from state.settings import ALL, DEFAULTS

session = st.session_state


class Notice(NamedTuple):
    """Why a choice was changed for its owner, and what to put back when other data arrive."""

    text: Note
    set_aside: Mapping[str, Any]


def get(name: str) -> Any:
    """A choice. One that was never made has its default, or else is None."""
    return session.get(name, DEFAULTS.get(name))


class Draft:
    """The choices as they will be once the changes so far are written."""

    def __init__(self, changes: Mapping[str, Any] | None = None) -> None:
        self.changes = dict(changes or {})

    def __getitem__(self, name: str) -> Any:
        return self.changes[name] if name in self.changes else get(name)

    def __setitem__(self, name: str, value: Any) -> None:
        self.changes[name] = value

    def update(self, values: Mapping[str, Any]) -> None:
        self.changes.update(values)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self["notices"] or ()

    def tell(self, text: Note, set_aside: Mapping[str, Any] | None = None) -> None:
        """Add a notice. A remark lasts until the next edit, and others until they are settled."""
        others = [notice for notice in self.notices if notice.text != text]
        self["notices"] = (*others, Notice(text, set_aside or {}))

    def replace(self, values: Mapping[str, Any], why: Note) -> None:
        """Change choices that cannot apply, say why, and keep the old ones for other data."""
        self.tell(why, {name: self[name] for name in values})
        self.update(values)

    def put_back(self) -> None:
        """Make the choices that were set aside again, and end their notices."""
        for notice in reversed(self.notices):
            self.update(notice.set_aside)
        self["notices"] = None

    def end_remarks(self) -> None:
        self["notices"] = tuple(n for n in self.notices if not isinstance(n.text, Remark))

    def end_notices_about(self, name: str) -> None:
        self["notices"] = tuple(n for n in self.notices if name not in n.set_aside)


@dataclass
class _Journal:
    unwritten: dict[str, Any] = field(default_factory=dict)
    lock: RLock = field(default_factory=RLock)  # a stopped run may still be reading a file

    def write(self) -> None:
        for name, value in self.unwritten.items():
            if value is None and name in ALL and name not in DEFAULTS:
                session.pop(name, None)  # so that its page suits one to the data
            else:
                session[name] = value
        self.unwritten = {}


@contextmanager
def changing() -> Iterator[Draft]:
    """A draft, of which all is written if the block ends, and nothing if it is interrupted."""
    journal: _Journal = session.get("journal") or session.setdefault("journal", _Journal())
    with journal.lock:
        journal.write()
        yield (draft := Draft())
        journal.unwritten = draft.changes
        journal.write()


def change(**values: Any) -> None:
    """Make several choices at once, as a button does."""
    with changing() as draft:
        draft.update(values)
