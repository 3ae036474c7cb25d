"""Reading and running a lesson: a notebook whose tagged cells declare controls and a prediction.

A lesson is code, and runs with the server's rights. Only the folders named here are ever read.
"""

from __future__ import annotations

import ast
import builtins
import io
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lowbias.errors import LowbiasError, quoted, shorten
from lowbias.paths import ASSETS

FOLDER_VARIABLE = "LOWBIAS_LESSONS"  # how the command tells the server of a teacher's folder

Value = bool | int | float | str

_NUMBER = r"-?\d+(?:\.\d+)?"
_RANGE = re.compile(rf"({_NUMBER}) to ({_NUMBER})(?: by ({_NUMBER}))?")
_COMMA = re.compile(r",(?![^()]*\))")  # not one between a choice's own parentheses
_CHOICE = re.compile(r"^[-*] +(.+)$", re.MULTILINE)
_FOLDED = re.compile(r"<details>\s*<summary>(.*?)</summary>(.*?)</details>", re.DOTALL)
_LOCAL_LINK = "](http://localhost:8501/"


@dataclass(frozen=True)
class Control:
    """A parameter. It has `choices`, or else a `span` of lowest, highest and step."""

    name: str
    label: str
    default: Value
    comment: str
    choices: tuple[Value, ...] = ()
    span: tuple[float, ...] = ()

    def accepted(self, value: object) -> Value | None:
        """The value in the parameter's own type, or None if the control does not offer it."""
        kind = type(self.default)
        if kind is float and type(value) is int and abs(value) < 2**53:
            value = float(value)
        if type(value) is not kind or not isinstance(value, Value):
            return None
        if self.choices or isinstance(value, str):
            return value if value in self.choices else None
        low, high, step = self.span
        if not low <= value <= high:
            return None
        steps = (value - low) / step
        return value if math.isclose(steps, round(steps), abs_tol=1e-6) else None


@dataclass(frozen=True)
class Cell:
    kind: Literal["prose", "prediction", "parameters", "code", "raw"]
    source: str
    controls: tuple[Control, ...] = ()

    def written(self, values: Mapping[str, Value]) -> str:
        """The source, with these values in place of the defaults."""
        if self.kind != "parameters":
            return self.source
        return "\n".join(
            f"{each.name} = {_literal(values[each.name])}  # {each.comment}"
            for each in self.controls
        )


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    cells: tuple[Cell, ...]
    text: str  # the file's own

    @property
    def controls(self) -> list[Control]:
        return [control for cell in self.cells for control in cell.controls]

    def values(self, wanted: object = None) -> tuple[dict[str, Value], list[str]]:
        """A value for every parameter, and the names in `wanted` that could not be followed."""
        given = wanted if isinstance(wanted, Mapping) else {}
        values, refused = {}, dict.fromkeys(map(str, given))
        for control in self.controls:
            value = control.accepted(given.get(control.name))
            values[control.name] = control.default if value is None else value
            if value is not None:
                del refused[control.name]
        return values, list(refused)

    def notebook(self, values: Mapping[str, Value]) -> str:
        """The file, with these values written in and no outputs."""
        document = json.loads(self.text)
        for stored, cell in zip(document["cells"], self.cells, strict=True):
            stored["source"] = cell.written(values).splitlines(keepends=True)
            if stored["cell_type"] == "code":
                stored.update(outputs=[], execution_count=None)
        return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


class Output(NamedTuple):
    """What a cell printed, its last expression, and why it stopped if it did."""

    text: str = ""
    value: Any = None
    failure: str | None = None


def files() -> dict[str, Path]:
    """By stem. A teacher's lessons follow the built-in ones, and replace any of the same name."""
    folders = [ASSETS / "lessons", *map(Path, filter(None, [os.environ.get(FOLDER_VARIABLE)]))]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("[!.]*.ipynb"))}


def read(path: Path) -> Lesson:
    try:
        return _parsed(path.stem, path.read_text(encoding="utf-8-sig"))
    except LowbiasError as error:
        reason = error.message
    except OSError as error:
        reason = f"{error.strerror}."
    except (ValueError, LookupError, TypeError, AttributeError):
        reason = "It is not a notebook of format 4. Save it again from Jupyter."
    raise LowbiasError(f"The lesson {quoted(path.name)} cannot be read. {reason}")


def run(lesson: Lesson, values: Mapping[str, Value]) -> tuple[Output, ...]:
    """An output for each cell, up to the first that fails. Visitors share them: change none."""
    return _run(lesson, tuple(sorted(values.items())))


def prediction(source: str) -> tuple[str, list[str]]:
    r"""The question and its choices.

    >>> prediction("Is it biased?\n\n- Yes\n- No")
    ('Is it biased?', ['Yes', 'No'])
    """
    return _CHOICE.sub("", source).strip(), _CHOICE.findall(source)


def passages(source: str) -> list[tuple[str | None, str]]:
    """Markdown in parts, each with its summary if it is folded. Links to the app become relative.

    >>> passages("[Try](http://localhost:8501/moments) <details><summary>A</summary>B</details>")
    [(None, '[Try](./moments)'), ('A', 'B')]
    """
    first, *rest = _FOLDED.split(source.replace(_LOCAL_LINK, "](./"))
    pairs: list[tuple[str | None, str]] = [(None, first)]
    for summary, folded, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        pairs += [(summary, folded), (None, after)]
    return [(summary, body.strip()) for summary, body in pairs if body.strip()]


@lru_cache(maxsize=128)
def _parsed(name: str, text: str) -> Lesson:
    cells = tuple(map(_cell, json.loads(text)["cells"]))
    if not cells or cells[0].kind != "prose" or not (title := re.match("# +(.+)", cells[0].source)):
        raise LowbiasError('Its first cell must be Markdown that starts with "# " and a title.')
    lesson = Lesson(name, title[1].strip(), cells, text)
    names = [control.name for control in lesson.controls]
    if twice := [each for each in names if names.count(each) > 1]:
        raise LowbiasError(f"It declares {quoted(twice[0])} twice. Rename one.")
    return lesson


def _cell(stored: dict[str, Any]) -> Cell:
    source, tags = "".join(stored["source"]).strip(), stored.get("metadata", {}).get("tags", [])
    if stored["cell_type"] == "markdown":
        return Cell("prediction" if "prediction" in tags else "prose", source)
    if stored["cell_type"] != "code":
        return Cell("raw", source)
    if "parameters" not in tags:
        return Cell("code", source)
    lines = [line.strip() for line in source.splitlines()]
    controls = (_control(line) for line in lines if line and not line.startswith("#"))
    return Cell("parameters", source, tuple(controls))


def _control(line: str) -> Control:
    try:
        control = _declared(line)
    except (SyntaxError, ValueError):
        raise LowbiasError(
            f"The line {quoted(line)} declares no control. "
            'Write it like "n = 10  # Sample size: 3 to 50".'
        ) from None
    if control.accepted(control.default) is None:
        raise LowbiasError(f"The value of {quoted(control.name)} is not one its comment offers.")
    return control


def _declared(line: str) -> Control:
    match ast.parse(line).body:
        case [ast.Assign(targets=[ast.Name(id=name)], value=literal) as statement]:
            default = ast.literal_eval(literal)
        case _:
            raise ValueError(line)
    comment = line.encode()[statement.end_col_offset :].decode().partition("#")[2].strip()
    label, _, offer = (part.strip() for part in comment.partition(":"))
    if not label or not isinstance(default, Value):
        raise ValueError(line)
    if isinstance(default, bool):
        return Control(name, comment, default, comment, choices=(False, True))
    if isinstance(default, str) or not (ends := _RANGE.fullmatch(offer)):
        choices = tuple(type(default)(each.strip()) for each in _COMMA.split(offer))
        return Control(name, label, default, comment, choices=choices)
    kind = type(default)
    low, high = kind(ends[1]), kind(ends[2])
    step = kind(ends[3]) if ends[3] else 1 if kind is int else (high - low) / 100
    if low >= high or step <= 0:
        raise ValueError(line)
    return Control(name, label, default, comment, span=(low, high, step))


def _literal(value: Value) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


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
    """As Jupyter does: the value is the last expression's, unless a semicolon ends it."""
    module = ast.parse(source)
    last = module.body[-1] if module.body and not source.endswith(";") else None
    if isinstance(last, ast.Expr):
        module.body.pop()
    exec(compile(module, "<lesson>", "exec", dont_inherit=True), namespace)  # noqa: S102
    if not isinstance(last, ast.Expr):
        return None
    return eval(compile(ast.Expression(last.value), "<lesson>", "eval"), namespace)  # noqa: S307
