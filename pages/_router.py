"""Runs around every page: the frame, the data in the sidebar, the navigation and the address."""

import streamlit as st

from controls import sidebar
from lowbias.paths import ASSETS
from sections import heading, notices, save_menu, show
from state import bindings, keeping, notebook, restoring, settings, steps, visit

LOGO = str(ASSETS / "logo.svg")

st.set_page_config(page_icon=LOGO, layout="wide")
st.logo(str(ASSETS / "wordmark.svg"), size="large", icon_image=LOGO)
show.style()
pages = {
    name: st.Page(f"{name}.py", title=name.capitalize(), default=name == "estimate")
    for name in settings.PAGES
}
page = st.navigation(list(pages.values()), position="top")
name = page.title.lower()
st.set_page_config(page_title=f"{page.title} · Lowbias")
bindings.take_edits()
if (destination := st.session_state.pop("destination", name)) != name:
    st.switch_page(pages[destination])
if name == "notebook" and "lent" in st.session_state:  # the cell's page was left without a choice
    notebook.bring_back(None)
restoring.open_link(name)
visit.initialize(name)
steps.begin()
menu = st.sidebar.container()
# Lessons bring their own data, and an audience is not shown the rows.
if name != "learn" and not (name == "notebook" and st.session_state.get("presenting")):
    sidebar.show()
with st.container(key="keeping_of_page"):
    keeping.hand_over(name)
with (messages := st.container()):
    if notice := st.session_state.get("notice"):
        show.refusal(notice)
        st.button("Dismiss", on_click=st.session_state.pop, args=("notice",))
heading.line(name)
page.run()
with messages:  # the page may have added one
    notices.show_all()
with menu:
    save_menu.menu(name, restoring.write_link(name))
