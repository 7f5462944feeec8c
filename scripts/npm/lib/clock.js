// The server's clock, and this process's `Date` with it. Times are in milliseconds.
"use strict";

/** @typedef {import("./controls.js").Call} Call */

class Clock {
  #call;
  #movesDate = false;
  #isFrozen = false;
  /** @type {DateConstructor | undefined} */
  #realDate;
  #dateNow = () => 0;

  /** @param {Call} call */
  constructor(call) {
    this.#call = call;
  }

  /** From now on, `Date` in this process follows this clock. Timers keep real time. */
  moveApplicationToo() {
    this.#movesDate = true;
    return this;
  }

  async now() {
    const [seconds, micros] = /** @type {string[]} */ (await this.#call("TIME"));
    return Number(seconds) * 1000 + Math.floor(Number(micros) / 1000);
  }

  async freeze() {
    this.#isFrozen = true;
    await this.#control("FREEZE");
  }

  async resume() {
    this.#isFrozen = false;
    await this.#control("RESUME");
  }

  /** @param {number} milliseconds */
  async advance(milliseconds) {
    await this.#openConnection();
    // The application moves first, so that a worker that the server wakes sees the new time.
    this.#moveDate(Date.now() + milliseconds);
    await this.#control("ADVANCE", milliseconds);
  }

  /** @param {number | Date} moment */
  async set(moment) {
    await this.#openConnection();
    this.#moveDate(Number(moment));
    await this.#control("SET", Number(moment));
  }

  /** Goes back to real time. */
  async reset() {
    await this.#call("DEV.CLOCK", "RESET");
    this.releaseApplication();
  }

  /**
   * With "real", a blocking command's timeout keeps real time.
   * @param {"real" | "clock"} timeouts
   */
  async waits(timeouts) {
    await this.#call("DEV.CLOCK", "WAITS", timeouts);
  }

  /** Gives this process its own `Date` back, until the clock next moves. */
  releaseApplication() {
    globalThis.Date = this.#realDate ?? Date;
    this.#realDate = undefined;
    this.#isFrozen = false;
  }

  /**
   * With the connection open and idle, a control is written before any other I/O runs. Otherwise a
   * worker could see the new `Date` and lock a job, and the server's move would then expire the lock.
   */
  async #openConnection() {
    if (this.#movesDate) await this.#call("PING");
  }

  /** @param {(string | number)[]} words */
  async #control(...words) {
    try {
      await this.#call("DEV.CLOCK", ...words);
    } finally {
      if (this.#movesDate) this.#moveDate(await this.now());
    }
  }

  /** @param {number} moment */
  #moveDate(moment) {
    if (!this.#movesDate) return;
    if (!this.#realDate) {
      this.#realDate = Date;
      globalThis.Date = dateThatReads(() => this.#dateNow());
    }
    const real = this.#realDate;
    const ahead = moment - real.now();
    this.#dateNow = this.#isFrozen ? () => moment : () => real.now() + ahead;
  }
}

/** @param {() => number} now */
function dateThatReads(now) {
  return new Proxy(Date, {
    apply: (real) => new real(now()).toString(),
    construct: (real, parts, target) => Reflect.construct(real, parts.length ? parts : [now()], target),
    get: (real, name) => (name === "now" ? now : Reflect.get(real, name)),
  });
}

module.exports = { Clock };
