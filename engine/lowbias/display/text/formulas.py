"""Derived formulas for reading and for taking away."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from lowbias.display.code import functions
from lowbias.display.code.languages import LANGUAGES
from lowbias.display.text import latex
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Equation, Report
from lowbias.errors import LowbiasError, listing, quoted
from lowbias.formula import tree
from lowbias.symbolic.formula import Formula, label_of, symbols_of, tree_of
from lowbias.symbolic.trees import Symbol
from lowbias.symbolic.values import Values, value_of

EXPORTS = {"latex": "tex", **{name: language.extension for name, language in LANGUAGES.items()}}

_LINE = 130  # characters of LaTeX, which fill about a line of a page


@lru_cache(maxsize=64)
def typeset(formula: Formula) -> str:
    return f"{label_of(formula)} = {latex.statistic(tree_of(formula))}"


def equation(formula: Formula) -> Equation:
    value = "" if formula.value is None else number(formula.value)
    text = f"{formula.name} = {functions.plain(tree_of(formula))}"
    return Equation(formula.description, text, typeset(formula), value)


def legend(formulas: Iterable[Formula], values: Values | None = None) -> list[Equation]:
    """What each symbol stands for. Conditions and columns appear in the definitions."""
    entries = []
    for symbol in symbols_of(formulas):
        text, typeset_ = symbol.name, symbol.latex
        if (definition := _shown_definition(symbol)) is not None:
            text += f" = {functions.plain(definition)}"
            if len(defined := latex.statistic(definition)) <= 2 * _LINE:  # or it has its own place
                typeset_ += f" = {defined}"
        value = value_of(symbol, values or {})
        entries.append(
            Equation(symbol.meaning, text, typeset_, "" if value is None else number(value))
        )
    return entries


def report(
    title: str, formulas: Iterable[Formula], values: Values | None = None, notes: Iterable[str] = ()
) -> Report:
    formulas = list(formulas)
    equations = [equation(formula) for formula in formulas]
    return Report(title, equations=equations, legend=legend(formulas, values), notes=list(notes))


def single_report(formula: Formula) -> Report:
    return report("", [formula])


def file_name(formula: Formula, language: str) -> str:
    return f"{functions.function_name(formula)}.{EXPORTS[language]}"


def export(formula: Formula, language: str) -> str:
    if not isinstance(language, str) or language.lower() not in EXPORTS:
        raise LowbiasError(f"Formulas export to {listing(EXPORTS)}, not {quoted(language)}.")
    if language.lower() != "latex":
        return functions.function(formula, LANGUAGES[language.lower()])
    body = " \\\\\n  &\\quad ".join(_lines(latex.statistic(tree_of(formula))))
    return f"\\begin{{align*}}\n{label_of(formula)} &= {body}\n\\end{{align*}}\n"


def _shown_definition(symbol: Symbol) -> tree.Node | None:
    match symbol.definition:
        case tree.Parameter(name=name) if name == symbol.name:
            return None
        case tree.Call(function="size") if symbol.name == "n":
            return None
    return symbol.definition


def _lines(typeset_: str) -> list[str]:
    """LaTeX in lines, broken before signs outside all braces and stretching brackets."""
    lines, start, depth = [], 0, 0
    for token in re.finditer(r"\\left|\\right|\\.|[{}]| [-+] ", typeset_):
        depth += (token[0] in ("{", r"\left")) - (token[0] in ("}", r"\right"))
        if token[0][0] == " " and not depth and token.start() - start > _LINE:
            lines.append(typeset_[start : token.start()])
            start = token.start() + 1
    return [*lines, typeset_[start:]]
