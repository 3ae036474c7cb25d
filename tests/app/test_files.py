import io

import pandas as pd

from tests.app.reading import messages, paste


def shown(app):
    return " ".join(element.proto.body for element in app.sidebar.get("html"))


def opened(app):
    app.session_state.file_reading = True
    return app.run()


def table(app, slot="pasted"):
    return app.session_state[slot].table.to_dict("list")


def test_a_doubt_is_shown_until_it_is_settled(app):
    paste(app, "<b>x;n\n1,234;2\n2,500;3")
    assert "&lt;b&gt;x" in app.sidebar.get("html")[0].proto.body
    assert "semicolon-separated" in shown(opened(app))
    app.selectbox(key="read_decimal").set_value("comma").run()
    assert "1,234" not in shown(app)
    opened(app).selectbox(key="read_counts").set_value("n").run()
    assert table(app) == {"<b>x": [1.234, 1.234, 2.5, 2.5, 2.5]}
    app.text_area(key="pasted_text").set_value("1.5 2.5 4").run()
    assert table(app) == {"x": [1.5, 2.5, 4]}
    assert "read afresh" in messages(app)
    assert opened(app).selectbox(key="read_decimal").value is None


def test_corrected_data_are_read_with_the_same_options(app):
    paste(app, "x,n\n1,2\n5,1")
    opened(app).selectbox(key="read_counts").set_value("n").run()
    opened(app).selectbox(key="read_separator").set_value("comma").run()
    assert table(app) == {"x": [1, 1, 5]}
    paste(app, "x,n\n1,2\n6,2")
    assert table(app) == {"x": [1, 1, 6, 6]}


def test_a_refused_workbook_offers_its_other_sheets(app):
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as book:
        pd.DataFrame([[1] * 5_001] * 4).to_excel(book, sheet_name="Wide", index=False)
        pd.DataFrame({"x": [1, 2, 4]}).to_excel(book, sheet_name="Data", index=False)
    app.session_state.source = "Upload"
    app.run().file_uploader(key="file_0").set_value(("a.xlsx", file.getvalue(), "text/csv")).run()
    assert "5,000 columns" in str(app.session_state.uploaded)
    opened(app).selectbox(key="read_sheet").set_value("Data").run()
    assert table(app, "uploaded") == {"x": [1, 2, 4]}
    assert app.sidebar.text[0].value == "a.xlsx: 3 rows, 1 column"


def test_data_that_came_without_a_file_have_no_overrides(app):
    paste(app, "1 2 3 4")
    data = app.session_state.pasted
    app.session_state.pasted = type(data)("saved", data.table)
    assert "read_decimal" not in [box.key for box in opened(app).selectbox]


def test_one_click_reads_a_block_of_numbers_as_one_list(app):
    paste(app, "3 5 7 18\n43 85 91 98")
    next(button for button in app.button if "as one list" in button.label).click().run()
    assert app.session_state.pasted.table.to_dict("list") == {"x": [3, 5, 7, 18, 43, 85, 91, 98]}
    assert "That gives 41.5." in " ".join(caption.value for caption in app.caption)
