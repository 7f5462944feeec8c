// The declarations that the package carries must accept its use, and refuse a slip.

import { startServer } from "redloop";
import { serverPerTest } from "redloop/node-test";

await using server = await startServer({ settings: { maxmemory: "100mb" } });
export const url: string = server.url;
await serverPerTest().faults.error("LOADING", { command: "get", times: 1 });
// @ts-expect-error There is no such filter.
await server.faults.delay(5, { comand: "get" });
