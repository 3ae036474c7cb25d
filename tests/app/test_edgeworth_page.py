import numpy as np
from scipy import stats

from tests.app.reading import finish, messages, text


def test_every_preset_is_judged_and_leaves_the_formula_alone(app):
    app.switch_page("edgeworth.py").run()
    verdicts = {}
    for name in app.selectbox(key="edgeworth_preset").options:
        finish(app.selectbox(key="edgeworth_preset").select(name).run())
        verdicts[name] = text(app) + messages(app)
        assert "largest error is" in verdicts[name]
    assert sum(name.startswith("Share within") for name in verdicts) == 8
    assert "Esseen" in verdicts["Fails: a lattice"]
    assert "**Order 3" in verdicts["Mean of exponentials"]
    app.selectbox(key="edgeworth_preset").select(None).run()
    assert app.text_input(key="formula").value == "sd(hours)"


def test_every_view_draws(app):
    app.switch_page("edgeworth.py").run()
    app.selectbox(key="edgeworth_preset").select("Mean of exponentials").run()
    charts = set()
    for view in app.radio(key="edgeworth_view").options:
        for zoom in ("Whole", "Left tail"):
            app.radio(key="edgeworth_view").set_value(view)
            charts.add(
                app.radio(key="edgeworth_zoom")
                .set_value(zoom)
                .run()
                .get("plotly_chart")[0]
                .proto.spec
            )
    assert len(charts) == 8


def test_a_missing_moment_is_named(app):
    app.switch_page("edgeworth.py").run()
    app.selectbox(key="edgeworth_preset").select(None)
    app.selectbox(key="edgeworth_family").select("cauchy").run()
    assert "mean(hours)" in messages(app)


def test_it_opens_on_its_first_preset_with_the_failing_stretch_marked(app):
    from analyses.presets import PRESETS

    app.switch_page("edgeworth.py").run()
    (name, preset), *_ = PRESETS["edgeworth"].items()
    assert app.selectbox(key="edgeworth_preset").value == name
    assert preset.remark in text(app)  # which it is only while every setting is the preset's
    assert "order 2 fails" in app.get("plotly_chart")[0].proto.spec
    expansion = app.session_state.steps["expansion"].value
    x = np.array([1.6, 2.6])
    true = stats.gamma(0.4).cdf(0.4 + x * np.sqrt(0.4))
    raw, mended = (expansion.cdf(x, flag) for flag in (False, True))
    assert np.diff(raw) < -0.09 < 0.03 < np.diff(true)
    assert np.abs(mended - true).max() < np.abs(raw - true).max() / 2


def test_a_formula_typed_over_a_preset_keeps_its_population(app):
    app.switch_page("edgeworth.py").run()
    assert app.text_input(key="formula").value == "mean(x)"
    app.text_input(key="formula").set_value("sd(x)").run()
    expansion = app.session_state.steps["expansion"].value
    assert (app.session_state.edgeworth_preset, expansion.formula) == (None, "sd(x)")
    assert (app.selectbox(key="edgeworth_family").value, expansion.sizes) == ("gamma", (4,))
    assert "no saddlepoint above the centre" in text(app) + messages(app)


def test_an_order_that_the_statistic_lacks_is_lowered(app):
    app.switch_page("edgeworth.py").run()
    app.text_input(key="formula").set_value("gini(x)").run()
    assert app.slider(key="edgeworth_order").value == 1
    assert "The order is now 1" in text(app) + messages(app)
