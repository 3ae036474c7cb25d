// The tab's half of pages/state/keeping.py. Streamlit calls this whenever the data change.
const BOX = /--cell_(\w+)_([0-9a-f]{12})\b/; // in the class of a box that edits a cell
const PATIENCE = 4000; // milliseconds
const tab = (window.lowbiasTab ??= start());

function read(name) {
  try {
    return sessionStorage.getItem(`lowbias.${name}`) ?? "";
  } catch {
    return ""; // the browser allows no storage
  }
}

function write(name, text) {
  try {
    if (text === read(name)) return;
    sessionStorage.removeItem(`lowbias.${name}`); // so that nothing stale stays if it is full
    if (text) sessionStorage.setItem(`lowbias.${name}`, text);
  } catch {}
}

// What has been typed into each box of a cell, and is not yet in the server's copy.
const typed = () => JSON.parse(read("typed") || "[]");
const keepTyped = (edits) => write("typed", edits.length ? JSON.stringify(edits) : "");
const sameBox = (a, b) => a.name === b?.name && a.cell === b?.cell;

function editIn(element) {
  if (!element?.matches?.("textarea, input:not([role=combobox], [type=range], [type=checkbox])")) return null;
  const found = BOX.exec(element.closest('[class*="--cell_"]')?.className ?? "");
  return found && { name: found[1], cell: found[2], value: element.value };
}

function start() {
  let waiting;
  const onInput = ({ target }) => {
    const edit = editIn(target);
    if (edit) keepTyped([...typed().filter((each) => !sameBox(each, edit)), edit]);
  };
  // Streamlit sends a box's text when it is left. A server that has restarted ignores that.
  const onLeaving = ({ target }) => {
    if (!editIn(target)) return;
    clearTimeout(waiting);
    waiting = setTimeout(tellTyped, PATIENCE);
  };
  addEventListener("input", onInput, true);
  addEventListener("focusout", onLeaving, true);
  return { revision: 0, message: null };
}

function tell(contents) {
  const message = (tab.message = { id: Math.random().toString(36).slice(2), ...contents });
  // A message can be lost. Each one restarts the page's run, so the pauses grow.
  const send = (pause) => {
    if (tab.message !== message) return;
    tab.send(message);
    setTimeout(send, pause, 2 * pause);
  };
  send(PATIENCE);
}

function tellTyped() {
  const left = typed().filter((edit) => !sameBox(edit, editIn(document.activeElement)));
  if (left.length && !tab.message) tell({ typed: left });
}

function isAwaited({ name, cell, value }, work) {
  const found = work && JSON.parse(work).cells.find(({ key }) => key === cell);
  return found && String(found.text ?? found.settings[name]) !== value;
}

export default function ({ data, setTriggerValue }) {
  const whole = "page" in data; // and not the run of one cell
  if (whole) {
    tab.send = (message) => setTriggerValue("message", message);
    if (data.session !== tab.session) {
      // The page was loaded, or reloaded, or reached by Back, or the server has forgotten it.
      const resumed = tab.session || performance.getEntriesByType("navigation")[0]?.type !== "navigate";
      const choices = resumed ? read("choices") : ""; // a link that is opened here starts afresh
      Object.assign(tab, { session: data.session, revision: 0, message: null });
      if (read("work") || choices) tell({ choices, work: read("work"), tables: read("tables"), typed: typed() });
    } else if (tab.message && data.heard.includes(tab.message.id)) {
      const told = tab.message.typed;
      keepTyped(typed().filter((edit) => !told.some((each) => sameBox(each, edit) && each.value === edit.value)));
      tab.message = null;
    }
  }
  if (tab.message || data.session !== tab.session || data.revision < tab.revision) return;
  keepTyped(typed().filter((edit) => isAwaited(edit, data.work)));
  tab.revision = data.revision;
  write("work", data.work);
  if (!whole) return;
  write("tables", data.tables);
  write("choices", data.choices);
  if (data.page !== "notebook") tellTyped();
}
