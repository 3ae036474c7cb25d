"""What the page has computed, kept as steps for its notebook, its report and its script."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from lowbias.export.steps import Analysis, Source, Step
from state import visit

session = st.session_state


def begin() -> None:
    session.steps, session.steps_source = {}, None


def uses(data: visit.Dataset) -> None:
    """Name the data that `DATA` stands for in this page's steps."""
    session.steps_source = Source(data.name, data.table, data.example)


def record(title: str, name: str, code: str, value: Any, *charts: Mapping[str, Any]) -> None:
    session.steps[name] = Step(title, name, code, value, charts)


def analysis(page: str) -> Analysis:
    return Analysis(page.capitalize(), tuple(session.steps.values()), session.steps_source)
