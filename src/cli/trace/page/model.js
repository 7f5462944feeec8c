// Turns Chrome trace events into what the page shows: spans, lanes, turns and totals.
// All times are in microseconds.

// A command or timer that lasts this long is marked as holding everyone up.
const SLOW = 1000;
// The lane of the loop's own work. Every other lane is a client's.
const LOOP_THREAD = 1;

function buildModel(trace) {
  const lanes = new Map();
  const spans = [];
  for (const event of trace.traceEvents) {
    if (event.name === "thread_name") {
      lanes.set(event.tid, { name: event.args.name, spans: [], commands: 0, reads: 0, socketTime: 0 });
    } else if (event.ph === "X") {
      spans.push({
        name: event.name.replace("|", " "),
        phase: event.cat === "command" ? "command" : event.name,
        start: event.ts,
        end: event.ts + event.dur,
        time: event.dur,
        lane: lanes.get(event.tid),
        args: event.args,
        inside: [],
      });
    }
  }
  const outermost = nest(spans);
  const start = spans[0]?.start ?? 0;
  const end = Math.max(outermost.at(-1)?.end ?? 0, start + 1);

  const phases = { poll: 0, read: 0, command: 0, timers: 0, write: 0 };
  for (const span of spans) {
    phases[span.phase] += span.time - sum(span.inside, (inner) => inner.time);
    span.lane.spans.push(span);
    if (span.phase === "command" && span.parent?.lane !== span.lane) span.lane.commands++;
    if (span.phase === "read") span.lane.reads++;
    if (span.phase === "read" || span.phase === "write") span.lane.socketTime += span.time;
  }
  phases.other = Math.max(0, end - start - sum(Object.values(phases), (time) => time));

  const turns = splitIntoTurns(outermost);
  return {
    start, end, phases, turns, outermost,
    slowest: [...turns].sort((a, b) => b.time - a.time).slice(0, 10),
    stalls: outermost.filter(isSlow),
    clients: [...lanes].filter(([id]) => id !== LOOP_THREAD).map(([, lane]) => lane),
    dropped: trace.otherData.dropped_events,
  };
}

function sum(items, measure) {
  return items.reduce((total, item) => total + measure(item), 0);
}

function greatest(items, measure) {
  return items.reduce((best, item) => (measure(item) > measure(best) ? item : best), items[0]);
}

// Reads and writes never wait, so a long one mostly means that the system ran another process.
function isSlow({ phase, time }) {
  return (phase === "command" || phase === "timers") && time >= SLOW;
}

// Links each span to the one that it ran inside, as a command does in EXEC. Gives the outermost.
function nest(spans) {
  const open = [];
  const halfNanosecond = 0.0005;
  for (const span of spans) {
    while (open.length && open.at(-1).end < span.start + halfNanosecond) open.pop();
    span.parent = open.at(-1);
    span.parent?.inside.push(span);
    open.push(span);
  }
  return spans.filter((span) => !span.parent);
}

// A turn's work is all that lies between two polls.
function splitIntoTurns(outermost) {
  const turns = [];
  let turn, woke;
  for (const span of outermost) {
    if (span.phase === "poll") {
      [turn, woke] = [undefined, span.end];
      continue;
    }
    if (!turn) {
      const name = `turn ${turns.length + 1}`;
      turns.push((turn = { name, phase: "other", start: woke ?? span.start, inside: [], commands: 0 }));
    }
    turn.inside.push(span);
    turn.end = span.end;
    turn.time = turn.end - turn.start;
    if (span.phase === "command") turn.commands++;
  }
  return turns;
}

// The work that took most of `outer`. One client's calls of one command count together, and
// a transaction or script passes the blame to what took most of it.
function blame(outer) {
  const groups = new Map();
  for (const span of outer.inside) {
    const id = `${span.name} ${span.args.client}`;
    if (!groups.has(id)) groups.set(id, []);
    groups.get(id).push(span);
  }
  const total = (spans) => sum(spans, (span) => span.time);
  const spans = greatest([...groups.values()], total);
  const worst = greatest(spans, (span) => span.time);
  const name = spans.length > 1 ? `${worst.name} × ${spans.length}` : worst.name;
  const culprit = { name, phase: worst.phase, key: worst.args.key, lane: worst.lane, time: total(spans) };
  const inner = worst.inside.length ? blame(worst) : undefined;
  return inner?.time > worst.time / 2 ? { ...culprit, name: `${name} → ${inner.name}`, key: inner.key } : culprit;
}

function formatTime(micros) {
  const [unit, size] = micros >= 999500 ? ["s", 1e6] : micros >= 999.5 ? ["ms", 1e3] : ["µs", 1];
  return `${Number((micros / size).toPrecision(3))} ${unit}`;
}

function formatCount(count, noun) {
  return count.toLocaleString("en") + (noun ? ` ${noun}${count === 1 ? "" : "s"}` : "");
}

