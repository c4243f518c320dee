// The table of workers: sorted, filtered and shown a page at a time.

import { byId, count, duration, element, figure, percent, trainingMetric } from "./format.js";

const PAGE = 25;
const COLUMNS = [
  { key: "id", title: "Worker" },
  { key: "state", title: "State" },
  { key: "backend", title: "Back end" },
  { key: "relay", title: "Relay" },
  { key: "samples", title: "Samples", format: count },
  { key: "samples_per_second", title: "Samples/s", format: count },
  { key: "updates", title: "Updates", format: count },
  { key: "accuracy", title: "Accuracy", format: percent },
  { key: "rmse", title: "RMSE", format: figure },
  { key: "f1", title: "F1", format: figure },
  { key: "map50", title: "mAP50", format: figure },
  { key: "mean_iou", title: "Mean IoU", format: figure },
  { key: "loss", title: "Mean score", format: figure },
  { key: "last_seen_seconds", title: "Last seen", format: (seconds) => `${duration(seconds)} ago` },
  { key: "missed", title: "Last missed" },
];
const collator = new Intl.Collator("en", { numeric: true });

// Until a column is chosen, lost workers come first.
const view = { workers: [], total: 0, column: null, direction: 1, page: 0 };

function compare(a, b) {
  const byName = collator.compare(a.id, b.id);
  if (!view.column) return (b.state === "lost") - (a.state === "lost") || byName;
  const { key, format } = view.column;
  const order = format ? (a[key] || 0) - (b[key] || 0) : collator.compare(a[key], b[key]);
  return view.direction * order || byName;
}

function row(worker, columns) {
  const tr = element("tr", "");
  for (const { key, format } of columns) {
    const text = format ? format(worker[key]) : worker[key];
    const cell = tr.appendChild(element("td", text, format ? "number" : ""));
    if (!format) cell.title = text;
    if (key === "state") cell.dataset.state = text;
  }
  return tr;
}

function render() {
  const unused = ({ key }) =>
    (key === "loss" && view.metric !== key) ||
    (key.startsWith("samples") && view.masked) ||
    (["relay", "accuracy", "rmse", "f1", "map50", "mean_iou", "loss"].includes(key) &&
      !view.workers.some((worker) => worker[key]));
  for (const column of COLUMNS) {
    column.header.hidden = unused(column);
    const order = view.direction > 0 ? "ascending" : "descending";
    column.header.setAttribute("aria-sort", column === view.column ? order : "none");
  }
  const wanted = byId("filter").value.toLowerCase();
  const matches = view.workers
    .filter((w) => [w.id, w.state, w.backend, w.relay, w.missed].join(" ").toLowerCase().includes(wanted))
    .sort(compare);
  const pages = Math.max(1, Math.ceil(matches.length / PAGE));
  view.page = Math.min(view.page, pages - 1);
  const first = view.page * PAGE;
  const shown = matches.slice(first, first + PAGE);
  const columns = COLUMNS.filter((column) => !column.header.hidden);
  byId("fleet").tBodies[0].replaceChildren(...shown.map((worker) => row(worker, columns)));

  let note = `${count(first + 1)}–${count(first + shown.length)} of ${count(matches.length)}`;
  if (!matches.length) note = wanted ? "No worker matches." : "No worker has joined yet.";
  if (view.total > view.workers.length) note += ` (of ${count(view.total)}, those in trouble first)`;
  byId("fleet-note").textContent = note;
  byId("pager").hidden = pages === 1;
  byId("previous").disabled = view.page === 0;
  byId("next").disabled = view.page === pages - 1;
}

const change = (edit) => () => {
  edit();
  render();
};

for (const column of COLUMNS) {
  column.header = byId("fleet").tHead.rows[0].appendChild(element("th", "", column.format ? "number" : ""));
  column.header.appendChild(element("button", column.title)).onclick = change(() => {
    Object.assign(view, { direction: view.column === column ? -view.direction : 1, column, page: 0 });
  });
}
byId("filter").oninput = change(() => (view.page = 0));
byId("previous").onclick = change(() => view.page--);
byId("next").onclick = change(() => view.page++);

export function drawFleet(status, total) {
  const { workers, secure_aggregation: masked } = status;
  Object.assign(view, { workers, metric: trainingMetric(status).key, masked, total });
  render();
}
