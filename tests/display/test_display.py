import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

import lowbias as lb
from lowbias.display import views
from lowbias.display.text import estimates, latex, previews
from lowbias.formula.parser import parse
from lowbias.formula.spelling import reference
from lowbias.result import Result
from tests.helpers import HOSTILE, close, data

RESULT = lb.estimate("sd(hours)", data("aircondit"), 5)


def test_a_result_prints_its_numbers_and_notes():
    for text in (repr(RESULT), RESULT._repr_html_()):
        assert all(part in text for part in ("143.427", "44.4977", "130.432", "grow at order 5"))


def test_the_figures_hold_the_result():
    assert RESULT.plot().data[0].y == RESULT.by_order
    expected = np.abs(np.diff(RESULT.by_order)) / RESULT.standard_error
    assert list(RESULT.plot("corrections").data[0].y) == close(expected, 1e-14)


def test_the_csv_keeps_every_digit_and_runs_nothing():
    result = lb.estimate("-sd(hours)", data("aircondit"), 3)
    rows = list(csv.DictReader(io.StringIO(estimates.as_csv(result).decode("utf-8-sig"))))
    assert tuple(float(row["estimate"]) for row in rows) == result.by_order
    assert rows[0]["formula"] == "'-sd(hours)"


def test_names_stay_text():
    table, formula = pd.DataFrame({HOSTILE: [1, 2, None, 5]}), f"sd({reference(HOSTILE)})"
    assert "<img" not in lb.estimate(formula, table)._repr_html_()
    figure = lb.plot_data(formula, table)
    assert not set("<$") & set(figure.layout.xaxis.title.text)
    assert latex.text("$\\{_}%\n") == r"\text{\$\textbackslash{}\{\_\}\% }"


def test_latex_keeps_the_brackets_that_matter():
    def typeset(formula):
        return latex.statistic(parse(formula)).replace(r"\left", "").replace(r"\right", "")

    assert typeset("a - (b - c)") == "a - (b - c)"
    assert typeset("(a + b)/c*d") == r"\frac{(a + b)\,d}{c}"
    assert typeset("(-a)^2 + (a^b)^(c)") == "(- a)^{2} + (a^{b})^{c}"


def test_charts_of_many_rows_count_all_and_send_few():
    table = pd.DataFrame(np.random.default_rng(1).normal(size=(50_000, 2)), columns=["x", "y"])
    bars, cells = (lb.plot_data(formula, table) for formula in ("sd(x)", "corr(x, y)"))
    assert bars.data[0].y.sum() == np.nansum(cells.data[0].z) == 50_000
    assert max(len(bars.to_json()), len(cells.to_json())) < 150_000


def drawable():
    hours, city = data("aircondit"), data("city")
    expansion = lb.edgeworth("mean(x)", "exponential", 5, studentized=False)
    yield lb.estimate("sd(hours)", hours, assume="gamma")
    yield from (expansion, lb.accuracy(expansion), lb.unbiased_moments(hours))
    yield lb.derive("sd(hours)", hours)
    yield lb.interval("sd(hours)", hours)
    yield lb.covariance(["sd(x)", "sd(u)"], city)
    yield lb.bootstrap_moment("var(hours)", hours)
    yield lb.simulate("sd(x)", "normal", [5, 9], replicates=200, intervals=["abc"])
    yield lb.u_statistic("mann_whitney", city)
    yield lb.allocate("mann_whitney", city, 50)
    yield lb.simulate_allocation("a - b", ["normal"] * 2, 30, stages=1, replicates=2)


def test_the_app_draws_unchecked_what_passes_plotlys_checks():
    classes = [getattr(lb, name) for name in lb.__all__ if name[0].isupper()]
    results = [object.__new__(each) for each in classes if issubclass(each, Result)]
    left = {type(each).__name__ for each in results if views.views_of(each).charts}
    for result in drawable():
        left.remove(name := type(result).__name__)
        for view in views.views_of(result).charts:
            chart = views.chart(result, view)
            quick, checked = (json.loads(chart.figure(flag).to_json()) for flag in (False, True))
            assert quick == checked, (name, view)
    assert not left


def test_a_preview_marks_what_it_leaves_out():
    table = pd.DataFrame({HOSTILE: [0.1 + 0.2, None, 1e9], "label": ["<b>", "a", None]})
    found = previews.preview(table)
    assert found.rows == [["0.3000…", "<b>"], ["", "a"], ["1000000000", ""]]
    assert "<b>" not in found.table_html()
    found = previews.preview(pd.DataFrame(np.zeros((5_000, 80))))
    assert (len(found.rows), found.header[-1], set(found.rows[-1])) == (21, "…", {"…"})


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("g/x", "g / x"),
        ("g/(x + z)", r"g / \left(x + z\right)"),
        ("g*h/x", "g * h / x"),
        ("g/(h*x)", r"g / \left(h * x\right)"),
        ("g + x %in% g", r"g + x \mathbin{\%\mathrm{in}\%} g"),
        ("(g*h):x", r"\left(g * h\right){:}x"),
        ("I(x/z)", r"\operatorname{I}\mathopen{}\left(\frac{x}{z}\right)"),
    ],
)
def test_the_terms_of_a_model_keep_their_signs(terms, expected):
    assert rf"y \sim {expected}\right)" in latex.statistic(parse(f"ols(y ~ {terms})"))


@pytest.mark.parametrize(("formula", "anchor"), [("sd(x)", "right"), ("-sd(x)", "left")])
@pytest.mark.parametrize("view", ["methods", "error"])
def test_the_label_of_no_bias_leans_away_from_the_end_of_its_axis(formula, anchor, view):
    (line,) = lb.simulate(formula, "exponential", 6, 2, 2_000).plot(view).layout.shapes
    assert (line.label.text, line.label.xanchor) == ("no bias", anchor)
