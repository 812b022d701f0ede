// The charts of one tuning, for both the report and the live page.
"use strict";

const COLOURS = { spectrum: "#6cb8f0", peak: "#46566e", baseline: "#7fd99a", threshold: "#f0718a", found: "#ffb347" };
const AXIS = { stroke: "#93a0b4", font: "11px system-ui, sans-serif", grid: { stroke: "#1e2634", width: 1 }, ticks: { show: false } };
const MARGIN = 60;

// A moment without its date, which the facts and the readout give.
const shortMoment = (moment) => (moment ?? "").replace(/^\d{4}-\d\d-\d\d |^frame /, "");
const number = (value, digits) => (value === null || value === undefined ? "none" : value.toFixed(digits));

class Charts {
  constructor(parent, geometry) {
    this.parent = parent;
    this.geometry = geometry;
    this.axis = new FrequencyAxis(geometry);
    this.whole = [-0.5, geometry.bins - 0.5];
    this.range = this.whole;
    this.plots = [];
    this.linked = [];
    this.rows = [];
    this.moments = [];
    this.components = [];
    this.resizer = new ResizeObserver(() => {
      for (const plot of this.plots) plot.setSize({ width: plot.root.parentNode.clientWidth, height: plot.height });
    });
    this.resizer.observe(parent);
  }

  destroy() {
    this.resizer.disconnect();
    this.plots.forEach((plot) => plot.destroy());
    this.parent.replaceChildren();
  }

  zoom(low, high) {
    const width = Math.min(Math.max(high - low, 8), this.geometry.bins);
    const start = Math.min(Math.max((low + high - width) / 2, this.whole[0]), this.whole[1] - width);
    this.range = [start, start + width];
    this.parent.dataset.range = this.range.join(" ");
    for (const plot of this.linked) plot.setScale("x", { min: start, max: start + width });
  }

  addSpectrum(title, names) {
    const series = names.map((name) => ({ stroke: COLOURS[name], width: name === "spectrum" || name === "peak" ? 1 : 1.3, points: { show: false } }));
    const keys = names.map((name) => [name, COLOURS[name]]);
    this.curves = names;
    this.spectrum = this.addByFrequency(title, keys, this.zoomButtons(), {
      height: 230,
      series,
      scales: { y: { range: (plot, low, high) => this.steadyRange(low, high) } },
      yAxis: { values: (plot, ticks) => ticks.map((tick) => `${tick} ${this.geometry.unit}`) },
      draw: (plot) => this.markComponents(plot),
      readout: (plot, n) => names.map((name, k) => `${name} ${number(plot.data[k + 1][n], 1)}`).join(", ") + ` ${this.geometry.unit}`,
    });
  }

  addWaterfall(title, slots) {
    const keys = [["noise", "#3470a8"], ["detected", COLOURS.found]];
    this.waterfall = this.addByFrequency(title, keys, "", {
      height: 300,
      series: [{ show: false }],
      scales: { y: { dir: -1, auto: false, range: () => [0, slots] } },
      yAxis: { incrs: [1, 2, 5, 10, 20, 25, 50, 100, 200], space: 40, grid: { show: false }, values: (plot, ticks) => ticks.map((row) => shortMoment(this.moments[row])) },
      draw: (plot) => paintWaterfall(plot, this.rows, slots, this.geometry.binsAColumn),
      readout: (plot) => {
        const row = Math.floor(plot.posToVal(plot.cursor.top, "y"));
        const cell = this.rows[row]?.[Math.floor((plot.posToVal(plot.cursor.left, "x") + 0.5) / this.geometry.binsAColumn)];
        if (cell === undefined) return "";
        return `${this.moments[row]}, ${number(levelOf(cell), 1)} ${this.geometry.unit}${cell & 1 ? ", detected" : ""}`;
      },
    });
    this.waterfall.setData([this.geometry.x, this.geometry.x]);
  }

  addOccupancy(values) {
    const plot = this.addByFrequency("Occupancy", [], "", {
      height: 150,
      series: [{ stroke: COLOURS.found, fill: `${COLOURS.found}44`, points: { show: false } }],
      scales: { y: { range: () => [0, 104] } },
      yAxis: { values: (plot, ticks) => ticks.map((tick) => `${tick}%`) },
      readout: (plot, n) => `in use ${number(plot.data[1][n], 1)}% of the time`,
    });
    plot.setData([this.geometry.x, values]);
  }

  addOrder(names) {
    const colours = [COLOURS.found, COLOURS.peak];
    this.orderMoments = [];
    this.order = this.addPlot("Order over time", names.length > 1 ? names.map((name, k) => [name, colours[k]]) : [], "", {
      height: 130,
      series: names.map((name, k) => ({ stroke: colours[k], width: 1.3, paths: uPlot.paths.stepped({ align: 1 }), points: { show: (plot) => plot.data[0].length < 3 } })),
      scales: { x: { time: false }, y: { range: (plot, low, high) => [0, Math.max(high ?? 0, 1) * 1.15] } },
      xAxis: { space: 90, incrs: [1, 2, 5, 10, 20, 50, 100, 200], values: (plot, ticks) => ticks.map((n) => shortMoment(this.orderMoments[n])) },
      yAxis: { space: 24, incrs: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e4, 1e5, 1e6] },
      readout: (plot, n) => `${this.orderMoments[n]}: ${names.map((name, k) => `${name} ${plot.data[k + 1][n]}`).join(", ")}`,
    });
  }

  showSpectrum(view, components = []) {
    this.components = components;
    this.spectrum.setData([this.geometry.x, ...this.curves.map((name) => view[name])]);
  }

  showWaterfall(rows, moments) {
    this.rows = rows;
    this.moments = moments;
    this.waterfall.redraw(false, true);
  }

  showOrder(moments, ...series) {
    this.orderMoments = moments;
    this.order.setData([moments.map((_, n) => n), ...series]);
  }

  // The range follows the data only when it must, so that a live trace does not jump about.
  steadyRange(low, high) {
    if (low === null) return [0, 1];
    const room = Math.max(high - low, 0.5);
    const [from, to] = this.levels ?? [Infinity, -Infinity];
    if (low < from - room / 5 || high > to || to - from > 1.7 * room) this.levels = [low - room / 20, high + room / 8];
    return this.levels;
  }

  markComponents(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    for (const component of this.components) {
      const [left, peak, right] = [component.low_bin - 0.5, component.bin, component.high_bin + 0.5].map((bin) => plot.valToPos(bin, "x", true));
      const size = 5 * devicePixelRatio;
      ctx.fillStyle = `${COLOURS.found}30`;
      ctx.fillRect(left, bbox.top, Math.max(right - left, 2), bbox.height);
      ctx.fillStyle = COLOURS.found;
      ctx.fill(new Path2D(`M${peak - size} ${bbox.top}h${2 * size}l${-size} ${1.6 * size}z`));
    }
    ctx.restore();
  }

  // Dragging is not there on a touch screen.
  zoomButtons() {
    const moves = [["Pan left", "◂", -0.4, 1], ["Zoom out", "−", 0, 2], ["Zoom in", "+", 0, 0.5], ["Pan right", "▸", 0.4, 1]];
    const buttons = moves.map(([title, sign, shift, factor]) => {
      const button = element("button", "", sign);
      button.title = button.ariaLabel = title;
      button.onclick = () => {
        const width = this.range[1] - this.range[0];
        const middle = this.range[0] + (0.5 + shift) * width;
        this.zoom(middle - (factor * width) / 2, middle + (factor * width) / 2);
      };
      return button;
    });
    return element("span", "zoom", ...buttons);
  }

  addByFrequency(title, keys, tools, options) {
    const plot = this.addPlot(title, keys, tools, {
      ...options,
      scales: { ...options.scales, x: { time: false, range: () => this.range } },
      xAxis: {
        splits: (plot, axis, low, high) => this.axis.ticks(low, high, Math.max(plot.width / 95, 2)),
        values: (plot, ticks) => ticks.map((bin, n) => this.axis.tick(bin) + (n === 0 && this.axis.unit !== "bin" ? ` ${this.axis.unit}` : "")),
      },
      drag: { x: true, y: false, setScale: false },
      select: (plot) => {
        const { left, width } = plot.select;
        if (width > 3) this.zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
        plot.setSelect({ width: 0, height: 0 }, false);
      },
      readout: (plot, n) => `${this.axis.label(this.geometry.x[n])}: ${options.readout(plot, n)}`,
    });
    plot.over.title = "Drag to zoom, double-click to go back";
    plot.over.addEventListener("dblclick", () => this.zoom(...this.whole));
    this.linked.push(plot);
    return plot;
  }

  addPlot(title, keys, tools, options) {
    const readout = element("span", "readout");
    const legend = keys.map(([name, colour]) => {
      const swatch = element("i");
      swatch.style.background = colour;
      return element("span", "key", swatch, name);
    });
    const holder = element("div", "plot");
    this.parent.append(element("section", "", element("div", "bar", element("h2", "", title), ...legend, readout, tools), holder));
    const follow = (plot) => {
      const n = plot.cursor.idx;
      readout.textContent = n === null || n === undefined || plot.cursor.left < 0 ? "" : options.readout(plot, n);
    };
    const settings = {
      width: holder.clientWidth,
      height: options.height,
      padding: [8, 16, 0, 0],
      legend: { show: false },
      cursor: { points: { show: false }, drag: options.drag ?? { x: true } },
      scales: options.scales,
      axes: [{ ...AXIS, size: 28, ...options.xAxis }, { ...AXIS, size: MARGIN, gap: 3, ...options.yAxis }],
      series: [{}, ...options.series],
      hooks: { draw: options.draw ? [options.draw] : [], setSelect: options.select ? [options.select] : [], setCursor: [follow] },
    };
    const plot = new uPlot(settings, [[], ...options.series.map(() => [])], holder);
    this.plots.push(plot);
    return plot;
  }
}
