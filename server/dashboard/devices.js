// The aggregator's inventory of devices, and its deployments.

import { byId, count, duration, element } from "./format.js";

const SHOWN = 200;
const view = { list: null };

const ago = (seconds) =>
  (seconds < 172800 ? `${duration(Math.max(0, seconds))} ago` : `${Math.round(seconds / 86400)} days ago`);
const modelOf = ({ job, round }) => `job ${job}, round ${round}`;

function row(cells) {
  const tr = element("tr", "");
  for (const [text, state] of cells) {
    const cell = Object.assign(tr.appendChild(element("td", text)), { title: text });
    if (state) cell.dataset.state = state;
  }
  return tr;
}

function heldText(device) {
  const held = device.deployment ? modelOf(device) : "–";
  if (device.model_state === "pending") {
    return `${held} (awaits deployment ${device.wanted_deployment})`;
  }
  if (device.model_state === "ahead") return `${held} (ahead)`;
  return device.model_state === "unknown" ? "not reported" : held;
}

function cellsOf(device, now) {
  const expiry = device.certificate_expires_at;
  return [
    [device.id],
    [device.state, device.state],
    [heldText(device), device.model_state],
    [device.tags.join(" ")],
    [device.relay],
    [device.version || "older"],
    [device.backend],
    [ago(now - device.last_seen_at)],
    [expiry ? new Date(1000 * expiry).toISOString().slice(0, 10) : "–", expiry && expiry < now ? "failed" : ""],
    [[device.reason, device.problem].filter(Boolean).join("; ")],
  ];
}

function renderDevices() {
  const { devices, total, offline, more, now } = view.list;
  const wanted = byId("device-filter").value.toLowerCase();
  const words = (device) => [device.id, device.state, device.model_state, device.relay, ...device.tags];
  const matches = devices.filter((device) => words(device).join(" ").toLowerCase().includes(wanted));
  byId("devices").tBodies[0].replaceChildren(...matches.slice(0, SHOWN).map((device) => row(cellsOf(device, now))));
  const notes = [`${count(total)} known, ${count(offline)} offline.`];
  if (wanted && !matches.length) notes.push("None here matches.");
  if (more || matches.length > SHOWN) notes.push("Those in trouble are shown first; niti devices lists them all.");
  byId("devices-note").textContent = notes.join(" ");
}

function renderDeployments({ deployments, now }) {
  const rows = [...deployments].reverse().map((one) => row([
    [one.number],
    [modelOf(one)],
    [one.devices || "all"],
    [ago(now - one.deployed_at)],
    [one.deployed_by || "its job"],
    one.active
      ? [`${count(one.devices_holding)} of ${count(one.devices_wanting)}`,
        one.devices_holding < one.devices_wanting ? "pending" : "finished"]
      : ["replaced", "left"],
  ]));
  byId("deployments").tBodies[0].replaceChildren(...rows);
}

byId("device-filter").oninput = renderDevices;

// One job's own table says it all, so these are for an aggregator that has a queue.
export function drawDevices(list, hasQueue) {
  view.list = list;
  byId("devices").closest("section").hidden = !hasQueue || !list.total;
  byId("deployments").closest("section").hidden = !hasQueue || !list.deployments.length;
  renderDevices();
  renderDeployments(list);
}
