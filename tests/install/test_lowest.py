"""The lower bounds in pyproject.toml are true: `make test-lowest`."""

import subprocess
import sys

from tests.helpers import ROOT

TOOLS = ["pytest", "pytest-timeout", "pytest-xdist", "hypothesis", "nbclient"]
TOOLS += ["openpyxl", "odfpy", "xlwt", "statsmodels"]  # to write files, and for the manual
TESTS = [
    "README.md",
    "docs",
    "tests/test_cli.py",
    "tests/test_surface.py",
    "tests/files/test_reading.py",
    "tests/files/test_reading_formats.py",
    "tests/files/test_as_people_have_them.py",
    "tests/populations",
    "tests/app/test_files.py",
]


def test_a_short_suite_passes_at_the_lowest_versions(tmp_path):
    uv, python = [sys.executable, "-m", "uv", "--quiet"], tmp_path / "bin" / "python"
    subprocess.run([*uv, "venv", "--python", sys.executable, tmp_path], check=True)
    install = [*uv, "pip", "install", "--python", python]
    subprocess.run([*install, "--resolution", "lowest-direct", "-e", f"{ROOT}[dask]"], check=True)
    subprocess.run([*install, *TOOLS], check=True)
    # Old libraries warn of each other's deprecations, which is no fault of ours.
    options = ["-q", "-n", "2", "-p", "no:cacheprovider", "-W", "ignore::DeprecationWarning"]
    subprocess.run([python, "-m", "pytest", *options, *TESTS], cwd=ROOT, check=True)
