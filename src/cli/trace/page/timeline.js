// The zoomable timeline. Only the lanes in sight are drawn, so any number of clients fits.

const GUTTER = 170, AXIS = 22, ROW = 26, FIXED_ROWS = 2, MAX_HEIGHT = 440;

const byId = (id) => document.getElementById(id);

class Timeline {
  constructor(model) {
    this.model = model;
    this.rows = [
      { name: "turns", spans: model.turns },
      { name: "the one thread", spans: model.outermost },
      ...model.clients,
    ];
    this.canvas = byId("timeline");
    const height = AXIS + this.rows.length * ROW;
    byId("extent").style.height = `${height}px`;
    this.canvas.style.height = `${Math.min(height, MAX_HEIGHT)}px`;
    this.listen();
    this.show(model.start, model.end);
  }

  show(from, to) {
    const { start, end } = this.model;
    this.length = Math.min(Math.max(to - from, 1), end - start);
    this.from = Math.min(Math.max(from, start), end - this.length);
    byId("range").textContent = `${formatTime(this.length)} in view, from ${formatTime(this.from)}`;
    this.draw();
  }

  focusOn(span) {
    this.show(span.start - span.time, span.end + span.time);
  }

  zoom(factor, around = this.from + this.length / 2) {
    const from = around - (around - this.from) * Math.max(factor, 1 / this.length);
    this.show(from, from + this.length * factor);
  }

  move(time) {
    this.show(this.from + time, this.from + time + this.length);
  }

  get scale() {
    return Math.max(this.canvas.clientWidth - GUTTER, 1) / this.length;
  }

  xOf(time) {
    return GUTTER + (time - this.from) * this.scale;
  }

  timeAt(x) {
    return this.from + (x - GUTTER) / this.scale;
  }

  // The first rows stay in place while the clients' lanes scroll under them.
  topOf(row) {
    return AXIS + row * ROW - (row < FIXED_ROWS ? 0 : byId("lanes").scrollTop);
  }

  spanAt({ offsetX, offsetY }) {
    const row = this.rows.find((_, row) => offsetY >= this.topOf(row) && offsetY < this.topOf(row) + ROW);
    if (!row || offsetX < GUTTER) return undefined;
    const time = this.timeAt(offsetX);
    const within = (slack) => row.spans.findLast((span) => span.start - slack <= time && time <= span.end + slack);
    return within(0) ?? within(3 / this.scale);
  }

  listen() {
    const { canvas, model } = this;
    let dragged = 0;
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
    let lastX = 0;
    canvas.onpointermove = (event) => {
      if (event.buttons) {
        dragged += Math.abs(lastX - event.clientX);
        this.move((lastX - event.clientX) / this.scale);
      }
      lastX = event.clientX;
      showTip(event.buttons ? undefined : this.spanAt(event), event);
    };
    canvas.onpointerleave = () => showTip();
    canvas.onclick = (event) => {
      const span = this.spanAt(event);
      if (span && dragged < 4) this.focusOn(span);
    };
    byId("overview").onpointerdown = byId("overview").onpointermove = (event) => {
      if (!event.buttons) return;
      const share = (event.offsetX - GUTTER) / (event.target.clientWidth - GUTTER);
      this.move(model.start + share * (model.end - model.start) - this.from - this.length / 2);
    };
    const zoomIn = () => this.zoom(0.5), zoomOut = () => this.zoom(2);
    const keys = {
      "+": zoomIn, "=": zoomIn, "-": zoomOut,
      ArrowLeft: () => this.move(-this.length / 5),
      ArrowRight: () => this.move(this.length / 5),
    };
    byId("lanes").onkeydown = (event) => keys[event.key]?.();
    byId("zoom-in").onclick = zoomIn;
    byId("zoom-out").onclick = zoomOut;
    byId("show-all").onclick = () => this.show(model.start, model.end);
    byId("lanes").onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.draw();
  }

  draw() {
    this.drawOverview();
    const pen = new Pen(this.canvas);
    const place = this.placer(pen);
    for (const stall of this.model.stalls) place(stall, (x, width) => pen.box("stall", x, AXIS, width, pen.height));
    for (let row = this.rows.length - 1; row >= 0; row--) {
      const top = this.topOf(row);
      if (top < AXIS || top > pen.height) continue;
      if (row < FIXED_ROWS) pen.box("card", 0, top, pen.width, ROW);
      pen.box(row === FIXED_ROWS - 1 ? "faint" : "rule", 0, top + ROW - 1, pen.width, 1);
      pen.text("ink", this.rows[row].name, 0, top + ROW / 2, GUTTER - 8);
      if (row >= FIXED_ROWS) this.drawWaits(pen, place, this.rows[row], top);
      this.drawSpans(pen, place, this.rows[row].spans, top, row >= FIXED_ROWS);
    }
    this.drawAxis(pen);
  }

  // Gives a function that calls `draw` with the place of a span, if that is in view.
  placer(pen) {
    const { from, length, scale } = this;
    return ({ start, end }, draw) => {
      if (end < from || start > from + length) return;
      const x = GUTTER + Math.max(start - from, 0) * scale;
      draw(x, Math.max(Math.min(GUTTER + (end - from) * scale, pen.width) - x, 1));
    };
  }

  drawSpans(pen, place, spans, top, showsInner) {
    let lastPixel;
    for (const span of spans) {
      place(span, (x, width) => {
        // Thousands of spans may share a pixel, and the first speaks for them.
        if (width === 1 && (Math.floor(x) === lastPixel || span.phase === "poll")) return;
        lastPixel = Math.floor(x);
        const colour = isSlow(span) ? "slow" : span.phase;
        const inset = showsInner && span.parent?.lane === span.lane ? 12 : 0;
        pen.box(inset ? "command" : colour, x, top + 3 + inset, width > 3 ? width - 1 : width, ROW - 7 - inset);
        if (width < 30 || inset) return;
        const label = `${span.name} ${span.args?.key ?? ""}`.trim() + ` · ${formatTime(span.time)}`;
        const ink = { poll: "faint", command: "#1c2330" }[colour] ?? "#fff";
        pen.text(ink, label, x + 4, top + (showsInner && span.inside.length ? 9 : ROW / 2), width - 8);
      });
    }
  }

  // A line from each read to the write that follows it, and a word on each stall by another.
  drawWaits(pen, place, lane, top) {
    let start, lastPixel;
    for (const span of lane.spans) {
      if (span.phase === "read") start ??= span.end;
      if (span.phase !== "write" || start === undefined) continue;
      place({ start, end: span.start }, (x, width) => {
        if (width > 1 || Math.floor(x) !== lastPixel) pen.box("other", x, top + ROW - 7, width, 2);
        lastPixel = Math.floor(x);
      });
      start = undefined;
    }
    for (const stall of this.model.stalls.filter((stall) => stall.lane !== lane)) {
      place(stall, (x, width) => {
        // A script that is past its time limit pauses to tell the others BUSY.
        if (width < 110 || stall.inside.some((inner) => inner.lane === lane)) return;
        pen.text("faint", "cannot be served", x + 4, top + ROW / 2 - 2, width - 8);
      });
    }
  }

  drawAxis(pen) {
    pen.box("card", 0, 0, pen.width, AXIS);
    const least = 100 / this.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    const step = power * [1, 2, 5, 10].find((factor) => power * factor >= least);
    const decimals = Math.max(0, 3 - Math.floor(Math.log10(step)));
    for (let tick = Math.ceil(this.from / step); tick * step < this.from + this.length; tick++) {
      const x = this.xOf(tick * step);
      pen.box("faint", x, AXIS - 14, 1, 14);
      pen.text("faint", `${((tick * step) / 1000).toFixed(decimals)} ms`, x + 4, AXIS - 9, 96);
    }
  }

  // The share of each moment that the loop spent at work, and a frame round the part in view.
  drawOverview() {
    const { start, end, turns, stalls } = this.model;
    const pen = new Pen(byId("overview"));
    const width = Math.max(pen.width - GUTTER, 1);
    const xOf = (time) => ((time - start) / (end - start)) * width;
    const busy = new Float64Array(width + 1);
    for (const turn of turns) {
      const [from, to] = [xOf(turn.start), xOf(turn.end)];
      for (let x = Math.floor(from); x < to; x++) busy[x] += Math.min(to, x + 1) - Math.max(from, x);
    }
    pen.text("ink", "load", 0, pen.height / 2, GUTTER - 8);
    pen.box("page", GUTTER, 0, width, pen.height);
    busy.forEach((share, x) => pen.box("other", GUTTER + x, pen.height, 1, -Math.ceil(share * pen.height)));
    for (const stall of stalls) {
      pen.box("slow", GUTTER + xOf(stall.start), 0, Math.max(xOf(stall.end) - xOf(stall.start), 1), pen.height);
    }
    const left = GUTTER + xOf(this.from), size = Math.max(xOf(start + this.length), 4);
    for (const y of [0, pen.height - 2]) pen.box("ink", left, y, size, 2);
    for (const x of [left, left + size - 2]) pen.box("ink", x, 0, 2, pen.height);
  }
}

// Clears a canvas, and draws on it in CSS pixels and the style sheet's colours.
class Pen {
  constructor(canvas) {
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
    this.style = getComputedStyle(canvas);
    this.colours = {};
  }

  use(colour) {
    this.context.fillStyle = this.colours[colour] ??= this.style.getPropertyValue(`--${colour}`) || colour;
  }

  box(colour, x, y, width, height) {
    this.use(colour);
    this.context.fillRect(x, y, width, height);
  }

  // Text that is too wide loses its last part, such as a time, before it loses letters.
  text(colour, text, x, y, room) {
    const fits = (text) => this.context.measureText(text).width <= room;
    if (!fits(text)) text = text.replace(/ · [^·]*$/, "");
    while (!fits(text)) {
      if (text.length < 7) return;
      text = `${text.slice(0, -2)}…`;
    }
    this.use(colour);
    this.context.fillText(text, x, y);
  }
}

function showTip(span, event) {
  const tip = byId("tip");
  tip.hidden = !span;
  if (!span) return;
  const lines = [`${span.name}: ${formatTime(span.time)}`];
  if (!span.lane) lines.push(formatCount(span.commands, "command"), `most of it: ${blame(span).name}`);
  if (span.args?.key !== undefined) lines.push(`key ${span.args.key}`);
  if (span.args?.client !== undefined) {
    lines.push(span.lane.name, `${formatCount(span.args.bytes_in, "byte")} in, ${formatCount(span.args.bytes_out)} out`);
  }
  tip.textContent = lines.join("\n");
  tip.style.left = "0";
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${event.clientY + 16}px`;
}

