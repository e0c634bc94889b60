// @ts-check
// The strip that is always in view, and the list of all its alarms, as it may have room for only one.

import { find, make, redraw, say, settle } from "./elements.js";
import { headset } from "./headset.js";
import { sentence, who } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {import("./channel.js").Channel} Channel */
/** @typedef {{ level: string, text: string, button?: string, channel?: string, request?: Line }} Alarm */

const NEWS_MS = 15_000;
const [strip, opener, list] = ["#alarms", "#all-alarms", "#alarm-list"].map((selector) => find(document, selector));
/** What has happened, and has no state to show it. */
let news = { text: "", until: 0 };

opener.onclick = () => {
  list.showModal();
  settle(list);
};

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
  const shown = alarms.length ? alarms : [{ level: "calm", text: "No alarms" }];
  for (const place of [strip, find(list, ".alarms")]) if (redraw(place, shown, (all) => all.map(draw))) settle(place);
  // The most pressing come first, so the second is the worst that could be out of sight.
  [opener.hidden, opener.className] = [alarms.length < 2, alarms[1]?.level ?? ""];
  say(opener, `${alarms.length} alarms…`);
  const urgent = alarms
    .find(({ level }) => level === "urgent")
    ?.text.match(/^(EMERGENCY|IN THE CLEAR|MAY STILL BE KEYED)/);
  const title = `${urgent ? `${urgent[0]}: ` : ""}Voxveil console`;
  if (document.title !== title) document.title = title;
}
