from tests.app.reading import finish, messages, paste, text


def test_it_opens_on_an_example_and_follows_the_data(app):
    app.switch_page("allocate.py").run()
    assert app.button_group(key="allocate_mode").value == "Simulated"  # these data have no groups
    app.button_group(key="allocate_mode").set_value("With my data").run()
    next(button for button in app.button if "gravity" in button.label).click().run()
    assert app.selectbox(key="example").value == "gravity"
    assert "Next, draw 40 from group 1 and none from group 8." in messages(app)
    paste(app, "p,q\n-1,-3\n0,0\n1,3")
    app.radio(key="reading").set_value("Each column is its own sample").run()
    app.number_input(key="allocate_batch").set_value(34).run()
    assert "Next, draw 7 from group p and 27 from group q." in messages(app)
    assert "saves 50 observations" in text(app)


def survey(rows, arm="arm"):
    lines = [f"{k},{['drug', 'diet', 'placebo'][k % 3]},{k * k % (7 + k % 3)}" for k in range(rows)]
    return "\n".join([f"number,{arm},score", *lines])


def test_new_rows_keep_the_groups_and_a_spent_budget_says_so(app):
    paste(app, survey(18))
    app.radio(key="reading").set_value("Each group of rows is a sample").run()
    app.switch_page("allocate.py").run()
    assert app.multiselect(key="allocate_columns").value == ["score"]
    app.multiselect(key="allocate_groups").set_value(["placebo", "diet"]).run()
    app.number_input(key="allocate_total").set_value(20).run()
    assert "Next, draw" in messages(app)
    assert "Difference of means: placebo − diet" in messages(app)
    assert "Mann-Whitney: P(placebo < diet)" in app.multiselect(key="allocate_targets_2").options
    paste(app, survey(30))
    assert app.multiselect(key="allocate_groups").value == ["placebo", "diet"]
    assert "The budget is spent" in messages(app)
    paste(app, survey(30, arm="treatment"))
    assert 'no column "arm"' in messages(app)
    assert app.button_group(key="allocate_mode").value == "With my data"


def test_the_simulated_plan(app):
    app.switch_page("allocate.py").run()
    finish(app.button_group(key="allocate_mode").set_value("Simulated").run())
    assert "as efficient as hindsight" in text(app)
    assert "Hindsight" in messages(app)
    assert "made-up populations" in " ".join(caption.value for caption in app.caption)
