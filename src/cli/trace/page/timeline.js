// The zoomable timeline. Only the lanes in sight are drawn, so any number of clients fits.

/** The width of the lanes' names. */
const GUTTER = innerWidth > 640 ? 170 : 100;
const AXIS = 22, ROW = 28, FIXED_ROWS = 2, MAX_HEIGHT = 440;

/** @typedef {{name: string, spans: (Span | Turn)[], requests: TimedRequest[]}} Row */

class Timeline {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** @type {Row[]} */
    this.rows = [
      { name: "turns", spans: model.turns, requests: [] },
      { name: "the one thread", spans: model.outermost, requests: [] },
      ...model.clients,
    ];
    this.from = this.length = 0;
    /** @type {Lane | undefined} The lane that was last brought into view. */
    this.chosenLane = undefined;
    /** @type {Span | undefined} The step that the stepper is at. */
    this.marked = undefined;
    /** @type {(turn: Turn, step?: Span) => void} */
    this.onChoice = () => {};
    this.canvas = byId("timeline");
    const height = AXIS + this.rows.length * ROW;
    byId("extent").style.height = `${height}px`;
    this.canvas.style.height = `${Math.min(height, MAX_HEIGHT)}px`;
    this.listen();
    this.show(model.start, model.end);
  }

  /** @type {(from: number, to: number) => void} */
  show(from, to) {
    const { start, end } = this.model;
    this.length = Math.min(Math.max(to - from, 1), end - start);
    this.from = Math.min(Math.max(from, start), end - this.length);
    byId("range").textContent = `${formatTime(this.length)} in view, from ${formatTime(this.from)}`;
    this.draw();
  }

  /**
   * Zooms to a turn or a span, brings its lane or its culprit's into view, and offers its steps.
   * @param {Turn | Span | undefined} chosen
   * @param {Interval} [extent] What to zoom to, if that is more.
   */
  choose(chosen, extent) {
    if (!chosen) return;
    if ("lane" in chosen) {
      let step = chosen;
      while (step.parent) step = step.parent;
      const turn = this.model.turns.find((turn) => turn.poll === step || turn.inside.includes(step));
      if (turn) this.onChoice(turn, step);
    } else {
      this.onChoice(chosen);
    }
    this.scrollTo("lane" in chosen ? chosen.lane : blame(chosen).lane);
    const { start, end } = extent ?? chosen;
    this.show(start - (end - start) / 2, end + (end - start) / 2);
  }

  /** @param {Lane} lane */
  scrollTo(lane) {
    this.chosenLane = lane;
    const row = this.rows.indexOf(lane);
    const [top, bottom] = [this.topOf(FIXED_ROWS - 1) + ROW, this.canvas.clientHeight - ROW];
    if (row >= 0 && (this.topOf(row) < top || this.topOf(row) > bottom)) {
      byId("lanes").scrollTop += this.topOf(row) - (top + bottom) / 2;
    }
  }

  /** @param {Span} span */
  mark(span) {
    this.marked = span;
    this.draw();
  }

  /**
   * Brings a span into view at the present zoom.
   * @param {Span} span
   */
  reveal(span) {
    this.scrollTo(span.lane);
    const isInView = span.end >= this.from && span.start <= this.from + this.length;
    this.move(isInView ? 0 : span.start - this.from - this.length / 2);
  }

  /** @type {(factor: number, around?: number) => void} */
  zoom(factor, around = this.from + this.length / 2) {
    const from = around - (around - this.from) * Math.max(factor, 1 / this.length);
    this.show(from, from + this.length * factor);
  }

  /** @param {number} time */
  move(time) {
    this.show(this.from + time, this.from + time + this.length);
  }

  get scale() {
    return Math.max(this.canvas.clientWidth - GUTTER, 1) / this.length;
  }

  /** @param {number} x */
  timeAt(x) {
    return this.from + (x - GUTTER) / this.scale;
  }

  /**
   * The first rows stay in place while the clients' lanes scroll under them.
   * @param {number} row
   */
  topOf(row) {
    return AXIS + row * ROW - (row < FIXED_ROWS ? 0 : byId("lanes").scrollTop);
  }

  /**
   * What is under the pointer. A wait stands for its request's command.
   * @param {MouseEvent} event
   */
  spanAt({ offsetX, offsetY }) {
    const row = this.rows.find((_, row) => offsetY >= this.topOf(row) && offsetY < this.topOf(row) + ROW);
    if (!row || offsetX < GUTTER) return undefined;
    const time = this.timeAt(offsetX);
    const isWithin = (/** @type {number} */ slack) => (/** @type {Interval} */ { start, end }) =>
      start - slack <= time && time <= end + slack;
    return row.spans.findLast(isWithin(0)) ?? row.spans.findLast(isWithin(3 / this.scale))
      ?? row.requests.find(isWithin(0))?.span;
  }

  listen() {
    const { canvas, model } = this;
    let [dragged, lastX] = [0, 0];
    canvas.addEventListener("wheel", (event) => {
      if (event.offsetX < GUTTER) return;
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.move(event.deltaX / this.scale);
      else this.zoom(Math.exp(event.deltaY / 300), this.timeAt(event.offsetX));
    }, { passive: false });
    canvas.onpointerdown = (event) => {
      dragged = 0;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (event.buttons) {
        dragged += Math.abs(lastX - event.clientX);
        this.move((lastX - event.clientX) / this.scale);
      }
      lastX = event.clientX;
      showTip(event.buttons ? undefined : this.spanAt(event), event);
    };
    canvas.onpointerleave = (event) => showTip(undefined, event);
    canvas.onclick = (event) => dragged < 4 && this.choose(this.spanAt(event));
    const overview = byId("overview");
    overview.onpointerdown = overview.onpointermove = (event) => {
      if (!event.buttons) return;
      const share = (event.offsetX - GUTTER) / (overview.clientWidth - GUTTER);
      this.move(model.start + share * (model.end - model.start) - this.from - this.length / 2);
    };
    const zoomIn = () => this.zoom(0.5), zoomOut = () => this.zoom(2);
    /** @type {Record<string, () => void>} */
    const keys = {
      "+": zoomIn, "=": zoomIn, "-": zoomOut,
      ArrowLeft: () => this.move(-this.length / 5),
      ArrowRight: () => this.move(this.length / 5),
    };
    byId("lanes").onkeydown = (event) => keys[event.key]?.();
    byId("zoom-in").onclick = zoomIn;
    byId("zoom-out").onclick = zoomOut;
    byId("show-all").onclick = () => this.show(model.start, model.end);
    byId("show-latest").onclick = () => this.show(model.latest.start, model.latest.end);
    byId("lanes").onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.draw();
  }

  draw() {
    this.drawOverview();
    const pen = new Pen("timeline");
    const place = this.placer(pen);
    for (const stall of this.model.stalls) place(stall, (x, width) => pen.box("stall", x, AXIS, width, pen.height));
    for (const gap of this.model.gaps) place(gap, (x, width) => pen.hatch(x, AXIS, width, pen.height));
    for (let index = this.rows.length - 1; index >= 0; index--) {
      const [row, top] = [this.rows[index], this.topOf(index)];
      if (top < AXIS || top > pen.height) continue;
      if (index < FIXED_ROWS) pen.box("card", 0, top, pen.width, ROW);
      if (row === this.chosenLane) pen.box("chosen", 0, top, GUTTER - 4, ROW - 1);
      pen.box(index === FIXED_ROWS - 1 ? "faint" : "rule", 0, top + ROW - 1, pen.width, 1);
      pen.text("ink", row.name, 4, top + ROW / 2, GUTTER - 12);
      this.drawWaits(pen, row.requests, top);
      this.drawSpans(pen, row.spans, top, index >= FIXED_ROWS);
      if (this.marked && (index === 1 || row === this.marked.lane)) {
        place(this.marked, (x, width) => pen.frame("ink", x - 2, top + 1, width + 4, ROW - 6));
      }
    }
    for (const gap of this.model.gaps) {
      place(gap, (x, width) => pen.text("faint", "turns not kept", x + 6, AXIS + ROW / 2, width - 12));
    }
    this.drawAxis(pen);
  }

  /**
   * Gives a function that calls `draw` with the place of an interval, if that is in view.
   * @type {(pen: Pen) => (interval: Interval, draw: (x: number, width: number) => void) => void}
   */
  placer(pen) {
    const { from, length, scale } = this;
    return ({ start, end }, draw) => {
      if (end < from || start > from + length) return;
      const x = GUTTER + Math.max(start - from, 0) * scale;
      draw(x, Math.max(Math.min(GUTTER + (end - from) * scale, pen.width) - x, 1));
    };
  }

  /** @type {(pen: Pen, spans: (Span | Turn)[], top: number, showsInner: boolean) => void} */
  drawSpans(pen, spans, top, showsInner) {
    const place = this.placer(pen);
    let lastPixel = -1;
    for (const span of spans) {
      place(span, (x, width) => {
        // Thousands of spans may share a pixel, and the first speaks for them.
        if (width === 1 && (Math.floor(x) === lastPixel || span.phase === "poll")) return;
        lastPixel = Math.floor(x);
        const colour = isSlow(span) ? "slow" : span.phase;
        const inset = showsInner && "lane" in span && span.parent?.lane === span.lane ? 12 : 0;
        pen.box(inset ? "command" : colour, x, top + 3 + inset, width > 3 ? width - 1 : width, ROW - 10 - inset);
        if (width < 30 || inset) return;
        const label = `${span.name} ${("args" in span && span.args.key) || ""}`.trim() + ` · ${formatTime(span.time)}`;
        const ink = { poll: "faint", command: "#1c2330" }[colour] ?? "#fff";
        pen.text(ink, label, x + 4, top + (showsInner && span.inside.length ? 9 : 13), width - 8);
      });
    }
  }

  /**
   * A line under each request, from its arrival to its reply, in a colour for each wait.
   * @type {(pen: Pen, requests: TimedRequest[], top: number) => void}
   */
  drawWaits(pen, requests, top) {
    const place = this.placer(pen);
    const inView = requests.filter(({ start, end }) => end >= this.from && start <= this.from + this.length);
    /** @type {[string, (request: TimedRequest) => Interval][]} */
    const waits = [
      ["unsent", ({ span, end }) => ({ start: span.end, end })],
      ["queue", ({ read, span }) => ({ start: read, end: span.start })],
      ["kernel", ({ start, read }) => ({ start, end: read })],
    ];
    let labelledTo = 0;
    for (const [colour, intervalOf] of waits) {
      // The requests of a pipeline wait side by side, so most of each line is drawn already.
      let drawnTo = 0;
      for (const interval of inView.map(intervalOf).filter(({ start, end }) => end > start)) {
        place(interval, (x, width) => {
          if (x + width < drawnTo + 0.5) return;
          pen.box(colour, x, top + ROW - 6, width, 3);
          drawnTo = x + width;
        });
      }
    }
    for (const request of inView) {
      const { start, end, span } = request;
      const isBefore = span.start - start > end - span.end;
      const wait = isBefore ? { start, end: span.start } : { start: span.end, end };
      place(wait, (x, width) => {
        if (width < 110 || x < labelledTo) return;
        pen.text("ink", `${span.name} waits ${formatTime(waitOf(request))}`, x + 6, top + 13, width - 12);
        labelledTo = x + width;
      });
    }
  }

  /** @param {Pen} pen */
  drawAxis(pen) {
    pen.box("card", 0, 0, pen.width, AXIS);
    const least = 100 / this.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    const step = power * ([1, 2, 5].find((factor) => power * factor >= least) ?? 10);
    const decimals = Math.max(0, 3 - Math.floor(Math.log10(step)));
    for (let tick = Math.ceil(this.from / step); tick * step < this.from + this.length; tick++) {
      const x = GUTTER + (tick * step - this.from) * this.scale;
      pen.box("faint", x, AXIS - 14, 1, 14);
      pen.text("faint", `${((tick * step) / 1000).toFixed(decimals)} ms`, x + 4, AXIS - 9, 96);
    }
  }

  // The share of each moment that the loop spent at work, and a frame round the part in view.
  drawOverview() {
    const { start, end, turns, stalls, gaps } = this.model;
    const pen = new Pen("overview");
    const width = Math.max(pen.width - GUTTER, 1);
    const xOf = (/** @type {number} */ time) => ((time - start) / (end - start)) * width;
    const busy = new Float64Array(width + 1);
    for (const turn of turns) {
      const [from, to] = [xOf(turn.start), xOf(turn.end)];
      for (let x = Math.floor(from); x < to; x++) busy[x] += Math.min(to, x + 1) - Math.max(from, x);
    }
    pen.text("ink", "load", 4, pen.height / 2, GUTTER - 12);
    pen.box("page", GUTTER, 0, width, pen.height);
    for (const gap of gaps) pen.hatch(GUTTER + xOf(gap.start), 0, xOf(gap.end) - xOf(gap.start), pen.height);
    busy.forEach((share, x) => pen.box("other", GUTTER + x, pen.height, 1, -Math.ceil(share * pen.height)));
    for (const stall of stalls) {
      pen.box("slow", GUTTER + xOf(stall.start), 0, Math.max(xOf(stall.end) - xOf(stall.start), 1), pen.height);
    }
    pen.frame("ink", GUTTER + xOf(this.from), 0, Math.max(xOf(start + this.length), 4), pen.height);
  }
}
