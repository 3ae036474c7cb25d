"""Ties each widget to the choice that it shows.

With every request, even a progress bar's poll, the browser sends the value of every widget. Those
values lag behind the server's. So a widget never holds a choice:

- It is drawn with the choice as its default, so a browser that has lost the value shows the choice.
- When anything but the widget changes the choice, a new widget with a new key takes its place.
  Whatever the browser still says of the old one is not heard.
- Any other difference between a widget and its last known value is the visitor's edit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

import streamlit as st

from state import choices
from state.choices import Draft

Change = Callable[[Draft, Any], None]

_LAST = "example", "source"  # an edit that arrives with a change of source belongs to the old one
_GONE = object()
_serial_numbers = count()

session = st.session_state


@dataclass
class Binding:
    key: str  # of the widget
    first: Any  # the value with which it was first drawn
    seen: Any  # the value that it last had
    shape: Any
    change: Change


def bind(name: str, value: Any, change: Change, shape: Any = None) -> Binding:
    """The binding of the widget that is to show `value`, and whose edits go to `change`.

    `shape` is whatever else calls for a new widget when it changes, such as the options.
    """
    bindings = _bindings()
    old = bindings.get(name)
    if old is None or old.seen != value or old.shape != shape:
        bindings[name] = Binding(f"w{next(_serial_numbers)}--{name}", value, value, shape, change)
    bindings[name].change = change
    return bindings[name]


def watch(key: str, change: Change) -> None:
    """Follow a widget that starts empty and that the app cannot fill, as a box for files is."""
    _bindings().setdefault(key, Binding(key, None, None, None, change))


def take_edits() -> None:
    """Turn the visitor's edits into choices. It is each widget's callback, and starts each run.

    Streamlit calls a callback once, and may stop it halfway. Such an edit is taken the next time.
    """
    bindings, first = _bindings(), True
    with choices.changing():  # which finishes an interrupted change, and keeps other runs out
        for name, binding in sorted(bindings.items(), key=lambda item: item[0] in _LAST):
            if (value := session.get(binding.key, _GONE)) is _GONE:
                bindings.pop(name, None)
            elif value != binding.seen:
                with choices.changing() as draft:
                    if first:
                        draft.end_remarks()
                    if name not in _LAST:
                        draft.end_notices_about(name)
                    binding.change(draft, value)
                    binding.seen, first = value, False


def _bindings() -> dict[str, Binding]:
    return session.setdefault("bindings", {})
