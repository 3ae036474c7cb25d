import numpy as np
import pandas as pd
from playwright.sync_api import expect

import lowbias as lb
from lowbias.formula.spelling import reference
from tests.browser.actions import (
    await_address,
    choose,
    fetch,
    formula_box,
    go_to,
    settle,
    type_formula,
    upload,
    visit,
)
from tests.helpers import DATA, HOSTILE, close
from tests.server import number


def test_a_newcomer_uploads_types_errs_wanders_and_downloads(page):
    visit(page)
    expect(number(page, "Estimate")).to_have_text("144")
    expect(number(page, "Estimate")).to_be_in_viewport()
    expect(page.locator(".js-plotly-plot")).to_have_count(4)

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
    expect(number(page, "Estimate")).to_have_text("1.49")
    await_address(page, "order=3")  # until then the button may be the last run's
    settle(page)

    with page.expect_download() as download:
        page.get_by_role("button", name="Download the orders").click()
    estimates = pd.read_csv(download.value.path())["estimate"].tolist()
    assert estimates == close([1.5203125, 1.4838467661539714, 1.490510043965394], 1e-12)


def test_adjusted_odds_ratios_from_an_upload_fit_on_a_phone(page, tmp_path):
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"patient": range(120), "age": rng.integers(30, 75, 120)})
    table["smoker"] = rng.choice(["no", "yes"], 120)
    odds = np.exp((table["age"] - 60) / 15 + (table["smoker"] == "yes"))
    table["disease"] = np.where(rng.random(120) < odds / (1 + odds), "yes", "no")
    table.to_csv(tmp_path / "study.csv", index=False)
    visit(page)
    upload(page, tmp_path / "study.csv")
    choose(page, "entry", "Regression tables: Adjusted odds ratios (logistic regression)")
    expect(formula_box(page)).to_have_value(
        model := 'exp(logistic(disease == "yes" ~ age + smoker))'
    )
    expect(page.get_by_text("Report each row's")).to_be_visible()
    found = pd.read_csv(fetch(page, "Download results", tmp_path))
    assert found["p_value"].tolist() == close(
        lb.summary(model, table).table["p_value"].tolist(), 1e-9
    )

    page.set_viewport_size({"width": 390, "height": 800})
    limits = page.locator(".lowbias-table.results tbody tr").last.locator("td").nth(2)
    page.wait_for_function(
        "cell => cell.getBoundingClientRect().right <= 390", arg=limits.element_handle()
    )


def test_a_workbook_with_a_hostile_name(page, tmp_path):
    name = HOSTILE.replace("\n", " ")
    pd.DataFrame({name: [1, 2, None, 3, 6]}).to_excel(tmp_path / "book.xlsx", index=False)
    visit(page)
    upload(page, tmp_path / "book.xlsx")
    choose(page, "entry", "Spread: Variance")
    expect(formula_box(page)).to_have_value(f"var({reference(name)})")
    expect(number(page, "Estimate")).to_have_text("4.67")
    expect(page.get_by_text("Dropped 1 row")).to_contain_text("a*b*c")
    expect(page.locator(".katex").first).to_contain_text("a*b*c")
    expect(page.locator(".st-key-data .xtitle")).to_contain_text("$x$ <img")
