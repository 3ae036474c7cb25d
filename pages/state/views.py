"""A reader's view of a notebook: the controls that they moved, and what they predicted."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from lowbias import LowbiasError
from lowbias.export.questions import question
from state import cells, choices, settings
from state.cells import Cell

PREDICTION = "prediction"  # the name of a move in a question
SKIPPED = -1  # the prediction of a reader who asked just to be shown


class View:
    """The moves, in a form that a link can hold.

    Each is named by its cell's number and its setting, as in "3.order". A setting's value is
    written as in a link, and a prediction is the place of its choice. A move that the cell does
    not offer has no effect, so the moves may come from anywhere.
    """

    def __init__(self) -> None:
        self._moves: Mapping[str, Any] = {}

    @property
    def moves(self) -> Mapping[str, Any]:
        return self._moves

    @moves.setter
    def moves(self, moves: Mapping[str, Any]) -> None:
        self._moves = moves

    def move(self, number: int, name: str, value: Any) -> None:
        if name != PREDICTION:
            kind = settings.ALL[name]
            value = kind.to_link(kind.write(value))
        self.moves = {**self.moves, f"{number}.{name}": value}

    def prediction(self, number: int, cell: Cell) -> int | None:
        """The place of the reader's choice, or `SKIPPED`, or None if they have yet to predict."""
        place = self.moves.get(f"{number}.{PREDICTION}")
        offered = range(SKIPPED, len(question(cell.text).choices))
        return (
            place
            if cell.kind == cells.QUESTION and type(place) is int and place in offered
            else None
        )

    def seen(self, number: int, cell: Cell) -> Cell:
        """The cell with the reader's values for the controls that its author left them."""
        for name, value in self._settings(number, cell).items():
            cell = cell.with_setting(name, value)
        return cell

    def refused(self, among: Sequence[Cell]) -> list[str]:
        """The moves that have no effect on these cells."""
        taken = set()
        for number, cell in enumerate(among, 1):
            names = [*self._settings(number, cell)]
            names += [PREDICTION] * (self.prediction(number, cell) is not None)
            taken |= {f"{number}.{name}" for name in names}
        return [name for name in self.moves if name not in taken]

    def _settings(self, number: int, cell: Cell) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name in cell.controls:
            if isinstance(text := self.moves.get(f"{number}.{name}"), str):
                with suppress(LowbiasError):
                    values |= settings.checked({name: text}, linked=True)
        return values


class LessonView(View):
    """The view of a saved lesson. It is one of the Learn page's settings, and so is in its link."""

    def __init__(self, lesson: str) -> None:
        self._lesson = lesson

    @property
    def moves(self) -> Mapping[str, Any]:
        return (choices.get("lesson_values") or {}).get(self._lesson, {})

    @moves.setter
    def moves(self, moves: Mapping[str, Any]) -> None:
        values = {**(choices.get("lesson_values") or {}), self._lesson: dict(moves)}
        choices.change(lesson_values={name: each for name, each in values.items() if each})
