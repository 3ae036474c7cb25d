"""Which of a table's columns an analysis uses, so that sharing it gives away no others."""

from __future__ import annotations

import ast
import re
import unicodedata
from collections.abc import Iterable, Iterator

from lowbias.export.steps import Source
from lowbias.files.value_labels import ATTRIBUTE, LabelsByColumn, labels_of
from lowbias.tables.table import folded

# The keyword arguments whose value names a column.
_ROLES = {
    "by",
    "cluster",
    "counts",
    "groups",
    "over",
    "population_size",
    "strata",
    "time",
    "weights",
}
_WORD = re.compile(
    r"""`(?P<quoted>(?:[^`]|``)*)`
    | "[^"]*"
    | (?P<bare>[^\W\d][\w.]*+)(?!\()
    | (?P<dot>(?<![\w.])\.(?![\w.]))
    | [^\W\d][\w.]*""",
    re.VERBOSE,
)


def cut_down(source: Source, calls: Iterable[str]) -> Source:
    """The source with only the columns `in_use`, and with no note or label about the others."""
    table = source.table[in_use(source.table.columns, calls)]
    labels = {name: pairs for name in table.columns if (pairs := labels_of(table.attrs, name))}
    table.attrs = {ATTRIBUTE: LabelsByColumn(labels)} if labels else {}
    return Source(source.name, table)


def in_use(names: Iterable[str], calls: Iterable[str]) -> list[str]:
    """The names of the columns that some call mentions, in a formula or by themselves.

    Each call is Python source. Formulas are read word by word and not parsed, so that one with a
    mistake in it keeps its columns. The dot of a model stands for every column.

    >>> in_use(["name", "x", "g", "mean"], ["lb.estimate('mean(X[1])', data, by='g')"])
    ['x', 'g']
    """
    spellings = {name: _folded(name) for name in names}
    mentioned: set[str] = set()
    for text in (text for call in calls for text in _texts(ast.parse(call))):
        if text in spellings:
            mentioned.add(spellings[text])
            continue
        for word in _WORD.finditer(unicodedata.normalize("NFC", text)):
            if word["dot"] and "~" in text:
                return list(spellings)
            if name := word["bare"] or word["quoted"]:
                name = _folded(name.replace("``", "`"))
                mentioned |= {name, name.rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    return [name for name, spelling in spellings.items() if spelling in mentioned]


def _folded(name: str) -> str:
    return folded(unicodedata.normalize("NFC", name))


def _texts(node: ast.AST) -> Iterator[str]:
    """The strings in some code, but for the values of options that cannot name a column."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not isinstance(node, ast.keyword) or node.arg in _ROLES:
        for child in ast.iter_child_nodes(node):
            yield from _texts(child)
