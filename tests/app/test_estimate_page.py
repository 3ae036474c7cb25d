import pytest

import lowbias as lb
from lowbias.formula.catalog import ENTRIES
from lowbias.tables.examples import EXAMPLES
from tests.app.reading import estimated, finish, messages, numbers, paste, summarized, text
from tests.helpers import close


def test_every_example_opens_finished(app):
    for name, example in EXAMPLES.items():
        app.selectbox(key="example").select(name).run()
        assert (app.text_input(key="formula").value, len(numbers(app))) == (example.formula, 3)


def test_every_catalog_entry_fills_a_formula_that_works(app):
    rows = [f"{k % 7 + 1},{k * k % 11 + 1},{k % 5 + k},{'ab'[k % 2]}" for k in range(30)]
    paste(app, "\n".join(["first col,y,z,arm", *rows]))
    formulas = set()
    app.number_input(key="interval_resamples").set_value(399)
    for entry in ENTRIES:
        app.selectbox(key="entry").select(entry.name).run()
        assert len(numbers(finish(app))) == 3, messages(app)
        formulas.add(app.text_input(key="formula").value)
    assert len(formulas) == len(ENTRIES)
    assert "var(`first col`[a])/var(`first col`[b])" in formulas


def test_groups_are_picked(app):
    app.selectbox(key="example").select("gravity").run()
    app.selectbox(key="entry").select("Variance ratio").run()
    app.selectbox(key="slot_b").select("8").run()
    assert app.text_input(key="formula").value == "var(g[1])/var(g[8])"


def test_a_column_of_labels_gives_an_odds_ratio(app):
    rows = ["drug,yes"] * 14 + ["drug,no"] * 6 + ["placebo,yes"] * 8 + ["placebo,no"] * 12
    paste(app, "\n".join(["arm,improved", *rows]))
    assert app.text_input(key="formula").value == 'prob(improved == "yes")'
    app.selectbox(key="entry").select("Odds ratio").run()
    ratio = estimated(app).value
    assert "the plug-in, 3.50," in text(app)  # 14 * 12 / (6 * 8)
    app.selectbox(key="slot_event").select("no").run()
    assert estimated(app).value == close(1 / ratio, 1e-12)
    app.selectbox(key="entry").select("Variance ratio").run()
    assert "needs a numeric column" in messages(app)
    app.text_input(key="formula").set_value("mean(improved[drug])").run()
    assert 'write prob(improved[drug] == "yes")' in messages(app)


def test_a_mean_change_passes_over_the_column_of_subjects(app):
    rows = [f"{k},before,{k * k}\n{k},then,{k * k + k}" for k in range(1, 8)]
    paste(app, "\n".join(["subject,time,score", *rows]))
    assert app.text_input(key="formula").value == "sd(score)"
    app.selectbox(key="entry").select("Difference of means, or mean change").run()
    app.selectbox(key="cluster").select("subject").run()
    assert numbers(app)[::2] == ["4.00", "0.82"]  # the mean of 1 to 7, and its standard error


def test_an_entry_that_the_data_cannot_serve_says_why(app):
    app.selectbox(key="entry").select("Correlation").run()
    assert "needs 2 numeric columns" in messages(app)
    assert app.text_input(key="formula").value == "sd(hours)"


def test_a_typed_formula_outlives_a_change_of_data(app):
    app.text_input(key="formula").set_value("var(x)").run()
    assert 'no column "x"' in messages(app)
    paste(app, "1, 2, 3, 6")
    assert numbers(app)[0] == "4.67"
    assert "<td>4.66667</td>" in messages(app)


@pytest.mark.parametrize(("pasted", "words"), [("a,b", "no rows"), ("x\n1", "at least 2")])
def test_bad_data_are_kept_and_explained(app, pasted, words):
    paste(app, pasted)
    assert words in messages(app)
    assert app.text_area(key="pasted_text").value == pasted


def test_options_reach_the_engine(app):
    app.slider(key="order").set_value(4)
    app.radio(key="form").set_value("T").run()
    assert f"{estimated(app).value:.3f}" == "144.594"
    app.button_group(key="rule").set_value("auto").run()
    assert "was chosen" in messages(app)
    app.number_input(key="bound").set_value(100).run()
    assert numbers(app)[0] == "100"


def test_the_automatic_interval_is_the_engines(app):
    expected = lb.interval("sd(hours)", lb.example("aircondit"), method="auto")
    assert numbers(app)[1] == f"{expected.low:.0f} to {expected.high:.0f}"
    assert "method: Guarded" in text(app)
    paste(app, " ".join(map(str, range(2_001))))
    assert "method: ABC" in text(app)


def test_a_null_value_gives_a_p_value_and_is_marked_on_the_curve(app):
    app.number_input(key="null").set_value(70).run()
    expected = lb.interval("sd(hours)", lb.example("aircondit"), method="auto").p_value(70)
    assert numbers(app)[2] == f"{expected:#.2g}"
    assert any("Null value" in chart.proto.spec for chart in app.get("plotly_chart"))


def test_for_each_gives_a_table_and_yields_to_data_without_its_column(app):
    rows = [f"{k * k % 11},{'ab'[k % 2]}" for k in range(20)]
    paste(app, "\n".join(["x,site", *rows]))
    app.selectbox(key="over").select("site").run()
    assert summarized(app)[["site", "n"]].values.tolist() == [["a", 10], ["b", 10]]
    assert "Report each row's **Estimate**" in text(app)
    app.selectbox(key="curve_row").select(1).run()
    app.text_area(key="pasted_text").set_value("x\n1\n2\n4").run()
    assert ("For each is cleared" in messages(app), len(numbers(app))) == (True, 3)


def test_a_specification_limit_is_a_marked_guess_until_it_is_entered(app):
    app.selectbox(key="entry").select("Cpk, upper side").run()
    assert "upper specification limit 99 is only a guess" in messages(app)
    app.number_input(key="slot_high").set_value(600).run()
    assert app.text_input(key="formula").value == "(600 - mean(hours))/(3*sd(hours))"
    assert "guess" not in messages(app)


def test_a_mean_change_names_unpaired_subjects_and_offers_to_pair_them(app):
    rows = [f"s{k},before,{k * k}\ns{k},then,{k * k + k}" for k in range(1, 8)]
    paste(app, "\n".join(["subject,time,score", *rows, "s8,before,90"]))
    app.selectbox(key="entry").select("Difference of means, or mean change").run()
    app.selectbox(key="cluster").select("subject").run()
    assert 'Subject "s8" is measured in only one group' in messages(app)
    next(button for button in app.button if "paired" in button.label).click().run()
    assert app.text_input(key="formula").value == "mean(score[then] - score[before])"
    assert numbers(app)[::2] == ["4.00", "0.82"]


def test_the_first_screen_has_no_jargon_and_no_needless_remark(app):
    def captions():
        return " ".join(each.value for each in app.caption)

    assert "divides by n" in captions()
    app.text_input(key="formula").set_value("mean(hours)^3").run()
    assert "form s" not in (text(app) + messages(app) + captions()).lower()
    app.text_input(key="formula").set_value("cov(hours, log(hours))/var(hours)").run()
    assert (len(numbers(app)), "divides by n" in captions()) == (3, False)


def test_the_interval_follows_its_options(app):
    app.text_input(key="formula").set_value("mean(hours)").run()
    app.selectbox(key="interval_method").select("abc").run()
    assert "Report **108 (95% interval 57 to 227)**. Interval method: ABC." in text(app)
    limits = summarized(app).iloc[0]
    assert f"{limits.low:.4g} to {limits.high:.4g}" == "57.19 to 226.7"
    app.selectbox(key="interval_method").select("bca").run()
    app.selectbox(key="interval_side").select("lower").run()
    assert numbers(app)[1].startswith("at least")
    assert "method: BCa" in text(app)
    app.number_input(key="interval_resamples").set_value(20).run()
    assert "too few" in messages(app)


def test_several_statistics_show_their_correlation_and_their_bias(app):
    assert "-13.52" not in text(app)  # beside the correction, it would confuse
    assert "-13.52 ± " in " ".join(caption.value for caption in app.caption)
    app.text_input(key="formula").set_value("mean(hours); sd(hours)").run()
    assert all(part in messages(app) for part in ("1: mean(hours)", "2: sd(hours)", "<td>144</td>"))
    assert any('"heatmap"' in chart.proto.spec for chart in app.get("plotly_chart"))


def test_an_automatic_interval_with_many_resamples_goes_to_a_worker_and_falls_back(app):
    app.selectbox(key="interval_method").select("bootstrap-t-or-abc").run()
    finish(app).number_input(key="interval_resamples").set_value(500_000).run()
    assert ("Interval method" in text(app), len(app.get("progress"))) == (False, 1)
    assert numbers(app)[0] == "144"  # which need not wait
    assert "method: Bootstrap-t" in text(finish(app))
    app.text_input(key="formula").set_value("prob(hours > 400)").run()
    assert "method: ABC" in text(finish(app))
    assert (
        "so ABC was tried. There are no limits. The statistic or its standard error is undefined"
        in messages(app)
    )
    app.selectbox(key="example").select("rivers").run()
    assert "interval_resamples" not in [box.key for box in app.number_input]


@pytest.mark.parametrize("formula", ["sd(hours)", "cv(hours)", "1/mean(hours)"])
def test_the_opening_order_is_one_that_the_page_advises(app, formula):
    app.text_input(key="formula").set_value(formula).run()
    assert "prefer order" not in messages(app).lower()
    assert "<td>4</td>" in messages(app)


def test_an_assumed_family_shows_both_estimates_and_its_fit(app):
    assert app.selectbox(key="assume").value == "nothing"
    free = numbers(app)[0]
    app.selectbox(key="assume").select("exponential").run()
    assert numbers(app) == ["108", "66 to 209", "33", free]  # the sd of an exponential is its mean
    assert "Fitted exponential" in app.get("plotly_chart")[0].proto.spec
    assert "cannot confirm" in messages(finish(app))
    app.selectbox(key="assume").select("bernoulli").run()
    assert "in row 1" in messages(app)


def test_several_statistics_share_a_note_and_another_page_says_that_it_takes_one(app):
    paste(app, "x,y\n1,2\n,3\n4,1\n8,9\n5,5\n3,7")
    app.text_input(key="formula").set_value("mean(x); sd(x)").run()
    assert "vary together" in text(app)
    assert messages(app).count("Dropped 1 row") == 1
    assert not any("only the first" in each.value for each in app.caption)
    assert any(
        "only the first" in each.value for each in app.switch_page("formulas.py").run().caption
    )
