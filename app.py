"""The app's entry: `lowbias` runs it, and so does `streamlit run app.py`."""

import asyncio
import gc
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from importlib import import_module
from itertools import count
from pathlib import Path
from threading import Thread

import streamlit as st
from starlette.middleware import Middleware
from starlette.types import ASGIApp, Receive, Scope, Send

from lowbias.launch import network_address

PAGES = Path(__file__).parent / "pages"
sys.path.insert(0, str(PAGES))  # Streamlit only does so while a page runs
import_module("state.internals").keep_lookups_local(network_address)


@contextmanager
def yielding_often() -> Iterator[None]:
    """Let other threads run often, or the browser would wait for what this process serves."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(usual / 25)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


@yielding_often()
def warm_up() -> None:
    """Load what the first page needs, while the browser starts."""
    gc.disable()  # what loads now stays for good, so searching it for garbage is wasted
    try:
        import_module("_warm_up").run()
    finally:
        gc.freeze()
        gc.enable()


@yielding_often()
def warm_up_for_a_class() -> None:
    """Load what the other pages need, so that the first to open one does not hold up the rest."""
    import_module("_warm_up").run_other_pages()


warming = Thread(target=warm_up)
warming_further = Thread(target=warm_up_for_a_class)


@asynccontextmanager
async def lifespan(_: st.App) -> AsyncIterator[None]:
    warming.start()
    yield
    for thread in (warming, warming_further):
        if thread.is_alive():
            thread.join()
    import_module("sections.jobs").WORKERS.close()


def after_warming(inner: ASGIApp) -> ASGIApp:
    """Middleware that holds sessions back until the warm-up ends.

    Two threads that import one library could see it half made. A second session may be the start
    of a class, and so starts the further warm-up, which a lone visitor is spared.
    """
    arrivals = count(1)

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            if warming.is_alive():
                await asyncio.to_thread(warming.join)
            if next(arrivals) == 2:
                warming_further.start()
        await inner(scope, receive, send)

    return serve


# Navigation lives in a router under pages/. Were it here, a cold server's first deep link would
# run its page without it.
app = st.App(
    PAGES / "_router.py",
    lifespan=lifespan,
    middleware=[Middleware(after_warming)],
)
