// Numbers as people read them, and the one way that text gets onto the page.

export const count = (value) => Math.round(value).toLocaleString("en-US");

export const percent = (share) => (share === undefined ? "–" : `${(100 * share).toFixed(2)}%`);

export const figure = (value) => (value === undefined ? "–" : `${Number(value.toPrecision(4))}`);

// What tells most about a model of each task. Without labels, anomalies have only their loss.
export function headline(status) {
  if (status.task === "regress") return { key: "rmse", title: "RMSE", format: figure };
  if (status.task !== "anomaly") return { key: "accuracy", title: "Accuracy", format: percent };
  if ("auc" in status) return { key: "auc", title: "AUC", format: figure };
  return { key: "loss", title: "Mean score", format: figure };
}

export function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(size, 1)) / 3));
  return `${(size / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export const byId = (id) => document.getElementById(id);

// Workers choose their own names, so text is never parsed as markup.
export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
