// Lints all of the project's JavaScript. From the top folder, after `npm ci --prefix .ci`:
//
//     .ci/node_modules/.bin/eslint --config .ci/eslint.config.mjs

import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target/", ".cross/", ".peers/", ".ci/venv/", "**/.installed/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: ["error", "smart"],
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-unused-vars": ["error", { argsIgnorePattern: "^_", varsIgnorePattern: "^_" }],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    // The pages that the binary carries.
    files: ["src/**/*.{js,mjs}"],
    languageOptions: { globals: globals.browser },
  },
  {
    // These files are joined into one script, so they share their top-level names.
    files: ["src/cli/trace/page/*.js"],
    languageOptions: { sourceType: "script" },
    rules: {
      // tsc sees all the files at once, and checks this.
      "no-undef": "off",
      "no-redeclare": ["error", { builtinGlobals: false }],
      "no-unused-vars": ["error", { vars: "local" }],
    },
  },
  {
    // Everything else runs on Node.js.
    files: ["**/*.{js,cjs}"],
    ignores: ["src/**"],
    languageOptions: { sourceType: "commonjs", globals: globals.node },
  },
  {
    files: ["**/*.mjs"],
    ignores: ["src/**"],
    languageOptions: { globals: globals.nodeBuiltin },
  },
];
