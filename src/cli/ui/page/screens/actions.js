// Sends the command of a control, and says beside it what came of it.

import { word } from "../bytes.js";
import { reason } from "../dom.js";
import { ask } from "../server.js";

/** @import { Command } from "../server.js" */

/** Fires after each command, so that what shows can follow at once. */
export const actions = new EventTarget();

/**
 * It shows the command, which is the one to put in a test.
 * @param {HTMLElement} control
 * @param {Command} command
 */
export async function act(control, ...command) {
  const outcome = /** @type {HTMLElement} */ (control.closest(".card")?.querySelector(".outcome"));
  try {
    await ask(...command);
    outcome.textContent = `Done: ${command.map((it) => word(String(it))).join(" ")}`;
    outcome.classList.remove("error");
  } catch (failure) {
    outcome.textContent = reason(failure);
    outcome.classList.add("error");
  }
  actions.dispatchEvent(new Event("done"));
}
