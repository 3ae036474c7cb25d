"""A choice stays until its owner changes it or it cannot apply, and then the page says so."""

import pytest
from streamlit.runtime.scriptrunner import StopException
from streamlit.runtime.state import SessionStateProxy

from tests.app.reading import estimated, messages, paste

SURVEY = "income,w,arm\n10,1,a\n20,1,b\n30,2,a\n40,4,b\n15,1,a\n25,3,b"
WEIGHTED_MEAN = 340 / 12


def upload(app, text):
    app.button_group(key="source").set_value("Upload").run()
    app.file_uploader(key="file_0").set_value(("a.csv", text.encode(), "text/csv")).run()


def shown(app, *names):
    return [app.selectbox(key=name).value for name in names]


@pytest.fixture
def weighted(app):
    upload(app, SURVEY)
    app.text_input(key="formula").set_value("mean(income)").run()
    app.selectbox(key="weights").select("w").run()
    app.slider(key="order").set_value(1).run()
    assert estimated(app).value == pytest.approx(WEIGHTED_MEAN)
    return app


def test_a_visit_to_an_example_leaves_the_uploads_design(weighted):
    app = weighted.button_group(key="source").set_value("Example").run()
    assert app.text_input(key="formula").value == "sd(hours)"
    assert "stay with Upload, and return with it: the weights, the statistic" in messages(app)
    app.button_group(key="source").set_value("Upload").run()
    assert estimated(app).value == pytest.approx(WEIGHTED_MEAN)


def test_a_wrong_file_sets_the_weights_aside_until_the_right_one_comes(weighted):
    upload(app := weighted, SURVEY.replace("w,", "wt,"))
    assert estimated(app).value == pytest.approx(140 / 6)
    app.slider(key="order").set_value(2).run().slider(key="order").set_value(1).run()
    assert 'no column "w", so no weights are used' in messages(app)
    upload(app, SURVEY)
    assert estimated(app).value == pytest.approx(WEIGHTED_MEAN)
    assert "no column" not in messages(app)


def test_a_new_choice_ends_one_that_was_set_aside(weighted):
    upload(app := weighted, SURVEY.replace("w,", "wt,"))
    app.selectbox(key="weights").select("wt").run()
    assert "no column" not in messages(app)
    upload(app, SURVEY.replace("arm", "wt").replace(",a", ",1").replace(",b", ",1"))
    assert shown(app, "weights") == ["wt"]


def test_corrected_numbers_keep_the_pick_its_threshold_the_family_and_the_groups(app):
    paste(app, SURVEY)
    app.radio(key="reading").set_value("Each group of rows is a sample").run()
    app.selectbox(key="entry").select("Normal proportion between limits").run()
    app.selectbox(key="slot_a").select("b").run()
    app.selectbox(key="assume").select("normal").run()
    formula, names = app.text_input(key="formula").value, ("entry", "slot_a", "assume", "by")
    before = shown(app, *names)
    paste(app, SURVEY.replace("20,", "200,"))
    assert (app.text_input(key="formula").value, shown(app, *names)) == (formula, before)


def test_a_pick_follows_a_renamed_column_and_says_so(app):
    paste(app, SURVEY)
    app.selectbox(key="entry").select("Variance").run()
    paste(app, SURVEY.replace("income", "pay"))
    assert "var(income) does not fit these data, so it is now var(pay)" in messages(app)


def test_use_my_own_data_offers_a_box_outside_the_sidebar(app):
    next(button for button in app.button if button.label == "Use my own data").click().run()
    app.main.file_uploader[0].set_value(("a.csv", SURVEY.encode(), "text/csv")).run()
    assert estimated(app).formula == "sd(income)"
    assert not app.main.file_uploader


@pytest.mark.parametrize("name", ["source", "weights", "formula"])
def test_a_change_that_is_stopped_halfway_is_finished_by_the_next_run(weighted, monkeypatch, name):
    write, stops = SessionStateProxy.__setitem__, [StopException()]

    def stopping(session, key, value):
        if key == name and stops:
            raise stops.pop()
        write(session, key, value)

    monkeypatch.setattr(SessionStateProxy, "__setitem__", stopping)
    app = weighted.button_group(key="source").set_value("Example").run().run()
    assert not stops
    assert (estimated(app).formula, shown(app, "weights")) == ("sd(hours)", [None])
    app.button_group(key="source").set_value("Upload").run()
    assert estimated(app).value == pytest.approx(WEIGHTED_MEAN)
