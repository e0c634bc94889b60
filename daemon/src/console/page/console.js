// @ts-check
// Keeps a connection to the daemon, and the page in step with its status.

import { announce, showAlarms } from "./alarms.js";
import { Card } from "./card.js";
import { Channel } from "./channel.js";
import { Connection, NO_CONTACT, dropSidelines } from "./connection.js";
import { find, settle, sleep } from "./elements.js";
import { showFleet } from "./fleet.js";
import { isInUse, showFrame } from "./frame.js";
import { headset } from "./headset.js";
import { followStation } from "./output.js";
import { closePanel, isInPanel, showPanel } from "./panel.js";
import { forgetRecord, showRecord } from "./record.js";
import { stopReplay } from "./replay.js";
import { isInvited, isShutOut, signIn, signOut } from "./sign-in.js";
import { recall, remember } from "./stored.js";
import { release } from "./talk.js";
import { showUnlock } from "./unlock.js";

/** @typedef {import("./connection.js").Line} Line */

const REFRESH_MS = 100;
/** A lamp is never older than this. */
const STATUS_PATIENCE_MS = 2500;
const RETRY_MS = 1000;

/** @type {Card[]} */
let cards = [];
/** @type {Line | null} */
let station = null;

const channels = () => cards.map((card) => card.channel);

/** @param {Line} line */
function onEvent({ event, channel: name, reason }) {
  const channel = channels().find((each) => each.name === name);
  if (event === "timeout") channel?.noteCutOff("the time-out ended the transmission");
  if (event === "ptt_refused") channel?.noteCutOff(reason ?? "the transmission was cut off");
  if (event === "weakened") announce(`after a reload, ${reason}`);
  if (event === "parted" && reason) announce(`a patch has been parted, as ${reason}`);
  if (event === "reloaded") {
    channel?.forgetSeat();
    closePanel();
  }
  if (event === "zeroized") {
    stopReplay();
    forgetRecord();
  }
}

/**
 * @param {Line[]} changes For each channel, all that differs from the last reply.
 * @param {Connection} connection
 */
function takeUp(changes, connection) {
  if (changes.length !== cards.length || changes.some(({ name }, place) => name !== cards[place].channel.name)) {
    release();
    closePanel();
    const kept = (/** @type {Line} */ { name }) => cards.find(({ channel }) => channel.name === name);
    cards = changes.map((status) => kept(status) ?? new Card(new Channel(status)));
    find(document, "#cards").replaceChildren(...cards.map((card) => card.element));
    settle();
  }
  for (const [place, { channel }] of cards.entries()) channel.update(changes[place], connection, isInPanel(channel));
}

/** @param {string} lostContact Why, if that is so. */
function show(lostContact = "") {
  showAlarms(channels(), station, lostContact);
  if (!station) return;
  const chosen = showFrame(channels(), station);
  for (const card of cards) {
    card.element.classList.toggle("chosen", card.channel === chosen);
    card.show(station);
  }
  showPanel(channels());
  showUnlock(channels()[0].status.waiting);
  if (lostContact) return;
  for (const channel of channels()) channel.seat(isInUse(channel) || isInPanel(channel));
  showRecord(channels(), station.record);
  showFleet(channels());
}

/** At the station itself, its own microphone is used until this one is asked for. */
async function offerMicrophone() {
  const permission = await navigator.permissions?.query({ name: "microphone" }).catch(() => null);
  const isWanted = recall("microphone") ?? (isInvited || permission?.state === "granted");
  if (!isWanted || station?.role === "listener" || !channels().some(({ status }) => status.takes_microphones)) return;
  remember("microphone", true);
  headset.openMicrophone();
}

/**
 * Ends only by failing.
 * @param {Connection} connection
 */
async function follow(connection) {
  headset.onSpeech = (frame) => connection.send(frame);
  await connection.ask({ cmd: "events" });
  forgetRecord();
  for (;;) {
    const reply = await connection.ask({ cmd: "status" }, STATUS_PATIENCE_MS);
    const isFirst = station === null;
    station = reply.station;
    followStation(reply.station);
    takeUp(reply.channels, connection);
    show();
    if (isFirst) offerMicrophone();
    await sleep(REFRESH_MS);
  }
}

await signIn();
find(document, "#console").hidden = false;
for (;;) {
  const connection = new Connection(onEvent, (audio) => headset.play(audio));
  const why = await follow(connection).catch((error) => error.message);
  connection.close();
  dropSidelines();
  release();
  for (const channel of channels()) channel.connection = null;
  show(`${why === NO_CONTACT ? why : `${NO_CONTACT}: ${why}`}. Trying again.`);
  if (await isShutOut()) {
    if (isInvited) signOut();
    else show(`${NO_CONTACT}: it has been restarted, and \`voxveild ctl console\` prints its new address.`);
    break;
  }
  await sleep(RETRY_MS);
}
