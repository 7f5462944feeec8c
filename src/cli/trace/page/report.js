// Fills in the page. Keys and names come from clients, so they only ever become text nodes.

const PHASES = {
  poll: "poll: waiting for work",
  read: "read",
  command: "commands",
  timers: "timers and files",
  write: "write",
  other: "parsing, accepting, tracing",
};

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(colour, label, shape = "") {
  const style = `background: var(--${colour}); ${shape}`;
  return element("span", {}, element("span", { className: "swatch", style }), label);
}

function bar(colour, share) {
  return element("div", { className: "bar", style: `background: var(--${colour}); width: ${share * 100}%` });
}

function fillTable(id, rows) {
  const table = byId(id);
  const cell = (content, column) => element("td", { className: table.rows[0].cells[column].className }, content);
  table.tBodies[0].append(...rows.map((cells) => element("tr", {}, ...cells.map(cell))));
}

function report(model) {
  const length = model.end - model.start;
  const percent = (time) => `${((100 * time) / length).toFixed(1)}%`;
  byId("summary").textContent = [
    formatTime(length),
    formatCount(model.turns.length, "turn"),
    formatCount(sum(model.clients, (client) => client.commands), "command"),
    formatCount(model.clients.length, "client"),
    `busy ${percent(length - model.phases.poll)} of the time`,
  ].join(" · ");
  byId("dropped").hidden = !model.dropped;
  byId("dropped").textContent =
    `The buffer filled after ${formatTime(length)}, so ${formatCount(model.dropped, "later event")} had to be dropped.`;

  const timeline = new Timeline(model);
  const showSlowest = () => model.slowest.length && timeline.focusOn(model.slowest[0]);
  byId("show-slowest").onclick = showSlowest;
  showSlowest();
  byId("legend").append(
    ...["poll", "read", "command", "timers", "write"].map((phase) => swatch(phase, phase)),
    swatch("other", "read, but not yet answered", "height: 2px; width: 18px; vertical-align: middle"),
    swatch("slow", `command or timers of ${formatTime(SLOW)} or more: everyone waits`),
  );

  fillTable("phases", Object.entries(PHASES).map(([phase, label]) => {
    const time = model.phases[phase];
    return [swatch(phase, label), formatTime(time), percent(time), bar(phase, time / length)];
  }));

  const busiest = model.clients.filter((client) => client.commands && client.reads)
    .sort((a, b) => b.commands - a.commands).slice(0, 8);
  const cost = (client) => client.socketTime / client.commands;
  fillTable("clients", busiest.map((client) => [
    client.name,
    formatCount(client.commands),
    (client.commands / client.reads).toFixed(1),
    formatTime(cost(client)),
    bar("write", cost(client) / cost(greatest(busiest, cost))),
  ]));

  fillTable("slowest", model.slowest.map((turn) => {
    const culprit = blame(turn);
    const onclick = () => {
      timeline.focusOn(turn);
      byId("overview").scrollIntoView({ block: "nearest" });
    };
    return [
      element("button", { onclick }, turn.name),
      formatTime(turn.start),
      formatTime(turn.time),
      formatCount(turn.commands),
      swatch(isSlow(culprit) ? "slow" : culprit.phase, culprit.name),
      culprit.key ?? "",
      culprit.lane.name,
      formatTime(culprit.time),
    ];
  }));
}

report(buildModel(JSON.parse(byId("trace").textContent)));
