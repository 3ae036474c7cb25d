"""Which settings a page's link holds."""

import pytest

from tests.app.reading import paste


@pytest.mark.parametrize("page", ["estimate", "moments", "allocate", "notebook", "learn", "help"])
def test_a_link_quotes_the_data_only_on_a_page_that_uses_the_quote(app, page):
    from state import settings

    assert not settings.quotes_data(app.session_state.to_dict(), page)
    paste(app, "secret\n1\n2\n4\n9")
    session = app.session_state.to_dict()
    assert session["formula"] == "sd(secret)"
    quoted = "secret" in str(settings.in_link(session, page))
    assert quoted == settings.quotes_data(session, page) == (page in ("estimate", "moments"))
