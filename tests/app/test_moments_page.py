import lowbias as lb
from lowbias.display.text.numbers import number
from tests.app.reading import finish, messages, numbers, text
from tests.helpers import data


def test_naive_and_unbiased_stand_side_by_side(app):
    finish(app.switch_page("moments.py").run())
    assert all(part in messages(app) for part in ("17012.6", "18559.2", "vary greatly"))
    assert 'class="lowbias-message"' not in messages(app)  # the caveat is a remark, and no warning
    assert "m_{4}" in app.latex[0].value


def test_bootstrap_moments(app):
    app.session_state.moments_tab = "Bootstrap moments"
    app.session_state.bootstrap_formulas = True
    app.switch_page("moments.py").run()
    assert numbers(app)[0] == number(lb.bootstrap_moment("sd(hours)", data("aircondit")).value)
    while app.get("progress"):
        app.session_state.moments_tab, app.session_state.bootstrap_formulas = (
            "Bootstrap moments",
            True,
        )
        app.run()
    assert "first parts from the truth in the term over n^2" in text(app)
    assert (len(app.get("plotly_chart")), len(app.latex)) == (1, 5)
