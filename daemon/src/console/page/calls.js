// @ts-check
// The log of recent calls.

import { find, make } from "./elements.js";

/** @typedef {import("./connection.js").Line} Line */

const MOST_SHOWN = 30;
/** @type {Record<string, string>} */
const OUTCOMES = {
  private: "private",
  clear: "CLEAR",
  test_key: "NOT PRIVATE, under the test key",
  no_key: "no key",
  wrong_key: "wrong key",
  refused: "refused",
  other_unit: "for another unit",
  poor_signal: "path too poor for its grade",
  open_data: "open message",
};

/** What is on show. Rows are left alone while it holds, so that they can be selected. */
let shown = "";

/**
 * @param {Line} call
 * @returns {HTMLElement}
 */
function row({ unix_time, channel, direction, outcome, text, seconds, emergency, poor_signal, source_name }) {
  const time = new Date(1000 * unix_time).toLocaleTimeString([], { hour12: false });
  const gaps = poor_signal && outcome !== "poor_signal" ? ", path too poor at times" : "";
  const caller = source_name && direction !== "sent" ? ` from ${source_name}` : "";
  const what = `${direction === "sent" ? "▲ Sent" : "▼ Received"}${caller}, ${OUTCOMES[outcome]}${gaps}${text && `: ${text}`}`;
  const element = make("tr", ...[time, channel, what, `${seconds.toFixed(1)} s`].map((cell) => make("td", cell)));
  element.className = outcome;
  element.classList.toggle("emergency", emergency);
  return element;
}

/** @param {Record<string, Line[]>} byChannel */
export function showCalls(byChannel) {
  const calls = Object.entries(byChannel).flatMap(([channel, all]) => all.map((call) => ({ ...call, channel })));
  /** @type {Line[]} */
  const newest = calls.reverse().sort((/** @type {Line} */ a, /** @type {Line} */ b) => b.unix_time - a.unix_time).slice(0, MOST_SHOWN);
  if (JSON.stringify(newest) === shown) return;
  shown = JSON.stringify(newest);
  find(document, "#calls").replaceChildren(...newest.map(row));
}
