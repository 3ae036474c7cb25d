"""Keeps the notebook and the settings in the browser's tab, to outlast a reload and the server.

Each run hands the tab a copy: the settings, the cells, and those of the visitor's tables that the
cells need. The tab holds it in its session storage, which ends with the tab, and offers it to any
session other than the one that made it. It also holds what is being typed in a cell, which
Streamlit would lose with the page. `assets/keeping.js` is the tab's half.
"""

import json
import re
import uuid
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import streamlit as st

from lowbias import LowbiasError, limits
from lowbias.export import saved
from lowbias.paths import ASSETS
from state import cell_data, cells, choices, notebook, notebook_links, restoring, settings, sources
from state.notebook import Notebook

_KEY = "keeping"

session = st.session_state


@dataclass
class _Tab:
    """What this session knows of its tab."""

    session: str = field(default_factory=lambda: uuid.uuid4().hex)
    heard: set[str] = field(default_factory=set)  # the tab repeats each message until it is here
    names: dict[str, str] = field(default_factory=dict)  # of tables that were too large to keep


def _tab() -> _Tab:
    return session.get("tab") or session.setdefault("tab", _Tab())


@cache
def _component() -> Any:
    return st.components.v2.component("keeping", js=(ASSETS / "keeping.js").read_text("utf-8"))


def lost_name(source: str) -> str | None:
    """The name of the table of "upload" or "paste" that the tab could not keep."""
    return _tab().names.get(source)


def hand_over(page: str) -> None:
    """Give the tab its copy. This precedes the page, which may be slow, and says what was added."""
    tab, book = _tab(), notebook.written()
    data = {"session": tab.session, "page": page, "heard": sorted(tab.heard)}
    data |= _work(book) | {"tables": "" if book is None else _tables(book)}
    chosen = settings.stored(session.to_dict()), sources.stored_shelves()
    data["choices"] = json.dumps([saved.VERSION, *chosen])
    if _take(_component()(key=_KEY, data=data, on_message_change=_on_message).get("message")):
        st.rerun()


def hand_over_cells(key: str) -> None:
    """Give the tab the changed cells, from a run of the one cell with this key."""
    with st.container(key=f"{_KEY}_of_{key}"):
        data = {"session": _tab().session} | _work(notebook.written())
        _component()(key=f"{_KEY}_{key}", data=data)


def _work(book: Notebook | None) -> dict[str, Any]:
    if book is None:
        return {"revision": 0, "work": ""}
    supply = cell_data.visitors()
    needed = supply.needed(book.cells)
    work = {
        "version": saved.VERSION,
        "cells": [cells.stored(cell) | {"key": cell.key} for cell in book.cells],
        "moves": book.view.moves,
        "link": notebook_links.packed().text,
        "names": {
            name: supply.own[name].name if name in supply.own else lost_name(name)
            for name in needed
        },
    }
    return {"revision": book.revision, "work": json.dumps(work)}


def _tables(book: Notebook) -> str:
    """The tables that the cells need, as the text of a saved analysis, if they are small enough."""
    supply = cell_data.visitors()
    tables = supply.tables(book.cells)

    def written() -> str:
        room, kept = limits.KEPT_CHARACTERS, {}
        for name, source in sorted(tables.items(), key=lambda item: item[1].table.size):
            if 4 * source.table.size < room:  # no value takes fewer characters
                size = len(saved.dumps(saved.Saved("notebook", {}, {name: source})))
                if size <= room:
                    room, kept[name] = room - size, source
        return saved.dumps(saved.Saved("notebook", {}, kept)) if kept else ""

    key = [supply.own[name] for name in tables]
    if session.get("kept_tables", (None, ""))[0] != key:
        session.kept_tables = key, written()
    return session.kept_tables[1]


def _on_message() -> None:
    # Streamlit may have forgotten the key, after a request from a cell of the page that was left.
    _take(session.get(_KEY, {}).get("message"))


def _take(message: Any) -> bool:
    """Act on a message from the tab, if it is new, and say if so. It is checked as a file is."""
    tab = _tab()
    match message:
        case {"id": str(identity), "typed": list(typed)} if identity not in tab.heard:
            if message.get("choices"):
                _restore_choices(message["choices"])
            try:
                if message.get("work"):
                    _restore(message["work"], message.get("tables"))
            except LowbiasError as error:
                session.notice = LowbiasError(
                    f"The notebook that this tab kept cannot be opened: {error.message}. If you "
                    "saved it, open that file under Save and share."
                )
            for edit in typed:
                _finish_typing(edit)
            tab.heard.add(identity)
            return True
    return False


def _restore_choices(text: Any) -> None:
    def checked(given: Any) -> dict[str, Any]:
        return settings.migrated(settings.checked(dict(given)), int(version))

    try:
        version, given, shelves = json.loads(text)
        kept = {name: sources.shelf_of(name, checked(each)) for name, each in dict(shelves).items()}
        restoring.resume(checked(given) | {"shelves": kept})
    except (ValueError, TypeError, RecursionError, LowbiasError):
        session.notice = LowbiasError(
            "The settings of the other pages could not be kept through the reload, so check them."
        )


def _restore(text: Any, tables: Any) -> None:
    try:
        work = json.loads(text)
        version, moves, names = int(work["version"]), dict(work["moves"]), dict(work["names"])
        given, link, keys = work["cells"], work["link"], [cell["key"] for cell in work["cells"]]
        own = saved.loads(tables.encode()).tables if tables else {}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, LowbiasError):
        raise LowbiasError("it is damaged") from None
    if version > saved.VERSION:
        raise LowbiasError("it was made by a newer Lowbias")
    kept = cells.checked(given, version)
    if all(re.fullmatch("[0-9a-f]{12}", str(key)) for key in keys) and len({*keys}) == len(keys):
        kept = tuple(replace(cell, key=key) for cell, key in zip(kept, keys, strict=True))
    book = notebook.current()
    if session.get("linked_cells", link) != link:  # another notebook's link was opened in this tab
        book.put_behind(kept)
        book.message = (
            "This link's notebook has taken the place of the one that was in this tab. Undo brings "
            "that one back."
        )
    else:
        book.change(kept)
        book.view.moves = moves
    _tab().names = {str(name): value for name, value in names.items() if isinstance(value, str)}
    with choices.changing() as draft:
        wanting = {name: own[name] for name in own if draft[cell_data.SLOTS[name]] is None}
        draft.update(cell_data.as_choices(wanting))
        if cell_data.visitors().current in wanting:
            sources.on_new_data(draft)


def _finish_typing(typed: Any) -> None:
    """Put into its cell what was being typed when the page or the server went away."""
    book = notebook.current()
    match typed:
        case {"cell": str(key), "name": str(name), "value": str(value)} if cell := book.find(key):
            if cell.kind != cells.ANALYSIS:
                changed = replace(cell, text=cells.as_text(value[: limits.CELL_TEXT]))
            else:
                try:
                    changed = cell.with_setting(name, settings.checked({name: value}, True)[name])
                except LowbiasError:  # which its box would have refused too
                    return
            if changed != cell:
                book.put(key, changed)
