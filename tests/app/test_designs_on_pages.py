"""Strata and time order on the pages."""

import pytest

import lowbias as lb
from tests.app.reading import estimated, finish, messages

SURVEY = {"strata": "region", "population_size": "farms"}


def test_an_example_brings_its_design(app):
    app.selectbox(key="example").select("farms").run()
    expected = lb.estimate("mean(yield)/mean(area)", lb.example("farms"), **SURVEY)
    assert estimated(app).standard_error == expected.standard_error
    assert "strata='region'" in app.session_state.steps["estimate"].code
    app.selectbox(key="example").select("aircondit").run()
    assert app.session_state.strata is None


def test_a_series_without_its_time_is_asked_for_one(app):
    app.selectbox(key="example").select("huron").run()
    assert 0.84 < estimated(app).value < 0.88  # the plug-in is 0.836
    assert not any("suits data like mine" in each.label for each in app.button)  # a dead end
    app.selectbox(key="time").set_value(None).run()
    assert "lag needs the order" in messages(app)
    app.text_input(key="formula").set_value("mean(level)").run()
    assert "as the time" in messages(app)


@pytest.mark.parametrize("example", ["farms", "huron"])
@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("formulas", ["independent rows"] * 2),
        ("edgeworth", ["not with strata", "not with time order"]),
        ("moments", ["without the design"] * 2),
        ("simulate", ["order 2", "Choose the AR(1)"]),
    ],
)
def test_every_page_answers_or_explains(app, example, page, expected):
    app.selectbox(key="example").select(example).run()
    app.session_state.edgeworth_preset, app.session_state.edgeworth_family = None, "data"
    app.session_state.simulate_replicates = 1_000
    finish(app.switch_page(f"{page}.py").run())
    assert not app.exception
    assert expected[example == "huron"] in messages(app)


def test_simulate_draws_a_series(app):
    app.switch_page("simulate.py").run()
    app.session_state.simulate_replicates = 1_000
    app.text_input(key="formula").set_value("slope(x, lag(x))").run()
    finish(app.selectbox(key="simulate_family").select("ar1").run())
    assert "time=True" in app.session_state.steps["simulation"].code
    finish(app.button_group(key="simulate_view").set_value("Coverage").run())
    assert "Normal" in messages(app)


def test_simulate_says_which_choices_a_finite_population_overrules(app):
    app.selectbox(key="example").select("farms").run()
    app.session_state.simulate_replicates = 1_000
    finish(app.switch_page("simulate.py").run())
    assert "each sample has the size of your data" in messages(app)
    assert "The highest order is 2 here" in messages(app)
    assert app.slider(key="simulate_order").value == 3


def test_a_model_does_not_start_with_the_designs_columns_as_predictors(app):
    app.selectbox(key="example").select("farms").run()
    app.selectbox(key="entry").select("Adjusted differences (linear regression)").run()
    assert app.session_state.slot_terms
    assert not {*SURVEY.values()} & {*app.session_state.slot_terms}
