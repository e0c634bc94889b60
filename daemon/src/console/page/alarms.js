// @ts-check
// The strip that is always in view.

import { find, make, redraw, settle } from "./elements.js";
import { headset } from "./headset.js";
import { sentence, who } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {import("./channel.js").Channel} Channel */
/** @typedef {{ level: string, text: string, button?: string, channel?: string, request?: Line }} Alarm */

const NEWS_MS = 15_000;
const strip = find(document, "#alarms");
/** What has happened, and has no state to show it. */
let news = { text: "", until: 0 };

/** @param {string} text */
export function announce(text) {
  news = { text: sentence(text), until: performance.now() + NEWS_MS };
}

/**
 * @param {Line} emergency
 * @param {Channel} channel
 * @param {boolean} mayAnswer
 * @returns {Alarm}
 */
function describeEmergency(emergency, { name }, mayAnswer) {
  const [whose, button, request] = emergency.own
    ? ["ours, not yet acknowledged", "Call it off", { cmd: "emergency", on: false }]
    : [who(emergency), "Acknowledge", { cmd: "acknowledge", unit: emergency.source_id }];
  return {
    level: "urgent",
    text: `EMERGENCY on ${name}: ${whose}`,
    ...(mayAnswer && { button, request, channel: name }),
  };
}

/**
 * @param {Channel[]} channels
 * @param {Line} station
 * @returns {Alarm[]}
 */
function alarmsOf(channels, station) {
  /** @type {(level: string, what: string, isSo: (status: Line) => unknown) => Alarm[]} */
  const where = (level, what, isSo) => {
    const names = channels.filter(({ status }) => isSo(status)).map(({ name }) => name);
    const places = names.length > 1 && names.length === channels.length ? "every channel" : names.join(", ");
    return names.length ? [{ level, text: `${what}: ${places}` }] : [];
  };
  /** @type {(lamp: string) => (status: Line) => boolean} */
  const isLit = (lamp) => (status) => status.lamps.some((/** @type {Line} */ lit) => lit.lamp === lamp);
  const warnings = [
    station.record.trouble,
    station.keyring_trouble && `the keyring has changed, but ${station.keyring_trouble}`,
    headset.problem,
    headset.isWaitingForTouch && "there is no sound until you touch or click the page",
    performance.now() < news.until && news.text,
  ];
  const mayAnswer = station.role !== "listener";
  return [
    ...channels.flatMap((channel) =>
      channel.status.emergencies.map((/** @type {Line} */ each) => describeEmergency(each, channel, mayAnswer)),
    ),
    ...where("urgent", "MAY STILL BE KEYED", (status) => status.keyed === null),
    ...where("urgent", "IN THE CLEAR", (status) => status.clear),
    ...where("warning", "The keys have been erased", (status) => status.zeroized),
    ...where("warning", "Down", isLit("down")),
    ...where("warning", "No key", (status) => !status.zeroized && isLit("no_key")(status)),
    ...where("warning", "Inhibited", (status) => status.inhibited),
    ...warnings.filter(Boolean).map((text) => ({ level: "warning", text: sentence(text) })),
  ];
}

/**
 * @param {Channel[]} channels
 * @param {Line | null} station
 * @param {string} lostContact Why, if that is so.
 */
export function showAlarms(channels, station, lostContact) {
  const alarms = station && !lostContact ? alarmsOf(channels, station) : [{ level: "urgent", text: lostContact }];
  /** @type {(alarm: Alarm) => HTMLElement} */
  const draw = ({ level, text, button, channel, request = {} }) => {
    const onclick = () => channels.find(({ name }) => name === channel)?.order(request);
    return make("div", { className: level }, make("span", {}, text), button ? make("button", { onclick }, button) : "");
  };
  if (redraw(strip, alarms.length ? alarms : [{ level: "calm", text: "No alarms" }], (all) => all.map(draw)))
    settle(strip);
  const urgent = alarms
    .find(({ level }) => level === "urgent")
    ?.text.match(/^(EMERGENCY|IN THE CLEAR|MAY STILL BE KEYED)/);
  const title = `${urgent ? `${urgent[0]}: ` : ""}Voxveil console`;
  if (document.title !== title) document.title = title;
}
