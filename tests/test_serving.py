"""Starting the app and the command on other people's machines."""

import os
import socket
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import psutil
import pytest

from lowbias import launch, limits
from tests.helpers import DATA, ROOT
from tests.server import server

# The class's command, with the look-ups mocked to fail loudly, and no socket opened.
CLASS = f"""
import runpy
from streamlit import config, net_util
from streamlit.web import bootstrap
from streamlit.web.server import server_util
from lowbias import launch

def outside(*_):
    raise SystemExit("it asked an outside host")

net_util.get_external_ip = net_util.get_internal_ip = net_util._make_blocking_http_get = outside
launch.network_address = lambda: "192.0.2.7"
for name, value in dict(address="0.0.0.0", port=8501, headless=True).items():
    config.set_option(f"server.{{name}}", value)
runpy.run_path({str(ROOT / "app.py")!r})
bootstrap._print_url(False)
assert not server_util.is_url_from_allowed_origins("http://other.invalid")
"""


def test_serving_a_class_prints_its_address_and_asks_no_other_host():
    done = subprocess.run([sys.executable, "-c", CLASS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "http://192.0.2.7:8501" in done.stdout


def test_the_address_is_that_of_a_real_interface_that_is_up(monkeypatch):
    own = {"lo": "127.0.0.1", "docker0": "172.17.0.1", "eth0": "192.0.2.9", "wlan0": "192.0.2.7"}
    addresses = {k: [SimpleNamespace(family=socket.AF_INET, address=a)] for k, a in own.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: addresses)
    monkeypatch.setattr(
        psutil, "net_if_stats", lambda: {k: SimpleNamespace(isup=k != "eth0") for k in own}
    )
    assert launch.network_address() == "192.0.2.7"


def test_the_server_takes_a_saved_analysis_of_the_promised_size():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["server"]["maxUploadSize"] == limits.SAVED_MEGABYTES


@pytest.mark.parametrize(
    "command", [[sys.executable, "-m", "lowbias"], [f"{sys.prefix}/bin/lowbias"]]
)
def test_files_in_the_current_folder_are_not_imported(tmp_path, command):
    for name in ("random", "statistics", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('it was imported')")
    with server(command, tmp_path) as (_, process):
        assert process.poll() is None
    simulate = [
        "simulate",
        "sd(x)",
        "--population",
        "normal",
        "--n",
        "5",
        "--replicates",
        "9",
        "--workers",
        "2",
    ]
    assert subprocess.run([*command, *simulate], cwd=tmp_path, capture_output=True).returncode == 0


def test_redirected_output_is_utf_8_whatever_the_code_page():
    command = [sys.executable, "-m", "lowbias", "moments", DATA / "aircondit.csv"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "μ₂" in printed.decode("utf-8")
