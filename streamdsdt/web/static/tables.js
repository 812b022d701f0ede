// A table whose rows lead to a place on the charts. An item has an `id` and its `cells`.
"use strict";

const TEXT_COLUMNS = new Set(["Label", "Kind", "Channel"]);

class Table {
  constructor(columns, onPick) {
    this.columns = columns;
    this.items = [];
    this.head = element("thead");
    this.body = element("tbody");
    this.root = element("div", "scroll", element("table", "", this.head, this.body));
    const pick = ({ target }) => {
      const item = this.items[target.closest("tr")?.sectionRowIndex];
      if (item) onPick(item);
    };
    this.body.onclick = pick;
    this.body.onkeydown = (event) => event.key === "Enter" && pick(event);
    // Rows that moved between a press and its release would lose the click, or give it to another.
    this.body.onpointerdown = () => {
      this.pressed = true;
      const done = new AbortController();
      const release = () => {
        done.abort();
        setTimeout(() => {
          this.pressed = false;
          if (this.waiting) this.show(this.waiting);
        });
      };
      for (const name of ["pointerup", "pointercancel"]) addEventListener(name, release, { signal: done.signal });
    };
  }

  // A column that is empty in every row is left out.
  show(items) {
    this.waiting = this.pressed ? items : null;
    if (this.pressed) return this;
    const used = this.columns.map((_, n) => n).filter((n) => !items.length || items.some((item) => item.cells[n]));
    const line = (tag, cells) =>
      element("tr", "", ...used.map((n) => {
        const isText = TEXT_COLUMNS.has(this.columns[n]);
        return Object.assign(element(tag, isText ? "text" : "", cells[n]), isText && { title: cells[n] });
      }));
    const focused = this.body.contains(document.activeElement) && this.items[document.activeElement.sectionRowIndex];
    this.items = items;
    this.head.replaceChildren(line("th", this.columns));
    this.body.replaceChildren(...items.map((item) => Object.assign(line("td", item.cells), { tabIndex: 0 })));
    if (focused) this.body.children[items.findIndex((item) => item.id === focused.id)]?.focus({ preventScroll: true });
    this.choose(this.chosen);
    return this;
  }

  choose(id) {
    this.chosen = id;
    this.items.forEach((item, n) => this.body.children[n].classList.toggle("chosen", item.id === id));
  }
}
