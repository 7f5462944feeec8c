// A line chart. Its legend gives the latest values, or those under the pointer.

import { element } from "./dom.js";

/** The drawing is stretched to fit, so its own units are arbitrary. */
const SIDE = 1000;

/** @param {string} tag @param {Record<string, string>} attributes */
function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/**
 * The least round number that is at least `value`, and whose half is round too.
 * @param {number} value
 */
function roundUp(value) {
  if (value <= 0) return 0;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 3, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** Splits the points wherever a column has no value. @param {number[][]} points @param {number} column */
function unbrokenRuns(points, column) {
  /** @type {number[][][]} */
  const runs = [[]];
  for (const point of points) {
    if (Number.isFinite(point[column])) runs[runs.length - 1].push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length > 0);
}

export class Chart {
  /**
   * @param {string[][]} series Each is a name and a colour.
   * @param {(value: number) => string} format
   */
  constructor(series, format) {
    this.series = series;
    this.format = format;
    /** @type {number[][]} */
    this.points = [];
    this.span = { from: 0, to: 1 };
    /** How far across the pointer is, from 0 to 1. @type {number | null} */
    this.pointer = null;
    this.values = series.map(() => element("b"));
    this.picture = shape("svg", {
      viewBox: `0 0 ${SIDE} ${SIDE}`,
      preserveAspectRatio: "none",
      "aria-hidden": "true",
    });
    this.marker = shape("path", { class: "pointer" });
    this.yLabels = element("div", "y-labels");
    this.xLabels = element("div", "x-labels");
    const legend = series.map(([name, colour], at) =>
      element("span", colour, name, this.values[at]),
    );
    this.element = element(
      "div",
      "chart",
      element("div", "legend", ...legend),
      this.yLabels,
      this.picture,
      this.xLabels,
    );

    this.picture.addEventListener("pointermove", (event) => {
      const { left, width } = this.picture.getBoundingClientRect();
      this.point((event.clientX - left) / width);
    });
    this.picture.addEventListener("pointerleave", () => this.point(null));
  }

  /** @param {number} time */
  x(time) {
    return (SIDE * (time - this.span.from)) / (this.span.to - this.span.from);
  }

  /**
   * @param {number[][]} points Each is a time, then a value for each series. NaN leaves a gap.
   * @param {{ from: number, to: number, labels: string[] }} span
   */
  draw(points, span) {
    this.points = points.filter(([time]) => time >= span.from);
    this.span = span;
    const values = this.points.flatMap((point) => point.slice(1)).filter(Number.isFinite);
    const lowest = Math.min(0, ...values);
    const bottom = lowest < 0 ? -roundUp(-lowest) : 0;
    let top = roundUp(Math.max(0, ...values));
    if (top === bottom) top = 2;
    const y = (/** @type {number} */ value) => (SIDE * (top - value)) / (top - bottom);

    const paths = [];
    for (const [at, [, colour]] of this.series.entries()) {
      for (const run of unbrokenRuns(this.points, at + 1)) {
        const corners = run.map((point) => `${this.x(point[0])},${y(point[at + 1])}`);
        // The first corner stands twice, so that a lone point shows as a dot.
        const line = `M${corners[0]}L${corners.join("L")}`;
        paths.push(shape("path", { class: `line ${colour}`, d: line }));
        const area = `${line}V${y(0)}H${this.x(run[0][0])}Z`;
        if (at === 0) paths.push(shape("path", { class: `area ${colour}`, d: area }));
      }
    }
    const rules = shape("path", {
      class: "rules",
      d: [0, SIDE / 2, SIDE].map((level) => `M0,${level}H${SIDE}`).join(""),
    });
    this.picture.replaceChildren(rules, this.marker, ...paths.reverse());
    this.yLabels.replaceChildren(
      ...[top, (top + bottom) / 2, bottom].map((it) => element("span", "", this.format(it))),
    );
    this.xLabels.replaceChildren(...span.labels.map((label) => element("span", "", label)));
    this.point(this.pointer);
  }

  /** @param {number | null} across */
  point(across) {
    this.pointer = across;
    const distance = (/** @type {number[]} */ [time]) =>
      Math.abs(this.x(time) - SIDE * (across ?? 1));
    const [nearest] = this.points.toSorted((a, b) => distance(a) - distance(b));
    this.marker.setAttribute(
      "d",
      nearest && across !== null ? `M${this.x(nearest[0])},0V${SIDE}` : "",
    );
    for (const [at, label] of this.values.entries()) {
      const value = nearest?.[at + 1];
      label.textContent = Number.isFinite(value) ? this.format(value) : "–";
    }
  }
}
