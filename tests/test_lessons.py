import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from typer.testing import CliRunner

import lowbias as lb
from lowbias import cli, launch, lessons, paths
from tests.helpers import ROOT

BUILT_IN = sorted(
    (ROOT / "assets" / "lessons").glob("*.ipynb"), key=lambda path: int(path.name.split("-")[0])
)
every_lesson = pytest.mark.parametrize("path", BUILT_IN, ids=lambda path: path.stem)


def write(path, parameters, *code):
    cells = [
        new_markdown_cell("# Mine"),
        new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        *map(new_code_cell, code),
    ]
    nbformat.write(new_notebook(cells=cells), path)
    return path


def printed(lesson, **wanted):
    values, refused = lesson.values(wanted)
    outputs = lessons.run(lesson, values)
    assert not refused
    assert [output.failure for output in outputs] == [None] * len(lesson.cells)
    return "".join(output.text for output in outputs)


def built_in(name):
    return lessons.read(lessons.files()[name])


def test_a_teachers_lessons_follow_the_built_in_ones_by_number(tmp_path, monkeypatch):
    assert BUILT_IN
    added = [write(tmp_path / f"{name}.ipynb", "") for name in ("week 2", "week 10")]
    monkeypatch.setenv(paths.LESSONS_VARIABLE, str(tmp_path))
    *own, first, second = lessons.files().values()
    assert (own, [first, second]) == (BUILT_IN, added)


@every_lesson
def test_structure(path):
    notebook, lesson = nbformat.read(path, 4), lessons.read(path)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert not any(cell.get("outputs") for cell in notebook.cells)
    assert "?" in lesson.cells[0].source
    (asked,) = [cell for cell in lesson.cells if cell.kind == "prediction"]
    assert len(asked.question.choices) >= 2
    assert len(asked.question.right) == 1
    assert lesson.controls
    folds = [summary for summary, _ in lessons.passages(lesson.cells[-1].source)]
    assert folds == [None, "Answer", None, "Answer"]
    source = "\n".join(cell.source for cell in lesson.cells)
    page = "(formulas|edgeworth|moments|simulate|allocate)?"
    assert re.search(rf"\]\(http://localhost:8501/{page}\?v=[123]&[^\s()]+\)", source)
    imported = re.findall(r"^(?:import|from) ([\w.]+)", source, re.MULTILINE)
    assert set(imported) <= {"lowbias", "numpy", "pandas", "scipy", "plotly.graph_objects"}
    assert set(re.findall(r"\blb\.(\w+)", source)) <= set(lb.__all__)


@every_lesson
def test_a_fresh_kernel_prints_what_the_app_does(path):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=120).execute()
    streams = [
        output
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if output.output_type == "stream"
    ]
    assert {stream.name for stream in streams} == {"stdout"}
    assert "".join(stream.text for stream in streams) == printed(lessons.read(path))


@every_lesson
def test_both_ends_of_each_control_run_and_differ(path):
    lesson = lessons.read(path)
    assert lesson.controls
    for control in lesson.controls:
        ends = control.choices or control.span[:2]
        texts = {printed(lesson, **{control.name: end}) for end in ends}
        assert len(texts) == len(ends)
        assert not re.search(r"\b(nan|inf)\b", " ".join(texts))


@pytest.mark.parametrize(
    ("line", "good", "bad"),
    [
        ("v = 4  # Size: 2 to 10 by 2", [2, 10], [3, 12, 4.0, True, "4", None, [4]]),
        ("v = 0.5  # Level: -1 to 1 by 0.1", [-1, 0.3], [0.35, float("nan"), 10**400]),
        ('v = "#a"  # Law: #a, gamma(2, 1)', ["#a", "gamma(2, 1)"], ["gamma(2", "", 1]),
        ("v = 5  # Size: 5, 50", [50], [6, "50"]),
        ("v = True  # Exact", [False], [0, "false"]),
    ],
)
def test_a_control_takes_only_what_it_offers(tmp_path, line, good, bad):
    lesson = lessons.read(write(tmp_path / "mine.ipynb", line, "v"))
    for value in good:
        values, refused = lesson.values({"v": value})
        assert (lessons.run(lesson, values)[-1].value, refused) == (value, [])
    for value in bad:
        assert lesson.values({"v": value}) == (lesson.values()[0], ["v"])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("n = 3", "declares no control"),
        ("n = 1 + 2  # Size: 1 to 5", "declares no control"),
        ("n = 3  # Size: 5 to 1", "declares no control"),
        ("n = 3  # Size: 1 to 5 by 0", "declares no control"),
        ("n = 3  # Size: 0.5 to 5", "declares no control"),
        ("n = [3]  # Size: 1 to 5", "declares no control"),
        ("n = 9  # Size: 1 to 5", "not one its comment offers"),
        ("n = 3  # Size: 1 to 5\nn = 3  # Size: 1 to 5", "twice"),
    ],
)
def test_a_bad_declaration_is_refused(tmp_path, parameters, message):
    with pytest.raises(lb.LowbiasError, match=f"mine.ipynb.*{message}"):
        lessons.read(write(tmp_path / "mine.ipynb", parameters))


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe", b"[]", b"{}", b'{"cells": []}', b'{"cells": [{"source": 1}]}']
)
def test_a_broken_file_is_refused(tmp_path, content):
    (path := tmp_path / "broken.ipynb").write_bytes(content)
    with pytest.raises(lb.LowbiasError, match="cannot be read"):
        lessons.read(path)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("1/0", "ZeroDivisionError"),
        ("%time 1", "not plain Python"),
        ("raise SystemExit", "SystemExit"),
        ("import lowbias\nlowbias.example('none')", "no such example"),
    ],
)
def test_a_failing_cell_ends_the_lesson(tmp_path, code, cause):
    lesson = lessons.read(write(tmp_path / "mine.ipynb", "", "print('a')\n2;", code, "print('b')"))
    *_, before, failed = lessons.run(lesson, {})
    assert before == ("a\n", None, None)
    assert failed.failure.startswith('Cell 4 of "mine" failed.')
    assert cause in failed.failure


def test_lessons_that_run_together_keep_their_own_text(tmp_path, capsys):
    code = "import time\nfor _ in range(5):\n    print(n, end='')\n    time.sleep(0.01)"
    lesson = lessons.read(write(tmp_path / "mine.ipynb", "n = 1  # Size: 1 to 4", code))
    with ThreadPoolExecutor(4) as pool:
        texts = list(pool.map(lambda n: printed(lesson, n=n), [1, 2, 3, 4]))
    assert texts == ["11111", "22222", "33333", "44444"]
    assert capsys.readouterr().out == ""


def test_a_run_is_kept_until_the_file_changes(tmp_path):
    path = write(tmp_path / "mine.ipynb", "", "print(1)")
    assert lessons.run(lessons.read(path), {}) is lessons.run(lessons.read(path), {})
    assert printed(lessons.read(write(path, "", "print(2)"))) == "2\n"


def test_the_download_is_the_lesson_with_the_values_written_in(tmp_path):
    lesson, wanted = built_in("7-bootstrap"), {"statistic": "var(hours)", "terms": 5}
    text = lesson.notebook(wanted)
    nbformat.validate(json.loads(text))
    (path := tmp_path / "copy.ipynb").write_text(text, encoding="utf-8")
    assert lessons.read(path).values()[0] == wanted
    assert printed(lessons.read(path)) == printed(lesson, **wanted) != printed(lesson)


def test_the_command_adds_a_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(paths.LESSONS_VARIABLE, "")
    monkeypatch.setattr(launch.os, "execv", lambda *_: sys.exit(0))
    monkeypatch.setattr(launch.subprocess, "call", lambda *_: 0)
    mine, replaced = (write(tmp_path / name, "") for name in ("0-mine.ipynb", BUILT_IN[0].name))
    assert CliRunner().invoke(cli.app, ["--lessons", str(tmp_path / "missing")]).exit_code == 2
    assert CliRunner().invoke(cli.app, ["--lessons", str(tmp_path)]).exit_code == 0
    assert list(lessons.files().values()) == [replaced, *BUILT_IN[1:], mine]
