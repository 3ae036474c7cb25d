import math
import re

from tests.app.reading import finish, messages, text


def test_one_click_runs_the_lab_on_my_data_and_every_view_draws(app):
    next(b for b in app.button if "Which order suits" in b.label).click().run()
    app.switch_page("simulate.py").run()
    app.select_slider(key="simulate_replicates").set_value(1_000).run()
    assert "At n = 12," in text(finish(app))
    assert "order 4" in messages(app)
    basis = "The true value is **130.4**. The figures rest on **1,000** samples."  # sd, over n
    assert basis in [caption.value for caption in app.caption]
    for view in app.button_group(key="simulate_view").options:
        finish(app.button_group(key="simulate_view").set_value(view).run())
        assert len(app.get("plotly_chart")) == 1
    assert "Bootstrap-t" in messages(app)


def test_a_distribution_takes_a_number_for_the_size_of_my_data(app):
    app.session_state.simulate_sizes = [0, 40]
    app.session_state.simulate_view = "One sample"
    app.switch_page("simulate.py").run().selectbox(key="simulate_family").select("gamma").run()
    assert app.multiselect(key="simulate_sizes").value == [10, 40]
    assert '"As in my data" is now 10' in messages(app)
    assert len(app.get("plotly_chart")) == 1


def test_presets_start_and_a_run_can_be_cancelled(app):
    app.switch_page("simulate.py").run()
    for name in app.selectbox(key="simulate_preset").options:
        app.selectbox(key="simulate_preset").select(name).run()
        assert "refusal" not in messages(app)
    assert "no noise" in text(finish(app))
    app.toggle(key="simulate_exact").set_value(False).run()
    assert "At n = 10," in text(finish(app))
    assert "no noise" not in text(app)
    next(button for button in app.button if button.label == "Restore the preset").click().run()
    assert "no noise" in text(finish(app))
    app.selectbox(key="simulate_preset").select("Table 3: sd, normal").run()
    app.select_slider(key="simulate_replicates").set_value(200_000).run()  # one not yet begun
    app.button(key="lab_switch").click().run()
    assert app.button(key="lab_switch").label == "Resume"
    finish(app.button(key="lab_switch").click().run())
    bias, error = map(float, re.search(r"([-\d.]+) ± ([\d.]+)", messages(app)).groups())
    exact = math.sqrt(2 / 5) * math.gamma(5 / 2) / math.gamma(2) - 1  # of the plug-in at n = 5
    assert abs(bias - exact) < 3 * error < 0.003
