"""A notebook through hasty taps, a reload and a restart, and on its way to a student."""

import json
import sys
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from playwright.sync_api import expect

from tests.app.notebooks import file_of
from tests.browser.actions import (
    add_to_notebook,
    await_address,
    await_copy,
    choose,
    fetch,
    go_to,
    open_menu,
    press,
    settle,
    type_formula,
    upload,
    visit,
)
from tests.fetching import fetching_texts
from tests.server import server

CLASS = "pupil,score\nPupil A,1\nPupil B,2\nPupil C,3\nPupil D,6\n"
STORED = "JSON.stringify([{...sessionStorage}, {...localStorage}, document.cookie])"


def button(page, label):
    return page.get_by_role("button", name=label, exact=True)


def boxes(page):
    return page.get_by_test_id("stMain").locator("textarea")


def estimates(page):
    return page.locator("[class*=st-key-numbers] > :first-child strong")


def notebook_on(page, path, formula):
    visit(page)
    upload(page, path)
    type_formula(page, formula)
    add_to_notebook(page)
    go_to(page, "Notebook")


@pytest.mark.parametrize("touch", [True, False])
def test_a_tap_straight_after_typing_keeps_the_text_and_takes_effect(browser, url, touch):
    with browser.new_context(
        base_url=url, has_touch=touch, viewport={"width": 1366, "height": 900}
    ) as context:
        page = context.new_page()

        def type_and_tap(box, text, target):
            settle(page)
            box.fill(text)
            target.tap() if touch else target.click()

        visit(page)
        add_to_notebook(page)
        go_to(page, "Notebook")
        press(page, "Add text")
        first, present = boxes(page).first, page.get_by_text("Present", exact=True)

        type_and_tap(first, "one", button(page, "Add a question"))
        expect(boxes(page)).to_have_count(2)
        type_and_tap(first, "two", button(page, "Delete").last)
        expect(boxes(page)).to_have_count(1)
        expect(first).to_have_value("two")

        type_and_tap(first, "three", present)
        expect(button(page, "Delete")).to_have_count(0)
        expect(page.locator("p", has_text="three")).to_be_visible()
        present.click()

        formula = page.get_by_role("textbox", name="Formula", exact=True)
        for box, text in ((first, "four"), (formula, "mean(hours)")):
            type_and_tap(box, text, page.get_by_role("link", name="Help", exact=True))
            expect(page).to_have_title("Help · Lowbias")
            await_copy(page, "work", text)
            go_to(page, "Notebook")
            expect(box).to_have_value(text)

        type_and_tap(first, "# five", button(page, "Save and share"))
        with page.expect_download() as waiting:
            button(page, "Save analysis").click()
        assert json.loads(waiting.value.path().read_text())["cells"][1]["text"] == "# five"


def test_the_notebook_lasts_as_long_as_its_tab_and_no_longer(browser, tmp_path):
    (data := tmp_path / "class.csv").write_text(CLASS)
    command = [sys.executable, "-m", "lowbias"]
    with ExitStack() as stack:
        with server(command, tmp_path) as (url, _):
            context = stack.enter_context(browser.new_context(base_url=url))
            page = context.new_page()
            notebook_on(page, data, "var(score)")
            press(page, "Add text")
            expect(boxes(page)).to_have_count(1)
            page.get_by_role("slider").press("ArrowLeft")  # which reruns its cell alone
            expect(estimates(page)).to_have_text(["3.50"])
            await_copy(page, "work", '"order": 1')
            await_address(page, "cells=")
            settle(page)
            boxes(page).fill("Still being typed")
            page.reload()  # the example may show until the tab's copy arrives
            expect(estimates(page)).to_have_text(["3.50"])
            expect(boxes(page)).to_have_count(1)
            expect(boxes(page)).to_have_value("Still being typed")
            settle(page)
        with server(command, tmp_path, port=int(url.rpartition(":")[2])):
            # The author works on, unaware that the server is a new one.
            app = page.get_by_test_id("stApp")
            expect(app).to_have_attribute("data-test-connection-state", "CONNECTED", timeout=90_000)
            boxes(page).fill("After the restart")
            page.evaluate("document.activeElement.blur()")
            expect(page.locator("p", has_text="After the restart")).to_be_visible()
            expect(estimates(page)).to_have_text(["3.50"])
            await_copy(page, "tables", "Pupil A")
            assert "Pupil A" in page.evaluate(STORED)
            page.close()
            visit(page := context.new_page(), "/notebook")
            expect(page.get_by_text("This is an example.")).to_be_visible()
            assert "Pupil" not in page.evaluate(STORED)
            assert "restart" not in page.evaluate(STORED)


def test_a_file_too_large_for_the_tab_is_asked_for_again(page, tmp_path):
    (data := tmp_path / "large.csv").write_text("x,y\n" + "1.25,2\n4.75,3\n" * 150_000)
    notebook_on(page, data, "mean(x)")
    await_copy(page, "work", "large.csv")
    page.reload()
    expect(page.get_by_text('"large.csv" was too large for the tab to keep')).to_be_visible()
    page.get_by_test_id("stMain").locator("input[type=file]").set_input_files(data)
    expect(estimates(page)).to_have_text(["3.0000"])


def test_the_settings_of_other_pages_outlast_a_reload_and_back_but_not_a_link(page):
    visit(page, "/?example=mtcars&formula=mean(mpg)&weights=wt&order=3&v=3")
    weighted = estimates(page).inner_text()

    def leave_and_come_back():
        page.goto("about:blank")
        page.go_back()

    for load_again in (page.reload, leave_and_come_back):
        go_to(page, "Help")
        await_copy(page, "choices", "mean(mpg)")
        load_again()
        go_to(page, "Estimate")  # at once, and so perhaps before the tab has offered its copy
        await_address(page, "mean(mpg)")
        expect(estimates(page)).to_have_text([weighted])
        expect(page.get_by_role("slider")).to_have_value("3")
    visit(page, "/help")
    go_to(page, "Estimate")
    expect(estimates(page)).to_have_text(["144"])


def test_a_source_that_is_not_in_use_keeps_its_design_through_a_reload(page):
    visit(page, "/?example=mtcars&formula=mean(mpg)&weights=wt&v=3")
    weighted = estimates(page).inner_text()
    choose(page, "example", "CD4 counts")
    await_copy(page, "choices", '"cd4"')
    await_address(page, "cd4")
    page.reload()
    page.wait_for_function("window.lowbiasTab?.session && !lowbiasTab.message")  # it was heard
    choose(page, "example", "Cars of 1974")
    await_address(page, "weights=wt")
    expect(estimates(page)).to_have_text([weighted])


def test_a_student_opens_the_teachers_link_and_keeps_their_own_work(page, browser, url, tmp_path):
    (data := tmp_path / "class.csv").write_text(CLASS)
    notebook_on(page, data, "mean(score)")
    press(page, "Add a question")
    boxes(page).fill("Given:\n\n- $5 and $10\n\nWhich is more?\n\n- $5\n- [x] $10")
    press(page, "Add text")
    expect(boxes(page)).to_have_count(2)
    boxes(page).last.fill("The end")
    page.get_by_text("Present", exact=True).click()
    expect(page.get_by_role("radio")).to_have_count(2)
    expect(page.get_by_text("Pupil A")).to_have_count(0)
    await_address(page, "presenting")
    settle(page)

    with browser.new_context(base_url=url) as context:
        visit(student := context.new_page())
        add_to_notebook(student)
        await_copy(student, "work", "aircondit")
        student.goto(page.url)
        expect(student.get_by_text("Undo brings that one back")).to_be_visible()
        expect(student.get_by_text("which a link never holds")).to_be_visible()
        student.get_by_test_id("stMain").locator("input[type=file]").set_input_files(data)
        expect(estimates(student)).to_have_text(["3.00"])
        expect(student.get_by_role("listitem").filter(has_text="$5 and $10")).to_be_visible()
        expect(student.get_by_text("The end")).to_have_count(0)
        student.get_by_test_id("stRadio").get_by_text("$10").click()
        expect(student.get_by_text("Right.")).to_be_visible()
        expect(student.get_by_text("The end")).to_be_visible()
        student.get_by_text("Present", exact=True).click()
        press(student, "Undo")
        expect(estimates(student)).to_have_text(["144"])


@pytest.fixture
def mock():
    """The address of a server on loopback, and the paths that it has been asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", asked
        running.shutdown()


def test_no_text_cell_makes_a_request(browser, url, mock, tmp_path):
    address, asked = mock
    texts = fetching_texts(f"{address}/image")
    choices = "".join(f"\n- [x] {' '.join(text.split())}" for text in texts)
    cells = [{"kind": "text", "text": text} for text in texts]
    cells += [{"kind": "question", "text": f"{texts[2]}\n\nWhich?\n{choices}"}]
    (file := tmp_path / "texts.json").write_bytes(file_of(cells))
    with browser.new_context(base_url=url) as context:
        visit(page := context.new_page())
        open_menu(page)
        page.get_by_test_id("stPopoverBody").locator("input[type=file]").set_input_files(file)
        expect(boxes(page)).to_have_count(len(cells))
        page.keyboard.press("Escape")
        page.get_by_text("Present", exact=True).click()
        press(page, "Just show me")
        expect(page.get_by_text("The answer is:")).to_be_visible()
        expect(page.get_by_test_id("stSkeleton")).to_have_count(0)  # of a diagram on its way
        expect(page.get_by_test_id("stCode").filter(has_text="flowchart")).to_have_count(5)
        assert page.get_by_test_id("stMain").locator("img, iframe, link").count() == 0
        with page.expect_response(f"{address}/control"):  # to show that the mock can be reached
            page.evaluate("address => { new Image().src = address }", f"{address}/control")
        open_menu(page)
        page.goto(fetch(page, "Report (HTML)", tmp_path).as_uri(), wait_until="networkidle")
    assert asked == ["/control"]
