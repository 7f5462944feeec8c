// Turns Chrome trace events into what the page shows: spans, lanes, turns, requests and totals.
// All times are in microseconds.

/**
 * @typedef {{client?: number, bytes_in?: number, bytes_out?: number, key?: string, name?: string}} Args
 * @typedef {Partial<Record<"input" | "output" | "turn" | "timeout" | "ready" | "kernel" | "queue"
 *   | "due_in" | "took", number>>} Detail
 * @typedef {{name: string, cat?: string, ph: string, ts: number, dur: number, tid: number,
 *   args: Args, detail?: Detail}} TraceEvent
 * @typedef {{traceEvents: TraceEvent[], detail?: {turns: number, latest_from: number},
 *   otherData: {dropped_events: number}}} Trace
 *
 * @typedef {{start: number, end: number}} Interval
 * @typedef {Interval & {name: string, phase: string, time: number, inside: Span[]}} Bar
 * @typedef {{name: string, at: number, lane: Lane, detail: Detail}} Note
 *   A client that a poll left in line, or a job that the timers stepped.
 * @typedef {Bar & {lane: Lane, args: Args, detail: Detail, notes: Note[], parent?: Span,
 *   request?: TimedRequest}} Span
 * @typedef {Bar & {number: number, commands: number, poll?: Span}} Turn
 * @typedef {Interval & {span: Span, read: number, isStamped: boolean, written?: number}} TimedRequest
 *   It lasts from its arrival until its reply is written.
 * @typedef {{name: string, spans: Span[], requests: TimedRequest[]}} Lane
 * @typedef {ReturnType<typeof buildModel>} Model
 */

// A command or timer that lasts this long is marked as holding everyone up.
const SLOW = 1000;
// The lane of the loop's own work. Every other lane is a client's.
const LOOP_THREAD = 1;

/** @param {Trace} trace */
function buildModel(trace) {
  const { spans, lanes } = readEvents(trace.traceEvents);
  const outermost = nest(spans);
  const start = spans[0]?.start ?? 0;
  const end = Math.max(outermost.at(-1)?.end ?? 0, start + 1);
  const { turns, gaps } = splitIntoTurns(outermost);
  const clients = [...lanes].filter(([id]) => id !== LOOP_THREAD).map(([, lane]) => lane);
  for (const lane of clients) findRequests(lane, gaps);
  // The older turns were kept for being slow, so totals that counted them would mislead.
  const latest = { start: Math.max(trace.detail?.latest_from ?? 0, start), end };
  return {
    start,
    end,
    latest,
    spans,
    turns,
    gaps,
    outermost,
    clients,
    turnCount: trace.detail?.turns ?? turns.length,
    slowest: [...turns].sort((a, b) => b.time - a.time).slice(0, 10),
    stalls: outermost.filter(isSlow),
    dropped: trace.otherData.dropped_events,
  };
}

/** @param {TraceEvent[]} events */
function readEvents(events) {
  /** @type {Map<number, Lane>} */
  const lanes = new Map();
  /** @type {Span[]} */
  const spans = [];
  /** @type {Record<string, Span | undefined>} */
  const lastOf = {};
  for (const { name, cat, ph, ts, dur, tid, args, detail = {} } of events) {
    if (name === "thread_name") lanes.set(tid, { name: args.name ?? "", spans: [], requests: [] });
    const lane = lanes.get(tid);
    if (!lane) continue;
    if (ph === "X") {
      const phase = cat === "command" ? "command" : name;
      /** @type {Span} */
      const span = {
        name: name.replace("|", " "),
        phase,
        start: ts,
        end: ts + dur,
        time: dur,
        lane,
        args,
        detail,
        inside: [],
        notes: [],
      };
      spans.push(span);
      lane.spans.push(span);
      lastOf[phase] = span;
    } else if (cat === "ready" || cat === "job") {
      lastOf[cat === "ready" ? "poll" : "timers"]?.notes.push({ name, at: ts, lane, detail });
    }
  }
  return { spans, lanes };
}

/** @type {<T>(items: T[], measure: (item: T) => number) => number} */
const sum = (items, measure) => items.reduce((total, item) => total + measure(item), 0);

/** @type {<T>(items: T[], measure: (item: T) => number) => T} */
const greatest = (items, measure) =>
  items.reduce((best, item) => (measure(item) > measure(best) ? item : best), items[0]);

/**
 * One moment in which the system ran another process can outweigh a thousand spans in a mean.
 * @param {Bar[]} spans
 */
function medianTime(spans) {
  const times = Float64Array.from(spans, (span) => span.time).sort();
  return times[Math.floor((times.length - 1) / 2)] ?? 0;
}

/**
 * Reads and writes never wait, so a long one mostly means that the system ran another process.
 * @param {{phase: string, time: number}} work
 */
function isSlow({ phase, time }) {
  return (phase === "command" || phase === "timers") && time >= SLOW;
}

/**
 * Whether a span is a command that a client sent, and not one inside its transaction or script.
 * @param {Span} span
 */
function isRequest(span) {
  return span.phase === "command" && span.parent?.lane !== span.lane;
}

/**
 * Links each span to the one that it ran inside, as a command does in EXEC. Gives the outermost.
 * @param {Span[]} spans
 */
function nest(spans) {
  /** @type {Span[]} */
  const open = [];
  const halfNanosecond = 0.0005;
  for (const span of spans) {
    while ((open.at(-1)?.end ?? Infinity) < span.start + halfNanosecond) open.pop();
    span.parent = open.at(-1);
    span.parent?.inside.push(span);
    open.push(span);
  }
  return spans.filter((span) => !span.parent);
}

/**
 * A turn's work is all that lies between two polls. Where their numbers jump, turns were not kept.
 * @param {Span[]} outermost
 */
function splitIntoTurns(outermost) {
  /** @type {Turn[]} */
  const turns = [];
  /** @type {Interval[]} */
  const gaps = [];
  /** @type {Turn | undefined} */
  let turn;
  /** @type {Span | undefined} */
  let poll;
  for (const span of outermost) {
    const previous = turns.at(-1);
    if (span.phase === "poll") {
      if (previous && (span.detail.turn ?? 0) > previous.number + 1) {
        gaps.push({ start: previous.end, end: span.start });
      }
      turn = undefined;
      poll = span;
      continue;
    }
    if (!turn) {
      const number = poll?.detail.turn ?? turns.length + 1;
      const start = poll?.end ?? span.start;
      turn = {
        name: `turn ${number}`,
        number,
        poll,
        phase: "other",
        start,
        end: start,
        time: 0,
        inside: [],
        commands: 0,
      };
      turns.push(turn);
    }
    turn.inside.push(span);
    turn.end = span.end;
    turn.time = turn.end - turn.start;
    if (span.phase === "command") turn.commands++;
  }
  return { turns, gaps };
}

/**
 * Gives each request its waits. Its reply has gone once all that was then in the buffer has.
 * @param {Lane} lane
 * @param {Interval[]} gaps
 */
function findRequests(lane, gaps) {
  /** @type {{request: TimedRequest, outputEnd: number}[]} */
  const unsent = [];
  let firstUnsent = 0;
  let sent = 0;
  let gapsPassed = 0;
  for (const span of lane.spans) {
    // The write that a reply was waiting for may be among the turns that were not kept.
    while (gapsPassed < gaps.length && gaps[gapsPassed].start < span.start) {
      gapsPassed++;
      firstUnsent = unsent.length;
    }
    const { kernel, queue, output } = span.detail;
    if (queue !== undefined) {
      const read = span.start - queue;
      span.request = {
        span,
        start: read - (kernel ?? 0),
        read,
        end: span.end,
        isStamped: kernel !== undefined,
      };
      lane.requests.push(span.request);
      if (output) unsent.push({ request: span.request, outputEnd: sent + output });
    } else if (span.phase === "write") {
      sent += span.args.bytes_out ?? 0;
      while (firstUnsent < unsent.length) {
        const { request, outputEnd } = unsent[firstUnsent];
        if (outputEnd > sent && output !== 0) break;
        request.written = request.end = span.end;
        firstUnsent++;
      }
    }
  }
}

/**
 * All of a request's time but its own running.
 * @param {TimedRequest} request
 */
function waitOf(request) {
  return request.end - request.start - request.span.time;
}
