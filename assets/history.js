// Streamlit adds a history entry whenever the address changes. Only a visitor's own edit should,
// or Back would step through entries that show the same thing.
if (!window.lowbiasHistory && history.pushState) {
  window.lowbiasHistory = true;
  const push = history.pushState.bind(history);
  let acted = false;
  let written = null; // the last write of settings since the visitor acted
  for (const kind of ["pointerup", "keydown", "change"]) {
    addEventListener(kind, () => ([acted, written] = [true, null]), true);
  }
  addEventListener("popstate", () => (written = null));
  // The notebook has its own Undo, so Back does not step through its cells.
  const settings = (search) => search.replace(/cells=[^&]*&/, "");
  history.pushState = (state, title, address) => {
    const next = new URL(address, location.href);
    let adds = true;
    if (next.pathname === location.pathname) {
      adds = acted && location.search !== "" && settings(next.search) !== settings(location.search);
      written = { over: location.href, added: adds };
    } else if (written && next.search === location.search) {
      // A quick page wrote its settings before the path had changed, so under the old page's.
      if (written.added) adds = false;
      else history.replaceState(state, title, written.over);
      written = null;
    }
    if (adds) push(state, title, address);
    else history.replaceState(state, title, address);
    acted = false;
  };
}
