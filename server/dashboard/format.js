// Numbers as people read them, and the one way that text gets onto the page.

export const count = (value) => Math.round(value).toLocaleString("en-US");

export const percent = (share) => (share === undefined ? "–" : `${(100 * share).toFixed(2)}%`);

export const figure = (value) => (value === undefined ? "–" : `${Number(value.toPrecision(4))}`);

// The metrics that sum up a task's models, the most telling first. A queued job may name no task.
function headlinesOf(status, task) {
  const own = status.headlines.filter((metric) => metric.task === task);
  const metrics = own.length ? own : status.headlines.slice(0, 1);
  return metrics.map((metric) => ({ ...metric, format: metric.is_share ? percent : figure }));
}

// The metric that workers measure as they train, and so one that every job of the task has.
export const trainingMetric = (status, task = status.task) => headlinesOf(status, task).pop();

// The most telling metric that a job has. Without `job`, it is the one that the status is about.
export const headline = (status, job = status) =>
  headlinesOf(status, job.task).find(({ key }) => key in job) || trainingMetric(status, job.task);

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
