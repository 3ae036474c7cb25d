import sys

import pytest

from tests.server import chromium, serving


@pytest.fixture(scope="session")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def url(browser, tmp_path_factory):
    with serving([sys.executable, "-m", "lowbias"], tmp_path_factory.mktemp("server")) as address:
        yield address


@pytest.fixture
def page(browser, url):
    """A new visitor, who must meet no traceback, no broken LaTeX and no other host."""
    with browser.new_context(viewport={"width": 1366, "height": 768}, base_url=url) as context:
        foreign = []

        def note(request):
            if not request.url.startswith((f"{url}/", "blob:", "data:")):
                foreign.append(request.url)

        context.on("request", note)
        page = context.new_page()
        yield page
        assert page.locator("[data-testid=stException], .katex-error").count() == 0
        assert foreign == []
