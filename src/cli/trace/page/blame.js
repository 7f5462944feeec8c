// Finds what made a turn slow.

/** @typedef {{name: string, phase: string, key?: string, lane: Lane, time: number}} Culprit */

/**
 * The work that took most of `outer`. One client's calls of one command count together, and
 * a transaction or script passes the blame to what took most of it.
 * @param {Bar} outer
 * @returns {Culprit}
 */
function blame(outer) {
  /** @type {Map<string, Span[]>} */
  const groups = new Map();
  for (const span of outer.inside) {
    const id = `${span.name} ${span.args.client}`;
    if (!groups.has(id)) groups.set(id, []);
    groups.get(id)?.push(span);
  }
  const total = (/** @type {Span[]} */ spans) => sum(spans, (span) => span.time);
  const spans = greatest([...groups.values()], total);
  const worst = greatest(spans, (span) => span.time);
  const name = spans.length > 1 ? `${worst.name} × ${spans.length}` : worst.name;
  const culprit = {
    name,
    phase: worst.phase,
    key: worst.args.key,
    lane: worst.lane,
    time: total(spans),
  };
  const inner = worst.inside.length ? blame(worst) : undefined;
  if (inner && inner.time > worst.time / 2)
    return { ...culprit, name: `${name} → ${inner.name}`, key: inner.key };
  const job = worst.notes.find((note) => (note.detail.took ?? 0) > worst.time / 2);
  return job ? { ...culprit, name: `${name} → ${job.name}` } : culprit;
}

/**
 * As `blame`, unless more of the turn lies between its spans, as when the system ran another process.
 * @param {Turn} turn
 * @returns {Omit<Culprit, "lane"> & {lane?: Lane}}
 */
function blameTurn(turn) {
  const culprit = blame(turn);
  const time = turn.time - sum(turn.inside, (span) => span.time);
  return time > culprit.time
    ? { name: "time between the recorded spans", phase: "other", time }
    : culprit;
}
