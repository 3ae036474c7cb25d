"""The syntax of each language that formulas are exported to."""

from __future__ import annotations

import keyword
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from lowbias.display.code.helpers import HELPERS

_HELPER_NAMES = "as_number as_label label_key as_code is_label same_cells"
_FUNCTIONS = (
    "exp log log10 log2 log1p sqrt sin cos tan asin acos atan tanh atanh erf abs sign min max mean "
    f"sum pi Phi phi lgamma psigamma gammaln psi {_HELPER_NAMES}"
)


class Function(NamedTuple):
    name: str
    arguments: list[str]
    comments: list[str]
    statements: list[str]
    result: str
    used: set[str]  # the names of the formula's functions, and of the helpers that it calls


@dataclass(frozen=True)
class Language:
    wrap: Callable[[Function], str]  # gives the whole file
    quote: Callable[[str], str]
    functions: dict[str, str]
    extension: str = ""
    reserved: frozenset[str] = frozenset()
    other: str = "{}"  # the name of a function that `functions` lacks
    assignment: str = "{} = {}"
    pi: str = "pi"
    times: str = "*"
    over: str = "/"
    power: str = "^"
    differs: str = "!="
    nan: str = "NaN"
    numbers: str = "[{}]"  # a list of them
    texts: str = "[{}]"
    real: str = ""  # keeps a function of rows real, where outside its domain it would be complex
    indicator: str = "({})"
    logic: dict[str, str] = field(default_factory=lambda: {"and": "&", "or": "|", "not": "~"})


def _helpers(language: str, used: set[str]) -> list[str]:
    """The source of each helper that is used. They read a column as the engine does."""
    if used & {"same_cells", "as_code"}:
        used = used | {"as_number", "as_label", "label_key"}
    used = used | ({"as_label"} if "is_label" in used else set())
    return [source for name, source in HELPERS[language].items() if name in used]


def _python(function: Function) -> str:
    name, arguments, comments, statements, result, used = function
    imports = ["import math", ""] if used & {"erf", "Phi"} else []
    inside = [*(f"# {comment}" for comment in comments), *statements, f"return {result}"]
    lines = [f"def {name}({', '.join(arguments)}):", *(f"    {line}" for line in inside)]
    imports += ["import numpy as np"]
    imports += ["from scipy import special"] if used & {"lgamma", "polygamma"} else []
    blocks = ["\n".join(imports), "\n".join(lines)]
    return "\n\n\n".join([*blocks, *_helpers("python", used)]) + "\n"


def _r(function: Function) -> str:
    name, arguments, comments, statements, result, used = function
    helpers = [line for source in _helpers("r", used) for line in source.splitlines()]
    inside = [*(f"# {comment}" for comment in comments), *helpers, *statements, result]
    head = f"{name} <- function({', '.join(arguments)}) {{"
    return "\n".join([head, *(f"  {line}" for line in inside), "}", ""])


def _matlab(function: Function) -> str:
    name, arguments, comments, statements, result, used = function
    inside = [*(f"% {comment}" for comment in comments), *statements, f"result = {result};"]
    lines = [
        f"function result = {name}({', '.join(arguments)})",
        *(f"  {line}" for line in inside),
        "end",
    ]
    return "\n\n".join(["\n".join(lines), *_helpers("matlab", used)]) + "\n"


def _r_text(text: str) -> str:
    plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}" for c in text)
    return '"' + "".join(plain) + '"'


def _matlab_text(text: str) -> str:
    parts = (c.replace("'", "''") if c.isprintable() else f"' char({ord(c)}) '" for c in text)
    quoted = "'" + "".join(parts) + "'"
    return quoted if text.isprintable() else f"[{quoted}]"


# A mean within an event that never occurs is taken as 0: the event's probability multiplies it.
LANGUAGES = {
    "python": Language(
        _python,
        repr,
        {
            "atan": "np.arctan({0})",
            "atanh": "np.arctanh({0})",
            "asin": "np.arcsin({0})",
            "acos": "np.arccos({0})",
            "logit": "np.log(({0})/(1 - ({0})))",
            "ifelse": "np.where({0}, {1}, {2})",
            "erf": "np.vectorize(math.erf)({0})",
            "Phi": "(np.vectorize(math.erfc)(-({0})/np.sqrt(2))/2)",
            "phi": "(np.exp(-({0})**2/2)/np.sqrt(2*np.pi))",
            "lgamma": "special.gammaln({0})",
            "polygamma": "special.polygamma({0}, {1})",
            "min": "np.minimum({0}, {1})",
            "max": "np.maximum({0}, {1})",
            "size": "float(len({0}))",
            "mean_within": "(np.sum({0}, where={1})/max(np.sum({1}), 1))",
            "within": "np.where({1}, {0}, 0)",
        },
        extension="py",
        reserved=frozenset(
            [
                *keyword.kwlist,
                "np",
                "math",
                "special",
                "float",
                "len",
                "max",
                *_HELPER_NAMES.split(),
            ]
        ),
        other="np.{}",
        nan="np.nan",
        pi="np.pi",
        power="**",
        indicator="(1.0*({}))",
    ),
    "r": Language(
        _r,
        _r_text,
        {
            "erf": "(2*pnorm(({0})*sqrt(2)) - 1)",
            "logit": "qlogis({0})",
            "ifelse": "ifelse({0}, {1}, {2})",
            "Phi": "pnorm({0})",
            "phi": "dnorm({0})",
            "polygamma": "psigamma({1}, {0})",
            "min": "pmin({0}, {1})",
            "max": "pmax({0}, {1})",
            "size": "as.numeric(length({0}))",
            "mean_within": "(sum(({0})[{1}])/max(sum({1}), 1))",
            "within": "ifelse({1}, {0}, 0)",
        },
        extension="R",
        reserved=frozenset(
            f"{_FUNCTIONS} if else repeat while function for next break in TRUE FALSE NULL Inf NaN "
            "NA c length ifelse pmin pmax pnorm dnorm qlogis".split()
        ),
        assignment="{} <- {}",
        numbers="c({})",
        texts="c({})",
        logic={"and": "&", "or": "|", "not": "!"},
    ),
    "matlab": Language(
        _matlab,
        _matlab_text,
        {
            "Phi": "(erfc(-({0})/sqrt(2))/2)",
            "phi": "(exp(-({0}).^2/2)/sqrt(2*pi))",
            "lgamma": "gammaln({0})",
            "polygamma": "psi({0}, {1})",
            "min": "min({0}, {1})",
            "max": "max({0}, {1})",
            "logit": "log(({0})./(1 - ({0})))",
            "ifelse": "ifelse({0}, {1}, {2})",
            "size": "numel({0})",
            "mean_within": "mean_within({0}, {1})",
            "within": "within({0}, {1})",
        },
        extension="m",
        reserved=frozenset(
            f"{_FUNCTIONS} break case catch classdef continue do else elseif end endfor "
            "endfunction endif endswitch endwhile for function global if otherwise parfor "
            "persistent return spmd switch try until while char double erfc numel NaN real ifelse "
            "mean_within within result".split()
        ),
        assignment="{} = {};",
        texts="{{{}}}",
        times=".*",
        over="./",
        power=".^",
        differs="~=",
        real="real({})",
    ),
}

TEXT = Language(
    lambda _: "",
    lambda text: f'"{text}"',
    {
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "ifelse": "ifelse({0}, {1}, {2})",
        "polygamma": "polygamma({0}, {1})",
        "mean_within": "mean({0} | {1})",
        "within": "({0})",
    },
    logic={"and": "and", "or": "or", "not": "not "},
)
