// A model's most telling figure, and its loss, by round.
import { byId, headline } from "./format.js";

const SERIES = [
  { label: "test", prefix: "", colour: "--blue", borderWidth: 2.5 },
  { label: "held out", prefix: "validation_", colour: "--green", borderWidth: 2 },
  { label: "training", prefix: "training_", colour: "--muted", borderWidth: 1, borderDash: [4, 3] },
];

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export function options({ key, format }, planned) {
  const tick = (value) => (key === "accuracy" ? `${+(100 * value).toFixed(1)}%` : +value.toPrecision(4));
  const grid = { color: colour("--line"), borderColor: colour("--line") };
  const color = colour("--muted");
  return {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: "nearest", axis: "x", intersect: false },
    scales: {
      x: { type: "linear", min: 0, max: planned, grid, ticks: { color, precision: 0, maxTicksLimit: 8 } },
      y: { grid, ticks: { color, callback: tick, maxTicksLimit: 6 } },
    },
    plugins: {
      legend: { align: "end", labels: { color, boxWidth: 18, boxHeight: 0 } },
      tooltip: {
        callbacks: {
          title: (items) => `round ${items[0].parsed.x}`,
          label: (item) => `${item.dataset.label}: ${format(item.parsed.y)}`,
        },
      },
    },
  };
}

export function drawCharts(history, status) {
  const main = { id: "accuracy-chart", ...headline(status) };
  byId("accuracy-chart-title").textContent = `${main.title} by round`;
  byId(main.id).setAttribute("aria-label", `${main.title} by round`);
  byId(main.id).closest("section").hidden = main.key === "loss";
  const last = history.length ? history[history.length - 1].round : 0;
  for (const spec of [main, { id: "loss-chart", key: "loss", format: (value) => value.toFixed(3) }]) {
    const chart = Chart.getChart(spec.id) || new Chart(byId(spec.id), { type: "line" });
    // With noise, workers tell no scores of their training.
    const shown = SERIES.filter((series) => series.prefix !== "training_" || !("epsilon" in status));
    const datasets = shown.map((series) => {
      const key = series.prefix + spec.key;
      const data = history.filter((row) => key in row).map((row) => ({ x: row.round, y: row[key] }));
      const old = chart.data.datasets.find((dataset) => dataset.label === series.label) || {};
      const paint = colour(series.colour);
      const pointRadius = data.length < 3 ? 3 : 0;
      return Object.assign(old, series, { data, pointRadius, borderColor: paint, backgroundColor: paint });
    });
    chart.data.datasets = datasets.filter((dataset) => dataset.data.length);
    // A long job's first rounds would be a speck on an axis that ran to its end.
    chart.options = options(spec, Math.min(status.rounds_planned, Math.max(10, 2 * last)));
    chart.update();
  }
}
