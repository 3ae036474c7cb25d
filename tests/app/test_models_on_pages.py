"""Fitted models on the pages."""

import lowbias as lb
from tests.app.reading import estimated, finish, messages, numbers, paste, summarized, text
from tests.helpers import close


def captions(app):
    return " ".join(each.value for each in app.caption)


def test_a_models_table_follows_the_interval_controls(app):
    formula, cars = "ols(mpg ~ wt + factor(cyl))", lb.example("mtcars")
    app.selectbox(key="example").select("mtcars").run()
    app.text_input(key="formula").set_value(formula).run()
    assert summarized(app).equals(lb.summary(formula, cars).table)
    assert "<td>cyl=8</td>" in messages(app)
    assert "<td>wt</td><td>-3.16</td>" in messages(app)
    app.toggle(key="trust_model").set_value(True).run()
    assert summarized(app).equals(lb.summary(formula, cars, assume="model").table)
    app.text_input(key="formula").set_value("sd(mpg)").run()
    assert "own variance is not assumed here" in messages(app)
    app.toggle(key="trust_model").set_value(False)
    app.text_input(key="formula").set_value(formula).run()
    app.selectbox(key="interval_method").select("normal")
    app.selectbox(key="interval_side").select("upper").run()
    assert summarized(app).equals(lb.summary(formula, cars, method="normal", side="upper").table)


def test_separation_gets_firths_answer_at_once(app):
    paste(app, "\n".join(["y,x", *["1,1"] * 7, *["0,1"] * 3, *["0,0"] * 10]))
    app.text_input(key="formula").set_value("logistic(y ~ x)[x]").run()
    assert messages(app).count("are separated") == 1
    assert (numbers(app)[0], f"{estimated(app).value:.5f}") == ("3.81", "3.80666")
    assert app.selectbox(key="method").value == "series"


def test_firths_method_is_named_and_gives_way_where_it_cannot_apply(app):
    app.selectbox(key="example").select("mtcars").run()
    app.selectbox(key="method").select("firth")
    app.text_input(key="formula").set_value("logistic(am ~ wt)").run()
    firth = lb.coefficients("logistic(am ~ wt)", lb.example("mtcars"), method="firth")
    assert f"<td>wt</td><td>{firth.table['value']['wt']:.2f}</td>" in messages(app)
    assert ("by Firth's method" in text(app), "Firth" in captions(app)) == (True, True)
    app.text_input(key="formula").set_value("sd(mpg)").run()
    assert estimated(app).value == lb.estimate("sd(mpg)", lb.example("mtcars")).value
    assert "the series stands in" in messages(app)
    next(button for button in app.button if "series" in button.label).click().run()
    assert app.selectbox(key="method").value == "series"


def test_the_catalog_writes_a_model_with_its_outcome_event_and_predictors(app):
    rows = [f"{k},{40 + k * 7 % 23},{('no', 'yes')[k % 2]},{int(k * k % 7 < 2)}" for k in range(40)]
    paste(app, "\n".join(["patient,age,smoker,disease", *rows]))

    def formula():
        assert "refusal" not in messages(finish(app))
        return app.text_input(key="formula").value

    app.selectbox(key="entry").select("Logistic slope").run()
    assert formula() == "logistic(disease == 1 ~ age)[age]"
    app.multiselect(key="slot_terms").select("smoker").run()
    assert formula() == "logistic(disease == 1 ~ age + smoker)[age]"
    app.selectbox(key="slot_y").select("smoker").run()
    assert formula() == 'logistic(disease == 1 ~ smoker)["smoker=yes"]'
    app.selectbox(key="entry").select("Adjusted odds ratios (logistic regression)").run()
    assert formula() == "exp(logistic(disease == 1 ~ age + smoker))"
    ratios = summarized(app)["estimate"]
    app.selectbox(key="reference_0").select("yes").run()
    assert formula() == 'exp(logistic(disease == 1 ~ age + relevel(smoker, "yes")))'
    assert summarized(app)["estimate"].iloc[2] == close(1 / ratios.iloc[2], 1e-9)
    app.selectbox(key="reference_0").select("no").run()
    app.selectbox(key="slot_event").select("0").run()
    assert summarized(app)["estimate"].tolist() == close((1 / ratios).tolist(), 1e-9)
    app.selectbox(key="entry").select("Adjusted differences (linear regression)").run()
    assert formula() == "ols(age ~ smoker)"


def test_the_sidebar_pairs_subjects_on_every_page(app):
    app.selectbox(key="example").select("sleep").run()
    app.text_input(key="formula").set_value("mean(extra[2]) - mean(extra[1])").run()
    assert "name that column as the cluster" in messages(app)
    app.selectbox(key="cluster").select("ID").run()
    assert (numbers(app)[2], f"{estimated(app).standard_error:.6f}") == ("0.39", "0.388959")
    assert "cluster='ID'" in app.session_state.steps["estimate"].code
    app.switch_page("moments.py").run()
    assert "without the design" in messages(app)
