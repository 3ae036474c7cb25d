"""The private parts of Streamlit: that this release has them, and that the app does without."""

import sys
from dataclasses import fields
from importlib.metadata import version
from threading import Barrier, Thread
from tomllib import loads

import pytest
from packaging.requirements import Requirement
from streamlit import net_util
from streamlit.runtime import scriptrunner

from tests.helpers import ROOT


@pytest.fixture
def internals(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "pages")
    for name in ("get_internal_ip", "get_external_ip"):  # which the tests replace
        monkeypatch.setattr(net_util, name, lambda: "not replaced")
    from state import internals

    return internals


def test_the_lookups_of_addresses_are_replaced(internals, caplog):
    internals.keep_lookups_local(lambda: "own")
    assert (net_util.get_internal_ip(), net_util.get_external_ip()) == ("own", None)
    assert not caplog.records


def test_a_lookup_that_cannot_be_replaced_is_logged(internals, monkeypatch, caplog):
    monkeypatch.delattr(net_util, "get_external_ip")
    internals.keep_lookups_local(lambda: "own")
    assert net_util.get_internal_ip() == "own"
    assert "outside host" in caplog.text


def test_going_back_is_known_or_else_changes_nothing(internals, monkeypatch):
    assert "is_history_navigation" in {each.name for each in fields(scriptrunner.ScriptRunContext)}
    context = type("Context", (), {"is_history_navigation": True})
    monkeypatch.setattr(scriptrunner, "get_script_run_ctx", context)
    assert internals.went_back()
    monkeypatch.setattr(scriptrunner, "get_script_run_ctx", object)
    assert not internals.went_back()
    monkeypatch.setitem(sys.modules, "streamlit.runtime.scriptrunner", None)
    assert not internals.went_back()


def test_no_later_streamlit_is_allowed_than_the_one_that_is_tested():
    listed = loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = [each.specifier for each in map(Requirement, listed) if each.name == "streamlit"]
    major, minor, *_ = map(int, version("streamlit").split("."))
    assert f"{major}.{minor}" in allowed
    assert f"{major}.{minor + 1}" not in allowed


def test_two_runs_that_compute_one_result_at_once_share_it(internals, monkeypatch):
    from state import visit

    monkeypatch.setattr(visit, "_results", lambda results={}: results)
    memory, both_computing, results = visit.Memory(), Barrier(2, timeout=30), []

    def compute():
        both_computing.wait()
        return object()

    runs = [Thread(target=lambda: results.append(memory.remember(1, compute))) for _ in range(2)]
    for step in (Thread.start, Thread.join):
        for run in runs:
            step(run)
    assert results[0] is results[1]
