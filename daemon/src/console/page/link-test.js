// @ts-check
// The link test's buttons, and its report as a plot and advice.

import { askAside } from "./connection.js";
import { allow, find, make, settle } from "./elements.js";

/** @typedef {import("./connection.js").Line} Line */

const LISTENING_SECONDS = 60;
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 284, 8, 128];
const [HIGHEST_HZ, HIGHEST_DB, LOWEST_DB] = [4000, 10, -40];

/** @type {(hz: number) => number} */
const x = (hz) => LEFT + ((RIGHT - LEFT) * hz) / HIGHEST_HZ;
/** @type {(db: number) => number} */
const y = (db) =>
  Math.min(BOTTOM, Math.max(TOP, TOP + ((BOTTOM - TOP) * (HIGHEST_DB - db)) / (HIGHEST_DB - LOWEST_DB)));

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} text
 * @returns {SVGElement}
 */
function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return element;
}

/**
 * @param {[number, number][]} response Hertz, and decibels.
 * @returns {SVGElement}
 */
function plot(response) {
  const picture = shape("svg", { viewBox: "0 0 304 148", role: "img", "aria-label": "The path's frequency response" });
  for (let hz = 0; hz <= HIGHEST_HZ; hz += 1000) {
    picture.append(
      shape("line", { class: "grid", x1: x(hz), x2: x(hz), y1: TOP, y2: BOTTOM }),
      shape("text", { x: x(hz), y: BOTTOM + 15, "text-anchor": "middle" }, `${hz / 1000} kHz`),
    );
  }
  for (let db = LOWEST_DB; db <= HIGHEST_DB; db += 10) {
    picture.append(
      shape("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y(db), y2: y(db) }),
      shape("text", { x: LEFT - 4, y: y(db) + 4, "text-anchor": "end" }, `${db} dB`),
    );
  }
  const points = response.filter(([hz]) => hz <= HIGHEST_HZ).map(([hz, db]) => `${x(hz)},${y(db)}`);
  picture.append(shape("polyline", { class: "curve", points: points.join(" ") }));
  return picture;
}

/**
 * @param {Line} report
 * @returns {Node[]}
 */
function describe({ response, low_hz, high_hz, snr_db, lost_start_ms, offset_hz, advice, preset, grade }) {
  const summary =
    `Passes ${low_hz} to ${high_hz} Hz, with noise ${snr_db} dB down. ` +
    `${lost_start_ms} ms of the start is lost, and the tuning is out by ${offset_hz} Hz.`;
  const carried = grade ? [`It carries sealed calls at grade ${grade}.`] : [];
  const items = [...advice, ...carried, `Use the preset ${preset}.`].map((text) => make("li", {}, text));
  return [plot(response), make("p", {}, summary), make("ul", {}, ...items)];
}

/**
 * @param {HTMLElement} panel
 * @param {import("./channel.js").Channel} channel
 */
export function offerLinkTest(panel, channel) {
  const [listen, send, report] = [".listen", ".send", ".report"].map((selector) => find(panel, selector));
  listen.hidden = !channel.status.plays_speech;
  send.hidden = !channel.status.paths.radio_out;
  panel.ontoggle = () => settle(panel);
  send.onclick = () => channel.order({ cmd: "linktest_make" });
  listen.onclick = async () => {
    allow(listen, false);
    report.replaceChildren(`Listening for up to ${LISTENING_SECONDS} s…`);
    await askAside({ cmd: "linktest_read", channel: channel.name, seconds: LISTENING_SECONDS }, "link test").then(
      ({ linktest }) => report.replaceChildren(...describe(linktest)),
      (error) => report.replaceChildren(error.message),
    );
    allow(listen, true);
  };
}
