// The Requests screen: what DEV.REQUESTS gives, newest first.

import { shown, word } from "../bytes.js";
import { byId, element, field, navigable, setText } from "../dom.js";
import { count, counted, duration, moment, size } from "../format.js";
import { bytesOf, errorOf, lines, listOf, mapOf, oneLine, parseWire } from "../replies.js";
import { pipeline, place } from "../server.js";

/** @import { Reply } from "../replies.js" */
/**
 * A request, or a notice of a gap. `draw` is put off, since in a flood most rows never show.
 * @typedef {{
 *   text: string, isError: boolean, isGap: boolean, draw: () => HTMLElement, row?: HTMLElement
 * }} Entry
 */

const MOST_KEPT = 5000;
const FIRST_SHOWN = 200;
const SLOW_MICROS = 1000;
/** @type {Record<string, string>} */
const OUTCOMES = { hidden: "(redacted)", waiting: "waiting…", closed: "connection closed" };

/** Oldest first. @type {Entry[]} */
let entries = [];
/** What there was when the screen was paused. @type {Entry[] | null} */
let frozen = null;
let mostShown = FIRST_SHOWN;
let cursor = "0";
let totals = { seen: 0, dropped: 0, atPause: 0 };
/** Why the server gives no requests. */
let refusal = "";
let retryAt = 0;
/** @type {WeakMap<HTMLElement, () => void>} */
const togglers = new WeakMap();

/** @param {Reply} reply @returns {Entry} */
function requestEntry(reply) {
  const row = mapOf(reply);
  const [within, address, name, outcome, db] = ["within", "address", "name", "outcome", "db"].map(
    (it) => bytesOf(row.get(it)),
  );
  const [command = "(not a request)", ...rest] = listOf(row.get("words")).map((it) =>
    word(bytesOf(it)),
  );
  const replies = parseWire(bytesOf(row.get("reply")));
  // The feed gives only the length of EXEC's reply, since each part has a row of its own.
  const isSplit = /^exec$/i.test(command) && listOf(replies[0]).length > 0;
  const remark = isSplit ? "its replies are below" : OUTCOMES[outcome];
  const answer = remark ?? (replies.map((it) => oneLine(it)).join(" ") || "no reply");
  const isError = errorOf(replies[0]) !== undefined;
  const who = shown(name || address);
  const nanos = row.get("nanos");

  function draw() {
    const tags = [within, db === "0" ? "" : `db ${db}`]
      .filter(Boolean)
      .map((it) => element("span", "tag", it));
    const client = element("td", "client", who);
    const result = element("td", remark ? "reply faint" : "reply", answer);
    const isSlow = Number(nanos) / 1000 >= SLOW_MICROS;
    const made = element(
      "tr",
      `${isError ? "failed" : ""} ${within ? "nested" : ""}`,
      element("td", "when", moment(Number(bytesOf(row.get("unix-us"))) / 1000).slice(-12)),
      client,
      element(
        "td",
        "request",
        ...tags,
        element("b", "", command),
        rest.map((it) => ` ${it}`).join(""),
      ),
      result,
      element(
        "td",
        `took number ${isSlow ? "slow" : ""}`,
        nanos === null ? "–" : duration(Number(nanos) / 1000),
      ),
    );
    made.tabIndex = -1;
    togglers.set(made, () => {
      const isOpen = made.classList.toggle("open");
      const details = [shown(name), shown(address), `id ${row.get("client")}`].filter(Boolean);
      const whole = [...replies.flatMap(lines), `(${size(Number(row.get("reply-bytes")))})`];
      client.textContent = isOpen ? details.join("\n") : who;
      result.textContent = isOpen && !remark ? whole.join("\n") : answer;
    });
    return made;
  }
  const text = [who, address, within, command, ...rest, answer].join(" ").toLowerCase();
  return { text, isError, isGap: false, draw };
}

/** @param {string} text @returns {Entry} */
function gapEntry(text) {
  const draw = () => element("tr", "gap", Object.assign(element("td", "", text), { colSpan: 5 }));
  return { text, isError: false, isGap: true, draw };
}

/** The entries that pass the filter, newest first. A word that starts with `-` must be absent. */
function matching() {
  const words = field("request-filter").value.toLowerCase().split(/\s+/).filter(Boolean);
  const errorsOnly = field("errors-only").checked;
  /** @param {Entry} entry */
  const passes = ({ text, isError }) =>
    (isError || !errorsOnly) &&
    words.every((it) => (/^-./.test(it) ? !text.includes(it.slice(1)) : text.includes(it)));
  const isFiltered = errorsOnly || words.length > 0;
  return (frozen ?? entries)
    .filter((entry) => (entry.isGap ? !isFiltered : passes(entry)))
    .reverse();
}

export function render() {
  if (byId("requests-screen").hidden) return;
  const body = byId("request-rows");
  const found = matching();
  const wanted = new Set(found.slice(0, mostShown).map((entry) => (entry.row ??= entry.draw())));
  // Rows that stay are not moved, so they keep the focus.
  for (const row of [...body.children])
    if (!wanted.has(/** @type {HTMLElement} */ (row))) row.remove();
  let next = body.firstElementChild;
  for (const row of wanted) {
    if (row === next) next = row.nextElementSibling;
    else body.insertBefore(row, next);
  }

  const idle = entries.length
    ? "No request matches."
    : "Waiting for requests. Run your application, and they appear here.";
  setText(byId("no-requests"), refusal || idle);
  byId("no-requests").hidden = wanted.size > 0 && !refusal;
  byId("requests").hidden = wanted.size === 0;
  const notes = [
    counted(totals.seen + totals.dropped, "request"),
    totals.dropped ? `${count(totals.dropped)} dropped` : "",
    found.length > mostShown ? `showing the latest ${count(mostShown)}` : "",
  ];
  setText(byId("request-count"), notes.filter(Boolean).join(" · "));
  byId("request-foot").hidden = totals.seen === 0;
  byId("older").hidden = found.length <= mostShown;
  const missed = totals.seen + totals.dropped - totals.atPause;
  setText(byId("pause"), frozen ? `Resume${missed ? ` (${count(missed)} new)` : ""}` : "Pause");
  byId("pause").classList.toggle("primary", frozen !== null);
}

/** @param {boolean} isPaused */
function setPaused(isPaused) {
  if (!isPaused) {
    frozen = null;
    mostShown = FIRST_SHOWN;
  } else if (!frozen) {
    frozen = entries;
    totals.atPause = totals.seen + totals.dropped;
  }
  render();
}

export async function poll() {
  if (performance.now() < retryAt) return;
  const { port } = place;
  // main.js reports a server that is gone.
  const [reply] = await pipeline([["DEV.REQUESTS", "READ", cursor]]).catch(() => []);
  if (reply === undefined || port !== place.port) return;
  const error = errorOf(reply);
  refusal = error?.includes("unknown command")
    ? "Only redloop can show requests with their replies. Keys and Loop work with this server."
    : (error ?? "");
  if (error !== undefined) {
    retryAt = performance.now() + 10_000;
    return render();
  }

  const feed = mapOf(reply);
  const fresh = listOf(feed.get("rows")).map(requestEntry);
  const dropped = feed.get("dropped");
  totals.seen += fresh.length;
  if (dropped === null && cursor !== "0") {
    fresh.unshift(
      gapEntry("Requests may be missing here: the page was out of touch with the server."),
    );
  } else if (Number(dropped) > 0) {
    totals.dropped += Number(dropped);
    fresh.push(
      gapEntry(
        `${counted(Number(dropped), "request")} dropped here, so as not to slow the server.`,
      ),
    );
  }
  cursor = bytesOf(feed.get("cursor"));
  if (fresh.length > 0) entries = [...entries, ...fresh].slice(-MOST_KEPT);
  if (fresh.length > 0 || entries.length === 0) render();
}

function clear() {
  entries = [];
  if (frozen) frozen = [];
  totals = { seen: 0, dropped: 0, atPause: 0 };
  render();
}

/** Turns to another node. */
export function restart() {
  cursor = "0";
  retryAt = 0;
  clear();
}

byId("request-filter").addEventListener("input", render);
byId("errors-only").addEventListener("change", render);
byId("pause").addEventListener("click", () => setPaused(!frozen));
byId("older").addEventListener("click", () => {
  mostShown += FIRST_SHOWN;
  setPaused(true);
});
byId("clear-requests").addEventListener("click", clear);
navigable(byId("request-rows"), (row) => {
  // A row that is being read must hold still.
  setPaused(true);
  togglers.get(row)?.();
});
