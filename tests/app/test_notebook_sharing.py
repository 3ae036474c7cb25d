"""What a notebook keeps, and what goes with it into a file, a link and a lesson."""

import json
import random
from urllib.parse import parse_qsl

import pytest
from streamlit.testing.v1 import AppTest

from lowbias import limits, paths
from lowbias.export import notebook, saved
from tests.app.notebooks import analysis, cells_of, opened, press
from tests.app.reading import STORED, messages, numbers, open_file, paste, text
from tests.helpers import ROOT

CLASS = "pupil,score,salary\nPupil A,1,70001\nPupil B,2,70002\nPupil C,3,70003\nPupil D,6,70004\n"


def upload(app, content=CLASS):
    app.button_group(key="source").set_value("Upload").run()
    app.sidebar.file_uploader[-1].set_value(("class.csv", content.encode(), "text/csv")).run()


def add(app, formula):
    app.switch_page("estimate.py").run().text_input(key="formula").set_value(formula).run()
    return app.button(key="add_to_notebook").click().run()


def to_notebook(app):
    return app.switch_page("notebook.py").run()


def estimates(app):
    return numbers(app)[::3]


def follow(query, page="notebook"):
    other = AppTest.from_file(ROOT / "pages" / "_router.py", default_timeout=60)
    other.query_params.update(query)
    other.switch_page(f"{page}.py").run()
    assert not other.exception
    return other


def menu(app):
    app.session_state.takeaway = True
    return messages(app.run())


@pytest.fixture
def saving(app, monkeypatch):
    """A function that gives the file that Save analysis would."""
    from state import restoring

    files, to_save = [], restoring.to_save
    monkeypatch.setattr(restoring, "to_save", lambda *a: files.append(to_save(*a)) or files[-1])

    def save(running=app):
        menu(running)
        return saved.dumps(files[-1])

    return save


def test_each_cell_keeps_the_data_that_it_was_made_from_and_a_file_holds_them_all(app, saving):
    assert "This is cell 1 on the Notebook page" in text(add(app, "mean(hours)"))
    upload(app)
    assert "This is cell" not in text(app)
    add(app, "mean(score)")
    paste(app, "10, 20, 60")
    add(app, "mean(x)")
    app.button_group(key="source").set_value("Example").run()
    app.selectbox(key="example").set_value("rivers").run()
    add(app, "mean(length)")
    expected = ["108", "3.00", "30.0", "591"]
    assert estimates(to_notebook(app)) == expected
    assert 'columns in use: "score". It leaves out 2 others' in menu(app)
    content = saving()
    assert ("Pupil" in content, "7000" in content) == (False, False)
    other = follow({})
    open_file(other, content.encode())
    assert estimates(to_notebook(other)) == expected

    app.session_state.save_whole = True
    assert "Pupil D" in saving()
    upload(app, CLASS.replace(",6,", ",10,"))
    assert estimates(app) == ["108", "4.00", "30.0", "591"]


def test_a_cell_of_ones_own_data_visits_its_page_from_an_example(app):
    upload(app)
    add(app, "mean(score)").text_input(key="formula").set_value("sd(salary)").run()
    app.button_group(key="source").set_value("Example").run()
    press(to_notebook(app), "Open in its page").switch_page("estimate.py").run()
    assert numbers(app)[0] == "3.00"
    press(app.text_input(key="formula").set_value("var(score)").run(), "Update the cell")
    assert (estimates(to_notebook(app)), app.session_state.source) == (["4.67"], "Example")
    app.switch_page("estimate.py").run().button_group(key="source").set_value("Upload").run()
    assert app.text_input(key="formula").value == "sd(salary)"


def test_a_readers_moves_leave_the_notebook_alone_and_the_rows_hidden(app, saving):
    opened(app, analysis(formula="sd(hours)", controls=["order"]))
    before = json.loads(saving())["cells"], app.query_params["cells"]
    app.toggle(key="presenting").set_value(True).run()
    assert not [each for each in app.get("html") if "lowbias-preview" in each.proto.body]
    assert numbers(app.main.select_slider[0].set_value(1).run())[0] == "130"
    assert (json.loads(saving())["cells"], app.query_params["cells"]) == before
    assert numbers(app.toggle(key="presenting").set_value(False).run())[0] == "144"


def test_a_link_carries_the_cells_and_asks_for_the_data(app):
    add(app, "mean(hours)")
    paste(app, CLASS)
    add(app, "mean(score)")
    assert "its reader is asked for the data" in menu(to_notebook(app))
    other = follow(app.query_params)
    assert estimates(other) == ["108"]
    assert "which a link never holds" in messages(other)
    other.main.file_uploader[0].set_value(("class.csv", CLASS.encode(), "text/csv")).run()
    assert estimates(other.run()) == ["108", "3.00"]


@pytest.mark.parametrize("case", ["long", "labels"])
def test_a_link_that_cannot_carry_the_notebook_tells_both_author_and_reader(app, case):
    if case == "long":
        noise = random.Random(0).randbytes(limits.CELL_TEXT // 2).hex()
        opened(app, {"kind": "text", "text": noise})
        cause = "has room for 6,000"
    else:
        paste(app, CLASS)
        opened(app, analysis("allocate", allocate_groups=["Pupil A"], allocate_mode="With my data"))
        app.session_state.source = "Paste"
        cause = "cell 1 lists the groups in your data"
    assert cause in menu(app)
    assert "does not carry its author's notebook" in messages(follow(app.query_params))


def test_stored_links_and_files_of_each_version_open(app):
    assert "does not carry its author's notebook" in messages(follow({"seed": "0", "v": "2"}))
    link = dict(parse_qsl((STORED / "notebook-3.link").read_text().strip()))
    assert [cell.kind for cell in cells_of(follow(link))] == ["text", "question", "analysis"]
    assert estimates(follow(link)) == ["108"]
    for damaged in (link["cells"][:-9], "!", link["cells"][::-1]):
        assert "cut short or altered" in messages(follow(link | {"cells": damaged}))
    for version, expected in ((2, ["4.67", "108"]), (3, ["3.00", "30.0"])):
        open_file(app, (STORED / f"notebook-{version}.lowbias.json").read_bytes())
        to_notebook(app).button_group(key="source").set_value("Example").run()
        assert estimates(app) == expected


def test_a_saved_lesson_shares_the_columns_in_use_and_its_link_keeps_the_view(
    app, saving, tmp_path, monkeypatch
):
    question = {"kind": "question", "text": "Up?\n\n- [x] Yes\n- No"}
    opened(app, question, analysis(formula="var(score)", controls=["formula", "order"]))
    upload(app)
    app.session_state.save_whole = True
    (tmp_path / "week.lowbias.json").write_text(content := saving())
    assert "salary" in content
    monkeypatch.setenv(paths.LESSONS_VARIABLE, str(tmp_path))

    student = follow({"lesson": "week", "v": "3"}, "learn")
    student.main.radio[0].set_value(1).run().main.select_slider[0].set_value(1).run()
    exported = notebook.notebook("Learn", list(student.session_state.parts.values()))
    assert ("score" in exported, "Pupil" in exported, "7000" in exported) == (True, False, False)
    other = follow(student.query_params, "learn")
    assert (estimates(other), other.main.radio[0].value) == (["3.50"], 1)
    assert "Not quite" in text(other)
    assert 'no column "salary"' in messages(other.text_input[0].set_value("mean(salary)").run())

    moves = {"week": {"1.prediction": -1, "2.assume": "normal", "2.order": "99"}}
    other = follow({"lesson": "week", "lesson_values": json.dumps(moves), "v": "3"}, "learn")
    assert 'value given for "2.assume", "2.order"' in messages(other)
    assert estimates(other) == ["4.67"]


def test_the_menu_says_when_a_pages_link_quotes_the_data(app):
    assert "none of your data" in menu(app)
    upload(app)
    assert "its settings quote your data" in menu(app)
