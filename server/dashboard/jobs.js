// The aggregator's jobs, the newest first, and the curves of those that are ticked.

import { colour, options } from "./charts.js";
import { byId, count, element, figure, headline, trainingMetric } from "./format.js";

const COLOURS = ["--blue", "--green", "--amber", "--red", "--violet", "--muted"];
const TICKED_AT_FIRST = 3;
const LOSS = { key: "loss", title: "Loss", format: figure };

// Until the user ticks for themselves, the newest jobs that have a curve are compared.
const view = { jobs: [], status: null, chosen: null, rows: new Map() };

function ticked() {
  const scored = view.jobs.filter((job) => job.curve.length);
  return view.chosen ? scored.filter((job) => view.chosen.has(job.number)) : scored.slice(0, TICKED_AT_FIRST);
}

function drawCurves(jobs) {
  const alike = jobs.length && jobs.every((job) => job.task === jobs[0].task);
  const shared = alike ? trainingMetric(view.status, jobs[0].task) : LOSS;
  const spec = shared.key === LOSS.key ? LOSS : shared;
  byId("jobs-chart-title").textContent = `${spec.title} of the ticked jobs, by round`;
  const chart = Chart.getChart("jobs-chart") || new Chart(byId("jobs-chart"), { type: "line" });
  chart.data.datasets = [...jobs].reverse().map((job) => {
    const paint = colour(COLOURS[(job.number - 1) % COLOURS.length]);
    return {
      label: `job ${job.number}`,
      data: job.curve.map((point) => ({ x: point.round, y: point[spec.key] })),
      borderColor: paint,
      backgroundColor: paint,
      borderWidth: 2,
      pointRadius: job.curve.length < 3 ? 3 : 0,
    };
  });
  chart.options = options(spec, Math.max(1, ...jobs.map((job) => job.rounds)));
  chart.update();
}

// A row outlives the news, so that its box keeps the focus, and no click is lost.
function rowFor(number) {
  if (view.rows.has(number)) return view.rows.get(number);
  const tr = element("tr", "");
  const box = Object.assign(element("input", ""), { type: "checkbox" });
  box.setAttribute("aria-label", `Compare job ${number}`);
  box.onchange = () => {
    view.chosen = view.chosen || new Set(ticked().map((job) => job.number));
    view.chosen[box.checked ? "add" : "delete"](number);
    drawCurves(ticked());
  };
  tr.appendChild(element("td", "")).append(box);
  for (const th of [...byId("jobs").tHead.rows[0].cells].slice(1)) tr.append(element("td", "", th.className));
  view.rows.set(number, tr);
  return tr;
}

function noteOn(job) {
  const notes = [
    job.problem || job.waiting_for,
    job.withheld && `withheld: ${job.withheld}`,
    job.evaluation && "an evaluation",
    job.dropped && "its models have gone",
    job.deployment && `deployment ${job.deployment}`,
    job.submitted_by && `by ${job.submitted_by}`,
  ];
  return notes.filter(Boolean).join("; ");
}

function fill(tr, job, isTicked) {
  const { key, format } = headline(view.status, job);
  const texts = [
    job.number,
    job.state,
    job.model + (job.from ? ` from job ${job.from}` : ""),
    `${count(job.rounds)} / ${count(job.rounds_planned)}`,
    format(job[key]),
    noteOn(job),
  ];
  texts.forEach((text, i) => Object.assign(tr.cells[i + 1], { textContent: text, title: text }));
  tr.cells[2].dataset.state = job.state;
  Object.assign(tr.querySelector("input"), { checked: isTicked, disabled: !job.curve.length });
}

export function drawJobs(jobs, status) {
  const shown = jobs.length > 1 || (status.state === "idle" && status.role !== "relay");
  for (const section of document.querySelectorAll(".jobs")) section.hidden = !shown;
  if (!shown) return;
  Object.assign(view, { jobs: [...jobs].reverse(), status });
  const compared = ticked();
  const rows = view.jobs.map((job) => rowFor(job.number));
  view.jobs.forEach((job, i) => fill(rows[i], job, compared.includes(job)));
  view.rows = new Map(view.jobs.map((job, i) => [job.number, rows[i]]));
  const body = byId("jobs").tBodies[0];
  if (rows.length !== body.rows.length || rows[0] !== body.rows[0]) body.replaceChildren(...rows);
  byId("jobs-note").hidden = jobs.length > 0;
  byId("jobs-chart").closest("section").hidden = !view.jobs.some((job) => job.curve.length);
  drawCurves(compared);
}

// Each running job has this page under jobs/NUMBER/. The links are relative, as a proxy may add a prefix.
export function drawJobLinks(status) {
  const nav = byId("job-links");
  const shown = [status.job_number, ...status.running_jobs].join();
  if (nav.dataset.shown === shown) return;
  nav.dataset.shown = shown;
  const root = /\/jobs\/[^/]+\/[^/]*$/.test(location.pathname) ? "../../" : "./";
  const link = (text, href) => Object.assign(element("a", text), { href });
  const links = status.running_jobs.map((number) => {
    const one = link(`job ${number}`, `${root}jobs/${number}/`);
    if (number === status.job_number) one.setAttribute("aria-current", "page");
    return one;
  });
  nav.replaceChildren(...(root === "./" ? [] : [link("first job", root)]), ...links);
  nav.hidden = status.max_jobs < 2;
}
