"""Making and reading a notebook in a test of the pages."""

import json

from tests.app.reading import finish, open_file


def analysis(page="estimate", example=None, controls=(), **settings):
    kept = {"example": example, "controls": list(controls)}
    return {"kind": "analysis", "page": page, "settings": settings} | kept


def file_of(cells):
    top = {"format": "lowbias-analysis", "version": 2, "page": "notebook", "settings": {}}
    return json.dumps(top | {"cells": cells, "data": None}).encode()


def opened(app, *cells):
    open_file(app, file_of(cells))
    return finish(app.switch_page("notebook.py").run())


def cells_of(app):
    return app.session_state.notebook.cells


def press(app, label, place=0):
    return [button for button in app.button if button.label == label][place].click().run()
