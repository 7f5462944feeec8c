// The Controls screen: which controls the server has, its clock, and its checkpoints.

import { act, actions } from "./actions.js";
import { shown, typed } from "../bytes.js";
import { button, byId, element, field, onSubmit, redraw, setText, table } from "../dom.js";
import { showFaults } from "./faults.js";
import { duration, moment } from "../format.js";
import { bytesOf, errorOf, listOf } from "../replies.js";
import { parseInfo, pipeline } from "../server.js";

/** @import { Reply } from "../replies.js" */

/** Each of these names, in `data-needs`, the command that it sends. */
const controls = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[data-needs]")]);

/** Hides the controls whose commands the server lacks or refuses. */
export async function discover() {
  const names = controls.map((part) => part.dataset.needs ?? "");
  const [known, trial] = await pipeline([
    ["COMMAND", "INFO", ...names],
    ["DEV.FAULT", "LIST"],
  ]);
  const refusal = errorOf(trial);
  controls.forEach(
    (part, at) => (part.hidden = refusal !== undefined || listOf(known)[at] === null),
  );
  byId("no-controls").hidden = refusal === undefined;
  setText(
    byId("no-controls"),
    refusal?.includes("unknown command")
      ? "Only redloop has a clock to move, checkpoints and faults."
      : (refusal ?? ""),
  );
}

export async function refresh() {
  if (!byId("no-controls").hidden) return;
  // main.js reports a server that is gone.
  const replies = await pipeline([
    ["TIME"],
    ["INFO", "dev"],
    ["DEV.CHECKPOINT", "LIST"],
    ["DEV.FAULT", "LIST"],
  ]).catch(() => null);
  if (!replies) return;
  const [time, dev, checkpoints, faults] = replies;
  showClock(time, dev);
  showCheckpoints(checkpoints);
  showFaults(faults);
}

/** @param {Reply} time @param {Reply} dev */
function showClock(time, dev) {
  const [seconds, fraction] = listOf(time).map(Number);
  const micros = seconds * 1e6 + fraction;
  const info = parseInfo(dev);
  const ahead = 1000 * Number(info.get("dev_clock_offset_ms") ?? 0);
  const state = [
    info.get("dev_clock") === "frozen" ? "Frozen" : "Running",
    ahead === 0
      ? "at real time"
      : `${duration(Math.abs(ahead))} ${ahead > 0 ? "ahead of" : "behind"} real time`,
    info.get("dev_clock_waits") === "real" ? "with blocking timeouts in real time" : "",
  ];
  setText(byId("clock"), moment(micros / 1000).slice(0, -4));
  // An older redloop does not say how its clock runs.
  setText(byId("clock-state"), info.has("dev_clock") ? state.filter(Boolean).join(", ") : "");
}

/** @param {Reply} reply */
function showCheckpoints(reply) {
  const list = byId("checkpoints");
  const row = (/** @type {string} */ name) => {
    function restore() {
      if (!confirm(`Replace all data with the checkpoint ${shown(name)}?`)) return;
      act(list, "DEV.CHECKPOINT", "RESTORE", name, ...(field("fresh").checked ? ["FRESH"] : []));
    }
    return [
      shown(name),
      element(
        "div",
        "actions",
        button("Restore", restore),
        button("Drop", () => act(list, "DEV.CHECKPOINT", "DROP", name)),
      ),
    ];
  };
  const names = listOf(reply).map(bytesOf);
  redraw(list, names, () => (names.length ? [table(["Saved", ""], names.map(row))] : []));
}

const CLOCK_BUTTONS = {
  freeze: "FREEZE",
  resume: "RESUME",
  "real-time": "RESET",
  "waits-clock": "WAITS CLOCK",
  "waits-real": "WAITS REAL",
};
for (const [id, words] of Object.entries(CLOCK_BUTTONS)) {
  byId(id).addEventListener("click", () => act(byId(id), "DEV.CLOCK", ...words.split(" ")));
}
onSubmit(byId("advance"), (value) =>
  act(
    byId("advance"),
    "DEV.CLOCK",
    "ADVANCE",
    Math.round(Number(value("amount")) * Number(value("unit"))),
  ),
);
onSubmit(byId("set-clock"), (value) =>
  act(byId("set-clock"), "DEV.CLOCK", "SET", new Date(value("moment")).getTime()),
);
onSubmit(byId("save-checkpoint"), (value) =>
  act(byId("save-checkpoint"), "DEV.CHECKPOINT", "SAVE", typed(value("name"))),
);
byId("reset").addEventListener("click", () => {
  if (confirm("Return the data, clock, faults and settings to how they were at start?"))
    act(byId("reset"), "DEV.RESET");
});
actions.addEventListener("done", refresh);
