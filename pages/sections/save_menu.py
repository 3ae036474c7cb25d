"""The menu that offers a page as a notebook, a report, a link or a file."""

import re
from collections.abc import Sequence
from functools import partial

import streamlit as st

from lowbias import limits
from lowbias.export import notebook, saved
from lowbias.export.steps import Analysis, Part, script
from state import cells, restoring, steps

session = st.session_state


def _document(title: str, parts: Sequence[Part]) -> str:
    from lowbias.export.document import document  # slow to load

    return document(title, parts)


def _file_name(page: str) -> str:
    """The notebook's title as a file's name, so that two lessons differ, or else the page's."""
    title = cells.title(session.notebook.cells) if page == "notebook" else None
    return "-".join(re.findall(r"\w+", (title or "").lower()))[:60] or page


def _on_open(key: str) -> None:
    if (file := session[key]) is not None:
        session.openings = session.get("openings", 0) + 1  # a new, empty box
        restoring.open_file(file.getvalue())


def menu(page: str, linked: bool) -> None:
    box = st.popover("Save and share", width="stretch", key="takeaway", on_change="rerun")
    if not box.open:
        return
    download = partial(st.download_button, on_click="ignore")
    parts, kept, title = steps.parts(page), restoring.to_save(page), page.capitalize()
    name = _file_name(page)
    with box, st.container(width=560):
        with st.container(horizontal=True):
            download(
                "Save analysis", lambda: saved.dumps(kept), f"{name}.lowbias.json", type="primary"
            )
            if parts:
                download(
                    "Download as notebook (Jupyter)",
                    lambda: notebook.notebook(title, parts),
                    f"{name}.ipynb",
                )
                for file, table in notebook.data_files(parts).items():
                    download("Its data file", table.to_parquet, file, key=file)
                download("Report (HTML)", lambda: _document(title, parts), f"{name}.html")
        if not parts and page != "learn":
            st.caption(
                "A Jupyter notebook and a report are offered once every answer is on the page."
            )
        if page == "notebook":
            st.caption(
                "A saved analysis opens here again, with the cells and your data, and holds no "
                "code. Put it in the server's folder of lessons, and it shows under Learn."
            )
        elif not linked:
            st.caption("These settings are too long for a link. Save the analysis instead.")
        elif kept.source is None:
            st.caption("To share this view, copy the browser's address. It holds the settings.")
        else:
            st.caption(
                "The browser's address holds the settings, but never your data. A saved analysis "
                "holds both."
            )
        key = f"opening_{session.get('openings', 0)}"
        st.file_uploader(
            "Open a saved analysis",
            key=key,
            on_change=_on_open,
            args=(key,),
            max_upload_size=limits.SAVED_MEGABYTES,
        )
        if page != "notebook" and parts and isinstance(parts[0], Analysis):
            st.caption("The same in Python")
            st.code(script(parts[0]), "python")
