"""Fitted models on the pages."""

import lowbias as lb
from tests.app.reading import estimated, messages, numbers, paste


def test_a_model_without_brackets_shows_its_table(app):
    app.selectbox(key="example").select("mtcars").run()
    app.text_input(key="formula").set_value("ols(mpg ~ wt + factor(cyl))").run()
    table = lb.coefficients("ols(mpg ~ wt + factor(cyl))", lb.example("mtcars")).table
    shown = " ".join(each.proto.body for each in app.get("html"))
    assert "cyl=8" in shown
    assert f"{table['value']['wt']:.5g}" in shown
    assert "lb.coefficients" in app.session_state.steps["fit"].code


def test_separation_offers_firths_method(app):
    paste(app, "\n".join(["y,x", *["1,1"] * 7, *["0,1"] * 3, *["0,0"] * 10]))
    app.text_input(key="formula").set_value("logistic(y ~ x)[x]").run()
    assert "separated" in messages(app)
    next(button for button in app.button if "Firth" in button.label).click().run()
    assert (numbers(app)[0], f"{estimated(app).value:.5f}") == ("3.8", "3.80666")


def test_the_sidebar_pairs_subjects_on_every_page(app):
    app.selectbox(key="example").select("sleep").run()
    app.text_input(key="formula").set_value("mean(extra[2]) - mean(extra[1])").run()
    assert "name that column as the cluster" in messages(app)
    app.selectbox(key="cluster").select("ID").run()
    assert (numbers(app)[1], f"{estimated(app).standard_error:.6f}") == ("0.39", "0.388959")
    assert "cluster='ID'" in app.session_state.steps["estimate"].code
    app.switch_page("moments.py").run()
    assert "without the design" in messages(app)
