import pandas as pd
from playwright.sync_api import expect

from lowbias.formula.spelling import reference
from tests.browser.actions import choose, formula_box, go_to, type_formula, upload, visit
from tests.helpers import DATA, HOSTILE, close
from tests.server import number


def test_a_newcomer_uploads_types_errs_wanders_and_downloads(page):
    visit(page)
    expect(number(page, "Estimate")).to_have_text("144")
    expect(number(page, "Estimate")).to_be_in_viewport()
    expect(page.locator(".js-plotly-plot")).to_have_count(3)

    upload(page, DATA / "city.csv")
    type_formula(page, "mean(x)/mean(uu)")
    expect(page.get_by_role("alert")).to_contain_text("Did you mean u?")
    expect(formula_box(page)).to_have_value("mean(x)/mean(uu)")
    type_formula(page, "mean(x)/mean(u)")
    expect(number(page, "Estimate")).to_have_text("1.48")

    go_to(page, "Help")
    go_to(page, "Estimate")
    expect(formula_box(page)).to_have_value("mean(x)/mean(u)")
    page.get_by_role("slider").press("ArrowRight")
    expect(number(page, "Estimate, order 3")).to_have_text("1.49")

    with page.expect_download() as download:
        page.get_by_role("button", name="Download results").click()
    estimates = pd.read_csv(download.value.path())["estimate"].tolist()
    assert estimates == close([1.5203125, 1.4838467661539714, 1.490510043965394], 1e-12)


def test_a_workbook_with_a_hostile_name(page, tmp_path):
    name = HOSTILE.replace("\n", " ")
    pd.DataFrame({name: [1, 2, None, 3, 6]}).to_excel(tmp_path / "book.xlsx", index=False)
    visit(page)
    upload(page, tmp_path / "book.xlsx")
    choose(page, "entry", "Spread: Variance")
    expect(formula_box(page)).to_have_value(f"var({reference(name)})")
    expect(number(page, "Estimate")).to_have_text("4.7")
    expect(page.get_by_text("Dropped 1 row")).to_contain_text("a*b*c")
    expect(page.locator(".katex").first).to_contain_text("a*b*c")
    expect(page.locator(".st-key-data .xtitle")).to_contain_text("$x$ <img")
