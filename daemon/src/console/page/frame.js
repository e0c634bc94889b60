// @ts-check
// What is around the channels: the choice of view, the handset's extras, and the buttons for the whole station.

import { announce } from "./alarms.js";
import { askAside } from "./connection.js";
import { allow, find, redraw, say, settle } from "./elements.js";
import { headset } from "./headset.js";
import { askInTurn } from "./question.js";
import { recall, remember } from "./stored.js";
import { release } from "./talk.js";

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {import("./channel.js").Channel} Channel */

const PHONE = "(max-width: 40rem), (max-height: 30rem) and (pointer: coarse)";
const choice = find(document, "#choice select");
/** @type {Promise<WakeLockSentinel | undefined> | undefined} */
let wakeLock;
/** @type {Channel | undefined} */
let handsetChannel;

/** A browser takes the lock back whenever the page is hidden. */
function keepAwake() {
  wakeLock?.then((lock) => lock?.release());
  const isWanted = document.body.dataset.view === "handset" && !document.hidden;
  wakeLock = isWanted ? navigator.wakeLock?.request("screen").catch(() => undefined) : undefined;
}

/** @param {string} view */
function showView(view) {
  release();
  document.body.dataset.view = view;
  for (const tab of document.querySelectorAll("nav button"))
    tab.ariaCurrent = String(tab.getAttribute("value") === view);
  keepAwake();
}

function showTheme() {
  const usual = matchMedia("(prefers-color-scheme: light)").matches ? "light" : "dark";
  document.documentElement.dataset.theme = recall("theme") ?? usual;
}

/** @param {Line} request */
function orderAll(request) {
  askAside(request, "urgent").then(
    ({ warnings = [] }) => announce(warnings.join(" ")),
    (error) => announce(error.message),
  );
}

async function zeroize() {
  const isAgreed = await askInTurn(
    { text: "Erase every key, in memory and in the keyring file?", yes: "Continue" },
    {
      text:
        "This cannot be undone. No channel will work until new keys are loaded, and all the speech and " +
        "text in the record will be unreadable for good.",
      yes: "Erase every key",
    },
  );
  if (isAgreed) orderAll({ cmd: "zeroize" });
}

async function permitAll() {
  if (await askInTurn({ text: "Let every channel transmit again?", yes: "Permit all" })) orderAll({ cmd: "permit" });
}

async function raiseEmergency() {
  const channel = handsetChannel;
  const text = `Raise an emergency on ${channel?.name}? Every station will sound until someone acknowledges it.`;
  if (await askInTurn({ text, yes: "Raise the emergency" })) channel?.order({ cmd: "emergency" });
}

function toggleMicrophone() {
  release();
  const isWanted = !headset.hasMicrophone && !headset.problem;
  remember("microphone", isWanted);
  if (isWanted) headset.openMicrophone();
  else headset.closeMicrophone();
}

function toggleTheme() {
  remember("theme", document.documentElement.dataset.theme === "light" ? "dark" : "light");
  showTheme();
}

const clicks = {
  "#microphone": toggleMicrophone,
  "#theme": toggleTheme,
  "#inhibit-all": () => orderAll({ cmd: "inhibit" }),
  "#permit-all": permitAll,
  "#zeroize": zeroize,
  "#emergency": raiseEmergency,
};
for (const [selector, act] of Object.entries(clicks)) find(document, selector).onclick = act;
find(document, "nav").onclick = (/** @type {{ target: HTMLButtonElement }} */ { target }) => {
  if (!target.value) return;
  remember("view", target.value);
  showView(target.value);
  settle(find(document, "main"));
};
choice.onchange = () => {
  release();
  remember("channel", choice.value);
  settle(find(document, "#cards"));
};
document.addEventListener("visibilitychange", keepAwake);
// Safari gives the lock only to a page that has been touched.
addEventListener("pointerup", keepAwake, { once: true });
matchMedia("(prefers-color-scheme: light)").onchange = showTheme;
showTheme();
showView(recall("view") ?? (matchMedia(PHONE).matches ? "handset" : "channels"));

/**
 * A phone stays on its one channel while its user looks at the rest.
 * @param {Channel} channel
 * @returns {boolean}
 */
export function isInUse(channel) {
  return channel === handsetChannel || (document.body.dataset.view !== "handset" && !matchMedia(PHONE).matches);
}

/**
 * @param {Channel[]} channels
 * @param {Line} station
 * @returns {Channel | undefined} The handset's.
 */
export function showFrame(channels, station) {
  const names = channels.map(({ name }) => name);
  if (redraw(choice, names, () => names.map((name) => new Option(name, name))) && names.includes(recall("channel"))) {
    choice.value = recall("channel");
  }
  handsetChannel = channels.find(({ name }) => name === choice.value);
  const status = handsetChannel?.status;
  allow(find(document, "#emergency"), status?.mode === "sealed" && status.paths.radio_out);
  allow(
    find(document, "#permit-all"),
    channels.some(({ status }) => status.inhibited),
  );
  find(document, "#microphone").ariaPressed = String(headset.hasMicrophone);
  say(find(document, "#who"), station.invited_as ? `${station.invited_as}, ${station.role}` : "");
  document.body.dataset.role = station.role;
  return handsetChannel;
}
