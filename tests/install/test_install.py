"""The committed project, installed far from the checkout: `make test-install`."""

import json
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.helpers import DATA, ROOT, close
from tests.server import chromium, number, serving


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_app_and_the_command_work(origin, tmp_path):
    uv = sys.executable, "-m", "uv", "--quiet"
    target = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run(*uv, "build", "--out-dir", tmp_path, ROOT, cwd=tmp_path)  # by way of the source archive
        (target,) = tmp_path.glob("*.whl")
    run(*uv, "venv", "--python", sys.executable, ".venv", cwd=tmp_path)
    pins = ROOT / "constraints.txt"
    run(*uv, "pip", "install", "--python", ".venv", "-c", pins, target, cwd=tmp_path)
    assert list(tmp_path.glob(".venv/lib/*/site-packages/lowbias/py.typed"))

    command = tmp_path / ".venv" / "bin" / "lowbias"
    shutil.copy(DATA / "city.csv", tmp_path)
    printed = run(command, "estimate", "city.csv", "mean(x)/mean(u)", "--json", cwd=tmp_path)
    assert json.loads(printed)["value"] == close(1.4838467661539714, 1e-12)
    with chromium() as browser, serving([command], tmp_path) as url:
        page = browser.new_page()
        page.goto(url)
        expect(number(page, "Estimate")).to_have_text("144")
        expect(page.get_by_role("cell", name="144.329")).to_be_attached()  # order 4, in the table
