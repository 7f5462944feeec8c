// Gives this process a server before any other module loads, for code that reads REDIS_URL at import.

import { startServer } from "./index.js";

export const server = await startServer();
Object.assign(process.env, server.environment);
