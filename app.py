"""The app's entry: `lowbias` runs it, and so does `streamlit run app.py`."""

from pathlib import Path

import streamlit as st

# Navigation lives in a router under pages/. Were it here, a cold server's first deep link would
# run its page without it.
app = st.App(Path(__file__).parent / "pages" / "_router.py")
