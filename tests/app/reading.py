from html import unescape


def messages(app):
    """The notes, refusals and tables on the page."""
    return unescape(" ".join(element.proto.body for element in app.get("html")))


def paste(app, text):
    app.button_group(key="source").set_value("Paste").run()
    app.text_area(key="pasted_text").set_value(text).run()
