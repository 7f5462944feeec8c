// Draws the timeline and its overview. Only the lanes in sight are drawn, so any number fits.

class Painter {
  /** @param {Timeline} view */
  constructor(view) {
    this.view = view;
  }

  paint() {
    this.drawOverview();
    const pen = new Pen("timeline");
    const place = this.placer(pen);
    for (const stall of this.view.model.stalls)
      place(stall, (x, width) => pen.box("stall", x, AXIS, width, pen.height));
    for (const gap of this.view.model.gaps)
      place(gap, (x, width) => pen.hatch(x, AXIS, width, pen.height));
    for (let index = this.view.rows.length - 1; index >= 0; index--) {
      const row = this.view.rows[index];
      const top = this.view.topOf(index);
      if (top < AXIS || top > pen.height) continue;
      if (index < FIXED_ROWS) pen.box("card", 0, top, pen.width, ROW);
      if (row === this.view.chosenLane) pen.box("chosen", 0, top, GUTTER - 4, ROW - 1);
      pen.box(index === FIXED_ROWS - 1 ? "faint" : "rule", 0, top + ROW - 1, pen.width, 1);
      pen.text("ink", row.name, 4, top + ROW / 2, GUTTER - 12);
      this.drawWaits(pen, row.requests, top);
      this.drawSpans(pen, row.spans, top, index >= FIXED_ROWS);
      if (this.view.marked && (index === 1 || row === this.view.marked.lane)) {
        place(this.view.marked, (x, width) => pen.frame("ink", x - 2, top + 1, width + 4, ROW - 6));
      }
    }
    for (const gap of this.view.model.gaps) {
      place(gap, (x, width) =>
        pen.text("faint", "turns not kept", x + 6, AXIS + ROW / 2, width - 12),
      );
    }
    this.drawAxis(pen);
  }

  /**
   * Gives a function that calls `draw` with the place of an interval, if that is in view.
   * @type {(pen: Pen) => (interval: Interval, draw: (x: number, width: number) => void) => void}
   */
  placer(pen) {
    const { from, length, scale } = this.view;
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
        pen.box(
          inset ? "command" : colour,
          x,
          top + 3 + inset,
          width > 3 ? width - 1 : width,
          ROW - 10 - inset,
        );
        if (width < 30 || inset) return;
        const label =
          `${span.name} ${("args" in span && span.args.key) || ""}`.trim() +
          ` · ${formatTime(span.time)}`;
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
    const inView = requests.filter(
      ({ start, end }) => end >= this.view.from && start <= this.view.from + this.view.length,
    );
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
        pen.text(
          "ink",
          `${span.name} waits ${formatTime(waitOf(request))}`,
          x + 6,
          top + 13,
          width - 12,
        );
        labelledTo = x + width;
      });
    }
  }

  /** @param {Pen} pen */
  drawAxis(pen) {
    pen.box("card", 0, 0, pen.width, AXIS);
    const least = 100 / this.view.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    const step = power * ([1, 2, 5].find((factor) => power * factor >= least) ?? 10);
    const decimals = Math.max(0, 3 - Math.floor(Math.log10(step)));
    for (
      let tick = Math.ceil(this.view.from / step);
      tick * step < this.view.from + this.view.length;
      tick++
    ) {
      const x = GUTTER + (tick * step - this.view.from) * this.view.scale;
      pen.box("faint", x, AXIS - 14, 1, 14);
      pen.text("faint", `${((tick * step) / 1000).toFixed(decimals)} ms`, x + 4, AXIS - 9, 96);
    }
  }

  // The share of each moment that the loop spent at work, and a frame round the part in view.
  drawOverview() {
    const { start, end, turns, stalls, gaps } = this.view.model;
    const pen = new Pen("overview");
    const width = Math.max(pen.width - GUTTER, 1);
    const xOf = (/** @type {number} */ time) => ((time - start) / (end - start)) * width;
    const busy = new Float64Array(width + 1);
    for (const turn of turns) {
      const [from, to] = [xOf(turn.start), xOf(turn.end)];
      for (let x = Math.floor(from); x < to; x++)
        busy[x] += Math.min(to, x + 1) - Math.max(from, x);
    }
    pen.text("ink", "load", 4, pen.height / 2, GUTTER - 12);
    pen.box("page", GUTTER, 0, width, pen.height);
    for (const gap of gaps)
      pen.hatch(GUTTER + xOf(gap.start), 0, xOf(gap.end) - xOf(gap.start), pen.height);
    busy.forEach((share, x) =>
      pen.box("other", GUTTER + x, pen.height, 1, -Math.ceil(share * pen.height)),
    );
    for (const stall of stalls) {
      pen.box(
        "slow",
        GUTTER + xOf(stall.start),
        0,
        Math.max(xOf(stall.end) - xOf(stall.start), 1),
        pen.height,
      );
    }
    pen.frame(
      "ink",
      GUTTER + xOf(this.view.from),
      0,
      Math.max(xOf(start + this.view.length), 4),
      pen.height,
    );
  }
}
