"""Text around formulas: how names are spelled in one, and lists of formulas or of powers."""

from __future__ import annotations

import re
from typing import Any

from lowbias.errors import LowbiasError

_RESERVED = {"and", "or", "not", "pi"}


def name_in_formula(name: str) -> str:
    """A column's name as a formula must spell it.

    >>> name_in_formula("hours"), name_in_formula("Sepal length")
    ('hours', '`Sepal length`')
    """
    if re.fullmatch(r"[^\W\d][\w.]*", name) and name not in _RESERVED:
        return name
    return "`" + name.replace("`", "``") + "`"


def label_in_formula(label: str) -> str:
    """A group's label as a formula must spell it between square brackets."""
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label) or name_in_formula(label) == label:
        return label
    return text_in_formula(label)


def text_in_formula(text: str) -> str:
    """A label as a formula must spell it in a comparison."""
    return '"' + text.replace('"', '""') + '"'


def split_formulas(text: str) -> list[str]:
    """The formulas that semicolons separate.

    >>> split_formulas("sd(x); mean(`a;b`);")
    ['sd(x)', 'mean(`a;b`)']
    """
    parts = re.findall(
        r"""(?:[\w\]]['’]|`[^`]*`'?|"[^"]*"|'[^']*'|[“”„][^“”]*[“”]|[‘’‚][^‘’]*[‘’]|[^;])+""", text
    )
    return [part.strip() for part in parts if part.strip()] or [""]


def read_powers(text: str) -> tuple[Any, ...]:
    """The powers in a list as users type it.

    >>> read_powers("2, 4"), read_powers("2_0 1_1")
    ((2, 4), ((2, 0), (1, 1)))
    """
    words = text.replace(",", " ").split()
    if not words or not all(re.fullmatch(r"[0-9]{1,4}(_[0-9]{1,4})*", word) for word in words):
        raise LowbiasError("Write whole numbers, as in 1,1,2; or for two variables as in 1_0,1_1.")
    return tuple(tuple(map(int, w.split("_"))) if "_" in w else int(w) for w in words)


def reference(column: str, group: str | None = None) -> str:
    """A column, or its part in one group, as a formula must spell it."""
    return name_in_formula(column) + ("" if group is None else f"[{label_in_formula(group)}]")
