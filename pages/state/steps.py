"""What the page has computed, kept as steps for its notebook, its report and its script."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from lowbias.export.plans import Plan
from lowbias.export.steps import Analysis, Part, Step
from state import visit

session = st.session_state


def begin() -> None:
    session.steps, session.steps_source, session.parts = {}, None, None


def uses(data: visit.Dataset) -> None:
    """Name the data that `DATA` stands for in this page's steps."""
    session.steps_source = data.source


def record(title: str, name: str, code: str, value: Any, *charts: Mapping[str, Any]) -> None:
    session.steps[name] = Step(title, name, code, value, charts)


def follow(plan: Plan, value: Any) -> None:
    """Record the step that a plan stands for."""
    session.steps[plan.name] = plan.step(value)


def parts(page: str) -> list[Part]:
    """The notebook's cells, or the page's steps; none until they are all computed."""
    if session.parts is not None:
        return [] if None in session.parts.values() else list(session.parts.values())
    steps = tuple(session.steps.values())
    return [Analysis(page.capitalize(), steps, session.steps_source)] if steps else []
