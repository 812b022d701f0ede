// Builds the report from the data in the page.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const picker = element("select", "", ...report.views.map((view) => element("option", "", view.title)));
const [summary, drawings, listing] = [element("div"), element("div", "charts"), element("section", "emitters")];
let charts = null;

function show(view) {
  charts?.destroy();
  summary.replaceChildren(facts(view.facts));
  charts = new Charts(drawings, view.geometry);
  charts.addSpectrum("Mean spectrum", ["peak", "spectrum", "baseline", "threshold"]);
  charts.showSpectrum(view);
  const cells = decodeCells(view.cells);
  const columns = cells.length / view.moments.length;
  charts.addWaterfall(view.framesARow > 1 ? `Waterfall, the peak of ${view.framesARow} frames a row` : "Waterfall", view.moments.length);
  charts.showWaterfall(view.moments.map((_, n) => cells.subarray(n * columns, (n + 1) * columns)), view.moments);
  charts.addOccupancy(view.occupancy);
  const merged = view.framesARow > 1;
  charts.addOrder(merged ? ["mean", "highest"] : ["order"]);
  charts.showOrder(view.moments, view.meanOrder, ...(merged ? [view.maxOrder] : []));
  listing.replaceChildren(element("h2", "", "Emitters"));
  listing.append(view.emitters.length ? table(report.columns, view.emitters) : element("p", "note", "No signal lasted long enough to be an event."));
  if (view.moreEmitters) listing.append(element("p", "note", `The ${view.moreEmitters} least occupied are not listed.`));
}

document.title = `${report.title} - streamdsdt`;
picker.ariaLabel = "Sensor and tuning";
picker.onchange = () => show(report.views[picker.selectedIndex]);
document.querySelector("main").append(
  element("header", "", element("h1", "", report.title), picker),
  report.framesNotShown ? element("p", "note", `${report.framesNotShown} frames of further sensors or tunings are not shown.`) : "",
  summary,
  drawings,
  listing,
  element("section", "", element("h2", "", "Settings"), facts(Object.fromEntries(report.settings))),
  element("p", "note", "Made by streamdsdt, drawn with uPlot. Clock times are UTC."),
);
show(report.views[0]);
