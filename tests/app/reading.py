import time
from html import unescape


def messages(app):
    """The notes, refusals and tables on the page."""
    return unescape(" ".join(element.proto.body for element in app.get("html")))


def paste(app, text):
    app.button_group(key="source").set_value("Paste").run()
    app.text_area(key="pasted_text").set_value(text).run()


def text(app):
    return " ".join(element.value for element in app.markdown)


def finish(app):
    """Wait for the page's jobs, as its progress bars would."""
    while app.get("progress"):
        time.sleep(0.1)
        app.run()
    return app
