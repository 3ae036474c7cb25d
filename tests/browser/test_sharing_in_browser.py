"""A link and a saved file, from one visitor to another. The fixture refuses every other host."""

import sys
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.browser.actions import (
    await_address,
    choose,
    fetch,
    formula_box,
    go_to,
    open_menu,
    settle,
    type_formula,
    upload,
    visit,
)
from tests.server import number, serving


def test_a_link_and_a_file_are_a_cold_servers_first_requests(page, browser, tmp_path):
    visit(page, "/edgeworth")
    expect(page.get_by_text("largest error is")).to_be_visible()
    page.get_by_role("button", name="Use my formula and data").click()
    expect(formula_box(page)).to_have_value("sd(hours)")
    type_formula(page, "mean(hours)")
    choose(page, "edgeworth_family", "Gamma")
    page.get_by_text("Left tail").click()
    verdict = page.get_by_text("largest error is")
    expect(verdict).to_be_visible()
    await_address(page, "zoom=Left")
    expect(page.get_by_test_id("stProgress")).to_have_count(0)
    settle(page)
    sentence, link = verdict.inner_text(), urlsplit(page.url)

    (data := tmp_path / "mine.csv").write_text("w\n1\n2\n4\n9\n30\n")
    upload(page, data)
    go_to(page, "Moments")
    table = page.locator("[data-testid=stMain] table")
    expect(table).to_contain_text("144.7")  # the variance of those five
    cells = table.inner_text()
    open_menu(page)
    file = fetch(page, "Save analysis", tmp_path)

    for restore in ("link", "file"):
        with (
            serving([sys.executable, "-m", "lowbias"], tmp_path) as cold,
            browser.new_context(base_url=cold) as context,
        ):
            other = context.new_page()
            if restore == "link":
                visit(other, f"{link.path}?{link.query}")
                expect(other.get_by_text("largest error is")).to_have_text(sentence)
                expect(other.get_by_role("radio", name="Left tail")).to_be_checked()
                expect(formula_box(other)).to_have_value("mean(hours)")
                continue
            visit(other)
            open_menu(other)
            box = other.get_by_test_id("stPopoverBody").locator("input[type=file]")
            box.set_input_files(file)
            expect(other).to_have_title("Moments · Lowbias")
            expect(other.locator("[data-testid=stMain] table")).to_have_text(
                cells, use_inner_text=True
            )


def test_the_report_opens_offline(page, browser, tmp_path):
    visit(page)
    expect(page.get_by_text("What the symbols mean")).to_be_visible()
    value = number(page, "Estimate").inner_text()
    open_menu(page)
    assert "lb.estimate" in fetch(page, "Download as notebook", tmp_path).read_text()
    report = fetch(page, "Report (HTML)", tmp_path)
    with browser.new_context(offline=True) as context:
        reader, requests = context.new_page(), []
        reader.on("request", lambda request: requests.append(request.url))
        reader.goto(report.as_uri())
        expect(reader.get_by_text(value).first).to_be_visible()
        expect(reader.locator("math mfrac").first).to_be_visible()
        expect(reader.locator(".js-plotly-plot .cartesianlayer")).to_have_count(4)
        assert requests == [report.as_uri()]


def test_every_page_keeps_to_its_own_host_and_fits_a_phone(page):
    visit(page)
    for title in (
        "Formulas",
        "Edgeworth",
        "Moments",
        "Allocate",
        "Notebook",
        "Learn",
        "Help",
        "Simulate",
        "Estimate",
    ):
        page.set_viewport_size({"width": 1366, "height": 768})
        go_to(page, title)
        page.set_viewport_size({"width": 390, "height": 800})
        main = page.get_by_test_id("stMain").element_handle()
        page.wait_for_function(
            "box => box.scrollWidth <= box.clientWidth && box.clientWidth <= 390", arg=main
        )
