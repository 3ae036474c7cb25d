from playwright.sync_api import expect

from tests.browser.actions import await_address, choose, formula_box, type_formula, visit


def test_a_typed_formula_gets_its_tails_and_keeps_them_on_reload(page):
    visit(page, "/edgeworth")
    choose(page, "edgeworth_preset", "Far tails: the saddlepoint")
    expect(page.get_by_text("Tail probability", exact=True)).to_be_visible()
    type_formula(page, "sd(x)")
    for _ in range(2):
        expect(formula_box(page)).to_have_value("sd(x)")
        expect(page.get_by_text("There is no saddlepoint above the centre")).to_be_visible()
        expect(page.locator(".legendtext", has_text="Saddlepoint")).to_be_visible()
        expect(page.locator(".legendtext", has_text="Truth, simulated")).to_be_visible()
        await_address(page, "sd(x)")
        page.reload()
