from contextlib import suppress
from urllib.parse import unquote_plus

from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

# Between a request and the start of its run, Streamlit's state is still "notRunning". So this notes
# each request for a run, which is field 11 of a BackMsg, until the state next changes.
WATCH_REQUESTS = """() => {
  if ("awaitsRun" in window) return;
  window.awaitsRun = false;
  const send = WebSocket.prototype.send;
  WebSocket.prototype.send = function (message) {
    window.awaitsRun ||= message[0] >> 3 === 11;
    send.call(this, message);
  };
  new MutationObserver(() => (window.awaitsRun = false)).observe(document.body, {
    subtree: true,
    attributeFilter: ["data-test-script-state"],
  });
}"""


# A widget holds its request back for up to 200 ms. A longer timer in the same page fires after the
# widget's, however slow the machine is.
AFTER_DEBOUNCE = "new Promise(done => requestAnimationFrame(() => setTimeout(done, 250)))"


def settle(page):
    """Wait until the script has run to its end, though the server or the browser is slow."""
    page.evaluate(WATCH_REQUESTS)
    page.evaluate(AFTER_DEBOUNCE)
    # The state need never change, as when the server drops the poll of a finished progress bar.
    with suppress(BrowserTimeout):
        page.wait_for_function("!window.awaitsRun", timeout=5_000)
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")


def await_copy(page, part, text):
    """Wait until the tab has stored this text, in its copy of the "work" or of the "choices"."""
    page.wait_for_function(
        "([part, text]) => sessionStorage[`lowbias.${part}`]?.includes(text)", arg=[part, text]
    )


def await_address(page, text):
    """Wait until the address holds this text. A run writes the address last."""
    page.wait_for_url(lambda url: text in unquote_plus(url))


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()
    settle(page)


def add_to_notebook(page):
    press(page, "Add to notebook")
    expect(page.get_by_text("on the Notebook page.")).to_be_visible()


def visit(page, path="/"):
    page.goto(path)
    expect(page.locator(".lowbias-preview")).to_be_visible(timeout=120_000)  # all scripts load
    settle(page)


def go_to(page, title):
    page.get_by_role("link", name=title, exact=True).click()
    expect(page).to_have_title(f"{title} · Lowbias")
    settle(page)


def control(page, name):
    """The widget that shows a choice, or that has this key."""
    return page.locator(f'.st-key-{name}, [class*="--{name} "]')


def formula_box(page):
    return control(page, "formula").locator("input")


def type_formula(page, formula):
    settle(page)  # an earlier click may yet replace the box
    formula_box(page).fill(formula)
    formula_box(page).press("Enter")
    settle(page)


def choose(page, key, option):
    settle(page)
    box = control(page, key).locator("input")
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option, exact=True).click()
    settle(page)


def upload(page, path):
    control(page, "source").get_by_text("Upload").click()
    page.locator("[data-testid=stSidebar] input[type=file]").set_input_files(path)
    expect(page.get_by_text(f"{path.name}: ")).to_be_visible()
    settle(page)


def fetch(page, label, folder):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=label).click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def open_menu(page):
    page.get_by_role("button", name="Save and share").click()
    expect(page.get_by_text("Open a saved analysis")).to_be_visible()
