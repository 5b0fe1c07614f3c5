// Turns figures into words.

const short = (n) => (n >= 10 || n === 0 ? Math.round(n).toLocaleString("en") : n.toFixed(1));

export const count = (n) => Math.round(n).toLocaleString("en");

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export const perSecond = (n) => `${short(n)}/s`;

export function bytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let i = 0;
  for (; n >= 1000 && i < units.length - 1; i++) n /= 1024;
  return `${i === 0 ? Math.round(n) : short(n)}\u00a0${units[i]}`;
}

export function duration(ms) {
  if (ms < 0) return `−${duration(-ms)}`;
  const [size, unit] = [[86400e3, "d"], [3600e3, "h"], [60e3, "min"], [1e3, "s"]].find(([size]) => ms >= size) ?? [1, "ms"];
  return `${short(ms / size)} ${unit}`;
}

// tones gives the class that colours each state of a member.
export const tones = { agrees: "good", "catching up": "warn", "cut off": "bad" };
