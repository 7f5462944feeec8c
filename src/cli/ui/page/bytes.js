// Keys and values are bytes. Here they are strings with one character for each byte.

/** @typedef {string} Bytes */

/** A whole UTF-8 character of several bytes, or one byte that is not plain text. */
const SPECIAL =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[^ -~]|\\/g;
/** These are invisible, or change the order of the text around them. */
const UNPRINTABLE = /[\p{C}\p{Z}]/u;
/** @type {Record<string, string>} */
const ESCAPES = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\\": "\\\\" };
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** @param {string} text @returns {Bytes} */
export function encode(text) {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
}

/** Like `encode`, but it reads `\xHH` as a byte. @param {string} text @returns {Bytes} */
export function typed(text) {
  return encode(text).replace(/\\\\|\\x([0-9a-f]{2})/gi, (all, digits) =>
    digits ? String.fromCharCode(parseInt(digits, 16)) : all,
  );
}

/** @param {Bytes} bytes */
function escape(bytes) {
  if (bytes.length === 1) return ESCAPES[bytes] ?? hex(bytes);
  try {
    const character = decoder.decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)));
    return UNPRINTABLE.test(character) ? hex(bytes) : character;
  } catch {
    return hex(bytes);
  }
}

/** @param {Bytes} bytes */
function hex(bytes) {
  const digits = Array.from(bytes, (byte) => byte.charCodeAt(0).toString(16).padStart(2, "0"));
  return digits.map((pair) => `\\x${pair}`).join("");
}

/** Text stays text, and every other byte is escaped. @param {Bytes} bytes */
export function shown(bytes) {
  return bytes.replace(SPECIAL, escape);
}

/** Like `shown`, for a document that has lines and escapes of its own. @param {Bytes} bytes */
export function shownAsDocument(bytes) {
  return bytes.replace(SPECIAL, (found) => ("\n\t\\".includes(found) ? found : escape(found)));
}

/** @param {Bytes} bytes */
export function quoted(bytes) {
  return `"${shown(bytes).replaceAll('"', '\\"')}"`;
}

/** A word as one would type it into the console. @param {Bytes} bytes */
export function word(bytes) {
  const text = shown(bytes);
  return /^[^\s"'\\]+$/.test(text) ? text : quoted(bytes);
}
