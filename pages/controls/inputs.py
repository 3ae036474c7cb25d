"""Streamlit's widgets, each showing one of the session's choices. Pages use no others for those.

Each takes the choice's name and returns its value. Other keywords go to Streamlit, but for two:

- `then(draft)` makes the further changes that follow from an edit.
- `shown` is shown in the choice's place, as when a page suits it to the data.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import streamlit as st

from state import bindings, choices
from state.choices import Draft
from state.settings import kind_of

session = st.session_state


def select(name: str, label: str, options: Iterable[Any] | None = None, **more: Any) -> Any:
    """A drop-down list. With a `placeholder` it can be cleared, to None."""
    value, listed = _value(name, more), _options(name, options)
    if value is not None and value not in listed:  # as a link may name what the data lack
        listed.append(value)
    if "placeholder" in more:
        st.selectbox(label, listed, None, **_clearable(name, value, more, listed))
    else:
        index = None if value is None else listed.index(value)
        st.selectbox(label, listed, index, **_bound(name, value, more, listed))
    return value


def radio(name: str, label: str, options: Iterable[Any] | None = None, **more: Any) -> Any:
    value, listed = _value(name, more), _options(name, options)
    st.radio(label, listed, listed.index(value), **_bound(name, value, more, listed))
    return value


def segments(name: str, label: str, options: Iterable[Any] | None = None, **more: Any) -> Any:
    """A row of buttons. Unless one is `required`, they can all be off, for None."""
    value, listed = _value(name, more), _options(name, options)
    if more.get("required"):
        st.segmented_control(label, listed, default=value, **_bound(name, value, more, listed))
    else:
        st.segmented_control(label, listed, **_clearable(name, value, more, listed))
    return value


def several(name: str, label: str, options: Iterable[Any] | None = None, **more: Any) -> list[Any]:
    value, listed = list(_value(name, more)), _options(name, options)
    labels = list(map(more.get("format_func", str), listed))  # by which the browser knows them
    st.multiselect(label, listed, value, wrap=True, **_bound(name, value, more, labels))
    return value


def slider(name: str, label: str, **more: Any) -> int:
    """A slider over the whole numbers that the setting allows."""
    value, allowed = _value(name, more), kind_of(name).options
    st.slider(label, allowed[0], allowed[-1], value, **_bound(name, value, more))
    return value


def steps(name: str, label: str, options: Iterable[Any] | None = None, **more: Any) -> Any:
    """A slider over listed values."""
    value, listed = _value(name, more), _options(name, options)
    st.select_slider(label, listed, value, **_bound(name, value, more, listed))
    return value


def number(name: str, label: str, within: Sequence[int] | None = None, **more: Any) -> Any:
    """A box for a number that the setting allows. It can be cleared if the default is None.

    `within` gives the whole numbers of a choice that is no setting, whose default is None.
    """
    value, low, high = _value(name, more), None, None
    kind = None if within else kind_of(name)
    if whole := within or (kind and kind.options):
        low, high = whole[0], whole[-1]
    elif kind and kind.limits:
        low, high = (limit if abs(limit) < 1e300 else None for limit in kind.limits)
        more.setdefault("format", "%g")
    if kind is None or kind.default is None:
        st.number_input(label, low, high, None, **_clearable(name, value, more))
    else:
        st.number_input(label, low, high, value, **_bound(name, value, more))
    return value


def any_number(name: str, label: str, **more: Any) -> float | None:
    """A box for any number or none, for a choice that is no setting."""
    value = _value(name, more)
    st.number_input(label, None, None, None, 1.0, "%g", **_clearable(name, value, more))
    return value


def text(name: str, label: str, **more: Any) -> str:
    value = _value(name, more) or ""
    st.text_input(label, value, **_bound(name, value, more))
    return value


def lines(name: str, label: str, **more: Any) -> str:
    value = _value(name, more) or ""
    st.text_area(label, value, **_bound(name, value, more))
    return value


def toggle(name: str, label: str, **more: Any) -> bool:
    value = bool(_value(name, more))
    st.toggle(label, value, **_bound(name, value, more))
    return value


def tabs(name: str) -> Sequence[Any]:
    """A tab for each value of the setting. Only the one that is `open` need be filled."""
    binding = _binding(name, choices.get(name), {})
    return st.tabs(
        kind_of(name).options, default=binding.first, key=binding.key, on_change=bindings.take_edits
    )


def expander(name: str, label: str) -> Any:
    """A box that is `open` while the setting is true."""
    binding = _binding(name, choices.get(name), {})
    return st.expander(label, binding.first, key=binding.key, on_change=bindings.take_edits)


def _value(name: str, more: dict[str, Any]) -> Any:
    return more.pop("shown") if "shown" in more else choices.get(name)


def _options(name: str, options: Iterable[Any] | None) -> list[Any]:
    return list(kind_of(name).options if options is None else options)


def _binding(name: str, value: Any, more: dict[str, Any], shape: Any = None) -> bindings.Binding:
    then: Callable[[Draft], None] | None = more.pop("then", None)

    def change(draft: Draft, edited: Any) -> None:
        draft[name] = edited
        if then is not None:
            then(draft)

    # To Streamlit, the same key on another page is another widget. The sidebar is on no page.
    page = None if more.pop("in_sidebar", False) else session.page
    return bindings.bind(name, value, change, (page, shape))


def _bound(name: str, value: Any, more: dict[str, Any], shape: Any = None) -> dict[str, Any]:
    key = _binding(name, value, more, shape).key
    return more | {"key": key, "on_change": bindings.take_edits}


def _clearable(name: str, value: Any, more: dict[str, Any], shape: Any = None) -> dict[str, Any]:
    """Streamlit only lets a widget be cleared if its default is None, so the value is pushed.

    It is pushed in every run, since the browser may miss one. Each value has its own widget, so
    that no push can undo an edit.
    """
    options = _bound(name, value, more, (shape, value))
    if value is not None:
        session[options["key"]] = value
    return options
