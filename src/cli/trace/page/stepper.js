// Steps through one turn, and shows the sockets, buffers and timers as each step leaves them.

/** @typedef {{state: string, input?: number, output?: number}} Socket */

/** @type {Record<string, string>} */
const IN_LINE = {
  readable: "ready to read",
  writable: "ready to write",
  backlog: "has requests left over",
};

class Stepper {
  /**
   * @param {Model} model
   * @param {Timeline} timeline
   */
  constructor(model, timeline) {
    this.turns = model.turns;
    this.timeline = timeline;
    this.slider = /** @type {HTMLInputElement} */ (byId("step"));
    this.turnIndex = 0;
    /** @type {Span[]} */
    this.steps = [];
    this.slider.oninput = () => this.goTo(this.slider.valueAsNumber);
    byId("step-back").onclick = () => this.goTo(this.slider.valueAsNumber - 1);
    byId("step-on").onclick = () => this.goTo(this.slider.valueAsNumber + 1);
    byId("turn-back").onclick = () => timeline.choose(this.turns[this.turnIndex - 1]);
    byId("turn-on").onclick = () => timeline.choose(this.turns[this.turnIndex + 1]);
    timeline.onChoice = (turn, span) => this.open(turn, span);
  }

  /**
   * @param {Turn} turn
   * @param {Span} [span] The step to begin at.
   */
  open(turn, span) {
    this.turnIndex = this.turns.indexOf(turn);
    this.steps = turn.poll ? [turn.poll, ...turn.inside] : turn.inside;
    this.slider.max = `${this.steps.length - 1}`;
    byId("turn-back").ariaDisabled = `${this.turnIndex === 0}`;
    byId("turn-on").ariaDisabled = `${this.turnIndex === this.turns.length - 1}`;
    this.show(span ? Math.max(this.steps.indexOf(span), 0) : 0);
  }

  /** @param {number} index */
  goTo(index) {
    if (!this.steps[index]) return;
    this.show(index);
    this.timeline.reveal(this.steps[index]);
  }

  /** @param {number} index */
  show(index) {
    const step = this.steps[index];
    const place = `${this.turns[this.turnIndex].name}, step ${index + 1} of ${formatCount(this.steps.length)}`;
    this.slider.valueAsNumber = index;
    byId("step-place").textContent = place;
    byId("step-back").ariaDisabled = `${index === 0}`;
    byId("step-on").ariaDisabled = `${index === this.steps.length - 1}`;
    byId("step-story").replaceChildren(swatch(isSlow(step) ? "slow" : step.phase, tellStep(step)));
    this.showSockets(index);
    this.showTimers(index);
    this.timeline.mark(step);
  }

  /** @param {number} index */
  showSockets(index) {
    const sockets = socketsAfter(this.steps.slice(0, index + 1));
    const bytes = (/** @type {number | undefined} */ count) =>
      count === undefined ? "" : formatCount(count, "byte");
    const rows = fillTable(
      "sockets",
      [...sockets].map(([lane, { state, input, output }]) => [
        lane.name,
        state,
        bytes(input),
        bytes(output),
      ]),
    );
    byId("no-sockets").hidden = rows.length > 0;
    const current = rows[[...sockets.keys()].indexOf(this.steps[index].lane)];
    if (!current) return;
    current.className = "current";
    byId("socket-list").scrollTop = current.offsetTop - byId("socket-list").clientHeight / 2;
  }

  /** @param {number} index */
  showTimers(index) {
    const at = this.steps.findIndex((step) => step.phase === "timers");
    const rows = fillTable(
      "timers",
      (this.steps[at]?.notes ?? []).map(({ name, at: began, detail }) => {
        let deadline = "no";
        if (detail.due_in !== undefined) {
          const left = began + detail.due_in - Math.min(this.steps[index].end, began);
          deadline = left > 0 ? `in ${formatTime(left)}` : "now";
        }
        return [name, deadline, index < at ? "not yet" : formatTime(detail.took ?? 0)];
      }),
    );
    byId("no-timers").hidden = rows.length > 0;
    if (index === at) for (const row of rows) row.className = "current";
  }
}

/**
 * What each client of a turn is waiting for, once these steps are done.
 * @param {Span[]} steps
 */
function socketsAfter(steps) {
  /** @type {Map<Lane, Socket>} */
  const sockets = new Map();
  for (const { phase, notes, lane, args, detail } of steps) {
    for (const note of phase === "poll" ? notes : []) {
      const states = [sockets.get(note.lane)?.state, IN_LINE[note.name]].filter(Boolean);
      sockets.set(note.lane, { ...note.detail, state: states.join(", ") });
    }
    if (args.client === undefined) continue;
    const { input, output } = { ...sockets.get(lane), ...detail };
    let state = "done";
    if (input) state = phase === "write" ? "has input left over" : "has input to run";
    else if (output) state = phase === "write" ? "waits for room to write" : "has replies to write";
    sockets.set(lane, { state, input, output });
  }
  return sockets;
}

/** @param {Span} step */
function tellStep({ name, phase, time, lane, args, detail, inside, request }) {
  const took = formatTime(time);
  if (phase === "poll") {
    if (detail.ready === undefined) return `The loop waits for ${took}.`;
    let limit = "No timer was set.";
    if (detail.timeout === 0) limit = "Work was due, so it did not sleep.";
    else if (detail.timeout) limit = `Its timeout was ${formatTime(detail.timeout)}.`;
    return `The poll returns after ${took}, with ${formatCount(detail.ready, "client")} in line. ${limit}`;
  }
  if (phase === "read") {
    const waited =
      detail.kernel === undefined
        ? ""
        : ` The newest had waited ${formatTime(detail.kernel)} in the kernel.`;
    return `The loop reads ${formatCount(args.bytes_in, "byte")} from ${lane.name}, in ${took}.${waited}`;
  }
  if (phase === "write")
    return `The loop writes ${formatCount(args.bytes_out, "byte")} to ${lane.name}, in ${took}.`;
  if (phase === "timers") return `Each background job gets a step, in ${took} altogether.`;
  const inner = inside.filter((span) => span.phase === "command" && span.lane === lane).length;
  return [
    `${name.toUpperCase()}${args.key === undefined ? "" : ` ${args.key}`} runs for ${lane.name}, in ${took}.`,
    inner ? `It holds ${formatCount(inner, "command")}.` : "",
    request ? `It had waited ${formatTime(request.span.start - request.start)}.` : "",
  ]
    .filter(Boolean)
    .join(" ");
}
