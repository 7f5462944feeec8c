// Fills in the page.

const PHASES = {
  poll: "poll: waiting for work",
  read: "read",
  command: "commands",
  timers: "timers and files",
  write: "write",
};

/** @param {Model} model */
function report(model) {
  const timeline = new Timeline(model);
  new Stepper(model, timeline);
  byId("show-slowest").onclick = () => timeline.choose(model.slowest[0]);
  // A turn with no slow command or timer was mostly slow because the system ran another process.
  timeline.choose(model.slowest.find((turn) => turn.inside.some(isSlow)) ?? model.slowest[0]);
  byId("stepper").hidden = !model.turns.length;
  byId("legend").append(
    ...Object.keys(PHASES).map((phase) => swatch(phase, phase)),
    swatch("slow", `${formatTime(SLOW)} or more: everyone waits`),
    swatch("kernel", "waits in the kernel", "line"),
    swatch("queue", "for its turn", "line"),
    swatch("unsent", "to be written", "line"),
  );
  reportTotals(model);
  reportPipelines(model);
  reportSlowest(model, timeline);
  reportWaits(model, timeline);
}

/** @param {Model} model */
function reportTotals({ start, end, latest, spans, turnCount, clients, dropped, gaps }) {
  const length = latest.end - latest.start;
  const percent = (/** @type {number} */ time) => `${((100 * time) / length).toFixed(1)}%`;
  const phases = Object.entries(PHASES).map(([phase, label]) => {
    const own = spans.filter((span) => span.phase === phase && span.start >= latest.start);
    const time = sum(own, (span) => span.time - sum(span.inside, (inner) => inner.time));
    return { phase, label, time, median: own.length ? formatTime(medianTime(own)) : "" };
  });
  const rest = Math.max(0, length - sum(phases, (phase) => phase.time));
  phases.push({ phase: "other", label: "parsing, accepting, tracing", time: rest, median: "" });
  fillTable(
    "phases",
    phases.map(({ phase, label, time, median }) => [
      swatch(phase, label),
      formatTime(time),
      percent(time),
      median,
      bar(phase, time / length),
    ]),
  );

  byId("summary").textContent = [
    formatTime(end - start),
    formatCount(turnCount, "turn"),
    formatCount(spans.filter(isRequest).length, "command") + (dropped ? " kept" : ""),
    formatCount(clients.length, "client"),
    `busy ${percent(length - phases[0].time)} of the ${gaps.length ? "latest stretch" : "time"}`,
  ].join(" · ");
  byId("show-latest").hidden = !gaps.length;
  byId("dropped").hidden = !dropped;
  byId("dropped").textContent =
    `The buffer filled, so ${formatCount(dropped, "event")} had to be dropped. ` +
    `The page has the latest ${formatTime(length)}, which its totals cover, and the slowest turns before that.`;
}

/** @param {Model} model */
function reportPipelines({ clients, latest }) {
  const costs = clients.map(({ name, spans }) => {
    const recent = spans.filter((span) => span.start >= latest.start);
    const [reads, writes] = ["read", "write"].map((phase) =>
      recent.filter((span) => span.phase === phase),
    );
    const commands = recent.filter(isRequest).length;
    const cost = (medianTime(reads) * reads.length + medianTime(writes) * writes.length) / commands;
    return { name, commands, reads: reads.length, cost };
  });
  const busiest = costs
    .filter((client) => client.commands && client.reads)
    .sort((a, b) => b.commands - a.commands)
    .slice(0, 8);
  const highest = Math.max(...busiest.map((client) => client.cost));
  fillTable(
    "clients",
    busiest.map(({ name, commands, reads, cost }) => [
      name,
      formatCount(commands),
      (commands / reads).toFixed(1),
      formatTime(cost),
      bar("write", cost / highest),
    ]),
  );
}

/** @type {(label: string, show: () => void) => HTMLElement} */
const linkToTimeline = (label, show) => {
  const onclick = () => {
    show();
    byId("overview").scrollIntoView({ block: "nearest" });
  };
  return element("button", { onclick }, label);
};

/** @type {(model: Model, timeline: Timeline) => void} */
const reportSlowest = (model, timeline) => {
  fillTable(
    "slowest",
    model.slowest.map((turn) => {
      const culprit = blameTurn(turn);
      return [
        linkToTimeline(turn.name, () => timeline.choose(turn)),
        formatTime(turn.start),
        formatTime(turn.time),
        formatCount(turn.commands),
        swatch(isSlow(culprit) ? "slow" : culprit.phase, culprit.name),
        culprit.key ?? "",
        culprit.lane?.name ?? "",
        formatTime(culprit.time),
      ];
    }),
  );
};

/** @type {(model: Model, timeline: Timeline) => void} */
const reportWaits = (model, timeline) => {
  const longest = model.clients
    .filter((lane) => lane.requests.length)
    .map((lane) => greatest(lane.requests, waitOf))
    .sort((a, b) => waitOf(b) - waitOf(a))
    .slice(0, 8);
  byId("waiting").hidden = !longest.length;
  fillTable(
    "waits",
    longest.map((request) => [
      linkToTimeline(request.span.name, () => timeline.choose(request.span, request)),
      request.span.args.key ?? "",
      request.span.lane.name,
      ...formatParts(request),
      formatTime(request.end - request.start),
    ]),
  );
};

report(buildModel(JSON.parse(byId("trace").textContent ?? "")));
