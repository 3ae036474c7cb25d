"""Links and saved files. Those in tests/stored were made by releases, and must always open."""

import json
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some
from streamlit.testing.v1 import AppTest

import lowbias as lb
from lowbias.export import saved
from lowbias.export.steps import Source
from tests.app.reading import (
    STORED,
    estimated,
    finish,
    messages,
    numbers,
    open_file,
    paste,
    summarized,
    text,
)
from tests.helpers import ROOT


def follow(link):
    parts = urlsplit(link)
    app = AppTest.from_file(ROOT / "pages" / "_router.py", default_timeout=60)
    app.query_params.update(parse_qsl(parts.query, keep_blank_values=True))
    app.run()
    assert not app.exception
    return app


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_defaults_of_each_version_are_unchanged(app, version):
    from state import settings

    pinned = json.loads((STORED / f"defaults-{version}.json").read_text())
    opened = settings.DEFAULTS | settings.migrated({}, version)
    if version < 3:  # its "auto" has another name now
        pinned["interval_method"] = {1: "bootstrap-t-or-abc", 2: "guarded-or-abc"}[version]
    for key, value in pinned.items():
        assert opened[key] == (None if value is None else settings.ALL[key].read(value)), key


def test_a_link_of_version_1_opens(app):
    opened = follow("/?example=city&formula=mean%28x%29%2Fmean%28u%29&order=1&v=1&utm_source=mail")
    assert estimated(opened).value == pytest.approx(973 / 640, abs=1e-12)
    assert f"{estimated(follow('/?v=1')).value:.3f}" == "144.329"  # which is order 4
    assert follow("/?example=gravity&v=1").session_state.by == "series"


@pytest.mark.parametrize(
    ("query", "shown"),
    [
        ("v=1", "method: Bootstrap-t"),
        ("interval_method=auto&v=1", "method: Bootstrap-t"),
        ("example=rivers&v=1", "method: ABC"),
        ("interval_method=bca&v=1", "method: BCa"),
        ("v=2", "method: Guarded"),
        ("example=rivers&v=2", "method: Guarded"),
    ],
)
def test_a_link_keeps_the_interval_that_it_showed(app, query, shown):
    opened = follow(f"/?{query}")
    assert shown in text(opened)
    assert shown in text(follow("/?" + urlencode(opened.query_params, doseq=True)))
    assert opened.session_state.to_dict().get("simulate_guarded", True) == query.endswith("2")


@pytest.mark.parametrize(("version", "method"), [(1, "bootstrap-t-or-abc"), (2, "guarded-or-abc")])
def test_a_file_keeps_the_interval_that_it_showed(app, version, method):
    app.selectbox(key="interval_method").select("normal").run()
    open_file(app, (STORED / f"analysis-{version}.lowbias.json").read_bytes())
    assert app.selectbox(key="interval_method").value == method


@pytest.mark.parametrize(
    ("version", "method", "scale"), [(2, "guarded", "natural"), (3, "profile", "log")]
)
def test_a_link_keeps_its_methods_for_an_odds_ratio(app, version, method, scale):
    query = {"example": "mtcars", "formula": "exp(logistic(am ~ wt)[wt])"}
    opened = finish(follow("/?" + urlencode(query | {"interval_resamples": 199, "v": version})))
    expected = lb.estimate(query["formula"], lb.example("mtcars"), scale=scale)
    assert (summarized(opened)["method"][0], estimated(opened).value) == (method, expected.value)
    assert float(numbers(opened)[0]) == pytest.approx(expected.value, rel=0.05)


def test_a_link_of_version_1_keeps_the_first_screens_that_it_had(app):
    def at(page, query=""):
        return follow(f"/?{query}v=1").switch_page(f"{page}.py").run()

    expansion = at("edgeworth").session_state.steps["expansion"].code
    assert expansion.startswith("lb.edgeworth('sd(hours)', data, n=30")
    assert "Next, draw 40 from group 1 and none from group 8." in messages(at("allocate"))
    assert at("simulate").button_group(key="simulate_view").value == "Many samples"
    figure = at(
        "edgeworth", "edgeworth_preset=Figure+2:+n+%3D+20,+studentized&edgeworth_family=normal&"
    )
    assert "Phi((2 - mean(x))" in figure.session_state.steps["expansion"].code


def test_each_lessons_links_open(app):
    lessons = sorted((ROOT / "assets" / "lessons").glob("*.ipynb"))
    assert lessons
    for lesson in lessons:
        for link in re.findall(r"\((http://localhost:8501/[^)\s]*)\)", lesson.read_text()):
            assert "cannot be opened" not in messages(follow(link)), link


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("order=3", "its end is missing"),
        ("order=3&v=99", "a newer Lowbias"),
        ("order=99&v=1", 'its setting "order" cannot be "99"'),
        ("order=true&v=1", '"order" cannot be'),
        ("bound=NaN&v=1", '"bound" cannot be'),
        ("simulate_sizes=[[1]]&v=1", '"simulate_sizes" cannot be'),
        ("order=3&ordre=3&v=1", 'unknown setting, "ordre"'),
        ("order=3&reading=grouped&by=<b>&v=1", 'no column "<b>"'),
    ],
)
def test_a_damaged_link_is_refused_whole(app, query, cause):
    opened = follow(f"/?{query}")
    assert cause in messages(opened)
    assert opened.slider(key="order").value == 2


def test_own_data_never_enter_the_address(app):
    paste(app, "y,g\n" + "".join(f"{k * k}.4321,secret{k % 2}\n" for k in range(12)))
    app.session_state.reading, app.session_state.by = "Each group of rows is a sample", "g"
    app.switch_page("allocate.py").run()
    assert "secret0" in messages(app)
    assert "source" in app.query_params
    assert not any(word in str(app.query_params) for word in ("secret", "4321"))


def test_a_file_of_version_1_opens(app):
    app.slider(key="order").set_value(2).run()
    open_file(app, (STORED / "analysis-1.lowbias.json").read_bytes())
    assert app.slider(key="order").value == 1
    assert estimated(app).value == pytest.approx(np.std([1.5, 2, 7]), abs=1e-5)
    assert app.session_state.edgeworth_n == 12


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}", "", "cut short"),
        ('"version": 1', '"version": 99', "newer Lowbias"),
        ("lowbias-analysis", "other", "not a saved Lowbias analysis"),
        ('"order": 1', '"order": 0', '"order" cannot be "0"'),
        ('"estimate"', '"nowhere"', "unknown page"),
        ("1.5", '"1.5"', "wrong kind"),
        ("1.5, ", "", "do not make a table"),
        ('"by": "g"', '"by": "h"', 'no column "h"'),
    ],
)
def test_a_damaged_file_leaves_the_work_alone(app, old, new, cause):
    paste(app, "3, 5, 7, 18")
    before = numbers(app)
    open_file(app, (STORED / "analysis-1.lowbias.json").read_text().replace(old, new).encode())
    assert cause in messages(app)
    assert numbers(app) == before


@given(some.lists(some.tuples(some.floats(), some.none() | some.text()), min_size=1), some.text())
def test_saved_data_come_back_to_the_last_bit(rows, name):
    numbers, texts = zip(*rows, strict=True)
    table = pd.DataFrame({name: pd.Series(numbers), f"{name}!": pd.Series(texts, dtype=str)})
    back = saved.loads(
        saved.dumps(saved.Saved("estimate", {}, {"upload": Source(name, table)})).encode()
    )
    pd.testing.assert_frame_equal(back.tables["upload"].table, table, check_exact=True)


def test_a_result_names_its_views():
    result = lb.estimate("sd(x)", [1, 2, 4, 9])
    with pytest.raises(lb.LowbiasError, match='"orders", "corrections"'):
        result.plot("nothing")
    with pytest.raises(lb.LowbiasError, match='no option "zoom"'):
        result.plot(zoom="left")
