"""A file with value labels, from the upload to the answer."""

import pandas as pd
import pyreadstat
import pytest

import lowbias as lb
from tests.app.reading import estimated, finish, messages
from tests.files.test_labels_and_codes import LABELS, SURVEY


def test_an_uploaded_scale_is_both_its_codes_and_its_labels(app, tmp_path):
    pyreadstat.write_sav(SURVEY, tmp_path / "a", variable_value_labels=LABELS)
    app.session_state.source = "Upload"
    app.run()
    app.sidebar.file_uploader[0].set_value(("a.sav", (tmp_path / "a").read_bytes(), "")).run()
    formula = 'mean(view) + prob(age == "90 or older") + ols(y ~ view)[view=High]'
    app.session_state.formula = formula
    app.run()
    finish(app)
    assert estimated(app).plug_in == pytest.approx(26 / 8 + 2 / 8 + 7)


def test_moments_and_allocate_offer_a_fully_labelled_scale(app, tmp_path):
    views = [1.0, 2, 5, 1, 2, 5, 5, 5, 1, 1, 2, 5]
    survey = pd.DataFrame({"view": views, "arm": ["p", "q"] * 6})
    pyreadstat.write_sav(survey, tmp_path / "a", variable_value_labels={"view": LABELS["view"]})
    app.session_state.source = "Upload"
    app.run()
    app.sidebar.file_uploader[0].set_value(("a.sav", (tmp_path / "a").read_bytes(), "")).run()
    finish(app.switch_page("moments.py").run())
    assert app.multiselect(key="moment_columns").value == ["view"]
    moments = app.session_state.steps["moments"].value
    assert moments.cumulant(2) == pytest.approx(survey["view"].var())
    from analyses.moments import unbiased
    from state.setup import Setup
    from state.visit import Dataset

    unchosen = Setup({}, Dataset("a", lb.read_table(tmp_path / "a")))  # as in a notebook's new cell
    assert unbiased(unchosen).result(unchosen.data.table, {}).cumulant(2) == moments.cumulant(2)
    app.radio(key="reading").set_value("Each group of rows is a sample").run()
    app.selectbox(key="by").set_value("arm").run()
    app.switch_page("allocate.py").run()
    assert "Next, draw" in messages(app)
