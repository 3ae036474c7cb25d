"""A notebook's cells, and how a saved file holds them. They are settings and text, never code."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lowbias import LowbiasError, limits
from lowbias.backend.inputs import EXAMPLES
from lowbias.export import saved
from lowbias.export.steps import Prose, title_of
from state import settings

TEXT, QUESTION, ANALYSIS = "text", "question", "analysis"
ANALYSES = [page for page in settings.PAGES if page not in ("notebook", "learn", "help")]


@dataclass(frozen=True)
class Cell:
    """Text, a question, or an analysis: a page with its settings.

    An analysis follows the current data, unless it keeps an `example` or its page draws from a
    population. `controls` names the settings that a reader may change.
    """

    kind: str
    text: str = ""
    page: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    example: str | None = None
    controls: tuple[str, ...] = ()
    key: str = field(default_factory=lambda: uuid.uuid4().hex[:12], compare=False)

    def with_settings(self, **changes: Any) -> "Cell":
        return replace(self, settings={**self.settings, **changes})


def title(cells: Sequence[Cell]) -> str | None:
    """The notebook's heading, as plain text."""
    return title_of([None if cell.kind == ANALYSIS else Prose(cell.text) for cell in cells])


def stored(cell: Cell) -> dict[str, Any]:
    if cell.kind != ANALYSIS:
        return {"kind": cell.kind, "text": cell.text}
    own = {"page": cell.page, "settings": settings.stored(cell.settings, cell.page)}
    return {"kind": cell.kind, **own, "example": cell.example, "controls": list(cell.controls)}


def checked(given: Any, version: int) -> tuple[Cell, ...]:
    """Stored cells, or the refusal of their file."""
    if not isinstance(given, list) or len(given) > limits.NOTEBOOK_CELLS:
        raise saved.damaged(f"its notebook is not a list of at most {limits.NOTEBOOK_CELLS} cells")
    cells = []
    for number, each in enumerate(given, 1):
        try:
            cells.append(_cell(each, version))
        except LowbiasError as error:
            raise saved.damaged(f"in cell {number}, {error.message}") from None
    return tuple(cells)


def _cell(given: Any, version: int) -> Cell:
    match given:
        case {"kind": "text" | "question" as kind, "text": str(text)}:
            if len(text) > limits.CELL_TEXT:
                raise LowbiasError(f"the text is longer than {limits.CELL_TEXT:,} characters")
            return Cell(kind, text.encode(errors="replace").decode())
        case {
            "kind": "analysis",
            "page": str(page),
            "settings": dict(values),
            "example": str() | None as example,
            "controls": list(controls),
        } if page in ANALYSES and example in (None, *EXAMPLES) and {*map(type, controls)} <= {str}:
            values = settings.migrated(settings.checked(values), version)
            return Cell(ANALYSIS, "", page, values, example, tuple(dict.fromkeys(controls)))
    raise LowbiasError("its kind, its page or its example is missing or unknown")
