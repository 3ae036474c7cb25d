def test_the_help_names_each_way_of_writing_a_model(app):
    text = " ".join(each.value for each in app.switch_page("help.py").run().markdown)
    assert all(word in text for word in (" where ", "Surv(", "cbind(", "probit", "expit", "lag("))
