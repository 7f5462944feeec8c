// Times and counts, for people.

/** @param {number} micros */
function formatTime(micros) {
  const rounded = Number(micros.toPrecision(3));
  if (rounded >= 1e6) return `${rounded / 1e6} s`;
  if (rounded >= 1e3) return `${rounded / 1e3} ms`;
  return `${rounded} µs`;
}

/** @type {(count: number | undefined, noun?: string) => string} */
const formatCount = (count = 0, noun = "") => {
  const digits = count.toLocaleString("en");
  if (!noun) return digits;
  return count === 1 ? `${digits} ${noun}` : `${digits} ${noun}s`;
};

/**
 * A request's time in the kernel, in the queue, running, and waiting to be written.
 * @param {TimedRequest} request
 */
function formatParts({ start, read, span, written, isStamped }) {
  return [
    isStamped ? formatTime(read - start) : "unknown",
    formatTime(span.start - read),
    formatTime(span.time),
    written === undefined ? "unknown" : formatTime(written - span.end),
  ];
}
