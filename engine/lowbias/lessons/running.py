"""Running a lesson's cells. A lesson is code, and runs with the server's rights."""

from __future__ import annotations

import ast
import builtins
import io
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from lowbias.errors import LowbiasError, quoted, shorten
from lowbias.lessons.controls import (
    Value,
)
from lowbias.lessons.reading import Lesson


class Output(NamedTuple):
    """What a cell printed, its last expression, and why it stopped if it did."""

    text: str = ""
    value: Any = None
    failure: str | None = None


def run(lesson: Lesson, values: Mapping[str, Value]) -> tuple[Output, ...]:
    """An output for each cell, up to the first that fails. Visitors share them: change none."""
    return _run(lesson, tuple(sorted(values.items())))


@lru_cache(maxsize=64)
def _run(lesson: Lesson, values: tuple[tuple[str, Value], ...]) -> tuple[Output, ...]:
    printed = io.StringIO()

    def own_print(*items: object, file: Any = None, **options: Any) -> None:
        # Visitors are threads of one process, so sys.stdout cannot be redirected for one of them.
        builtins.print(*items, file=file or printed, **options)

    namespace = {"__name__": "__main__", "print": own_print}
    outputs = []
    for number, cell in enumerate(lesson.cells, 1):
        start, value, failure = printed.tell(), None, None
        try:
            if cell.kind in ("code", "parameters"):
                value = _execute(cell.written(dict(values)), namespace)
        except (Exception, SystemExit) as error:
            cause = error.message if isinstance(error, LowbiasError) else repr(error)
            if isinstance(error, SyntaxError):
                cause = f"Line {error.lineno} is not plain Python: {error.msg}."
            failure = f"Cell {number} of {quoted(lesson.name)} failed. {shorten(cause, 300)}"
        outputs.append(Output(printed.getvalue()[start:], value, failure))
        if failure:
            break
    return tuple(outputs)


def _execute(source: str, namespace: dict[str, Any]) -> Any:
    """Run a cell as Jupyter does, and return its last expression unless a semicolon ends it."""
    module = ast.parse(source)
    last = module.body[-1] if module.body and not source.endswith(";") else None
    if isinstance(last, ast.Expr):
        module.body.pop()
    exec(compile(module, "<lesson>", "exec", dont_inherit=True), namespace)  # noqa: S102
    if not isinstance(last, ast.Expr):
        return None
    return eval(compile(ast.Expression(last.value), "<lesson>", "eval"), namespace)  # noqa: S307
