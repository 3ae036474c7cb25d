"""An analysis as one HTML file, which needs nothing else to open."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape, unescape
from typing import Any
from xml.etree.ElementTree import tostring

import pandas as pd
from latex2mathml.converter import convert_to_element
from plotly.offline import get_plotlyjs

import lowbias
from lowbias.display import views
from lowbias.display.charts.style import Chart
from lowbias.display.summaries import Summary
from lowbias.display.text import latex
from lowbias.display.text.report import Equation, Report
from lowbias.errors import counted
from lowbias.export import markdown
from lowbias.export.questions import question
from lowbias.export.steps import Analysis, Part, Prose, script, title_of

_TYPESET = 40_000  # characters of LaTeX, past which a formula is left as text
# Environments that KaTeX sets and the converter does not, with the count of columns of some.
_ALIGNED = re.compile(r"\\(begin|end)\s*\{(?:aligned|(?:alignedat|alignat\*?)(?:\}\{\d+)?)\}")
_GATHERED = re.compile(r"\\(begin|end)\s*\{gather(?:ed|\*)?\}")
_CASES = re.compile(r"\\(begin|end)\s*\{dcases\}")
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_STYLE = """
body { font: 17px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 0.8rem; text-align: right; border-bottom: 1px solid #ccc; }
pre { background: #f4f5f7; padding: 1rem; overflow-x: auto; }
.lowbias { overflow-x: auto; }
summary { cursor: pointer; font-weight: 600; }
math { math-style: normal; font-size: 1.15em; margin-block: 0.3em; }
.math.block { margin: 1rem 0; overflow-x: auto; }
mtd[columnalign="right"] { text-align: right; text-align: -webkit-right; padding-right: 0; }
mtd[columnalign="left"] { text-align: left; text-align: -webkit-left; }
mtd[columnalign="right"] + mtd[columnalign="left"] { padding-left: 0; }
"""


def document(title: str, parts: Sequence[Part]) -> str:
    """The parts in order, under their own heading or else under `title`.

    What follows a question is folded, until the reader opens it.
    """
    body = "".join(_prose(part) if isinstance(part, Prose) else _analysis(part) for part in parts)
    body += "</details>" * sum(isinstance(part, Prose) and part.is_question for part in parts)
    own = title_of(parts)
    heading = "" if own else f"<h1>{escape(title)}</h1>"
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(own or title)} · Lowbias</title><style>{_STYLE}</style>"
        f"<script>{get_plotlyjs()}</script></head><body>{heading}{body}"
        f"<p>Made by Lowbias {lowbias.__version__}.</p></body></html>"
    )


def _prose(prose: Prose) -> str:
    if not prose.is_question:
        return markdown.as_html(prose.text, _typeset)
    asked = question(prose.text)
    answer = f"**The answer is:** {asked.answer()}" if asked.right else ""
    return (
        f"{markdown.as_html(asked.unmarked(), _typeset)}"
        f"<details><summary>Predict, then open this</summary>{markdown.as_html(answer, _typeset)}"
    )


def _typeset(formula: str) -> str:
    """An author's formula as MathML, or as it was typed if some of it is not understood."""
    source = formula
    for environments, known in ((_ALIGNED, "align*"), (_GATHERED, "matrix"), (_CASES, "cases")):
        source = environments.sub(rf"\\\1{{{known}}}", source)
    try:
        typeset = _mathml(Equation("", text=formula, latex=source))
    except Exception:  # the converter has many ways to refuse bad LaTeX
        typeset = ""
    stray_tab = "<mi>&amp;</mi>" in typeset and r"\&" not in formula
    if not typeset or stray_tab or re.search(r"<mi>\\[A-Za-z]", typeset):
        return f"<code>{escape(formula)}</code>"
    return typeset


def _analysis(analysis: Analysis) -> str:
    parts = []
    if (source := analysis.source) is not None:
        parts.append(f"<p>Data: {escape(source.name)}, {counted(len(source.table), 'row')}.</p>")
    for step in analysis.steps:
        if isinstance(step.value, Summary):
            values = list[Any](filter(None, [step.value.report, *step.value.charts]))
        else:
            values = [step.value, *(views.chart(step.value, **chart) for chart in step.charts)]
        if values:
            parts += [f"<h2>{escape(step.title)}</h2>", *map(_shown, values)]
    return f"{''.join(parts)}<h3>The same in Python</h3><pre>{escape(script(analysis))}</pre>"


def _shown(value: Any) -> str:
    if isinstance(value, Chart):
        drawn = value.figure().update_layout(template="plotly_white")
        options = {"displaylogo": False, "showSendToCloud": False}
        return str(drawn.to_html(full_html=False, include_plotlyjs=False, config=options))
    if isinstance(value, pd.DataFrame):
        return value.to_html(index=False, border=0)
    return (value if isinstance(value, Report) else views.report(value)).html(_mathml)


def _mathml(equation: Equation) -> str:
    # The converter does not undo escapes inside \text, where the user's names are.
    names: list[str] = []

    def set_aside(name: str) -> str:
        names.append(name)
        return rf"\text{{name{len(names) - 1}}}"

    if len(equation.latex) > _TYPESET:
        return f"<code>{escape(equation.text)}</code>"
    tree = convert_to_element(latex.with_texts(equation.latex, set_aside))
    for element in tree.iter():
        if element.tag == "mtext" and (element.text or "").startswith("name"):
            element.text = names[int(str(element.text)[4:])].replace(" ", "\xa0")
        elif element.text:
            element.text = unescape(element.text)
    # Browsers break lines between math elements only, so each top-level term gets its own.
    terms = [""]
    for element in tree[0]:
        if element.tag == "mo" and element.text in ("+", "−") and terms[-1]:
            terms.append("<mrow></mrow>")  # after which the sign is spaced as an operator
        terms[-1] += tostring(element, "unicode", method="html")
    return "".join(f"<math><mrow>{term}</mrow></math>" for term in terms)
