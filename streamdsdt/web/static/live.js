// The live page. It asks for news only when it has drawn the last, so a slow browser gets less.
"use strict";

const ROWS = 200;
const PAUSE_MS = 200;
const BUSY_PAUSE_MS = 1000;
const BUSY_RATE = 2000; // frames a second
const LEAST_ROWS = 40; // the waterfall's scale until it has more; a scan's fills slowly
const LISTED_EVENTS = 60;
const picker = element("select");
const status = element("span", "status");
const [summary, drawings, listing] = [element("div"), element("div", "charts"), element("div")];
let shown = { id: "", title: "", rows: [], charts: null, now: null };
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

function begin(id, title, { geometry, columns }) {
  shown.charts?.destroy();
  const charts = new Charts(drawings, geometry);
  charts.addSpectrum("Spectrum", ["spectrum", "baseline", "threshold"]);
  charts.addWaterfall(geometry.tunings > 1 ? "Waterfall of sweeps" : "Waterfall", 320);
  charts.addHistory(["signals"], geometry.unit === "dB");
  const table = new Table(columns, (event) => {
    charts.onChoice(event);
    charts.goTo(event.band, (other) => other.id === event.id || other.twin === event.id);
  });
  charts.onChoice = (event) => {
    table.choose(event?.id);
    charts.describe(columns, event?.cells);
  };
  listing.replaceChildren(table.root);
  last.delete("events");
  shown = { id, title, rows: [], charts, table, columns };
}

function drawWaterfall(events) {
  const { rows, charts } = shown;
  const newestFirst = rows.toReversed();
  const lasts = rows.map((row) => row.last);
  const rowOf = (frame) => rows.length - 1 - Math.min(countUpTo(lasts, frame - 1), rows.length - 1);
  const rowsOf = ({ frames: [first, last] }) => [last === null ? 0 : rowOf(last), rowOf(first) + 1];
  const inView = events.filter(({ frames }) => rows.length < ROWS || (frames[1] ?? Infinity) >= lasts[0]);
  const slots = Math.max(rows.length, LEAST_ROWS);
  charts.showWaterfall(newestFirst.map((row) => row.cells), newestFirst.map((row) => row.moment), slots, rows.length ? inView : [], rowsOf);
}

function draw(view) {
  const rows = (shown.rows = [...shown.rows, ...view.rows.map((row) => ({ ...row, cells: decodeCells(row.cells) }))].slice(-ROWS));
  if (view.now) {
    shown.now = view.now;
    shown.charts.showSpectrum(view, view.now.signals);
  }
  if (view.rows.length) shown.charts.showHistory(rows.map((row) => row.moment), [rows.map((row) => row.order)], rows.map((row) => row.noise));
  ifChanged("waterfall", [shown.id, rows.at(-1)?.id, view.events], () => drawWaterfall(view.events));
  ifChanged("events", view.events, () => {
    shown.table.show(view.events.filter((event) => event.twin === undefined).slice(0, LISTED_EVENTS));
    const chosen = view.events.find((event) => event.id === shown.table.chosen);
    if (chosen) ifChanged("chosen", chosen, () => shown.charts.describe(shown.columns, chosen.cells));
  });
}

function update({ views, id, view, counts }) {
  ifChanged("views", [views, id], () => {
    picker.replaceChildren(...views.map(([key, title]) => new Option(title, key, false, key === id)));
    picker.hidden = !views.length;
  });
  if (view && id !== shown.id) begin(id, views.find(([key]) => key === id)[1], view);
  if (view) draw(view);
  const now = view && shown.now;
  const count = (value) => value.toLocaleString("en");
  summary.replaceChildren(
    facts({
      "signals now": now ? String(now.signals.length) : "-",
      "by integration": now ? String(now.signals.filter((signal) => signal[3] > 1).length) : "-",
      "noise in a bin": typeof now?.noise === "number" ? `${now.noise.toFixed(1)} dB` : "-",
      frames: count(counts.estimated),
      dropped: count(counts.dropped),
      rejected: count(counts.rejected + counts.unattributed),
      "lost upstream": count(counts.lost_upstream),
    }),
  );
  if (!view) setStatus("Connected, but no frames are arriving", true);
  else if (view.age > 3) setStatus(`No frames for ${Math.round(view.age)} s`, true);
  else setStatus(now?.ready ? "Live" : "Live, still learning the noise", false);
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
