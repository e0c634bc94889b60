// @ts-check
// Keeps a connection to the daemon, and the page in step with its status.

import { showCalls } from "./calls.js";
import { Connection, askApart } from "./connection.js";
import { askInTurn, find, say } from "./elements.js";
import { release } from "./talk.js";
import { Tile } from "./tile.js";

/** @typedef {import("./connection.js").Line} Line */

const REFRESH_MS = 100;
const REFRESHES_A_LOG = 10;
/** A lamp is never older than this. */
const STATUS_PATIENCE_MS = 1500;
const RETRY_MS = 1000;
const ZEROIZE_PATIENCE_MS = 60_000;

/** @type {Map<string, Tile>} By channel. */
const tiles = new Map();
/** Whether the channels or their keys may have changed. */
let needsNewTiles = true;

/** @type {(ms: number) => Promise<void>} */
const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));
/** @type {(text: string) => void} */
const announce = (text) => say(find(document, "#notice"), text);

/** @param {Line} line */
function onEvent({ event, channel, reason }) {
  if (event === "reloaded" || event === "zeroized") needsNewTiles = true;
  if (event === "keyring_changed") tiles.get(channel)?.listKeys();
  if (event === "weakened") announce(`After a reload, ${reason}.`);
  if (event === "keyring_unreadable") announce(`The keyring has changed, but ${reason}`);
  if (event === "timeout_coming") tiles.get(channel)?.complain("The time-out is about to end this transmission.");
  if (event === "timeout") tiles.get(channel)?.complain("The time-out ended the transmission.");
  if (event === "ptt_refused") tiles.get(channel)?.complain(reason ?? "The transmission was cut off.");
}

/**
 * @param {Line[]} channels
 * @param {Connection} connection
 */
function show(channels, connection) {
  if (needsNewTiles) {
    needsNewTiles = false;
    release();
    tiles.clear();
    for (const status of channels) tiles.set(status.name, new Tile(status, (request) => connection.ask(request)));
    find(document, "#tiles").replaceChildren(...[...tiles.values()].map((tile) => tile.element));
  }
  for (const status of channels) tiles.get(status.name)?.show(status);
  find(document, "#no-contact").hidden = true;
  const urgency = channels.some((status) => status.emergencies.length) ? "EMERGENCY: " : "";
  document.title = `${urgency}${channels.some((status) => status.clear) ? "CLEAR: " : ""}Voxveil console`;
}

/**
 * Ends only by failing.
 * @param {Connection} connection
 */
async function follow(connection) {
  await connection.ask({ cmd: "events" });
  needsNewTiles = true;
  for (let refresh = 0; ; refresh++) {
    show((await connection.ask({ cmd: "status" }, STATUS_PATIENCE_MS)).channels, connection);
    if (refresh % REFRESHES_A_LOG === 0) showCalls((await connection.ask({ cmd: "calls" }, STATUS_PATIENCE_MS)).calls);
    await sleep(REFRESH_MS);
  }
}

/**
 * @param {Line} request
 * @param {string} done
 */
function orderAll(request, done) {
  askApart(request, ZEROIZE_PATIENCE_MS).then(
    ({ warnings = [] }) => announce([done, ...warnings].join(" ").trim()),
    (error) => announce(error.message),
  );
}

find(document, "#inhibit-all").onclick = () => orderAll({ cmd: "inhibit" }, "");
find(document, "#zeroize").onclick = async () => {
  const agreed = await askInTurn(
    ["Erase every key, in memory and in the keyring file?", "Continue"],
    ["This cannot be undone. No channel will work until new keys are loaded.", "Erase every key"],
  );
  if (agreed) orderAll({ cmd: "zeroize" }, "The keys have been erased.");
};

for (;;) {
  const connection = new Connection(onEvent);
  await follow(connection).catch(() => connection.close());
  release();
  tiles.forEach((tile) => tile.showNoContact());
  find(document, "#no-contact").hidden = false;
  await sleep(RETRY_MS);
}
