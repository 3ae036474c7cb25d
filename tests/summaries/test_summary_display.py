"""A summary in print, in its exports and in its forest plot."""

import io
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import lowbias as lb
from lowbias.display.text import summaries
from lowbias.result import codes_of, workings
from tests.helpers import HOSTILE, close, data, refusal

CARS = data("mtcars")
LABELS = ["=1+1 | [a](b) --", HOSTILE]


@pytest.fixture(scope="module")
def hostile():
    table = CARS.assign(**{"1. <b>": np.where(CARS["am"], *LABELS)})
    return lb.summary("ols(mpg ~ wt)", table, over="1. <b>", level=0.9)


def test_the_csv_has_every_digit_and_runs_nothing(hostile):
    found = pd.read_csv(io.StringIO(hostile.export("csv")))
    assert found["low"].tolist() == close(hostile.table["low"].tolist(), 1e-15)
    assert set(found["1. <b>"]) == {"'" + LABELS[0], HOSTILE}
    assert set(zip(found["method"], found["confidence_level"], strict=True)) == {("profile", 0.9)}
    assert found["notes"].str.contains("not adjusted").all()


def test_markdown_reads_back_as_the_same_text(hostile):
    html = MarkdownIt("commonmark").enable("table").render(hostile.export("Markdown"))
    assert set(re.findall(r"<(\w+)", html)) == {
        *("p", "table", "thead", "tbody", "tr", "th", "td", "ul", "li")
    }
    cells = set(map(unescape, re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", html)))
    assert {"1. <b>", LABELS[0], HOSTILE.replace("\n", " "), "90% interval"} <= cells
    assert "Profile likelihood" in html
    assert all(note in unescape(html) for note in hostile.notes if "For" not in note)


def test_latex_holds_only_our_own_commands(hostile):
    source = hostile.export("latex")
    assert set(re.findall(r"\\([a-z]+)", source)) <= {
        *("begin", "end", "centering", "caption", "hline", "par", "smallskip", "parbox"),
        *("linewidth", "footnotesize", "textbackslash", "textasciitilde", "textless", "textbar"),
        *("textgreater", "textasciigrave", "texttt", "char"),
    }
    bare = re.sub(r"\\.|\$-\$", "", source)
    assert not set(bare) & set("$%#_^~")
    assert bare.count("{") == bare.count("}")
    assert len({line.count("&") for line in bare.splitlines() if "&" in line}) == 1
    assert '"csv"' in refusal(hostile.export, "word").message


def test_a_p_value_at_the_floor_of_its_draws_is_a_bound():
    found = lb.summary("mean(mpg)", CARS, null=0, resamples=999)
    assert found.table["p_value"][0] == pytest.approx(0.002)
    assert summaries.sentence(found).count("p < 0.002") == 1


def test_rounding_keeps_a_p_value_and_a_limit_on_their_side():
    x = np.array([1.0, 2, 3, 4, 5])
    found = lb.summary("mean(x)", x - 3 + 1.9605 * 0.5**0.5, null=0, method="normal")
    assert [each.value for each in summaries.headlines(found)] == [
        "1.39",
        "0.0004 to 2.77",
        "0.0499",
    ]


def test_a_median_keeps_its_half():
    found = lb.summary("median(x)", [1, 2, 5, 12, 13, 60, 90, 200], resamples=199)
    assert summaries.headlines(found)[0].value == "12.5"


@pytest.mark.parametrize("function", [lb.summary, lb.coefficients])
def test_ratios_are_drawn_on_a_log_axis_with_a_mark_at_one(function):
    layout = function("exp(logistic(am ~ wt + hp))", CARS).plot().layout
    assert (layout.xaxis2.type, layout.yaxis2.ticktext) == ("log", ("wt", "hp"))
    assert [shape.x0 for shape in layout.shapes] == [1, 1]
    plain = function("logistic(am ~ wt)", CARS).plot().layout
    assert (plain.xaxis2.type, plain.shapes[1].x0) == (None, 0)


def test_the_levels_of_a_statistic_share_an_axis(hostile):
    layout = hostile.plot().layout
    assert [each.text for each in layout.annotations] == ["intercept", "wt"]
    assert len(layout.yaxis2.ticktext) == 2
    assert "<img" not in "".join(layout.yaxis2.ticktext)


@pytest.mark.parametrize(
    ("formula", "matters"),
    [
        ("sd(mpg)", True),
        ("cov(mpg, wt)/var(wt)", False),
        ("sd(mpg)/sqrt(var(wt) + var(hp))", False),
        ("sd(mpg)/sd(mpg | am == 1)", True),
        ("var(mpg) + mean(wt)", True),
    ],
)
def test_the_remark_on_the_divisor_appears_only_where_it_matters(formula, matters):
    assert ("divides by n" in " ".join(repr(lb.estimate(formula, CARS)).split())) == matters


def test_kendall_with_many_ties_gives_the_way_to_tau_b():
    found = lb.estimate("kendall(cyl, carb)", CARS)
    tau_b = stats.kendalltau(CARS["cyl"], CARS["carb"]).statistic
    assert f"{tau_b / found.value:.3g} times" in " ".join(found.notes)
    assert "tau-a" not in codes_of(lb.estimate("kendall(mpg, wt)", CARS).notes)


def test_a_table_mentions_the_divisor_only_where_it_matters():
    def mentioned(*formulas):
        return "divide by n" in summaries.sentence(lb.summary(formulas, lb.example("mtcars")))

    assert mentioned("mean(mpg)", "sd(mpg)")
    assert not mentioned("mean(mpg)", "cov(mpg, wt)/var(wt)", "exp(logistic(am ~ wt))")


def test_a_survey_table_names_its_design_and_only_the_users_columns():
    farms = lb.example("farms")
    farms.loc[0, "yield"] = None
    found = lb.summary("mean(yield)", farms, over="region", strata="region")
    assert ("Sampling design", "strata") in summaries.report(found).facts
    assert 'Dropped 1 row with a missing value in "yield" or "region"; 23 remain.' in found.notes
    assert found.plot("curve").layout.xaxis.title.text == "mean(yield)"


def test_a_positive_limit_is_never_written_as_zero():
    found = lb.summary("exp(10*mean(x))", {"x": [-1.9, -1, 0.1, 0.3, 0.5, 1.1]}, rng=1)
    low = float(summaries.limits(workings(found).rows[0]).split(" to ")[0])
    assert low == pytest.approx(found.table["low"][0], rel=0.05, abs=0)


def test_a_table_of_time_ratios_leaves_out_the_shape():
    def terms(formula):
        return [row.term for row in workings(lb.summary(formula, lb.example("mtcars"))).rows]

    assert terms("weibull(Surv(mpg, am) ~ wt)") == ["intercept", "wt", "shape"]
    assert terms("exp(weibull(Surv(mpg, am) ~ wt))") == ["intercept", "wt"]
