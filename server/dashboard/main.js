// Asks the server for news every second, and keeps the page in step with it.

import { drawCharts } from "./charts.js";
import { drawDevices } from "./devices.js";
import { drawFleet } from "./fleet.js";
import { drawJobLinks, drawJobs } from "./jobs.js";
import { byId, bytes, count, duration, element, figure, headline, percent } from "./format.js";

const SATURATION_LIMIT = 0.05;
const SHOWN_WARNINGS = 3;
const JOBS_INTERVAL_MS = 3000;
const seen = { status: null, history: [], jobs: [], jobsAt: 0, version: "", at: Date.now() };

const put = (id, text) => (byId(id).textContent = text);

function showState(state, notice) {
  put("state", state);
  put("notice", notice);
  byId("notice").hidden = !notice;
  byId("state").dataset.state = byId("notice").dataset.state = state;
  document.body.classList.toggle("offline", state === "offline");
  document.title = `niti: ${state}`;
}

function drawWarnings(status) {
  const warned = status.workers.filter((worker) => worker.warning).slice(0, SHOWN_WARNINGS);
  const more = status.workers_warned - warned.length;
  const lines = [
    status.failure && `The job has failed: ${status.failure}.`,
    status.state === "waiting" && status.devices_offline > 0 &&
      `Offline: ${status.offline.join(", ")}${status.devices_offline > status.offline.length ? " and more" : ""}.`,
    status.warning && `${status.warning[0].toUpperCase()}${status.warning.slice(1)}.`,
    ...warned.map((worker) => `Worker ${worker.id}: ${worker.warning}.`),
    more > 0 && `${count(more)} more ${more === 1 ? "has a warning" : "have warnings"}; niti status lists them.`,
  ].filter(Boolean);
  byId("warnings").replaceChildren(...lines.map((line) => element("li", line)));
  byId("warnings").hidden = !lines.length;
}

function drawBars(id, bars) {
  const cells = bars.flatMap(({ name, share, text, tone }) => {
    const bar = Object.assign(element("progress", "", tone), { value: share || 0 });
    bar.setAttribute("aria-label", name);
    return [element("span", name), bar, element("span", text)];
  });
  byId(id).replaceChildren(...cells);
}

function drawScore(status) {
  const { key, title, format } = headline(status);
  put("accuracy-title", title);
  put("accuracy", format(status[key]));
  const notes = [`on ${seen.history.some((row) => "loss" in row) ? "test" : "held-out"} data`];
  if ("last_value_rmse" in status) {
    notes.push(`last value ${figure(status.last_value_rmse)}`, `seasonal ${figure(status.seasonal_rmse)}`);
  }
  if (status.imbalance >= 2) notes.push(`balanced ${percent(status.balanced_accuracy)}`);
  if ("mae" in status) notes.push(`MAE ${figure(status.mae)}`);
  if ("loss" in status && key !== "loss") notes.push(`loss ${status.loss.toFixed(3)}`);
  if ("threshold" in status) notes.push(`threshold ${figure(status.threshold)}`);
  put("accuracy-note", "loss" in status ? notes.join(", ") : "not measured yet");
}

function drawPrivacy(status) {
  const parts = ["secure aggregation"];
  if ("epsilon_budget" in status) {
    const spent = "epsilon" in status ? `${status.epsilon.toFixed(2)} of ` : "";
    parts.push(`epsilon ${spent}${status.epsilon_budget}`, `delta ${status.delta}`);
  }
  put("privacy", parts.join(" · "));
  byId("privacy").hidden = !status.secure_aggregation;
}

function drawTiles(status) {
  drawPrivacy(status);
  const job = `${status.model} · ${count(status.parameters)} weights · job ${status.job_number || status.job_id}`;
  put("job", `${status.role} · ${status.state === "idle" ? "no job" : job}`);
  drawScore(status);

  put("rounds", `${count(status.rounds)} / ${count(status.rounds_planned)}`);
  byId("progress").value = status.rounds / Math.max(1, status.rounds_planned);
  const notes = [];
  if (status.expected) notes.push(`${count(status.reported)} of ${count(status.expected)} updates in`);
  if (status.state === "training" && "seconds_left" in status) notes.push(`${duration(status.seconds_left)} left`);
  put("rounds-note", notes.join(", "));

  const { training, idle, lost, left, ...others } = status.workers_by_state;
  put("present", count(training + idle));
  const states = Object.entries({ training, idle, lost, left, ...others }).filter(([, workers]) => workers);
  const speed = status.samples_per_second ? [`${count(status.samples_per_second)} samples/s`] : [];
  put("present-note", [...states.map(([state, workers]) => `${count(workers)} ${state}`), ...speed].join(", "));
  drawFleet(status, states.reduce((sum, [, workers]) => sum + workers, 0));
}

function draw(status) {
  const stalled = status.state === "stalled" ? "The job is stalled: " : "";
  const reason = stalled + status.waiting_for;
  showState(status.state, reason && `${reason[0].toUpperCase()}${reason.slice(1)}.`);
  document.body.classList.toggle("relay", status.role === "relay");
  document.body.classList.toggle("idle", status.state === "idle");
  drawJobLinks(status);
  drawWarnings(status);
  drawTiles(status);
  const most = Math.max(status.float32_bytes, status.bytes_up, status.bytes_down, 1);
  const traffic = (name, size, tone) => ({ name, share: size / most, text: bytes(size), tone });
  drawBars("traffic", [
    traffic("up", status.bytes_up),
    traffic("down", status.bytes_down),
    traffic("float32", status.float32_bytes, "dim"),
  ]);
  drawBars("layers", status.layers.map((layer) => ({
    name: layer.name.replace(".weight", ""),
    share: (layer.rms * Math.sqrt(3)) / 127, // evenly spread weights fill the bar
    text: percent(layer.saturated),
    tone: layer.saturated > SATURATION_LIMIT ? "bad" : "",
  })));
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(8000) });
  if (!response.ok) throw new Error(response.statusText, { cause: response.status });
  return response.json();
}

function showOffline(error) {
  const ago = duration((Date.now() - seen.at) / 1000);
  const last = seen.status;
  if (error.cause === 404) {
    showState("over", "This job is over, and another has taken its place. This is its last report.");
  } else if (last && ["finished", "stopped"].includes(last.state)) {
    showState(last.state, "The job is over and the server has exited. This is its last report.");
  } else {
    showState("offline", `This page lost the server ${ago} ago, and is trying again. What you see may be out of date.`);
  }
}

async function refresh() {
  let status;
  let version;
  let { history } = seen;
  try {
    status = await get("api/status");
    version = [status.job_id, status.rounds, status.state].join();
    if (version !== seen.version) history = await get("api/history");
    if (version !== seen.version || Date.now() - seen.jobsAt > JOBS_INTERVAL_MS) {
      Object.assign(seen, { jobs: await get("api/jobs"), jobsAt: Date.now() });
      drawJobs(seen.jobs, status);
      const hasQueue = status.state === "idle" || seen.jobs.some((job) => job.submitted_by);
      drawDevices(await get("api/devices"), hasQueue);
    }
  } catch (error) {
    showOffline(error);
    return;
  }
  if (version !== seen.version) drawCharts(history, status);
  Object.assign(seen, { status, version, history, at: Date.now() });
  draw(status);
}

const poll = () => refresh().finally(() => setTimeout(poll, 1000));

matchMedia("(prefers-color-scheme: dark)").onchange = () => {
  if (!seen.status) return;
  drawCharts(seen.history, seen.status);
  drawJobs(seen.jobs, seen.status);
};
poll();
