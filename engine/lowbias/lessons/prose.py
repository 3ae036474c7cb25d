"""The parts of a lesson's Markdown that a page shows as widgets."""

from __future__ import annotations

import re

from lowbias.export.markdown import LOCAL_APP

_FOLDED = re.compile(r"<details>\s*<summary>(.*?)</summary>(.*?)</details>", re.DOTALL)


def passages(source: str) -> list[tuple[str | None, str]]:
    """Markdown in parts, each with its summary if it is folded. Links to the app become relative.

    >>> passages("[Try](http://localhost:8501/moments) <details><summary>A</summary>B</details>")
    [(None, '[Try](./moments)'), ('A', 'B')]
    """
    first, *rest = _FOLDED.split(source.replace(f"]({LOCAL_APP}", "](./"))
    pairs: list[tuple[str | None, str]] = [(None, first)]
    for summary, folded, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        pairs += [(summary, folded), (None, after)]
    return [(summary, body.strip()) for summary, body in pairs if body.strip()]
