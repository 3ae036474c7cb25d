"""A user's Markdown, made so that no reader of it runs HTML or fetches anything."""

from __future__ import annotations

import re
from collections.abc import Callable

_MATH = re.compile(r"(\$\$.+?\$\$|\$[^$\n]+\$)", re.DOTALL)
_OPENING = re.compile(r"<(?=[A-Za-z/!?])|!(?=\[)")  # of a tag, or of an image
_LANGUAGE = re.compile(r"(`{3,}|~{3,})[^`\n]*$", re.MULTILINE)  # a diagram's may hold images
_COMMANDS = re.compile(
    r"\\(?=style|bbox|class|cssId|href|url|require|includegraphics|unicode|mmlToken|html|def|let|(?:re)?new)"
)
_JOINER = "\u2060"  # which takes no room


def inert(text: str) -> str:
    """The Markdown with its tags and images as plain text.

    Readers differ on where code and formulas begin, so every opening is broken, wherever it stands.

    >>> inert("![a](b) if $x<y$").replace(_JOINER, "|")
    '!|[a](b) if $x< y$'
    """
    parts = _MATH.split(_LANGUAGE.sub(r"\1", _COMMANDS.sub(r"\\backslash ", text)))
    return "".join(
        _OPENING.sub(r"\g<0> " if k % 2 else rf"\g<0>{_JOINER}", part)
        for k, part in enumerate(parts)
    )


def literal(text: str) -> str:
    """Markdown that shows the text as it is."""
    return "\n".join(f"    {line}" for line in text.splitlines())


def as_html(text: str, typeset: Callable[[str], str]) -> str:
    from markdown_it import MarkdownIt  # slow to load
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    reader = MarkdownIt("js-default").disable("image")
    reader.use(
        dollarmath_plugin,
        allow_labels=False,
        double_inline=True,
        renderer=lambda latex, _: typeset(latex),
    )
    return str(reader.render(inert(text)))
