"""Start the app's server."""

from __future__ import annotations

import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from lowbias.paths import APP_ROOT, LESSONS_VARIABLE

_VIRTUAL = ("docker", "br-", "veth", "virbr", "vEthernet", "vmnet", "vbox", "tun", "utun")


def launch(port: int | None, address: str, browser: bool, lessons: Path | None = None) -> NoReturn:
    if lessons is not None:
        os.environ[LESSONS_VARIABLE] = str(lessons.resolve())
    command = [sys.executable, "-P", "-m", "streamlit", "run", str(APP_ROOT / "app.py")]
    command += ["--server.address", address]
    if port is not None:  # without one, the server takes the first free port from 8501
        command += ["--server.port", str(port)]
    if not browser:
        command += ["--server.headless", "true"]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that stopping this process stops the server
    sys.exit(subprocess.call(command))


def network_address() -> str | None:
    """The address at which others on the network reach this machine. No packet is sent for it."""
    import psutil

    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    addresses = [
        (name.startswith(_VIRTUAL), each.address)
        for name, own in psutil.net_if_addrs().items()
        for each in own
        if name in up
        and each.family == socket.AF_INET
        and not each.address.startswith(("127.", "169.254."))
    ]
    return min(addresses, key=lambda pair: pair[0])[1] if addresses else None
