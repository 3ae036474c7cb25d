"""Finding and reading lessons. Only the folders named here are ever read."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from lowbias.errors import LowbiasError, quoted
from lowbias.export.questions import Question, question
from lowbias.lessons.controls import (
    Control,
    Value,
    control_of,
)
from lowbias.paths import ASSETS, LESSONS_VARIABLE


@dataclass(frozen=True)
class Cell:
    kind: Literal["prose", "prediction", "parameters", "code", "raw"]
    source: str
    controls: tuple[Control, ...] = ()
    question: Question | None = None  # of a prediction

    def written(self, values: Mapping[str, Value]) -> str:
        """The source, with these values in place of the defaults."""
        if self.kind != "parameters":
            return self.source
        return "\n".join(each.written(values[each.name]) for each in self.controls)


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


def files() -> dict[str, Path]:
    """The lessons' files, which are Jupyter notebooks or saved analyses, by name.

    A teacher's lessons follow the built-in ones, and replace any of the same name.
    """
    folders = [ASSETS / "lessons", *map(Path, filter(None, [os.environ.get(LESSONS_VARIABLE)]))]
    listings = (
        sorted(
            [*folder.glob("[!.]*.ipynb"), *folder.glob("[!.]*.lowbias*.json")],
            key=_numbers_in_order,
        )
        for folder in folders
    )
    return {path.stem.replace(".lowbias", ""): path for paths in listings for path in paths}


def _numbers_in_order(path: Path) -> str:
    """A key for sorting, by which 10 follows 9."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), path.name)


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
        if "prediction" not in tags:
            return Cell("prose", source)
        return Cell("prediction", source, question=_question(source, tags))
    if stored["cell_type"] != "code":
        return Cell("raw", source)
    if "parameters" not in tags:
        return Cell("code", source)
    lines = [line.strip() for line in source.splitlines()]
    controls = (control_of(line) for line in lines if line and not line.startswith("#"))
    return Cell("parameters", source, tuple(controls))


def _question(source: str, tags: list[str]) -> Question:
    """The question, of which a tag such as "answer-2" marks a right choice."""
    asked = question(source)
    places = {f"answer-{place + 1}": place for place in range(len(asked.choices))}
    marks = [tag for tag in tags if re.fullmatch("answer-[0-9]+", tag)]
    if unknown := [tag for tag in marks if tag not in places]:
        raise LowbiasError(
            f"The tag {quoted(unknown[0])} names no choice of its question. Count them from 1."
        )
    return asked._replace(right=tuple(sorted({*asked.right, *map(places.__getitem__, marks)})))
