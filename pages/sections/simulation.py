"""A simulation's progress, its Cancel button, and its results so far."""

from collections.abc import Callable

import streamlit as st

import lowbias as lb
from lowbias.backend.simulating import Simulating
from sections import show


def follow(simulating: Simulating, draw: Callable[[lb.Simulation], None]) -> None:
    """Show the run's progress, and its results so far."""
    running = not (simulating.run.finished or simulating.paused or simulating.error)

    @st.fragment(run_every=0.7 if running else None)
    def panel() -> None:
        if running:
            simulating.advance()
            if simulating.run.finished or simulating.error:
                st.rerun()
        with st.container(horizontal=True, vertical_alignment="center"):
            if not simulating.run.finished:
                st.progress(
                    simulating.run.share,
                    f"{'Simulating' if running else 'Stopped'}: {simulating.run.share:.0%}",
                )
                if st.button("Cancel" if running else "Resume", key="lab_switch"):
                    (simulating.stop if running else simulating.resume)()
                    st.rerun()
        if simulating.error is not None:
            show.refusal(simulating.error)
        if simulating.result is not None:
            draw(simulating.result)

    panel()
