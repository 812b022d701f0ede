// The live page. It asks for news only when it has drawn the last, so a slow browser gets less.
"use strict";

const ROWS = 200;
const PAUSE_MS = 200;
const BUSY_PAUSE_MS = 1000;
const BUSY_RATE = 2000; // frames a second
const EVENT_COLUMNS = ["Frequency", "Bandwidth", "Peak SNR", "Start (UTC)", "End"];
const picker = element("select");
const status = element("span", "status");
const [summary, drawings, listing] = [element("div"), element("div", "charts"), element("div")];
let shown = { id: "", title: "", rows: [], charts: null, result: null };
const last = new Map();

// Rebuilding what has not changed would cost time, and drop a selection or an open menu.
function ifChanged(name, value, action) {
  if (last.get(name) !== JSON.stringify(value)) action();
  last.set(name, JSON.stringify(value));
}

function setStatus(text, trouble) {
  status.textContent = text;
  status.classList.toggle("trouble", trouble);
}

function begin(id, title, geometry) {
  shown.charts?.destroy();
  const charts = new Charts(drawings, geometry);
  charts.addSpectrum("Spectrum", ["spectrum", "baseline", "threshold"]);
  charts.addWaterfall("Waterfall", ROWS);
  charts.addOrder(["order"]);
  shown = { id, title, rows: [], charts };
}

function draw(view) {
  shown.result = view.result;
  shown.rows = [...shown.rows, ...view.rows.map((row) => ({ ...row, cells: decodeCells(row.cells) }))].slice(-ROWS);
  const newestFirst = shown.rows.toReversed();
  shown.charts.showSpectrum(view, view.result.components);
  shown.charts.showWaterfall(newestFirst.map((row) => row.cells), newestFirst.map((row) => row.moment));
  shown.charts.showOrder(shown.rows.map((row) => row.moment), shown.rows.map((row) => row.order));
}

function update({ views, id, view, counts }) {
  ifChanged("views", [views, id], () => {
    picker.replaceChildren(...views.map(([key, title]) => new Option(title, key, false, key === id)));
    picker.hidden = !views.length;
  });
  if (view?.geometry) begin(id, views.find(([key]) => key === id)[1], view.geometry);
  if (view?.result) draw(view);
  const count = (value) => value.toLocaleString("en");
  summary.replaceChildren(
    facts({
      "signals now": view && shown.result ? String(shown.result.order) : "-",
      frames: count(counts.estimated),
      dropped: count(counts.dropped),
      rejected: count(counts.rejected + counts.unattributed),
      "lost upstream": count(counts.lost_upstream),
    }),
  );
  ifChanged("events", view?.events, () => listing.replaceChildren(table(EVENT_COLUMNS, view?.events ?? [])));
  if (!view) setStatus("Connected, but no frames are arriving", true);
  else if (view.age > 3) setStatus(`No frames for ${Math.round(view.age)} s`, true);
  else setStatus(shown.result?.ready ? "Live" : "Live, still learning the noise", false);
}

// Drawing may share its cores with a service that needs them. No waterfall row is lost by waiting.
let tally = { time: 0, frames: Infinity };
function pauseAfter({ counts }) {
  const now = { time: performance.now(), frames: counts.received };
  const rate = (1000 * (now.frames - tally.frames)) / (now.time - tally.time);
  tally = now;
  return rate > BUSY_RATE ? BUSY_PAUSE_MS : PAUSE_MS;
}

async function poll() {
  const id = picker.value;
  const query = new URLSearchParams({ id, title: shown.title, after: id === shown.id ? (shown.rows.at(-1)?.id ?? -1) : -1 });
  let news = null;
  try {
    news = await (await fetch(`view?${query}`, { signal: AbortSignal.timeout(5000) })).json();
  } catch {
    setStatus("Disconnected, trying again", true);
  }
  // An answer for a sensor that is no longer the picked one is of no use.
  if (news && id === picker.value) update(news);
  setTimeout(() => requestAnimationFrame(poll), news ? pauseAfter(news) : BUSY_PAUSE_MS);
}

picker.ariaLabel = "Sensor and tuning";
picker.hidden = true;
status.role = "status";
document.querySelector("main").append(
  element("header", "", element("h1", "", "streamdsdt"), picker, status),
  summary,
  drawings,
  element("section", "events", element("h2", "", "Recent events"), listing),
);
poll();
