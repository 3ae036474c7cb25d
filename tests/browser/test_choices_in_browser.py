"""What is on screen is what the server holds, however the two lag each other."""

import random

from playwright.sync_api import expect

from tests.browser.actions import choose, control, go_to, settle, upload, visit
from tests.server import number


def survey(folder, rows):
    lines = [f"{k},{['drug', 'placebo'][k % 2]},{k * k % 13},{k % 5}" for k in range(rows)]
    (path := folder / f"survey{rows}.csv").write_text("\n".join(["id,arm,score,age", *lines]))
    return path


def test_a_replaced_upload_under_load_keeps_every_control(page, tmp_path):
    visit(page, "/allocate")
    upload(page, survey(tmp_path, 20))
    page.get_by_text("Each group of rows is a sample").click()
    budget = control(page, "allocate_total").locator("input")
    expect(page.get_by_text("Next, draw")).to_be_visible()
    budget.fill("100")
    budget.press("Enter")
    settle(page)

    def is_as_chosen(rows):
        expect(page.get_by_text(f"survey{rows}.csv: {rows} rows")).to_be_visible()
        settle(page)
        table = page.get_by_test_id("stMain").locator("table").first
        expect(table.locator("td:nth-child(2)")).to_have_text([str(rows // 2)] * 2)  # so far
        expect(table.locator("td:nth-child(5)")).to_have_text(["50", "50"])  # of the budget
        expect(budget).to_have_value("100")
        expect(control(page, "allocate_columns")).to_contain_text("score")

    # A slow browser draws only some of the runs, and each new file interrupts the last one's.
    devtools, chance = page.context.new_cdp_session(page), random.Random(0)
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": 4})
    box = page.locator("[data-testid=stSidebar] input[type=file]")
    for rows in range(32, 44, 4):
        box.set_input_files(survey(tmp_path, rows - 2))
        page.wait_for_timeout(chance.uniform(0, 300))
        box.set_input_files(survey(tmp_path, rows))
        is_as_chosen(rows)
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": 1})

    batch = control(page, "allocate_batch").locator("input")
    batch.fill("10")  # the next edit would make a wrong value on screen real
    batch.press("Enter")
    is_as_chosen(40)
    go_to(page, "Moments")
    page.get_by_role("slider").press("ArrowLeft")
    expect(page.get_by_role("cell", name="μ₄")).to_have_count(0)
    box.set_input_files(survey(tmp_path, 60))
    expect(page.get_by_text("60 rows")).to_be_visible()
    settle(page)
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuetext", "3")
    expect(page.get_by_role("cell", name="μ₄")).to_have_count(0)


def test_on_a_phone_own_data_need_no_sidebar_and_no_toolbar_covers_a_chart(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("/")
    expect(page.locator(".js-plotly-plot .modebar").first).to_be_attached()
    expect(page.locator(".js-plotly-plot .modebar").first).to_be_hidden()
    page.get_by_role("button", name="Use my own data").click()
    box = page.get_by_test_id("stMain").get_by_test_id("stFileUploader")
    expect(box).to_be_in_viewport()
    (path := tmp_path / "mine.csv").write_text("x\n1\n2\n3\n6\n")
    box.locator("input[type=file]").set_input_files(path)
    expect(box).to_have_count(0)
    choose(page, "entry", "Spread: Variance")
    expect(number(page, "Estimate")).to_have_text("4.67")
