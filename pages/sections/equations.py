"""Derived formulas on a page: typeset, with their values, their legend and their export."""

from collections.abc import Iterable, Mapping
from typing import Any

import streamlit as st

import lowbias as lb
from controls.widgets import KEPT
from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from lowbias.evaluation.subject import Subject
from lowbias.symbolic.values import Values
from sections import show
from state.settings import BASES

_SCROLLED, _FOLDED = 2_500, 40_000  # characters of LaTeX
_LANGUAGES = {"latex": "LaTeX", "python": "Python", "r": "R", "matlab": "MATLAB"}


def formula(found: lb.Formula, where: str = "On your data") -> None:
    value = "" if found.value is None else f". {where}: **{number(found.value)}**"
    st.caption(found.description + value)
    latex = formulas.typeset(found)
    if len(latex) > _FOLDED:
        terms = latex.count(" + ") + latex.count(" - ") + 1
        if not st.toggle(f"Typeset all {terms:,} terms", key=f"typeset_{found.name}"):
            return
    with st.container(height=240 if len(latex) > _SCROLLED else "content"):
        show.formula(latex)


def legend(
    found: Iterable[lb.Formula], values: Values | None, key: str, opened: bool = False
) -> None:
    box = st.expander("What the symbols mean", opened, key=f"legend_{key}", on_change="rerun")
    if box.open:
        rows = [
            rf"\displaystyle {entry.latex} & \text{{{entry.description}}} & \text{{{entry.value}}}"
            for entry in formulas.legend(found, values)
        ]
        with box:
            show.formula(
                r"\def\arraystretch{1.4}\begin{array}{llr}" + r"\\".join(rows) + r"\end{array}"
            )


def export(found: Mapping[str, lb.Formula], key: str) -> None:
    box = st.expander("Export as LaTeX or code", key=f"export_{key}", on_change="rerun")
    if not box.open:
        return
    with box:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            name = next(iter(found))
            if len(found) > 1:
                name = st.selectbox("Formula", list(found), key=f"exported_{key}", width=220)
            language = st.segmented_control(
                "Language",
                list(_LANGUAGES),
                default="python",
                required=True,
                format_func=_LANGUAGES.__getitem__,
                key=f"language_{key}",
            )
            text = found[name].export(language)
            file = formulas.file_name(found[name], language)
            st.download_button(f"Download `{file}`", text, file, on_click="ignore")
        if len(text) < _FOLDED:
            st.code(text, language, height=320 if text.count("\n") > 14 else "content")


def basis(key: str) -> str:
    return st.selectbox(
        "Written in",
        list(BASES),
        format_func=BASES.__getitem__,
        key=key,
        **KEPT,
        help="Standardized moments are central moments over powers of the standard deviation. "
        "Cumulants past the second are zero for a normal population.",
    )


def estimator_settings(subject: Subject, order: int, form: str) -> tuple[Any, ...]:
    """What `derive_symbols` takes for the estimator alone, in the moments that read best."""
    spread = any(need.kind == "spread" for need in subject.functional.requirements)
    return order, form, "standardized" if spread else "central", None, True
