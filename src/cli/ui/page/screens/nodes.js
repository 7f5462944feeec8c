// The nodes of a cluster: their table, their controls, and the list that turns the page to one.

import { act } from "./actions.js";
import { shown } from "../bytes.js";
import { button, byId, element, field, onSubmit, redraw, setOptions, table } from "../dom.js";
import { bytesOf, listOf } from "../replies.js";
import { pipeline, place } from "../server.js";

/** @import { Info } from "../server.js" */
/** @typedef {ReturnType<typeof parseNode>} ClusterNode */

/** @param {string} line A line of CLUSTER NODES. */
function parseNode(line) {
  const [id, endpoint, flagList, primary, , , , , ...slots] = line.split(" ").map(shown);
  const [address] = endpoint.split("@");
  const flags = flagList.split(",");
  const [, host, port] = address.match(/^(.*):(\d+)$/) ?? [];
  const isSelf = flags.includes("myself");
  const isPrimary = flags.includes("master");
  const isDown = flags.includes("fail");
  return { id, address, host, port, primary, slots, isSelf, isPrimary, isDown };
}

/** @param {ClusterNode} node @param {ClusterNode[]} nodes @param {string[]} options */
async function kill(node, nodes, ...options) {
  // The page first turns to a node that will live.
  const other = nodes.find((it) => !it.isSelf && !it.isDown);
  if (node.isSelf && other) {
    field("node").value = other.port;
    field("node").dispatchEvent(new Event("change"));
  }
  await act(byId("nodes"), "DEV.CLUSTER", "KILL", node.id, ...options);
}

/** @param {ClusterNode[]} nodes @param {boolean} hasControls */
function draw(nodes, hasControls) {
  const rows = nodes.map((node) => {
    const primary = nodes.find(({ id }) => id === node.primary);
    const buttons = node.isDown
      ? [button("Revive", () => act(byId("nodes"), "DEV.CLUSTER", "REVIVE", node.id))]
      : [
          ...(node.isPrimary
            ? [button("Kill, no failover", () => kill(node, nodes, "NOFAILOVER"))]
            : []),
          button("Kill", () => kill(node, nodes)),
        ];
    return [
      node.address,
      node.id.slice(0, 8),
      node.isPrimary ? "primary" : `replica of ${primary?.address ?? "?"}`,
      node.isDown ? element("span", "error", "down") : "up",
      node.slots.map((it) => it.replace(/([0-9a-f]{8})[0-9a-f]{32}/, "$1")).join(" "),
      element("div", "actions", ...(hasControls ? buttons : [])),
    ];
  });
  return [element("div", "scroll", table(["Node", "ID", "Role", "State", "Slots", ""], rows))];
}

/** @param {Info} info */
export async function refresh(info) {
  if (info.get("cluster_enabled") !== "1") {
    byId("node").hidden = byId("move-slot").hidden = true;
    const note = "This server is not in a cluster. redloop --cluster-shards 3 starts a whole one.";
    return redraw(byId("nodes"), note, () => [element("p", "note", note)]);
  }
  const [listing, known] = await pipeline([
    ["CLUSTER", "NODES"],
    ["COMMAND", "INFO", "dev.cluster"],
  ]);
  const nodes = bytesOf(listing).split("\n").filter(Boolean).map(parseNode);
  nodes.sort((a, b) => a.address.localeCompare(b.address, "en", { numeric: true }));
  const hasControls = nodes.length > 1 && Boolean(listOf(known)[0]);
  redraw(byId("nodes"), [nodes, hasControls], () => draw(nodes, hasControls));
  byId("move-slot").hidden = !hasControls;
  setOptions(
    field("move-to"),
    nodes.filter((it) => it.isPrimary && !it.isDown).map((it) => [it.id, it.address]),
  );

  // The password is for this host, so the page goes to no other.
  const self = nodes.find((it) => it.isSelf);
  const reachable = nodes.filter((it) => it.host === self?.host);
  /** @param {ClusterNode} node */
  function label({ port, isDown, isPrimary }) {
    if (isDown) return `${port} down`;
    return `${port} ${isPrimary ? "primary" : "replica"}`;
  }
  setOptions(
    field("node"),
    reachable.map((it) => [it.port, label(it)]),
    String(place.port ?? self?.port),
  );
  byId("node").hidden = reachable.length < 2;
}

onSubmit(byId("move-slot"), (value) =>
  act(
    byId("move-slot"),
    "DEV.CLUSTER",
    "MOVE",
    value("slot"),
    value("node"),
    ...(value("halfway") ? ["HALFWAY"] : []),
  ),
);
