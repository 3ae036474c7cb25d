"""Slow work, run in a worker while the page stays alive, with progress and Cancel."""

import uuid
from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from lowbias import LowbiasError, limits
from lowbias.backend.workers import CANCELLED, Job, Private, Workers
from sections import show
from state import visit

T = TypeVar("T")

WORKERS = Workers()

_POLL_SECONDS = 0.3

session = st.session_state


def visitor() -> object:
    return session.setdefault("visitor", uuid.uuid4())


def source(data: visit.Dataset | None) -> str | Private | None:
    """The data as a job's argument. Results on an example are shared among visitors."""
    return None if data is None else data.example or data.private


def run(slot: str, label: str, function: Callable[..., T], *arguments: Any) -> T | None:
    """The result if it is ready. Otherwise show progress or the refusal here, and return None."""
    result = outcome(slot, label, function, *arguments)
    if isinstance(result, LowbiasError):
        show.refusal(result)
        return None
    return result


def outcome(
    slot: str, label: str, function: Callable[..., T], *arguments: Any
) -> T | LowbiasError | None:
    """What the function returned or refused. Until then, show here how the job stands.

    A slot is one place on a page, and its new job replaces its old one.
    """
    name = f"job_{slot}"
    job: Job | None = session.get(name)
    if job is not None and job.key != (function, *arguments):
        WORKERS.cancel(visitor(), job, grace=1.0)
        job = None
    if job is None or not (job.answered or job.failed or session.get(f"{name}_stopped") is job):
        job = session[name] = WORKERS.ask(visitor(), function, *arguments)
    if not job.done.is_set():
        st.fragment(_progress, run_every=_POLL_SECONDS)(name, label)
        return None
    if job.answered:
        return job.outcome
    show.refusal(job.outcome)
    st.button("Try again", key=f"{name}_again", on_click=session.pop, args=(name,))
    return None


def _progress(name: str, label: str) -> None:
    job: Job = session[name]
    if job.done.is_set():
        st.rerun()
    WORKERS.ask(visitor(), *job.key)
    if job.started is None:
        text = f"{label}: waiting for a free worker"
    else:
        text = f"{label}: {job.seconds:.0f} s of at most {limits.JOB_SECONDS}"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(min(job.seconds / limits.JOB_SECONDS, 1.0), text)
        if st.button("Cancel", key=f"{name}_cancel"):
            WORKERS.cancel(visitor(), job)
            stopped = Job(job.key, outcome=LowbiasError(CANCELLED))
            stopped.done.set()
            session[name] = session[f"{name}_stopped"] = stopped
            st.rerun()
