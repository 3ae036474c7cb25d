"""A notebook from its first cell to its audience, and the browser's own buttons."""

from playwright.sync_api import expect

from tests.app.reading import outputs_of
from tests.browser.actions import (
    add_to_notebook,
    await_address,
    fetch,
    formula_box,
    go_to,
    open_menu,
    press,
    settle,
    type_formula,
    upload,
    visit,
)
from tests.server import number


def test_build_change_the_data_reorder_save_reopen_and_present(page, browser, url, tmp_path):
    visit(page)
    (data := tmp_path / "first.csv").write_text("hours\n1\n3\n8\n20\n")
    upload(page, data)
    type_formula(page, "var(hours)")
    add_to_notebook(page)
    for title in ("Moments", "Edgeworth", "Notebook"):
        go_to(page, title)
        if title != "Notebook":
            add_to_notebook(page)
    main, first = page.get_by_test_id("stMain"), "[class*=st-key-numbers] strong"
    expect(page.locator(first).first).to_have_text("72.7")

    (data := tmp_path / "mine.csv").write_text("hours\n1\n2\n4\n9\n30\n")
    upload(page, data)
    expect(main.locator("table")).to_contain_text("144.7")  # the variance of those five
    expect(page.locator(first).first).to_have_text("145")
    press(page, "Down")
    expect(page.get_by_text("2. Estimate")).to_be_visible()
    page.get_by_role("button", name="Order", exact=True).first.click()
    settle(page)
    expect(page.get_by_text("largest error is")).to_be_visible()
    press(page, "Add text")
    main.locator("textarea").fill("The end: $x^2$ ![a](http://127.0.0.1:9/b) <b>c</b>")
    main.locator("textarea").press("Control+Enter")
    expect(main.locator("p", has_text="b>c<")).to_be_visible()

    open_menu(page)
    file, book = (
        fetch(page, label, tmp_path) for label in ("Save analysis", "Download as notebook")
    )
    printed = [
        each["text/plain"] for each in outputs_of(book.read_text(), tmp_path) if "text/html" in each
    ]
    assert sum("144.7" in each for each in printed) >= 2

    with browser.new_context(base_url=url) as context:
        reader = context.new_page()
        visit(reader)
        open_menu(reader)
        reader.get_by_test_id("stPopoverBody").locator("input[type=file]").set_input_files(file)
        expect(reader.get_by_text("2. Estimate")).to_be_visible()
        reader.get_by_text("Present", exact=True).click()
        expect(reader.get_by_role("button", name="Delete")).to_have_count(0)
        expect(reader.locator(first).first).to_have_text("145")
        expect(reader.get_by_role("slider")).to_have_count(1)
        reader.get_by_role("slider").press("ArrowLeft")
        expect(reader.locator(first).first).to_have_text("116")


def expect_formula(page, formula):
    """Wait for one box with this formula. While it replaces the last, the page has both."""
    expect(formula_box(page).first).to_have_value(formula)
    expect(formula_box(page)).to_have_count(1)
    expect(formula_box(page)).to_have_value(formula)


def test_back_and_forward_step_through_the_edits(page):
    visit(page)
    formulas = {
        "sd(hours)": "144",
        "mean(hours)": "108",
        "cv(hours)": "1.30",
        "var(hours)": "18600",
    }
    for formula in list(formulas)[1:]:
        type_formula(page, formula)
        expect(number(page, "Estimate")).to_have_text(formulas[formula])
        await_address(page, formula)
    go_to(page, "Help")
    for formula in reversed(formulas):
        page.go_back()
        expect_formula(page, formula)
        expect(number(page, "Estimate")).to_have_text(formulas[formula])
        settle(page)
    page.go_forward()
    expect_formula(page, "mean(hours)")
