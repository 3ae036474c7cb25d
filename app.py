"""The app's entry: `lowbias` runs it, and so does `streamlit run app.py`."""

import asyncio
import gc
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module
from pathlib import Path
from threading import Thread

import streamlit as st
from starlette.middleware import Middleware
from starlette.types import ASGIApp, Receive, Scope, Send
from streamlit import net_util

from lowbias.launch import network_address

# Streamlit would ask outside hosts for this machine's addresses, to print them and check origins.
vars(net_util).update(get_internal_ip=network_address, get_external_ip=lambda: None)

PAGES = Path(__file__).parent / "pages"
sys.path.insert(0, str(PAGES))  # Streamlit only does so while a page runs


def warm_up() -> None:
    """Load what the first page needs, while the browser starts.

    The thread yields often, or the browser would wait for the files that this process serves.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(usual / 25)
    gc.disable()  # what loads now stays for good, so searching it for garbage is wasted
    try:
        import_module("_warm_up").run()
    finally:
        gc.freeze()
        gc.enable()
        sys.setswitchinterval(usual)


warming = Thread(target=warm_up)


@asynccontextmanager
async def lifespan(_: st.App) -> AsyncIterator[None]:
    warming.start()
    yield
    warming.join()
    import_module("sections.jobs").WORKERS.close()


def after_warming(inner: ASGIApp) -> ASGIApp:
    """Middleware that holds sessions back until the warm-up ends.

    Two threads that import one library could see it half made.
    """

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket" and warming.is_alive():
            await asyncio.to_thread(warming.join)
        await inner(scope, receive, send)

    return serve


# Navigation lives in a router under pages/. Were it here, a cold server's first deep link would
# run its page without it.
app = st.App(
    PAGES / "_router.py",
    lifespan=lifespan,
    middleware=[Middleware(after_warming)],
)
