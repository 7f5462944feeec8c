// The console: one command at a time, on a connection of this tab's own.

import { shownAsDocument } from "../bytes.js";
import { byId, element, field, onSubmit, reason } from "../dom.js";
import { errorOf, lines } from "../replies.js";
import { call, place } from "../server.js";

const MOST_BLOCKS = 200;
/** A line that may hold a password is neither shown nor remembered. */
const SECRET =
  /^\s*["']?(auth\b|hello\b.*\bauth|migrate\b.*\bauth|acl\b.*\bsetuser|config\b.*\bset\b.*(pass|auth))/i;
/** These reply with text that is laid out in lines. */
const REPORT = /^\s*(info|lolwut|client\s+(list|info)|cluster\s+(info|nodes)|\w+\s+doctor)\b/i;

let tab = crypto.randomUUID();
/** @type {string[]} */
const history = [];
let recalled = 0;
/** Commands run in the order that they were typed. */
let queue = Promise.resolve();

/** The old connection has gone with the server. */
export function reconnect() {
  tab = crypto.randomUUID();
}

/** @param {string} line @param {HTMLElement} output */
async function run(line, output) {
  try {
    const reply = await call("console", { tab: `${tab} ${place.port}`, line });
    const isReport = typeof reply === "string" && REPORT.test(line);
    output.textContent = isReport
      ? shownAsDocument(reply.replaceAll("\r\n", "\n"))
      : lines(reply).join("\n");
    output.className = errorOf(reply) === undefined ? "" : "error";
  } catch (failure) {
    output.textContent = reason(failure);
    output.className = "error";
  }
  byId("transcript").scrollTop = byId("transcript").scrollHeight;
}

/** @param {() => void} afterCommand */
export function start(afterCommand) {
  const input = field("line");
  const transcript = byId("transcript");
  onSubmit(byId("prompt"), () => {
    const line = input.value.trim();
    input.value = "";
    if (line === "") return;
    if (line === "clear") {
      transcript.replaceChildren();
      transcript.hidden = true;
      return;
    }
    const isSecret = SECRET.test(line);
    if (!isSecret && history.at(-1) !== line) history.push(line);
    recalled = history.length;

    const output = element("pre", "faint", "…");
    transcript.append(
      element("pre", "typed", `> ${isSecret ? `${line.split(/\s/)[0]} (redacted)` : line}`),
      output,
    );
    while (transcript.children.length > MOST_BLOCKS) transcript.firstElementChild?.remove();
    transcript.hidden = false;
    transcript.scrollTop = transcript.scrollHeight;
    queue = queue.then(() => run(line, output)).then(afterCommand);
  });
  input.addEventListener("keydown", (event) => {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    recalled = Math.min(Math.max(recalled + step, 0), history.length);
    input.value = history[recalled] ?? "";
  });
}
