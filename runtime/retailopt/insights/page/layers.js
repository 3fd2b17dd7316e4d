// What can be painted on the plan. A layer colours either floor cells or shelves.

import { colourScale, scaleTop } from "./colours.js";
import { duration, number, percent, points } from "./format.js";

const shown = (values) => values.filter((value) => value != null);

export function layersOf({ period, comparison }) {
  const { heatmap, visits, shelves } = period;
  const layer = (label, title, format, colours, values, more) => {
    const top = scaleTop(shown(values));
    return { label, title, format, values, scale: colourScale(colours, colours === "change" ? -top : 0, top), ...more };
  };
  const perVisit = (totals) => totals.map((total) => total / visits);
  const cellVisits = (cell) => `${number(heatmap.visits[cell])} of ${number(visits)} visits came here`;
  const layers = {
    traffic: layer("Traffic", "Visits that crossed each spot", percent, "blue", perVisit(heatmap.visits), {
      cells: heatmap,
      detail: cellVisits,
    }),
    dwell: layer(
      "Dwell",
      "Time per m², for the average visit",
      duration,
      "warm",
      perVisit(heatmap.dwell_s).map((seconds) => seconds / heatmap.cell_m ** 2),
      { cells: heatmap, detail: cellVisits },
    ),
  };
  if (shelves.length) {
    const rates = (name) => shelves.map((shelf) => shelf[name]?.value);
    layers.stops = layer("Stops", "Passers-by who stopped at the shelf", percent, "warm", rates("stop_rate"));
    layers.sales = layer("Sales", "Of those who stopped, how many bought", percent, "blue", rates("buy_rate"));
  }
  if (comparison) {
    const { traffic } = comparison;
    const format = (change) => `${points(change)} pts`;
    layers.change = layer("Change", "Traffic against the baseline", format, "change", traffic.change, { cells: traffic });
  }
  return layers;
}
