// Draws this node's figures, and the tables of links and of nodes.

import { html, show, svg } from "./dom.js";
import { bytes, count, duration, perSecond, plural, tones } from "./format.js";

// A graph of lag is at least this tall, so that a healthy link lies flat.
const leastGraphMs = 500;

const bar = (fraction) => html("span", { class: "bar" }, html("i", { style: `width:${Math.min(fraction, 1) * 100}%` }));

const tile = (title, value, ...more) => html("div", { class: "card tile" }, html("h2", {}, title), html("b", {}, value), more);

const small = (text) => html("small", {}, text);

export function drawTiles(element, status) {
  const { memory, memoryLimit, strong } = status;
  const total = (figure) => status.members.reduce((sum, m) => sum + (m.figures[figure] ?? 0), 0);
  show(element,
    tile("Memory", bytes(memory),
      small(`${bytes(status.dataset)} of data · ${memoryLimit > 0 ? `limit ${bytes(memoryLimit)}` : "no limit"}`),
      memoryLimit > 0 && bar(memory / memoryLimit)),
    tile("Keys", status.keys === null ? "–" : count(status.keys), small(plural(status.tombstones, "tombstone"))),
    tile("Repairs", count(total("repairs")), small(`${plural(total("repaired_keys"), "key")} mended · ${bytes(total("repair_bytes"))}`)),
    tile("Conflicts", count(status.conflicts), small("settled by last write")),
    strong && tile("Strong keys' leader", strong.leader || "none", small(`term ${strong.term}`)));
}

// table takes columns of [heading, classes, cell]. Those of class "more" are left out on a phone.
function table(columns, rows) {
  return html("div", { class: "scroll", tabindex: 0 }, html("table", {},
    html("thead", {}, html("tr", {}, columns.map(([heading, classes]) => html("th", { class: classes, scope: "col" }, heading)))),
    html("tbody", {}, rows.map((row) => html("tr", {}, columns.map(([, classes, cell]) => html("td", { class: classes }, cell(row))))))));
}

function graph(values, slots) {
  const top = Math.max(leastGraphMs, ...values);
  const points = values.map((v, i) => `${slots - values.length + i},${17 - (16 * v) / top}`);
  return svg("svg", { class: "graph", viewBox: `0 0 ${slots} 18`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path", { d: `M0 17H${slots}` }), svg("polyline", { points: points.join(" ") }));
}

const state = (m) => html("span", { class: `state ${tones[m.state]}` }, m.state);

const ifReached = (cell) => (m) => (m.state === "cut off" ? "–" : cell(m));

const inOrder = (members) => members.toSorted((a, b) =>
  a.region.localeCompare(b.region, "en", { numeric: true }) || a.name.localeCompare(b.name, "en", { numeric: true }));

export function drawLinks(element, status, slots) {
  // Trouble comes first.
  const rank = (m) => Object.keys(tones).indexOf(m.state);
  const peers = inOrder(status.members).filter((m) => m.name !== status.self).sort((a, b) => rank(b) - rank(a));
  element.hidden = peers.length === 0;
  show(element, html("h2", {}, "Links from this node"), table([
    ["To", "name", (m) => m.name],
    ["Replica", "", state],
    ["Round trip", "figure", ifReached((m) => duration(m.rttMs))],
    ["Lag", "figure", (m) => duration(m.lagMs)],
    ["", "more", (m) => graph(m.lags, slots)],
    ["Waiting", "figure more", (m) => bytes(m.figures.pending_bytes)],
    ["Traffic out", "figure", (m) => `${bytes(m.rates.bytesOut)}/s`],
    ["Writes out", "figure more", (m) => perSecond(m.rates.out)],
    ["Writes in", "figure more", (m) => perSecond(m.rates.in)],
    ["Repairs", "figure more", (m) => count(m.figures.repairs)],
  ], peers));
}

export function drawNodes(element, status) {
  const remarks = (m) => [
    m.name === status.self && "this node",
    m.name === status.strong?.leader && "leads strong keys",
    m.leaving && "leaving",
    m.filling > 0 && `copying ${plural(m.filling, "partition")}`,
    m.missing && `cannot reach ${m.missing.length > 2 ? plural(m.missing.length, "node") : m.missing.join(" or ")}`,
  ].filter(Boolean).join(" · ");
  const copies = status.factor > 0 ? `replication factor ${status.factor}` : "every node holds every key";
  show(element, html("h2", {}, "Nodes", small(copies)), table([
    ["Node", "name", (m) => m.name],
    ["Region", "name plain", (m) => m.region],
    ["Address", "more", (m) => m.address || "–"],
    ["Share of the ring", "", (m) => [bar(m.share), `${(100 * m.share).toFixed(m.share === 1 ? 0 : 1)}%`]],
    ["Clock skew", "figure more", (m) => (m.name === status.self ? "–" : ifReached(() => duration(Math.round(m.skewMs) || 0))(m))],
    ["", "remarks more", remarks],
  ], inOrder(status.members)));
}
