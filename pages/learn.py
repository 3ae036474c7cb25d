"""The lessons: notebooks shown as pages, with live controls for their parameters."""

from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st
from plotly.graph_objects import Figure

import lowbias as lb
from controls import inputs
from lowbias import lessons
from lowbias.backend.inputs import Note, Result
from lowbias.display import views
from lowbias.display.charts import style
from lowbias.display.text.numbers import number
from lowbias.display.text.report import Report
from lowbias.errors import listing, quoted
from lowbias.export.questions import Question
from sections import column_of_cells, question, show
from sections.cell_controls import bound
from state import choices, saved_lessons
from state.views import SKIPPED

_WIDTH = 880  # of the text, in pixels: longer lines are hard to read

session = st.session_state


def titles() -> dict[str, str]:
    labels = {}
    for place, (name, path) in enumerate(lessons.files().items(), 1):
        try:
            title = (
                saved_lessons.title(path) if path.suffix == ".json" else lessons.read(path).title
            )
            labels[name] = f"{place}. {title}"
        except lb.LowbiasError:
            labels[name] = f"{place}. {path.name} (cannot be read)"
    return labels


def tidy(names: list[str]) -> list[Note]:
    """Mend what a link may have got wrong. Return a note if it named no lesson."""
    for key, kind in {"lesson_code": bool, "lesson_revealed": list, "lesson_values": dict}.items():
        value = session.get(key)
        session[key] = value if isinstance(value, kind) else kind()
    wanted = session.get("lesson")
    session.lesson = wanted if wanted in names else names[0]
    if wanted in (None, session.lesson):
        return []
    text = f"There is no lesson called {quoted(wanted)} here, so this is the first one."
    return [Note("no-such-lesson", text)]


def not_offered(names: list[str]) -> Note:
    text = f"This lesson does not offer the value given for {listing(names)}."
    return Note("value-not-offered", text)


def values_of(lesson: lessons.Lesson) -> dict[str, lessons.Value]:
    values, refused = lesson.values(session.lesson_values.get(lesson.name))
    if refused:
        show.notes([not_offered(refused)])
        store(lesson, values)
    return values


def store(lesson: lessons.Lesson, values: dict[str, lessons.Value]) -> None:
    """Keep only what differs from the lesson's own values, so that a link stays short."""
    changed = {c.name: values[c.name] for c in lesson.controls if values[c.name] != c.default}
    others = {name: each for name, each in session.lesson_values.items() if name != lesson.name}
    session.lesson_values = others | ({lesson.name: changed} if changed else {})


def control(lesson: lessons.Lesson, declared: lessons.Control, value: lessons.Value) -> None:
    def change(edited: lessons.Value) -> None:
        values, _ = lesson.values(session.lesson_values.get(lesson.name))
        store(lesson, values | {declared.name: edited})

    options = bound(f"learn_{lesson.name}_{declared.name}", value, change, declared)
    if isinstance(value, bool):
        st.toggle(declared.label, value, **options)
    elif declared.choices:
        place = declared.choices.index(value)
        st.selectbox(declared.label, declared.choices, place, width=260, **options)
    else:
        position: Any = value
        low, high, step = declared.span
        st.slider(declared.label, low, high, position, step, width=260, **options)


def predict(lesson: lessons.Lesson, asked: Question, place: int) -> bool:
    """Ask for a prediction. Return whether what follows may be shown."""
    key, revealed = f"{lesson.name}_{place}", lesson.name in session.lesson_revealed

    def note(predicted: int) -> None:
        choices.change(
            predictions={**session.get("predictions", {}), key: predicted},
            lesson_revealed=list(dict.fromkeys([*session.lesson_revealed, lesson.name])),
        )

    predicted = session.get("predictions", {}).get(key, SKIPPED) if revealed else None
    with st.container(border=True):
        show.prose(asked.prompt)
        question.ask(key, asked, predicted, note)
    return revealed


def chart(figure: Figure, place: int) -> None:
    if st.context.theme.type == "dark":
        figure = Figure(figure)  # a copy, since visitors share the original
        figure.update_traces(line_color=style.CHALK, selector={"line_color": style.INK})
    show.chart(figure, f"learn_chart_{place}")


def frame(table: pd.DataFrame) -> None:
    if any(table.index.names) or not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index(allow_duplicates=True)
    rows = [
        [number(cell) if isinstance(cell, float) else str(cell) for cell in row]
        for row in table.itertuples(index=False)
    ]
    show.table(Report("", header=list(map(str, table.columns)), rows=rows))


def output(result: lessons.Output, place: int) -> None:
    if result.text.strip():
        st.text(result.text.rstrip())
    if result.failure:
        raise lb.LowbiasError(result.failure)
    if isinstance(result.value, Figure):
        chart(result.value, place)
    elif isinstance(result.value, pd.DataFrame):
        frame(result.value)
    elif isinstance(result.value, Result):
        show.report(views.report(result.value))
    elif result.value is not None:
        st.code(repr(result.value), language=None)


def teach(lesson: lessons.Lesson, values: dict[str, lessons.Value]) -> None:
    with st.spinner("Computing"):
        outputs = lessons.run(lesson, values)
    for place, (cell, result) in enumerate(zip(lesson.cells, outputs, strict=False)):
        if cell.kind == "prose":
            show.prose(cell.source)
        elif cell.question is not None:
            if not predict(lesson, cell.question, place):
                return
        elif cell.kind != "raw":
            with st.container():
                if cell.controls:
                    with st.container(horizontal=True, gap="large", vertical_alignment="bottom"):
                        for declared in cell.controls:
                            control(lesson, declared, values[declared.name])
                if session.lesson_code:
                    st.code(cell.written(values))
                output(result, place)


def teach_saved(name: str, path: Path) -> None:
    book, supply = saved_lessons.opened(name, path)
    if refused := book.view.refused(book.cells):
        show.notes([not_offered(refused)])
        book.view.moves = {k: move for k, move in book.view.moves.items() if k not in refused}
    column_of_cells.column(book, supply, editing=False)


def main() -> None:
    names = titles()
    notes = tidy(list(names))
    bar = st.container(horizontal=True, vertical_alignment="center")
    with bar:
        name = inputs.select(
            "lesson",
            "Lesson",
            names,
            format_func=names.__getitem__,
            label_visibility="collapsed",
            width=440,
        )
    show.notes(notes)
    if (path := lessons.files()[name]).suffix == ".json":
        teach_saved(name, path)
        return
    with bar:
        inputs.toggle("lesson_code", "Show the code")
    lesson = lessons.read(path)
    values = values_of(lesson)
    bar.download_button(
        "Download as notebook",
        lesson.notebook(values),
        f"{name}.ipynb",
        "application/x-ipynb+json",
        on_click="ignore",
    )
    teach(lesson, values)


with st.container(width=_WIDTH), show.refusals():
    main()
