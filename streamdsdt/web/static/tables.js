// A table that can be sorted and filtered, and whose rows lead to a place on the charts.
// An item has an `id` and its `cells`, and may be `onAir` or have a `sound` or `decoded` text.
"use strict";

const TEXT_COLUMNS = new Set(["Label", "Modulation", "Kind", "Channel", "Sensor", "Watch", "State", "Ended by"]);
const UNIT_SIZES = { kHz: 1e3, MHz: 1e6, GHz: 1e9, ms: 1e-3, min: 60, h: 3600, d: 86400 };
const FILTER_FROM = 6; // rows
const MOST_HELD_ROWS = 400;
const PAGE_ROWS = 10;
const TOUCH_HOLD_MS = 2000; // a finger leaves before its tap, and between two swipes

// A measurement as a number, whatever its unit, and anything else as it is.
function sortKey(cell, column) {
  if (typeof cell !== "string" || !cell) return null;
  const [, number, unit] = (!TEXT_COLUMNS.has(column) && cell.match(/^(?:bin |frame |<)?([-+]?[\d.]+(?:e[-+]?\d+)?)(?: (\w+)|%|$)/)) || [];
  return number === undefined ? cell : (number * (UNIT_SIZES[unit] ?? 1)) / (cell[0] === "<" ? 2 : 1);
}

function compareKeys(a, b) {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return typeof a === "number" ? a - b : a.localeCompare(b, "en", { numeric: true });
}

class Table {
  // With `onSearch` the filter's text goes to whoever has all the rows.
  constructor(columns, onPick, onSearch = null) {
    Object.assign(this, { columns: [...columns, "Sound", "Decoded"], onPick, onSearch, given: [], items: [], used: [], rows: new Map(), sort: null });
    this.head = element("tr");
    this.body = element("tbody");
    this.filter = Object.assign(element("input"), { type: "search", placeholder: onSearch ? "Label, frequency or LO:HI" : "Filter" });
    this.filter.ariaLabel = onSearch ? "Search the events" : "Filter the rows";
    this.filter.oninput = () => (onSearch ? onSearch(this.filter.value) : this.show(this.given, true));
    this.remark = element("span", "note");
    this.tools = element("div", "tools", this.filter, this.remark);
    this.grid = element("table", "", element("thead", "", this.head), this.body);
    this.root = element("div", "", this.tools, element("div", "scroll", this.grid));
    this.grid.onclick = ({ target }) => this.activate(target);
    this.grid.addEventListener("keydown", (event) => this.onKey(event));
    this.grid.addEventListener("focusin", ({ target }) => this.moveStop(target));
    this.grid.addEventListener("focusout", () => setTimeout(() => this.resume()));
    this.grid.onpointermove = this.grid.onpointerdown = () => {
      clearTimeout(this.leaving);
      this.isPointedAt = true;
    };
    this.grid.onpointerleave = ({ pointerType }) => {
      const leave = () => Object.assign(this, { isPointedAt: false }).resume();
      this.leaving = setTimeout(leave, pointerType === "touch" ? TOUCH_HOLD_MS : 0);
    };
  }

  // Rows that moved under the pointer or the focus would give a click or a key to another signal.
  // Only the keyboard's focus counts: the one that a click leaves behind would hold them for good.
  get isHeld() {
    return this.isPointedAt || Boolean(this.grid.querySelector(":focus-visible"));
  }

  resume() {
    if (this.isBehind && !this.isHeld) this.show(this.given);
  }

  // The cells of an item, with those that only some events have.
  cellOf(item, column) {
    const name = this.columns[column];
    return name === "Sound" ? item.sound && "Play" : name === "Decoded" ? item.decoded : item.cells[column];
  }

  show(items, reorders = false) {
    this.given = items;
    const wanted = this.arranged(items);
    const shown = !reorders && this.isHeld ? this.inPlace(wanted) : wanted;
    this.isBehind = shown.length !== wanted.length || shown.some((item, n) => item !== wanted[n]);
    // A column that is empty in every row is left out.
    const all = [...items, ...shown];
    const used = this.columns.map((_, n) => n).filter((n) => (all.length ? all.some((item) => this.cellOf(item, n)) : n < this.columns.length - 2));
    if (String(used) !== String(this.used)) this.head.replaceChildren(...used.map((n) => this.heading(n)));
    [this.used, this.items] = [used, shown];
    const rows = new Map(shown.map((item) => [item.id, this.fill(this.rows.get(item.id) ?? Object.assign(element("tr"), { tabIndex: -1 }), item)]));
    for (const [id, row] of this.rows) if (!rows.has(id)) row.remove();
    let next = this.body.firstChild;
    for (const row of rows.values()) {
      if (row === next) next = next.nextSibling;
      else this.body.insertBefore(row, next);
    }
    this.rows = rows;
    if (!this.stop?.isConnected || (this.stop.tagName === "TH" && !this.isHeld)) this.moveStop(this.body.firstChild ?? this.head.firstChild);
    this.tools.hidden = !(this.alwaysFilters || this.onSearch || this.filter.value || items.length >= FILTER_FROM);
    const filtered = this.filter.value && !this.onSearch ? `${wanted.length} of ${items.length}` : "";
    this.remark.textContent = this.isBehind ? "The rows hold still while you are on them; new ones are last" : filtered;
    this.choose(this.chosen);
    return this;
  }

  arranged(items) {
    const words = this.onSearch ? [] : this.filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const text = (item) => [...item.cells, item.decoded].filter((cell) => typeof cell === "string").join(" ").toLowerCase();
    const kept = words.length ? items.filter((item) => words.every((word) => text(item).includes(word))) : items;
    if (!this.sort) return kept;
    const { column, sign } = this.sort;
    const keyed = kept.map((item) => [sortKey(this.cellOf(item, column), this.columns[column]), item]);
    return keyed.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : sign * compareKeys(a, b))).map(([, item]) => item);
  }

  // The rows that are there, brought up to date, and then the new ones.
  inPlace(wanted) {
    const latest = new Map(this.given.map((item) => [item.id, item]));
    const kept = this.items.map((item) => latest.get(item.id) ?? offAir(item, "gone"));
    return [...kept, ...wanted.filter((item) => !this.rows.has(item.id))].slice(0, Math.max(MOST_HELD_ROWS, kept.length));
  }

  heading(column) {
    const cell = Object.assign(element("th", this.classOf(column), this.columns[column]), { tabIndex: -1, column, title: "Sort" });
    cell.ariaSort = this.sort?.column !== column ? null : this.sort.sign > 0 ? "ascending" : "descending";
    return cell;
  }

  classOf(column) {
    return TEXT_COLUMNS.has(this.columns[column]) ? "text" : ({ Message: "prose", Decoded: "decoded" }[this.columns[column]] ?? "");
  }

  // Cells are kept, since one that was replaced between a press and its release would lose the click.
  fill(row, item) {
    while (row.cells.length > this.used.length) row.lastChild.remove();
    this.used.forEach((column, n) => {
      const [cell, content] = [row.cells[n] ?? row.insertCell(), this.cellOf(item, column) ?? ""];
      const sound = this.columns[column] === "Sound" && item.sound;
      if (cell.content !== (sound || content)) cell.replaceChildren(sound ? playButton(sound) : content);
      cell.content = sound || content;
      cell.className = this.classOf(column);
      cell.title = cell.className === "text" ? content : "";
    });
    row.classList.toggle("on-air", Boolean(item.onAir));
    row.classList.toggle("raised", Boolean(item.isRaised));
    return row;
  }

  activate(target) {
    const heading = target.closest("th");
    if (!heading) {
      const item = this.items[target.closest("tr")?.sectionRowIndex];
      if (item) this.onPick(item);
      return;
    }
    // Rising, falling, and then as they came.
    const { column } = heading;
    this.sort = this.sort?.column !== column ? { column, sign: 1 } : this.sort.sign > 0 ? { column, sign: -1 } : null;
    for (const each of this.head.cells) each.ariaSort = this.heading(each.column).ariaSort;
    this.show(this.given, true);
  }

  // The whole table is one stop for Tab. Above the first row are the headings.
  onKey(event) {
    const { target, key } = event;
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const [rows, isHeading] = [this.body.rows, target.tagName === "TH"];
    const at = isHeading ? -1 : target.sectionRowIndex;
    const row = { ArrowUp: at - 1, ArrowDown: at + 1, PageUp: Math.max(at - PAGE_ROWS, 0), PageDown: at + PAGE_ROWS, Home: 0, End: Infinity }[key];
    if (row !== undefined) (rows[Math.min(row, rows.length - 1)] ?? (isHeading ? target : this.head.firstChild)).focus();
    else if (isHeading && key === "ArrowLeft") target.previousSibling?.focus();
    else if (isHeading && key === "ArrowRight") target.nextSibling?.focus();
    else if (key === "Enter" || key === " ") this.activate(target);
    else if (key === "p") target.querySelector(".play")?.click();
    else if (key === "Escape") target.blur();
    else return;
    event.preventDefault();
  }

  moveStop(target) {
    if (this.stop) this.stop.tabIndex = -1;
    if ((this.stop = target)) target.tabIndex = 0;
  }

  choose(id) {
    this.chosen = id;
    for (const [own, row] of this.rows) row.classList.toggle("chosen", own === id);
  }
}

// An item of which it is no longer known that it is on the air.
function offAir(item, text) {
  return item.onAir ? { ...item, onAir: false, cells: item.cells.map((cell) => (cell === "on the air" ? text : cell)) } : item;
}

// A bar for each part of a time. A share is in per cent, or null where nothing watched.
function shareBars(shares, names) {
  const bars = shares.map((share, n) => {
    const bar = element("i");
    bar.style.height = share ? `max(${share}%, 1px)` : 0;
    const slot = element("span", share === null ? "" : "watched", bar);
    slot.title = `${names[n]}: ${share === null ? "not watched" : `${share}%`}`;
    return slot;
  });
  return element("div", shares.length > 48 ? "hours" : "hours few", ...bars);
}
