"""Runs before every page: the frame, the data in the sidebar, and the navigation."""

import streamlit as st

from lowbias.paths import ASSETS
from shared import sidebar, state

LOGO = str(ASSETS / "logo.svg")

st.set_page_config(page_icon=LOGO, layout="wide")
st.logo(str(ASSETS / "wordmark.svg"), size="large", icon_image=LOGO)
st.html(ASSETS / "app.css")
page = st.navigation(
    [
        st.Page("estimate.py", title="Estimate", default=True),
        st.Page("formulas.py", title="Formulas"),
        st.Page("edgeworth.py", title="Edgeworth"),
        st.Page("moments.py", title="Moments"),
        st.Page("simulate.py", title="Simulate"),
        st.Page("allocate.py", title="Allocate"),
        st.Page("language.py", title="Help"),
    ],
    position="top",
)
st.set_page_config(page_title=f"{page.title} · Lowbias")
state.initialize(page.title)
sidebar.show()
page.run()
