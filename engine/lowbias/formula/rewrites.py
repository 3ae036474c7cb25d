"""Formulas as users of R, Python and spreadsheets type them, put into this language as advice."""

from __future__ import annotations

import re
from collections.abc import Callable

from lowbias.formula.spelling import name_in_formula
from lowbias.formula.vocabulary import own_name

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_WORD = r"(?!(?:and|or|not|where) )[^\W\d][\w.]*"
_ARGUMENT = r"(?:[^(),]|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))+"  # with its brackets balanced

# Functions that the language lacks, in terms of those it has.
_FUNCTIONS = {
    "geomean|gmean|geometric_mean": "exp(mean(log({})))",
    "harmean|hmean|harmonic_mean": "(1/mean(1/{:bracketed}))",
    "rms": "sqrt(mean({:bracketed}^2))",
    "expm1": "(exp({}) - 1)",
    "cbrt": "({:bracketed}^(1/3))",
    "sinh": "((exp({0}) - exp(-{0:bracketed}))/2)",
    "cosh": "((exp({0}) + exp(-{0:bracketed}))/2)",
    "erfc": "(1 - erf({}))",
}


class _Argument(str):
    def __format__(self, manner: str) -> str:
        return f"({self!s})" if manner and not re.fullmatch(_NAME, self) else str(self)


def _defined(template: str) -> Callable[[re.Match[str]], str]:
    return lambda call: template.format(_Argument(call[1].strip()))


def _in_backticks(words: re.Match[str]) -> str:
    """A name that runs on into a unit in brackets, unless it is a call of a known function."""
    space, whole, last_word = words.groups()
    return words[0] if own_name(last_word) else space + name_in_formula(whole)


def _any_of(test: re.Match[str]) -> str:
    return "(" + " or ".join(f"{test[1]} == {each.strip()}" for each in test[2].split(",")) + ")"


# Each pattern with what replaces it, in the order in which they are tried.
RULES: dict[str, tuple[str, str | Callable[[re.Match[str]], str]]] = {
    "one of several values": (rf"({_NAME})\s*%in%\s*c\(([^()]+)\)", _any_of),
    "an option": (r",\s*(?:na\.rm|use|ddof|axis|skipna|nan_policy|bias)\s*=\s*[\w.\"']+", ""),
    "a library": (
        r"\b(?:np|numpy|pd|math|statistics|(?:scipy\.)?stats|\w+:):?[.:](?:nan)?(?=\w+\()",
        "",
    ),
    "a table of R": (rf"{_NAME}\$", ""),
    "a table of pandas": (
        r"\b(?:df|data)(?:\[\[?[\"']([^\"']+)[\"']\]?\]|\.(?=\w+\b(?!\()))",
        lambda column: name_in_formula(column[1]) if column[1] else "",
    ),
    "a method": (rf"({_NAME}(?:\[[^\[\]]+\])?)\.(\w+)\(\)", r"\2(\1)"),
    "a spreadsheet's sample or population": (
        r"(?i)\b(stdev|var|covariance|skew)\.?[sp](?=\()",
        r"\1",
    ),
    "a subset": (rf"\(\s*({_NAME})\[([^\[\]]*(?:[<>]|[=!]=)[^\[\]]*)\]\s*\)", r"(\1 | \2)"),
    "a single equals sign": (r"(?i)(\swhere\s.*)|(?<=[\w`\s])=(?!=)", lambda m: m[1] or "=="),
    "a weighted mean": (
        rf"weighted\.mean\(\s*({_NAME})\s*,\s*({_NAME})\s*\)",
        r"(mean(\1*\2)/mean(\2))",
    ),
    "a base": (rf"\blog\(({_ARGUMENT}),\s*(?:base\s*=+\s*)?([\d.]+)\)", r"(log(\1)/log(\2))"),
    **{
        names: (rf"(?i)\b(?:{names})\(({_ARGUMENT})\)", _defined(template))
        for names, template in _FUNCTIONS.items()
    },
    "a name with a unit": (
        rf"(?<=[(,~+*/|-])( *)((?:{_WORD} )*({_WORD}) \([^()`\"',~]+\))",
        _in_backticks,
    ),
    "another name": (r"\w+(?=\()", lambda name: own_name(name[0]) or name[0]),
    "outer brackets": (rf"^\(({_ARGUMENT})\)$", r"\1"),
}


def rewritten(formula: str) -> str:
    """The text after every rule. It may still be no formula."""
    if len(formula) > 200:  # the patterns backtrack
        return formula
    for pattern, replacement in RULES.values():
        formula = re.sub(pattern, replacement, formula)
    return formula
