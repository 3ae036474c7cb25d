import pytest
from streamlit.testing.v1 import AppTest, element_tree

from tests.helpers import ROOT, name_of


@pytest.fixture(autouse=True)
def widgets_go_by_their_choices_names(monkeypatch):
    key_of = element_tree.user_key_from_element_id
    monkeypatch.setattr(element_tree, "user_key_from_element_id", lambda id: name_of(key_of(id)))


@pytest.fixture
def app(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "pages")  # as the server does
    running = AppTest.from_file(ROOT / "pages" / "_router.py", default_timeout=60).run()
    yield running
    assert not running.exception
