// The faults in force, and the form that adds one.

import { act } from "./actions.js";
import { encode, typed } from "../bytes.js";
import { byId, field, onSubmit, redraw, table } from "../dom.js";
import { cell, listOf, mapOf } from "../replies.js";

/** @import { Reply } from "../replies.js" */

const FILTERS = ["command", "key", "client", "category"];
const FREQUENCIES = ["skip", "times", "probability"];

/** @param {Reply} reply */
export function showFaults(reply) {
  const rows = listOf(reply)
    .map(mapOf)
    .map((fault) => {
      const phrase = (/** @type {string[]} */ names) =>
        names
          .filter((name) => fault.get(name))
          .map((name) => `${name} ${cell(fault.get(name))}`)
          .join(", ");
      const effect = fault.has("delay")
        ? `delay ${cell(fault.get("delay"))} ms`
        : phrase(["error", "drop"]);
      return [
        phrase(FILTERS) || "every request",
        effect,
        phrase(FREQUENCIES) || "always",
        cell(fault.get("hits")),
      ];
    });
  redraw(byId("faults"), rows, () =>
    rows.length ? [table(["Matches", "Effect", "How often", ">Hits"], rows)] : [],
  );
}

byId("effect").addEventListener("change", () => {
  const isDelay = field("effect").value === "DELAY";
  byId("effect-field").hidden = field("effect").value.startsWith("DROP");
  byId("effect-label").textContent = isDelay ? "Milliseconds" : "Message";
  field("effect-value").value = isDelay ? "500" : "ERR injected fault";
});
onSubmit(byId("add-fault"), (value) => {
  const names = [...FILTERS, ...FREQUENCIES].map((name) => name.toUpperCase());
  const options = names.filter(value).flatMap((name) => [name, typed(value(name))]);
  const effect = field("effect").value.split(" ");
  if (effect.length === 1) effect.push(encode(field("effect-value").value));
  act(byId("add-fault"), "DEV.FAULT", "ADD", ...options, ...effect);
});
byId("clear-faults").addEventListener("click", () =>
  act(byId("clear-faults"), "DEV.FAULT", "CLEAR"),
);
onSubmit(byId("outage"), (value) => act(byId("outage"), "DEV.OUTAGE", value("ms")));
