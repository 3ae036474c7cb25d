"""The syntax of each language that formulas are exported to."""

from __future__ import annotations

import keyword
from collections.abc import Callable
from dataclasses import dataclass, field

_Wrap = Callable[[str, list[str], list[str], list[str], str, set[str]], str]

_FUNCTIONS = "exp log sqrt sin cos tan atan tanh atanh erf abs min max mean sum pi Phi phi"


@dataclass(frozen=True)
class Language:
    # From the name, arguments, comments, statements, result and functions used, to the file.
    wrap: _Wrap
    quote: Callable[[str], str]
    functions: dict[str, str]
    extension: str = ""
    reserved: frozenset[str] = frozenset()
    other: str = "{}"  # the name of a function that `functions` lacks
    assignment: str = "{} = {}"
    numbers: str = ""  # how a numeric argument is prepared
    labels: str = ""
    pi: str = "pi"
    times: str = "*"
    over: str = "/"
    power: str = "^"
    differs: str = "!="
    same_text: str = "{} == {}"
    indicator: str = "({})"
    logic: dict[str, str] = field(default_factory=lambda: {"and": "&", "or": "|", "not": "~"})


def _python(
    name: str,
    arguments: list[str],
    comments: list[str],
    body: list[str],
    result: str,
    used: set[str],
) -> str:
    needs_math = ["import math", ""] if used & {"erf", "Phi"} else []
    inside = [*(f"# {comment}" for comment in comments), *body, f"return {result}"]
    head = [*needs_math, "import numpy as np", "", "", f"def {name}({', '.join(arguments)}):"]
    return "\n".join([*head, *(f"    {line}" for line in inside), ""])


def _r(
    name: str, arguments: list[str], comments: list[str], body: list[str], result: str, _: set[str]
) -> str:
    inside = [*(f"# {comment}" for comment in comments), *body, result]
    head = f"{name} <- function({', '.join(arguments)}) {{"
    return "\n".join([head, *(f"  {line}" for line in inside), "}", ""])


def _matlab(
    name: str,
    arguments: list[str],
    comments: list[str],
    body: list[str],
    result: str,
    used: set[str],
) -> str:
    helpers = {
        "mean_within": "mean_within = @(v, keep) sum(v(keep))/max(sum(keep), 1);",
        "within": "within = @(v, keep) subsasgn(v, substruct('()', {~keep}), 0);",
    }
    inside = [
        *(f"% {comment}" for comment in comments),
        *(line for helper, line in helpers.items() if helper in used),
        *body,
        f"result = {result};",
    ]
    head = f"function result = {name}({', '.join(arguments)})"
    return "\n".join([head, *(f"  {line}" for line in inside), "end", ""])


def _r_text(text: str) -> str:
    plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}" for c in text)
    return '"' + "".join(plain) + '"'


def _matlab_text(text: str) -> str:
    parts = (c.replace("'", "''") if c.isprintable() else f"' char({ord(c)}) '" for c in text)
    quoted = "'" + "".join(parts) + "'"
    return quoted if text.isprintable() else f"[{quoted}]"


# A mean within an event that never occurs is taken as 0, since the event's chance multiplies it.
LANGUAGES = {
    "python": Language(
        _python,
        repr,
        {
            "atan": "np.arctan({0})",
            "atanh": "np.arctanh({0})",
            "erf": "np.vectorize(math.erf)({0})",
            "Phi": "(np.vectorize(math.erfc)(-({0})/np.sqrt(2))/2)",
            "phi": "(np.exp(-({0})**2/2)/np.sqrt(2*np.pi))",
            "min": "np.minimum({0}, {1})",
            "max": "np.maximum({0}, {1})",
            "size": "float(len({0}))",
            "mean_within": "(np.sum({0}, where={1})/max(np.sum({1}), 1))",
            "within": "np.where({1}, {0}, 0)",
        },
        extension="py",
        reserved=frozenset([*keyword.kwlist, "np", "math", "float", "len", "max"]),
        other="np.{}",
        numbers="np.asarray({}, dtype=float)",
        labels="np.asarray({})",
        pi="np.pi",
        power="**",
        indicator="(1.0*({}))",
    ),
    "r": Language(
        _r,
        _r_text,
        {
            "erf": "(2*pnorm(({0})*sqrt(2)) - 1)",
            "Phi": "pnorm({0})",
            "phi": "dnorm({0})",
            "min": "pmin({0}, {1})",
            "max": "pmax({0}, {1})",
            "size": "as.numeric(length({0}))",
            "mean_within": "(sum(({0})[{1}])/max(sum({1}), 1))",
            "within": "ifelse({1}, {0}, 0)",
        },
        extension="R",
        reserved=frozenset(
            f"{_FUNCTIONS} if else repeat while function for next break in TRUE FALSE NULL Inf NaN "
            "NA length ifelse pmin pmax pnorm dnorm".split()
        ),
        assignment="{} <- {}",
        numbers="as.numeric({})",
        logic={"and": "&", "or": "|", "not": "!"},
    ),
    "matlab": Language(
        _matlab,
        _matlab_text,
        {
            "Phi": "(erfc(-({0})/sqrt(2))/2)",
            "phi": "(exp(-({0}).^2/2)/sqrt(2*pi))",
            "min": "min({0}, {1})",
            "max": "max({0}, {1})",
            "size": "numel({0})",
            "mean_within": "mean_within({0}, {1})",
            "within": "within({0}, {1})",
        },
        extension="m",
        reserved=frozenset(
            f"{_FUNCTIONS} break case catch classdef continue do else elseif end endfor "
            "endfunction endif endswitch endwhile for function global if otherwise parfor "
            "persistent return spmd switch try until while char double erfc numel strcmp subsasgn "
            "substruct mean_within within result".split()
        ),
        assignment="{} = {};",
        numbers="double({}(:))",
        labels="{}(:)",
        times=".*",
        over="./",
        power=".^",
        differs="~=",
        same_text="strcmp({}, {})",
    ),
}

TEXT = Language(
    lambda *_: "",
    lambda text: f'"{text}"',
    {
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "mean_within": "mean({0} | {1})",
        "within": "({0})",
    },
    logic={"and": "and", "or": "or", "not": "not "},
)
