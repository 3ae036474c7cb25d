"""All that the app uses of Streamlit beyond its public interface.

Each part does without, should a release of Streamlit lack what it needs. The tests notice that,
and `pyproject.toml` allows only the releases that they have passed on.
"""

import logging
from collections.abc import Callable
from importlib import import_module
from typing import Any

_log = logging.getLogger(__name__)


def _find(module: str, name: str) -> Any:
    try:
        return getattr(import_module(f"streamlit.{module}"), name, None)
    except ImportError:
        return None


def keep_lookups_local(own_address: Callable[[], str | None]) -> None:
    """Stop Streamlit from asking outside hosts for this machine's addresses.

    It would do so to print them and to check origins. If it cannot be stopped, the log says so.
    """
    for name, instead in (("get_internal_ip", own_address), ("get_external_ip", lambda: None)):
        if _find("net_util", name) is None:
            _log.warning("This Streamlit may ask an outside host for this machine's address.")
        else:
            setattr(import_module("streamlit.net_util"), name, instead)


def went_back() -> bool:
    """Whether the browser's Back or Forward began this run. If that is unknown, choices stay."""
    context = _find("runtime.scriptrunner", "get_script_run_ctx")
    return bool(context and getattr(context(), "is_history_navigation", False))
