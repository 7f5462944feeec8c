// The timeline: which part of the recording is in view, and how the reader moves it.

/** The width of the lanes' names. */
const GUTTER = innerWidth > 640 ? 170 : 100;
/** The heights of the time axis, of a row, and of the whole canvas. */
const AXIS = 22;
const ROW = 28;
const MAX_HEIGHT = 440;
/** The rows of the turns and of the thread come before the clients' lanes. */
const FIXED_ROWS = 2;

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
    this.followPointer();
    this.followControls();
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
      const turn = this.model.turns.find(
        (turn) => turn.poll === step || turn.inside.includes(step),
      );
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
    const top = this.topOf(FIXED_ROWS - 1) + ROW;
    const bottom = this.canvas.clientHeight - ROW;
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
    const row = this.rows.find(
      (_, row) => offsetY >= this.topOf(row) && offsetY < this.topOf(row) + ROW,
    );
    if (!row || offsetX < GUTTER) return undefined;
    const time = this.timeAt(offsetX);
    const isWithin =
      (/** @type {number} */ slack) =>
      (/** @type {Interval} */ { start, end }) =>
        start - slack <= time && time <= end + slack;
    return (
      row.spans.findLast(isWithin(0)) ??
      row.spans.findLast(isWithin(3 / this.scale)) ??
      row.requests.find(isWithin(0))?.span
    );
  }

  followPointer() {
    const { canvas, model } = this;
    let dragged = 0;
    let lastX = 0;
    canvas.addEventListener(
      "wheel",
      (event) => {
        if (event.offsetX < GUTTER) return;
        event.preventDefault();
        if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.move(event.deltaX / this.scale);
        else this.zoom(Math.exp(event.deltaY / 300), this.timeAt(event.offsetX));
      },
      { passive: false },
    );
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
    canvas.onclick = (event) => {
      if (dragged < 4) this.choose(this.spanAt(event));
    };
    const overview = byId("overview");
    overview.onpointerdown = overview.onpointermove = (event) => {
      if (!event.buttons) return;
      const share = (event.offsetX - GUTTER) / (overview.clientWidth - GUTTER);
      this.move(model.start + share * (model.end - model.start) - this.from - this.length / 2);
    };
  }

  followControls() {
    const { canvas, model } = this;
    const zoomIn = () => this.zoom(0.5);
    const zoomOut = () => this.zoom(2);
    /** @type {Record<string, () => void>} */
    const keys = {
      "+": zoomIn,
      "=": zoomIn,
      "-": zoomOut,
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
    new Painter(this).paint();
  }
}
