"""Links and saved files, to and from the session. One is checked whole before any of it is used."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import streamlit as st

import lowbias as lb
from lowbias.backend.inputs import EXAMPLES
from lowbias.errors import quoted
from lowbias.export import saved
from lowbias.export.steps import Source
from state import (
    cell_data,
    cells,
    choices,
    internals,
    notebook,
    notebook_links,
    settings,
    sources,
    visit,
)
from state.setup import Setup

LINK_VERSION = 3

_LONGEST_LINK = 4_000  # characters, before they are escaped, and apart from a notebook
_FOREIGN = ("utm_", "fbclid", "gclid", "mc_")  # what mail and social sites add to a link

session = st.session_state


def open_link(page: str) -> None:
    """Apply the address's settings on a session's first run, and after Back or Forward.

    At any other time the address may lag the controls.
    """
    given = {k: v for k, v in st.query_params.to_dict().items() if not k.startswith(_FOREIGN)}
    if not given or ("page" in session and not internals.went_back()):
        return
    version, packed = given.pop("v", ""), given.pop(notebook_links.PARAMETER, None)
    try:
        if version.isdecimal() and len(version) < 9 and int(version) > LINK_VERSION:
            raise lb.LowbiasError("it was made by a newer Lowbias, which this server needs too")
        if version not in map(str, range(1, LINK_VERSION + 1)):
            raise lb.LowbiasError("its end is missing")
        values = settings.migrated(settings.checked(given, linked=True), int(version))
        if "page" in session:
            _revisit(page, values)  # which leaves the notebook alone, since that has Undo
        elif packed in (None, notebook_links.LEFT_OUT):
            _apply(values, {})
            if page == "notebook" and (packed or int(version) < 3):
                notebook.current().message = (
                    "This link does not carry its author's notebook, so below is our example. Ask "
                    "for the saved analysis, and open it under Save and share."
                )
        else:
            shared = notebook_links.unpacked(packed, int(version))
            _apply(values, {})
            notebook.current().change(shared)
            session.linked_cells = packed
        session.linked_settings = settings.link_keys(page)
    except lb.LowbiasError as error:
        session.notice = lb.LowbiasError(
            f"This link cannot be opened: {error.message}. Ask for it again, whole. Below are the "
            "usual settings."
        )


def write_link(page: str) -> bool:
    """Put the page's settings in the address, if they fit."""
    stored = settings.in_link(session.to_dict(), page)
    link = {key: settings.kind_of(key).to_link(value) for key, value in stored.items()}
    if sum(map(len, [*link, *link.values()])) > _LONGEST_LINK:
        link = {}
    else:
        if page == "notebook" and (packed := notebook_links.packed().text):
            link[notebook_links.PARAMETER] = packed
        link["v"] = str(LINK_VERSION)  # last, so that a link that was cut short lacks it
    if link != st.query_params.to_dict():
        st.query_params.from_dict(link)
    return bool(link)


def to_save(page: str, whole: bool = True) -> saved.Saved:
    """The notebook, with the data that it needs, wherever the sidebar is.

    If `whole`, it has all their columns, the sidebar's data and every page's settings too.
    """
    book = notebook.current() if page == "notebook" else notebook.written()
    shared, supply = () if book is None else book.cells, cell_data.visitors()
    kept = None if book is None else [cells.stored(cell) for cell in shared]
    if not whole and supply.own:
        tables, values = supply.columns_in_use(shared), settings.in_link(session.to_dict(), page)
        if supply.current in cells.OWN_SOURCES and supply.current not in tables:
            del values["source"]  # no cell follows it
    else:
        tables, values = supply.tables(shared), settings.stored(session)
        if supply.current in supply.own:
            tables[supply.current] = supply.own[supply.current].source
    return saved.Saved(page, deepcopy(values), tables, cells=kept)


def open_file(content: bytes) -> None:
    try:
        analysis = saved.loads(content)
        written = None if analysis.cells is None else cells.of_file(analysis)
        try:
            if analysis.page not in settings.PAGES:
                raise lb.LowbiasError(f"it names an unknown page, {quoted(analysis.page)}")
            given = settings.migrated(settings.checked(analysis.settings), analysis.version)
            _apply(given, analysis.tables)
        except lb.LowbiasError as error:
            raise saved.damaged(error.message) from None
    except lb.LowbiasError as error:
        session.notice = lb.LowbiasError(f"{error.message} Your work is as you left it.")
    else:
        session.destination = analysis.page
        session.pop("lent", None)
        if written is not None:
            notebook.current().change(written)


def resume(kept: dict[str, Any]) -> None:
    """After a reload, take back the settings for which the address had no place.

    The visitor may have left that address for another page by the time that the tab offers them.
    """
    linked = session.get("linked_settings", ())
    values = {key: settings.DEFAULTS[key] for key in settings.COMMON} | kept
    with choices.changing() as draft:
        draft.update({key: value for key, value in values.items() if key not in linked})
        if "formula" not in linked:
            built_in = draft["source"] == settings.EXAMPLE
            draft["suggested"] = EXAMPLES[draft["example"]].formula if built_in else None


def _revisit(page: str, given: dict[str, Any]) -> None:
    """Go back to one page's settings. The other pages and the visitor's data stay."""
    if "source" in settings.link_keys(page):
        sources.use(*(given.get(key, settings.DEFAULTS[key]) for key in ("source", "example")))
    formula = session.formula
    for key in settings.link_keys(page):
        if key in settings.DEFAULTS and key in session:
            session[key] = deepcopy(settings.DEFAULTS[key])
        elif key in session and key != "allocate_groups":  # which a link may leave out
            del session[key]
    session.update(given)
    if session.formula == formula:
        return
    session.entry = None
    if session.source == settings.EXAMPLE:
        session.suggested = EXAMPLES[session.example].formula


def _apply(given: dict[str, Any], tables: Mapping[str, Source]) -> None:
    in_use = [key for key in settings.DEFAULTS if key in session or key in settings.COMMON]
    values = {key: deepcopy(settings.DEFAULTS[key]) for key in in_use}
    example = EXAMPLES[given.get("example", values["example"])]
    if "formula" not in given:
        values |= {"formula": example.formula, **dict(example.design)}
        if example.by is not None:
            values |= {"reading": settings.GROUPED, "by": example.by}
    values |= given
    built_in = values["source"] == settings.EXAMPLE
    source = cell_data.source_in(Setup(values, None))
    data = visit.example(source) if built_in else tables.get(source)
    table = None if data is None else data.table
    if table is not None and values["reading"] == settings.GROUPED and values["by"] not in table:
        raise lb.LowbiasError(f"its data have no column {quoted(values['by'])} to group by")
    for key in list(session):
        if str(key).startswith(settings.PARAMETER):
            values.setdefault(str(key), None)
        elif key in settings.ALL and key not in values:
            del session[key]
    session.update(values, entry=None, suggested=example.formula if built_in else None)
    session.update(shelves=None, notices=None)
    if not built_in:
        session.update(
            uploaded=None, pasted=None, pasted_text="", uploads=session.get("uploads", 0) + 1
        )
    session.update(cell_data.as_choices(tables))
