"""A notebook's cells, and how a saved file holds them. They are settings and text, never code."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lowbias import LowbiasError, limits
from lowbias.backend.inputs import EXAMPLES, FAMILIES
from lowbias.export import saved
from lowbias.export.steps import Prose, title_of
from state import settings
from state.setup import Setup

TEXT, QUESTION, ANALYSIS = "text", "question", "analysis"
ANALYSES = [page for page in settings.PAGES if page not in ("notebook", "learn", "help")]
OWN_SOURCES = {"upload": settings.UPLOAD, "paste": settings.PASTE}


def new_key() -> str:
    return uuid.uuid4().hex[:12]


@dataclass(frozen=True)
class Cell:
    """Text, a question, or an analysis: a page with its settings.

    An analysis keeps an `example`, or rests on the visitor's `own` data, "upload" or "paste", as
    they stand. With neither it follows the sidebar, unless its page draws from a population.
    `controls` names the settings that a reader may change.
    """

    kind: str
    text: str = ""
    page: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    example: str | None = None
    controls: tuple[str, ...] = ()
    own: str | None = None
    key: str = field(default_factory=new_key, compare=False)

    def with_setting(self, name: str, value: Any) -> "Cell":
        if Setup(self.settings, None)[name] == value:
            return self
        also = {"rule": None} if name == "order" else {}  # a rule would choose the order instead
        return replace(self, settings={**self.settings, name: value, **also})

    def keeping(self, source: str | None) -> "Cell":
        """The cell on "upload", "paste" or a named example. With None it follows the sidebar."""
        own = source in OWN_SOURCES
        return replace(self, example=None if own else source, own=source if own else None)


def as_text(text: str) -> str:
    """The text without the half characters that JSON lets through."""
    return text.encode(errors="replace").decode()


def title(cells: Sequence[Cell]) -> str | None:
    """The notebook's heading, as plain text."""
    return title_of([None if cell.kind == ANALYSIS else Prose(cell.text) for cell in cells])


def stored(cell: Cell) -> dict[str, Any]:
    if cell.kind != ANALYSIS:
        return {"kind": cell.kind, "text": cell.text}
    page = {"page": cell.page, "settings": settings.stored(cell.settings, cell.page)}
    data = {"example": cell.example, "own": cell.own}
    return {"kind": cell.kind, **page, **data, "controls": list(cell.controls)}


def of_file(analysis: saved.Saved) -> tuple[Cell, ...]:
    """The cells of a saved analysis, or its refusal."""
    try:
        cells = checked(analysis.cells, analysis.version)
    except LowbiasError as error:
        raise saved.damaged(error.message) from None
    if analysis.version >= 3 or not analysis.tables:
        return cells
    # Those that followed the sidebar were made from the file's data, and now keep them.
    return tuple(cell.keeping("upload") if _follows_sidebar(cell) else cell for cell in cells)


def _follows_sidebar(cell: Cell) -> bool:
    population = Setup(cell.settings, None)[f"{cell.page}_family"] in FAMILIES
    return cell.kind == ANALYSIS and cell.example is None and not population


def checked(given: Any, version: int) -> tuple[Cell, ...]:
    """Stored cells. A refusal is a clause that gives the cause."""
    if not isinstance(given, list) or len(given) > limits.NOTEBOOK_CELLS:
        raise LowbiasError(f"its notebook is not a list of at most {limits.NOTEBOOK_CELLS} cells")
    cells = []
    for number, each in enumerate(given, 1):
        try:
            cells.append(_cell(each, version))
        except LowbiasError as error:
            raise LowbiasError(f"in cell {number}, {error.message}") from None
    return tuple(cells)


def _cell(given: Any, version: int) -> Cell:
    match given:
        case {"kind": "text" | "question" as kind, "text": str(text)}:
            if len(text) > limits.CELL_TEXT:
                raise LowbiasError(f"the text is longer than {limits.CELL_TEXT:,} characters")
            return Cell(kind, as_text(text))
        case {
            "kind": "analysis",
            "page": str(page),
            "settings": dict(values),
            "example": str() | None as example,
            "controls": list(controls),
        } if page in ANALYSES and example in (None, *EXAMPLES) and {*map(type, controls)} <= {str}:
            values = settings.migrated(settings.checked(values), version)
            if (own := given.get("own")) not in (None, *OWN_SOURCES):
                raise LowbiasError("its data are neither uploaded nor pasted")
            cell = Cell(ANALYSIS, "", page, values, controls=tuple(dict.fromkeys(controls)))
            return cell.keeping(example or own)
    raise LowbiasError("its kind, its page or its example is missing or unknown")
