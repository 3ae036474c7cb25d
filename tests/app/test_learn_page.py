import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from lowbias import lessons, paths
from tests.app.reading import messages, text

NAMES = list(lessons.files())


def learn(app, **state):
    for key, value in state.items():
        app.session_state[key] = value
    return app.switch_page("learn.py").run()


def printed(app):
    return "\n".join(element.value for element in app.main.text)


@pytest.mark.parametrize("name", NAMES)
def test_a_lesson_shows_all_that_it_prints(app, name):
    learn(app, lesson=name, lesson_revealed=[name])
    lesson = lessons.read(lessons.files()[name])
    for output in lessons.run(lesson, lesson.values()[0]):
        assert output.text.strip() in printed(app)
    assert "refusal" not in messages(app)
    assert app.get("plotly_chart")
    assert not app.main.code
    assert [box.label for box in app.main.expander].count("Answer") == 2
    assert "](./" in text(app)
    assert "localhost" not in text(app)


@pytest.mark.parametrize("chooses", [True, False])
def test_the_result_waits_for_a_prediction(app, chooses):
    learn(app)
    assert not app.get("plotly_chart")
    assert "Exercises" not in text(app)
    if chooses:
        app.main.radio[0].set_value(2).run()
        assert "Not quite.**] The answer is: It is too small" in text(app)
    else:
        next(b for b in app.button if b.label == "Just show me").click().run()
    assert "Exercises" in text(app)
    assert app.session_state.lesson_revealed == [NAMES[0]]
    app.selectbox(key="lesson").set_value(NAMES[1]).run()
    assert "Exercises" not in text(app)


def test_a_control_changes_the_text_and_the_code_and_is_remembered(app):
    learn(app, lesson_revealed=NAMES, lesson_code=True)
    app.slider(key="learn_1-plug-in_n").set_value(17).run()
    assert app.session_state.lesson_values == {"1-plug-in": {"n": 17}}
    assert "samples of 17" in printed(app)
    assert any(block.value.startswith("n = 17  #") for block in app.code)
    app.switch_page("estimate.py").run()
    assert learn(app).slider(key="learn_1-plug-in_n").value == 17
    learn(app, lesson_values={"1-plug-in": {"n": 6}})
    assert app.slider(key="learn_1-plug-in_n").value == 6
    assert "samples of 6" in printed(app)


def test_values_that_are_not_offered_fall_back_with_a_note(app):
    wanted = {"1-plug-in": {"n": 10**9, "draw": 3}}
    learn(app, lesson="gone", lesson_revealed=NAMES, lesson_values=wanted)
    assert 'no lesson called "gone"' in messages(app)
    assert 'value given for "n"' in messages(app)
    assert [slider.value for slider in app.main.slider] == [10, 3]


def test_settings_of_the_wrong_kind_are_dropped(app):
    learn(app, lesson=["a"], lesson_revealed=3, lesson_values="x", lesson_code="y")
    assert "Why the plug-in is biased" in text(app)


def test_a_teachers_folder_with_a_broken_file(app, tmp_path, monkeypatch):
    controls = 'loud = False  # Loud\nword = "a"  # Word: a, b\np = 0.5  # Share: 0 to 1 by 0.1'
    cells = [
        new_markdown_cell("# Mine"),
        new_code_cell(controls, metadata={"tags": ["parameters"]}),
        new_code_cell("print(loud, word, p)"),
        new_code_cell("import lowbias as lb\nlb.estimate('sd(hours)', lb.example('aircondit'))"),
        new_code_cell("1/0"),
        new_markdown_cell("Never reached"),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "mine.ipynb")
    (tmp_path / "broken.ipynb").write_text("{")
    monkeypatch.setenv(paths.LESSONS_VARIABLE, str(tmp_path))
    learn(app, lesson="broken")
    assert '"broken.ipynb" cannot be read' in messages(app)
    app.selectbox(key="lesson").set_value("mine").run()
    app.toggle(key="learn_mine_loud").set_value(True).run()
    app.selectbox(key="learn_mine_word").set_value("b").run()
    app.slider(key="learn_mine_p").set_value(0.3).run()
    assert "True b 0.3" in printed(app)
    assert "Correction" in messages(app)
    assert 'Cell 5 of "mine" failed. ZeroDivisionError' in messages(app)
    assert "Never reached" not in text(app)
