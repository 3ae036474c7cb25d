"""The notebook that a visitor builds: its cells, their history, and the ways in which it leaves."""

import json
import re
from html import unescape

import numpy as np
import pytest
from markdown_it import MarkdownIt

from lowbias import limits, paths
from lowbias.export import notebook, plans
from lowbias.export.document import document
from lowbias.export.steps import Analysis
from tests.app.notebooks import analysis, cells_of, file_of, opened, press
from tests.app.reading import STORED, finish, messages, numbers, open_file, outputs_of, paste, text

FETCHING = "![a](http://b.invalid/c) <img src=x onerror=y> <script>z</script> [d]: <e>"


def test_the_example_gives_way_to_the_first_cell_and_undo_brings_it_back(app):
    app.switch_page("notebook.py").run()
    example = cells_of(app)
    assert (numbers(app)[0], numbers(app)[3]) == ("144", "108")
    app.switch_page("estimate.py").run().button(key="add_to_notebook").click().run()
    assert [cell.page for cell in cells_of(app)] == ["estimate"]
    press(app.switch_page("notebook.py").run(), "Undo")
    assert cells_of(app) == example


def test_every_analysis_page_gives_a_cell_and_they_leave_as_one_file(app, tmp_path):
    from state.cells import ANALYSES

    paste(app, "hours\n3\n5\n7\n18\n43\n85\n91\n98")
    app.session_state.simulate_replicates, app.session_state.allocate_stages = 1_000, 1
    for page in ANALYSES:
        app.switch_page(f"{page}.py").run().button(key="add_to_notebook").click().run()
    finish(app.switch_page("notebook.py").run())
    assert "refusal" not in messages(app)
    parts = list(app.session_state.parts.values())
    assert [part.title.lower() for part in parts] == ANALYSES

    outputs = outputs_of(notebook.notebook("Mine", parts), tmp_path)
    run = unescape("".join(output.get("text/html", "") for output in outputs))
    report = unescape(document("Mine", parts).partition("<body>")[2])
    figures = re.findall(r"<td>(-?\d+\.\d+)</td>", report)
    assert len(figures) > 50
    assert [figure for figure in figures if figure not in run] == []
    assert report.count("Plotly.newPlot") == len(app.get("plotly_chart")) >= 4


def test_cells_follow_or_keep_their_data_and_one_that_fails_stops_no_other(app):
    opened(
        app,
        analysis(formula="mean(hours)"),
        analysis(formula="mean(x)"),
        analysis(formula="mean(hours)", example="aircondit"),
    )
    assert (numbers(app)[::3], messages(app).count("refusal")) == (["108", "108"], 1)
    paste(app, "1, 2, 3, 6")
    assert numbers(app)[::3] == ["3.00", "108"]
    assert 'no column "hours"' in messages(app)


def test_only_a_changed_cell_is_computed_again(app, monkeypatch):
    opened(app, analysis(formula="mean(hours)"), analysis(formula="sd(hours)"))
    asked, result = [], plans.Plan.result

    def counted(plan, *arguments):
        asked.append(plan.arguments[0])
        return result(plan, *arguments)

    monkeypatch.setattr(plans.Plan, "result", counted)
    app.text_input(key=f"cell_formula_{cells_of(app)[1].key}").set_value("cv(hours)").run()
    press(app, "Down")
    assert set(asked) == {"cv(hours)"}


def test_cells_move_copy_and_go_and_each_step_is_undone(app):
    opened(app, *({"kind": "text", "text": letter} for letter in "abc"))

    def letters():
        return "".join(cell.text for cell in cells_of(app))

    history = [letters()]
    for label, place in [("Down", 0), ("Up", 2), ("Copy", 1), ("Delete", 0), ("Start empty", 0)]:
        press(app, label, place)
        history.append(letters())
    assert history == ["abc", "bac", "bca", "bcca", "cca", ""]
    for earlier in history[-2::-1]:
        press(app, "Undo")
        assert "".join(box.value for box in app.main.text_area) == earlier


@pytest.mark.parametrize(("choice", "form"), [("Update the cell", "T"), ("Cancel", None)])
def test_a_cell_visits_its_page_and_leaves_the_pages_own_settings(app, choice, form):
    opened(app, analysis(formula="cv(length)", example="rivers", order=3))
    press(app, "Open in its page").switch_page("estimate.py").run()
    assert (app.text_input(key="formula").value, app.slider(key="order").value) == ("cv(length)", 3)
    press(app.radio(key="form").set_value("T").run(), choice)
    (cell,) = cells_of(app)
    assert (cell.settings.get("form"), cell.settings["order"], cell.example) == (form, 3, "rivers")
    app.switch_page("estimate.py").run()
    assert (app.text_input(key="formula").value, numbers(app)[0]) == ("sd(hours)", "144")
    assert app.radio(key="form").value == "S"


def test_presenting_leaves_the_chosen_controls_and_waits_for_a_prediction(app):
    question = {"kind": "question", "text": "Up or down?\n\n- Up\n- Down"}
    opened(app, question, analysis(formula="sd(hours)", controls=["order"]))
    app.toggle(key="presenting").set_value(True).run()
    assert numbers(app) == []
    app.main.radio[0].set_value(0).run()
    assert not [*app.main.text_input, *app.main.text_area, *app.main.selectbox, *app.main.button]
    app.main.select_slider[0].set_value(1).run()
    assert numbers(app)[0] == "130"


def test_a_stored_notebook_opens_by_upload_and_as_a_lesson(app, tmp_path, monkeypatch):
    content = (STORED / "notebook-2.lowbias.json").read_bytes()
    expected = [f"{np.var([1, 2, 3, 6], ddof=1):.2f}", "108"]
    (tmp_path / "week 1.lowbias.json").write_bytes(content)
    (tmp_path / "week 2.lowbias.json").write_bytes(content[:50])
    monkeypatch.setenv(paths.LESSONS_VARIABLE, str(tmp_path))
    app.switch_page("learn.py").run().selectbox(key="lesson").set_value("week 1").run()
    assert app.selectbox(key="lesson").options[-2].endswith("Spread")
    assert numbers(press(app, "Just show me"))[::3] == expected
    app.selectbox(key="lesson").set_value("week 2").run()
    assert "cannot be read" in messages(app)
    open_file(app, content)
    assert numbers(app.switch_page("notebook.py").run())[::3] == expected


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([{"kind": "code", "text": "print(1)"}], "in cell 1, its kind"),
        ([analysis(), analysis("learn")], "in cell 2, its kind, its page"),
        ([analysis(example="../secret")], "its example"),
        ([analysis(order=0)], '"order" cannot be "0"'),
        ([{"kind": "text", "text": "a" * (limits.CELL_TEXT + 1)}], "longer than 10,000"),
        ([{"kind": "text", "text": ""}] * (limits.NOTEBOOK_CELLS + 1), "at most 50 cells"),
    ],
)
def test_a_damaged_notebook_leaves_the_visitors_own(app, cells, cause):
    before = cells_of(opened(app, {"kind": "text", "text": "mine"}))
    open_file(app, file_of(cells))
    assert cause in messages(app)
    assert cells_of(app) == before


def test_text_stays_text_on_the_page_and_in_both_exports(app):
    opened(app, {"kind": "text", "text": f"**Bold**, $a<b$. {FETCHING}"})
    parts = list(app.session_state.parts.values())
    exported = "".join(json.loads(notebook.notebook("Mine", parts))["cells"][-1]["source"])
    for html in (
        *map(MarkdownIt().render, [text(app), exported]),
        document("Mine", parts).partition("<body>")[2],
    ):
        assert "<strong>Bold</strong>" in html
        assert not re.search("<img|<script", html)


@pytest.mark.parametrize(
    ("formula", "method"),
    [("exp(logistic(am ~ wt))", "firth"), ("sd(mpg); cv(hp)", "jackknife")],
)
def test_a_cell_and_both_reports_have_the_pages_table_under_another_method(app, formula, method):
    def rows(html):
        table = re.search(r"<table(?:(?!</table>).)*95% interval.*?</table>", html, re.DOTALL)
        return re.findall(r"<td>(.*?)</td>", unescape(table[0]))

    def report(parts):
        return document("", parts).partition("<body>")[2]

    app.selectbox(key="example").select("mtcars").run()
    app.text_input(key="formula").set_value(formula).run()
    finish(app.selectbox(key="method").select(method).run())
    shown, steps = rows(messages(app)), list(app.session_state.steps.values())
    assert shown[1] != shown[len(shown) // 2 - 1]  # the first row's estimate is not its plug-in
    assert rows(report([Analysis("Estimate", steps, None)])) == shown
    app.button(key="add_to_notebook").click().run()
    finish(app.switch_page("notebook.py").run())
    assert rows(messages(app)) == rows(report(list(app.session_state.parts.values()))) == shown
    assert messages(app).count("<table") == 1
    assert len(app.latex) == formula.count(";") + 1


def test_a_cell_keeps_its_p_value_under_another_method_and_names_its_design(app):
    app.selectbox(key="example").select("huron").run()
    app.number_input(key="null").set_value(0.7).run()
    shown = numbers(finish(app.selectbox(key="method").select("jackknife").run()))
    app.button(key="add_to_notebook").click().run()
    assert numbers(finish(app.switch_page("notebook.py").run())) == shown
    assert "p-value" in text(app)
    assert any(each.value.endswith("Time order: year") for each in app.main.text)
