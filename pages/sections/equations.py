"""Derived formulas on a page: typeset, with their values, their legend and their export."""

from collections.abc import Iterable, Mapping

import streamlit as st

import lowbias as lb
from controls import inputs
from lowbias.backend.deriving import Derivable, Values, derivation_of, with_values_of
from lowbias.display.text import formulas
from lowbias.display.text.numbers import number
from sections import jobs, show
from state import choices
from state.settings import BASES

_SCROLLED, _FOLDED = 2_500, 40_000  # characters of LaTeX
_LANGUAGES = {"latex": "LaTeX", "python": "Python", "r": "R", "matlab": "MATLAB"}


def formula(equation: lb.Formula, where: str = "On your data") -> None:
    value = "" if equation.value is None else f". {where}: **{number(equation.value)}**"
    st.caption(equation.description + value)
    latex = formulas.typeset(equation)
    if len(latex) > _FOLDED:
        terms = latex.count(" + ") + latex.count(" - ") + 1
        if not st.toggle(f"Typeset all {terms:,} terms", key=f"typeset_{equation.name}"):
            return
    with st.container(height=240 if len(latex) > _SCROLLED else "content"):
        show.formula(latex)


def legend(
    shown: Iterable[lb.Formula], values: Values | None, key: str, opened: bool = False
) -> None:
    box = st.expander("What the symbols mean", opened, key=f"legend_{key}", on_change="rerun")
    if box.open:
        rows = [
            rf"\displaystyle {entry.latex} & \text{{{entry.description}}} & \text{{{entry.value}}}"
            for entry in formulas.legend(shown, values)
        ]
        with box:
            show.formula(
                r"\def\arraystretch{1.4}\begin{array}{llr}" + r"\\".join(rows) + r"\end{array}"
            )


def export(by_name: Mapping[str, lb.Formula], key: str) -> None:
    box = st.expander("Export as LaTeX or code", key=f"export_{key}", on_change="rerun")
    if not box.open:
        return
    with box:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            name = next(iter(by_name))
            if len(by_name) > 1:
                name = st.selectbox("Formula", list(by_name), key=f"exported_{key}", width=220)
            language = inputs.segments(
                f"language_{key}",
                "Language",
                _LANGUAGES,
                shown=choices.get(f"language_{key}") or "python",
                required=True,
                format_func=_LANGUAGES.__getitem__,
            )
            text = by_name[name].export(language)
            file = formulas.file_name(by_name[name], language)
            st.download_button(f"Download `{file}`", text, file, on_click="ignore")
        if len(text) < _FOLDED:
            st.code(text, language, height=320 if text.count("\n") > 14 else "content")


def basis(key: str) -> str:
    return inputs.select(
        key,
        "Written in",
        format_func=BASES.__getitem__,
        help="Standardized moments are central moments over powers of the standard deviation. "
        "Cumulants past the second are zero for a normal population.",
    )


def derived(slot: str, result: Derivable, moments: str) -> dict[str, lb.Formula]:
    """The result's formulas with their values. There are none until a worker has derived them."""
    derive, arguments = derivation_of(result, moments)
    return with_values_of(result, jobs.run(slot, "Deriving", derive, *arguments) or {})
