// Streamlit adds a history entry whenever the address changes. Only a visitor's own edit should,
// or Back would step through entries that show the same thing.
if (!window.lowbiasHistory) {
  window.lowbiasHistory = true;
  const push = history.pushState.bind(history);
  let acted = false;
  for (const kind of ["pointerup", "keydown", "change"]) {
    addEventListener(kind, () => (acted = true), true);
  }
  history.pushState = (state, title, address) => {
    const samePage = new URL(address, location.href).pathname === location.pathname;
    if (samePage && !(acted && location.search)) history.replaceState(state, title, address);
    else push(state, title, address);
    acted = false;
  };
}
