from playwright.sync_api import expect

from tests.app.notebooks import analysis, file_of
from tests.browser.actions import (
    choose,
    formula_box,
    go_to,
    open_menu,
    type_formula,
    visit,
)
from tests.server import number

OVERFLOW = "nodes => Math.max(...nodes.map(node => node.scrollWidth - node.clientWidth))"


def test_formulas_wrap_show_their_values_and_export(page):
    visit(page)
    expect(page.locator(".katex", has_text="n−1")).to_be_visible()  # under the estimate
    choose(page, "example", "CD4 counts")
    expect(number(page, "Estimate")).to_have_text("0.729")
    go_to(page, "Formulas")
    expect(formula_box(page)).to_have_value("corr(baseline, oneyear)")
    expect(page.get_by_text("On your data")).to_contain_text("0.728708")
    expect(page.locator(".katex-display").first).to_be_visible()
    assert page.locator(".katex-display").evaluate_all(OVERFLOW) <= 1
    page.get_by_text("Export as LaTeX or code").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download estimator.py").click()
    assert "def estimator(" in download.value.path().read_text()
    page.get_by_role("tab", name="Influence").click()
    expect(page.locator(".st-key-influence .point")).to_have_count(20)
    go_to(page, "Moments")
    expect(page.locator(".katex", has_text="M(")).to_be_visible()


def test_a_heavy_job_can_be_cancelled_and_holds_up_nobody(page, browser, url, tmp_path):
    # This takes minutes, so it is still running however slow the browsers are.
    heavy = analysis("simulate", "aircondit", formula="sd(hours)", simulate_replicates=500_000)
    (file := tmp_path / "heavy.json").write_bytes(file_of([heavy]))
    with browser.new_page(base_url=url) as other:
        visit(other)
        visit(page)
        open_menu(page)
        page.get_by_test_id("stPopoverBody").locator("input[type=file]").set_input_files(file)
        expect(page.get_by_text("s of at most")).to_be_visible()
        page.keyboard.press("Escape")
        type_formula(other, "mean(hours)")
        expect(number(other, "Estimate")).to_have_text("108")
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("alert")).to_contain_text("cancelled")
    go_to(page, "Formulas")
    type_formula(page, "var(hours)")
    expect(page.get_by_text("On your data")).to_contain_text("18559.2")
