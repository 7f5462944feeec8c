// Numbers and times, for people.

const grouped = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const count = grouped.format;
export const compact = short.format;

/** @param {number} amount @param {string} noun */
export function counted(amount, noun) {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** In the largest unit that fits. @param {number} amount @param {[string, number][]} units */
function scaled(amount, units) {
  const [name, step] = units.findLast(([, least]) => Math.abs(amount) >= least) ?? units[0];
  return `${threeDigits.format(amount / step)} ${name}`;
}

/** @param {number} bytes */
export function size(bytes) {
  return scaled(bytes, [
    ["B", 1],
    ["kB", 1e3],
    ["MB", 1e6],
    ["GB", 1e9],
  ]);
}

/** @param {number} micros */
export function duration(micros) {
  return scaled(micros, [
    ["µs", 1],
    ["ms", 1e3],
    ["s", 1e6],
    ["min", 6e7],
    ["h", 36e8],
    ["d", 864e8],
  ]);
}

/** @param {number} ms What PTTL gives. */
export function timeToLive(ms) {
  return ms >= 0 ? duration(ms * 1000) : "–";
}

/** The local date and time, to the millisecond. @param {number} unixMs */
export function moment(unixMs) {
  const local = new Date(unixMs - new Date(unixMs).getTimezoneOffset() * 60_000);
  return Number.isNaN(local.getTime()) ? "–" : local.toISOString().replace("T", " ").slice(0, -1);
}
