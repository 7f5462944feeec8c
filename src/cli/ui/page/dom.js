// Builds the page's elements. A string only ever becomes a text node.

/** @typedef {Node | string} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string} className @param {Child[]} children
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
export const field = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * Leaves equal text alone, so that it is not announced again.
 * @param {HTMLElement} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** @param {string} label @param {() => unknown} act */
export function button(label, act, className = "") {
  const made = element("button", className, label);
  made.type = "button";
  made.addEventListener("click", act);
  return made;
}

/** @param {HTMLElement} form @param {(value: (name: string) => string) => unknown} act */
export function onSubmit(form, act) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const values = new FormData(/** @type {HTMLFormElement} */ (form));
    act((name) => String(values.get(name) ?? ""));
  });
}

/**
 * A heading that starts with `>` is of a column of numbers.
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const classes = headings.map((heading) => (heading.startsWith(">") ? "number" : ""));
  const head = headings.map((heading, at) => element("th", classes[at], heading.replace(/^>/, "")));
  const body = rows.map((row) =>
    element("tr", "", ...row.map((it, at) => element("td", classes[at], it))),
  );
  return element(
    "table",
    "",
    element("thead", "", element("tr", "", ...head)),
    element("tbody", "", ...body),
  );
}

/** @param {unknown} failure */
export function reason(failure) {
  return failure instanceof Error ? failure.message : String(failure);
}

/** @type {WeakMap<HTMLElement, string>} */
const drawn = new WeakMap();

/**
 * Redraws only when `source` has changed, since that takes away the focus and the selection.
 * @param {HTMLElement} target @param {unknown} source @param {() => Child[]} draw
 */
export function redraw(target, source, draw) {
  const signature = JSON.stringify(source);
  if (drawn.get(target) === signature) return;
  drawn.set(target, signature);
  const buttons = () => [...target.querySelectorAll("button")];
  const focused = buttons().findIndex((it) => it === document.activeElement);
  target.replaceChildren(...draw());
  if (focused >= 0) (buttons()[focused] ?? buttons().at(-1))?.focus();
}

/** @param {HTMLInputElement} select @param {string[][]} options Each is a value and its label. */
export function setOptions(select, options, chosen = select.value) {
  redraw(select, options, () => options.map(([value, label]) => new Option(label, value)));
  if (select.value !== chosen && options.some(([value]) => value === chosen)) select.value = chosen;
}

/**
 * Makes a table's body one stop for Tab, in which the arrows move and Enter chooses. Its rows need
 * a `tabIndex` of -1.
 * @param {HTMLElement} body @param {(row: HTMLTableRowElement) => void} choose
 */
export function navigable(body, choose) {
  const rows = () =>
    /** @type {HTMLTableRowElement[]} */ ([...body.querySelectorAll("tr[tabindex]")]);
  body.tabIndex = 0;
  body.addEventListener("focusin", (event) => {
    if (event.target === body) (rows().find((row) => row.ariaCurrent) ?? rows()[0])?.focus();
    else body.tabIndex = -1;
  });
  body.addEventListener("focusout", () => (body.tabIndex = 0));
  body.addEventListener("click", (event) => {
    const row = rows().find((it) => it.contains(/** @type {Node} */ (event.target)));
    // A drag that selects some text also ends in a click.
    const selection = getSelection();
    const isSelecting = selection && !selection.isCollapsed && body.contains(selection.anchorNode);
    if (row && !isSelecting) choose(row);
  });
  body.addEventListener("keydown", (event) => {
    const all = rows();
    const at = all.findIndex((row) => row === event.target);
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: all.length - 1 }[event.key];
    if (to !== undefined) all[to]?.focus();
    else if (at >= 0 && (event.key === "Enter" || event.key === " ")) choose(all[at]);
    else return;
    event.preventDefault();
  });
}
