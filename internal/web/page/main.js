// Asks the node for its status twice a second, and draws it.

import { html, show } from "./dom.js";
import { duration } from "./format.js";
import { drawMap } from "./map.js";
import { drawLinks, drawNodes, drawTiles } from "./tables.js";

const pollMs = 500;
const patienceMs = 4000;
// Rates are over rateSamples, and graphs over keptSamples.
const rateSamples = 5;
const keptSamples = 60;

const byId = (id) => document.getElementById(id);

let samples = [];
let heardAt;
// panel is the demo's, or undefined.
let panel;

// ask fetches JSON from beside the page. It leaves out any password in the page's address, which fetch would refuse.
async function ask(path, options = {}) {
  const reply = await fetch(new URL(path, location.origin + location.pathname), { ...options, signal: AbortSignal.timeout(patienceMs) });
  if (!reply.ok) throw Object.assign(new Error((await reply.text()).trim()), { status: reply.status });
  return reply.json();
}

// remember keeps a status, and gives its members their rates and the history of their lag.
function remember(status) {
  if (samples.at(-1)?.uptimeMs > status.uptimeMs) samples = []; // The node has restarted.
  status.byName = new Map(status.members.map((m) => [m.name, m]));
  samples = [...samples.slice(1 - keptSamples), status];
  const earlier = samples.at(-rateSamples) ?? samples[0];
  const seconds = (status.uptimeMs - earlier.uptimeMs) / 1000;
  for (const m of status.members) {
    const before = earlier.byName.get(m.name)?.figures ?? m.figures;
    const rate = (figure) => (seconds > 0 && Math.max(m.figures[figure] - before[figure], 0) / seconds) || 0;
    m.rates = { bytesOut: rate("delta_bytes_sent"), out: rate("deltas_sent"), in: rate("deltas_received") };
    m.lags = samples.map((s) => s.byName.get(m.name)?.lagMs ?? 0);
  }
}

function drawVerdict({ tone, title, detail, notes = [] }) {
  document.title = `${title} · Godwit`;
  byId("verdict").className = tone;
  show(byId("verdict"),
    html("span", { class: "sign", "aria-hidden": "true" }),
    html("div", {}, html("h1", {}, title), html("p", {}, detail), notes.map((note) => html("p", { class: "note" }, note))));
}

function draw(status) {
  document.body.classList.remove("lost");
  document.querySelector("main").hidden = false;
  show(byId("source"), "As seen by ", html("b", {}, status.self), ` · ${status.version} · up ${duration(status.uptimeMs)}`);
  drawVerdict(status.verdict);
  drawMap(byId("map"), status, panel?.farLinks() ?? []);
  drawTiles(byId("tiles"), status);
  drawLinks(byId("links"), status, keptSamples);
  drawNodes(byId("nodes"), status);
}

function drawLoss(title, why) {
  document.body.classList.add("lost");
  const age = heardAt ? ` What is shown below is from ${heardAt.toLocaleTimeString()}.` : "";
  drawVerdict({ tone: "unknown", title, detail: why + age });
}

async function poll() {
  let status;
  try {
    status = await ask("page/status.json");
    // The controls refuse a page that was not opened at a loopback address.
    if (status.controls) panel ??= (await import("../demo/panel.js").catch(() => undefined))?.mount(ask);
  } catch (error) {
    if (error.status === 401 || error.status === 403) {
      // To ask again would be to guess a password.
      drawLoss("The node no longer lets this page in", `It says: ${error.message}. Reload to sign in.`);
      return;
    }
    const why = error.status ? `The answer was HTTP ${error.status}` : "It has stopped, is busy, or cannot be reached";
    drawLoss(`Lost contact with ${samples.at(-1)?.self ?? "the node"}`, `${why}. This page keeps trying.`);
  }
  setTimeout(poll, pollMs);
  if (status) {
    heardAt = new Date();
    remember(status);
    draw(status);
  }
}

addEventListener("resize", () => samples.length > 0 && drawMap(byId("map"), samples.at(-1), panel?.farLinks() ?? []));
poll();
