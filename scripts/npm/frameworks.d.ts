// What this package uses of two frameworks, so that checking its types installs neither.

declare module "vitest" {
  type Hook = (action: () => Promise<void>) => void;
  export const afterAll: Hook, afterEach: Hook, beforeAll: Hook, beforeEach: Hook;
}

declare module "@jest/globals" {
  export * from "vitest";
}
