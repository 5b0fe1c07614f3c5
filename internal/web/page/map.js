// Draws the regions and the links between them; or, where there is one region, its nodes.

import { html, show, svg } from "./dom.js";
import { bytes, duration, plural, tones } from "./format.js";

// Up to maxInRing places stand in a ring. More stand around this node's, and past maxLabelled their links have no words.
const maxInRing = 4;
const maxLabelled = 7;

function findPlaces(status) {
  const byRegion = status.members.some((m) => m.region !== status.members[0].region);
  const places = new Map();
  for (const m of [status.byName.get(status.self), ...status.members.filter((m) => m.name !== status.self)]) {
    const name = byRegion ? m.region : m.name;
    if (!places.has(name)) places.set(name, { name, members: [], caption: byRegion ? m.name : m.region });
    places.get(name).members.push(m);
  }
  const [home, ...others] = places.values();
  return [home, ...others.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))];
}

// arrange gives each place its x and y, and returns the width that each may take.
function arrange(places, width, height) {
  const ring = places.length > maxInRing ? places.slice(1) : places;
  const room = ring === places ? width / 3.1 : (Math.min(width, 1.5 * height) * 2.1) / ring.length;
  const size = Math.min(room, width / 3.3, 160);
  const spots = ring.map((_, i) => {
    const angle = 2 * Math.PI * (i / ring.length - (ring.length === 2 ? 0.5 : ring.length === 4 ? 0.375 : 0.25));
    return [Math.cos(angle), Math.sin(angle)];
  });
  // Stretch the ring to the edges, whatever its shape.
  const stretch = (axis, length, margin) => {
    const all = spots.map((spot) => spot[axis]);
    const least = Math.min(...all), span = Math.max(...all) - least;
    return all.map((v) => (span < 0.01 ? length / 2 : margin + ((v - least) / span) * (length - 2 * margin)));
  };
  const xs = stretch(0, width, Math.max(size / 2 + 4, (width - 760) / 2)), ys = stretch(1, height, size < 70 ? 22 : 44);
  Object.assign(places[0], { x: width / 2, y: height / 2 });
  ring.forEach((place, i) => Object.assign(place, { x: xs[i], y: ys[i] }));
  return size;
}

const worst = (values) => Math.max(0, ...values);

// ownLink sums up this node's links to the members of a place.
function ownLink({ members }) {
  const reached = members.filter((m) => m.state !== "cut off");
  const sent = members.reduce((sum, m) => sum + m.rates.bytesOut, 0);
  if (reached.length === 0) return { tone: "bad", title: "cut off", words: `${bytes(worst(members.map((m) => m.figures.pending_bytes)))} waiting` };
  return {
    tone: members.every((m) => m.state === "agrees") ? "good" : "warn",
    title: duration(worst(reached.map((m) => m.rttMs))),
    words: `lag ${duration(worst(reached.map((m) => m.lagMs)))} · ${bytes(sent)}/s`,
    busy: members.some((m) => m.rates.out + m.rates.in > 0),
  };
}

// farLink tells of two other places what their members say: whom they cannot reach. The demo knows their figures too.
function farLink(a, b, figures) {
  const pairs = [[a, b], [b, a]].flatMap(([from, to]) =>
    from.members.filter((m) => m.state !== "cut off").flatMap((m) => to.members.map((other) => ({ from: m, to: other }))));
  const broken = pairs.filter(({ from, to }) => from.missing?.includes(to.name)).length;
  const known = figures.find((f) => a.members.some((m) => m.name === f.from) && b.members.some((m) => m.name === f.to));
  if (known ? !known.up : broken > 0 && broken === pairs.length) return { tone: "bad", title: "cut off" };
  if (known) return { tone: "good", title: duration(known.rttMs), words: `lag ${duration(known.lagMs)}` };
  return { tone: pairs.length === 0 ? "unknown" : broken > 0 ? "warn" : "good", faint: true };
}

function findLinks(places, figures) {
  const links = places.slice(1).map((place) => ({ a: places[0], b: place, ...ownLink(place) }));
  const isAway = (place) => place.members.every((m) => m.state === "cut off");
  places.slice(1).forEach((a, i) => {
    for (const b of places.slice(i + 2)) {
      const link = { a, b, ...farLink(a, b, figures) };
      // In a crowd, draw only the trouble that this node's own links do not show. Where links cross, words would collide.
      if (places.length <= maxInRing || (link.tone === "bad" && !isAway(a) && !isAway(b))) {
        links.push(places.length === 3 ? link : { ...link, title: undefined });
      }
    }
  });
  return links;
}

function drawPlace(place, isHome, size) {
  const states = place.members.map((m) => m.state);
  const tone = states.every((s) => s === "cut off") ? "bad" : states.every((s) => s === "agrees") ? "good" : "warn";
  const shape = size >= 90 || isHome ? "" : size >= 28 ? "small" : "tiny";
  return html("div", {
    class: `place ${tone} ${shape} ${isHome ? "home" : ""}`, title: place.name,
    style: `left:${place.x}px;top:${place.y}px;width:${shape === "" ? Math.max(size, 96) : size}px`,
  },
  html("b", {}, html("bdi", {}, place.name)),
  html("span", { class: "dots" },
    place.members.map((m) => html("i", { class: tones[m.state], title: m.name })),
    place.members.length === 1 && html("small", {}, place.caption)),
  place.members.length > 1 && html("small", {}, plural(place.members.length, "node")));
}

export function drawMap(element, status, farFigures) {
  const places = findPlaces(status);
  element.closest("main").classList.toggle("few", places.length <= 2);
  const { clientWidth: width, clientHeight: height } = element;
  const size = arrange(places, width, height);
  const links = findLinks(places, farFigures);
  const roomy = places.length <= maxInRing || width > 560;
  show(element,
    svg("svg", { width, height }, links.map(({ a, b, tone, busy, faint }) =>
      svg("g", { class: `link ${tone} ${faint ? "faint" : ""}` },
        svg("path", { d: `M${a.x} ${a.y}L${b.x} ${b.y}` }),
        busy && svg("path", { class: "flow", d: `M${a.x} ${a.y}L${b.x} ${b.y}` })))),
    places.map((place, i) => drawPlace(place, i === 0, size)),
    places.length <= maxLabelled && roomy && links.filter((link) => link.title).map(({ a, b, tone, title, words }) =>
      html("div", { class: `label ${tone}`, style: `left:${(a.x + b.x) / 2}px;top:${(a.y + b.y) / 2}px` },
        html("b", {}, title), words && places.length <= maxInRing && html("small", {}, words))));
}
