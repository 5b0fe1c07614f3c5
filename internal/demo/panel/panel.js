// The demo's panel: it cuts and heals regions, writes in them, and shows what each holds.

import { html, show } from "../page/dom.js";

const pollMs = 200;
const greetings = { "us-west": ["howdy", "hey"], "eu-central": ["moin", "hallo"], "ap-southeast": ["kia-ora", "gday"] };

// mount adds the panel to the page. ask is the page's way to fetch JSON.
export function mount(ask) {
  let sites = [];
  const regions = html("div", { class: "regions" });
  const said = html("p", { class: "said", role: "status" }, "Each button runs one command on that region's node.");
  const card = html("section", { class: "card", id: "panel" },
    html("h2", {}, "Try it"), html("p", {}, "Cut a region off, write on both sides, then heal it."), regions, said);
  const style = html("link", { rel: "stylesheet", href: "demo/panel.css" });
  style.addEventListener("load", () => document.getElementById("atlas").after(card));
  document.head.append(style);

  function drawSite(site) {
    const button = (action, text) =>
      html("button", { "data-region": site.region, "data-action": action, "aria-label": `${text}: ${site.region}` }, text);
    const value = (key) => {
      const differs = sites.some((other) => !other.error && other[key] !== site[key]);
      return html("div", { class: `value ${key} ${differs ? "warn" : ""}`, title: site.error ?? site[key] }, site.error ? "?" : site[key] || "–");
    };
    return html("div", { class: `region ${site.cut ? "bad" : ""}` },
      html("b", {}, site.region),
      value("visits"), button("incr", "INCR visits"),
      value("greeting"), button("set", "SET greeting"),
      site.cut ? button("heal", "Heal") : button("cut", "Cut off"),
      site.error && html("small", {}, site.error));
  }

  async function poll() {
    try {
      sites = await ask("demo/state");
      show(regions, sites.map(drawSite));
    } catch (error) {
      // The page's headline tells of it. To ask again after a refusal would be to guess a password.
      if (error.status === 401 || error.status === 403) return;
    }
    setTimeout(poll, pollMs);
  }

  regions.addEventListener("click", async ({ target }) => {
    const { region, action } = target.dataset;
    if (!action) return;
    const greeting = greetings[region].find((word) => word !== sites.find((site) => site.region === region).greeting);
    const query = action === "set" ? `?greeting=${greeting}` : "";
    show(said, await ask(`demo/${region}/${action}${query}`, { method: "POST" }).catch((error) => `That failed: ${error.message}`));
  });

  poll();
  return { farLinks: () => sites.flatMap((site) => site.links ?? []) };
}
