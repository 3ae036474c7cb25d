import re
import time
from html import unescape

import nbclient
import nbformat

from tests.helpers import ROOT

STORED = ROOT / "tests" / "stored"


def messages(app):
    """The notes, refusals and tables on the page."""
    bodies = (element.proto.body for element in app.get("html"))
    return unescape(
        " ".join(body for body in bodies if not re.search("lowbias-preview|^<script>", body))
    )


def numbers(app):
    """The large ones."""
    return re.findall(r"  \n\*\*(.*?)\*\*", text(app))


def paste(app, text):
    app.button_group(key="source").set_value("Paste").run()
    app.text_area(key="pasted_text").set_value(text).run()


def text(app):
    return " ".join(element.value for element in app.markdown if "<style>" not in element.value)


def finish(app):
    """Wait for the page's jobs, as its progress bars would."""
    while app.get("progress"):
        assert "refusal" not in messages(app)
        time.sleep(0.1)
        app.run()
    return app


def estimated(app):
    """The estimate behind the rounded headline."""
    return app.session_state.steps["estimate"].value


def summarized(app):
    """The table behind the answer."""
    return app.session_state.steps["summary"].value.table


def open_file(app, content):
    app.session_state.takeaway = True
    app.run()
    app.session_state.takeaway = True
    (box,) = [box for box in app.file_uploader if box.label == "Open a saved analysis"]
    box.set_value(("a.json", content, "application/json")).run()


def outputs_of(text, folder):
    book = nbformat.reads(text, 4)
    nbformat.validate(book)
    nbclient.execute(book, cwd=str(folder), timeout=120)
    return [output.get("data", {}) for cell in book.cells for output in cell.get("outputs", [])]
