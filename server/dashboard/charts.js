// Accuracy and loss by round.

import { byId, percent } from "./format.js";

const CHARTS = [
  { id: "accuracy-chart", key: "accuracy", label: percent, tick: (value) => `${+(100 * value).toFixed(1)}%` },
  { id: "loss-chart", key: "loss", label: (value) => value.toFixed(3), tick: (value) => +value.toFixed(3) },
];

const SERIES = [
  { label: "test", prefix: "", colour: "--blue", borderWidth: 2.5 },
  { label: "held out", prefix: "validation_", colour: "--green", borderWidth: 2 },
  { label: "training", prefix: "training_", colour: "--muted", borderWidth: 1, borderDash: [4, 3] },
];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

function options({ label, tick }, planned) {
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
          label: (item) => `${item.dataset.label}: ${label(item.parsed.y)}`,
        },
      },
    },
  };
}

export function drawCharts(history, planned) {
  const last = history.length ? history[history.length - 1].round : 0;
  for (const spec of CHARTS) {
    const chart = Chart.getChart(spec.id) || new Chart(byId(spec.id), { type: "line" });
    const datasets = SERIES.map((series) => {
      const key = series.prefix + spec.key;
      const data = history.filter((row) => key in row).map((row) => ({ x: row.round, y: row[key] }));
      const old = chart.data.datasets.find((dataset) => dataset.label === series.label) || {};
      const paint = colour(series.colour);
      const pointRadius = data.length < 3 ? 3 : 0;
      return Object.assign(old, series, { data, pointRadius, borderColor: paint, backgroundColor: paint });
    });
    chart.data.datasets = datasets.filter((dataset) => dataset.data.length);
    // A long job's first rounds would be a speck on an axis that ran to its end.
    chart.options = options(spec, Math.min(planned, Math.max(10, 2 * last)));
    chart.update();
  }
}
