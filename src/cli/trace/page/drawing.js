// Puts things on the page. Keys and names come from clients, so they only ever become text.

/** @typedef {Node | string} Content */

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {(tag: string, properties: object, ...children: Content[]) => HTMLElement} */
const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

/** @type {(colour: string, label: string, shape?: string) => HTMLElement} */
const swatch = (colour, label, shape = "") => {
  const mark = element("span", {
    className: `swatch ${shape}`,
    style: `background: var(--${colour})`,
  });
  return element("span", {}, mark, label);
};

/** @type {(colour: string, share: number) => HTMLElement} */
const bar = (colour, share) =>
  element("div", {
    className: "bar",
    style: `background: var(--${colour}); width: ${share * 100}%`,
  });

/**
 * Replaces the rows of a table, and gives the new ones.
 * @param {string} id
 * @param {Content[][]} rows
 */
function fillTable(id, rows) {
  const table = /** @type {HTMLTableElement} */ (byId(id));
  const headings = table.rows[0].cells;
  const made = rows.map((cells) =>
    element(
      "tr",
      {},
      ...cells.map((cell, column) =>
        element("td", { className: headings[column].className }, cell),
      ),
    ),
  );
  table.tBodies[0].replaceChildren(...made);
  return made;
}

// Clears a canvas, and draws on it in CSS pixels and the style sheet's colours.
class Pen {
  /** @param {string} id */
  constructor(id) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
    this.style = getComputedStyle(canvas);
    /** @type {Record<string, string>} */
    this.colours = {};
  }

  /** @param {string} colour */
  use(colour) {
    this.colours[colour] ??= this.style.getPropertyValue(`--${colour}`) || colour;
    this.context.fillStyle = this.colours[colour];
  }

  /** @type {(colour: string, x: number, y: number, width: number, height: number) => void} */
  box(colour, x, y, width, height) {
    this.use(colour);
    this.context.fillRect(x, y, width, height);
  }

  /** @type {(colour: string, x: number, y: number, width: number, height: number) => void} */
  frame(colour, x, y, width, height) {
    for (const top of [y, y + height - 2]) this.box(colour, x, top, width, 2);
    for (const left of [x, x + width - 2]) this.box(colour, left, y, 2, height);
  }

  /**
   * Stripes a stretch of which nothing is known.
   * @type {(x: number, y: number, width: number, height: number) => void}
   */
  hatch(x, y, width, height) {
    for (let top = y; top < y + height; top += 4) this.box("rule", x, top, width, 1);
  }

  /**
   * Text that is too wide loses its last part, such as a time, before it loses letters.
   * @type {(colour: string, text: string, x: number, y: number, room: number) => void}
   */
  text(colour, text, x, y, room) {
    const fits = () => this.context.measureText(text).width <= room;
    if (!fits()) text = text.replace(/ · [^·]*$/, "");
    while (!fits()) {
      if (text.length < 7) return;
      text = `${text.slice(0, -2)}…`;
    }
    this.use(colour);
    this.context.fillText(text, x, y);
  }
}

/** @param {Span | Turn} span */
function tipFor(span) {
  const lines = [`${span.name}: ${formatTime(span.time)}`];
  if (!("lane" in span))
    return [...lines, formatCount(span.commands, "command"), `most of it: ${blameTurn(span).name}`];
  if (span.args.key !== undefined) lines.push(`key ${span.args.key}`);
  if (span.args.client !== undefined) {
    lines.push(
      span.lane.name,
      `${formatCount(span.args.bytes_in, "byte")} in, ${formatCount(span.args.bytes_out)} out`,
    );
  }
  if (span.request) {
    const [kernel, queue, , write] = formatParts(span.request);
    lines.push(
      `waited in the kernel: ${kernel}`,
      `waited for its turn: ${queue}`,
      `waited to be written: ${write}`,
    );
  }
  return lines;
}

/** @type {(span: Span | Turn | undefined, event: MouseEvent) => void} */
const showTip = (span, event) => {
  const tip = byId("tip");
  tip.hidden = !span;
  if (!span) return;
  tip.textContent = tipFor(span).join("\n");
  tip.style.left = "0";
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${event.clientY + 16}px`;
};
