// What all screens share: which one shows, the shortcuts, and whether the server is there.

import * as commandLine from "./screens/console.js";
import * as controls from "./screens/controls.js";
import * as keys from "./screens/keys.js";
import * as loop from "./screens/loop.js";
import * as nodes from "./screens/nodes.js";
import "./screens/recorder.js";
import * as requests from "./screens/requests.js";
import { byId, field, reason, setText } from "./dom.js";
import { errorOf } from "./replies.js";
import { call, every, parseInfo, pipeline, place } from "./server.js";

const SCREENS = ["requests", "keys", "loop", "controls"];
let screen = "";
let url = "";
/** Changes when the server is another process or node. */
let identity = "";
let isGone = false;

function showScreen() {
  screen = SCREENS.find((name) => location.hash === `#${name}`) ?? SCREENS[0];
  for (const name of SCREENS) byId(`${name}-screen`).hidden = name !== screen;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${screen}` ? "page" : null;
  }
  // Until the first answer, the database is not known.
  if (identity) refreshScreen();
}

function refreshScreen() {
  if (screen === "requests") requests.render();
  if (screen === "keys") keys.enter();
  if (screen === "loop") loop.draw();
  if (screen === "controls") controls.refresh();
}

/** @param {string} text */
function showTrouble(text) {
  isGone = text !== "";
  setText(byId("trouble"), text);
  byId("trouble").hidden = !isGone;
  document.body.classList.toggle("gone", isGone);
}

async function checkOnServer() {
  try {
    if (!url) {
      const target = /** @type {{ url: string, db: number }} */ (await call("target"));
      url = target.url;
      place.db = target.db;
      setText(byId("target"), url);
      document.title = `redloop · ${url}`;
    }
    const [reply] = await pipeline([["INFO"]]);
    if (errorOf(reply) !== undefined) throw new Error(`The server says: ${errorOf(reply)}`);
    const info = parseInfo(reply);
    const product = ["redloop", "valkey", "redis"].find((name) => info.has(`${name}_version`));
    const version = `${product} ${info.get(`${product}_version`)}`;
    setText(byId("target"), place.port ? version : `${url} · ${version}`);

    const now = `${info.get("run_id")} ${place.port}`;
    const isAnother = now !== identity;
    const isBack = isGone;
    identity = now;
    showTrouble("");
    if (isAnother) loop.reset();
    if (isAnother || isBack) {
      commandLine.reconnect();
      keys.forget();
      await controls.discover();
      refreshScreen();
    }
    keys.showDatabases(info);
    await loop.sample(info);
    await nodes.refresh(info);
    if (screen === "controls") await controls.refresh();
  } catch (failure) {
    showTrouble(`${reason(failure)} Trying again…`);
    loop.interrupt();
  }
}

/** @param {KeyboardEvent} event */
function useShortcut(event) {
  const target = /** @type {HTMLElement} */ (event.target);
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (target.matches("input:not([type=checkbox]), select")) {
    if (event.key === "Escape") target.blur();
    return;
  }
  const chosen = SCREENS[Number(event.key) - 1];
  if (chosen) location.hash = chosen;
  else if (event.key === "/") byId(screen === "keys" ? "pattern" : "request-filter").focus();
  else if (event.key === "p" && screen === "requests") byId("pause").click();
  else if (event.key === "c" && screen === "keys") byId("line").focus();
  else return;
  event.preventDefault();
}

byId("theme").addEventListener("click", () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme
    ? dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
});
field("node").addEventListener("change", () => {
  place.port = Number(field("node").value);
  requests.restart();
});
addEventListener("hashchange", showScreen);
addEventListener("keydown", useShortcut);
commandLine.start(keys.update);
showScreen();
every(1000, checkOnServer);
every(250, requests.poll);
