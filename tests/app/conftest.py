import pytest
from streamlit.testing.v1 import AppTest

from tests.helpers import ROOT


@pytest.fixture
def app(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "pages")  # as the server does
    running = AppTest.from_file(ROOT / "pages" / "_router.py", default_timeout=60).run()
    yield running
    assert not running.exception
