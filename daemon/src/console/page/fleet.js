// @ts-check
// The fleet: who was last heard and with which key; and for an admin at the manager, changing it.

import { askAside } from "./connection.js";
import { download, find, make, redraw, say, settle } from "./elements.js";
import { openPanel } from "./panel.js";
import { askInTurn } from "./question.js";
import { isolated, sentence } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {import("./channel.js").Channel} Channel */

const MANAGER = 1;
const BETWEEN_LISTINGS_MS = 2000;
/** @type {Record<string, string>} */
const STATES = {
  manager: "Manager",
  current: "Up to date",
  behind: "BEHIND",
  ahead: "AHEAD of this manager",
  removed: "Removed",
  ordered: "Ordered to zeroize",
  unknown: "",
};

const section = find(document, "#fleet");
const [form, rows] = [find(section, ".enrol"), find(section, "tbody")];
/** @type {Line[]} */
let units = [];
let mayListAt = 0;

/**
 * @param {Line} request
 * @returns {Promise<Line | undefined>}
 */
async function manage(request) {
  const reply = await askAside(request).catch((error) => ({ error: error.message }));
  const { error, message, warnings = [] } = /** @type {Line} */ (reply);
  say(find(section, ".outcome"), [error ?? message, ...warnings].map(sentence).join(" "));
  mayListAt = 0;
  return error ? undefined : reply;
}

form.onsubmit = async (/** @type {Event} */ event) => {
  event.preventDefault();
  const [unit, name, passphrase] = [form.unit.valueAsNumber, form.elements.name.value, form.passphrase.value];
  if (passphrase !== form.again.value) return say(find(section, ".outcome"), "The two passphrases differ.");
  const holder = units.find((each) => each.unit === unit && !isRemoved(each));
  const text = `Unit ${unit} is ${isolated(holder?.name ?? "")} now, who would get no more keys. Enrol it anew?`;
  if (holder && !(await askInTurn({ text, yes: "Enrol it anew" }))) return;
  form.reset();
  const reply = await manage({ cmd: "fleet_add", unit, name, passphrase });
  if (!reply) return;
  download(
    `unit-${unit}.fill`,
    Uint8Array.from(reply.fill.match(/../g), (hex) => Number.parseInt(String(hex), 16)),
  );
  find(section, ".outcome").append(` At the unit, run: voxveil keys load unit-${unit}.fill`);
};

find(section, ".rekey").onclick = async () => {
  const text = "Change the fleet’s key? The station will transmit the update.";
  if (await askInTurn({ text, yes: "Rekey" })) manage({ cmd: "fleet_rekey" });
};
find(section, ".rekey-now").onclick = async () => {
  const text = "Change the fleet’s key at once? A unit that misses the update is cut off until it hears it again.";
  if (await askInTurn({ text, yes: "Rekey at once" })) manage({ cmd: "fleet_rekey", now: true });
};

/** @type {(unit: Line) => boolean} */
const isRemoved = ({ state }) => ["removed", "ordered"].includes(state);

/** @param {Line} unit */
async function remove({ unit, name }) {
  const answer = await askInTurn({
    text: `Remove ${isolated(name)} (unit ${unit})? It can still listen until you rekey.`,
    option: "Also order it to erase its keys",
    yes: "Remove it",
  });
  if (answer) manage({ cmd: answer.isTicked ? "fleet_zeroize" : "fleet_remove", unit });
}

/**
 * @param {Line} fleet
 * @returns {string}
 */
function summarise({ unit, sending_key_id, key_id, update, needs_rekey, restored, renewing }) {
  const parts = [
    `This station is unit ${unit}. It has update ${update}, and sends with key ${sending_key_id}.`,
    key_id !== sending_key_id && `Key ${key_id} is to follow.`,
    needs_rekey && "A REMOVED UNIT MAY STILL HOLD THE KEY: rekey.",
    restored && "It has been restored from a backup, and issues nothing until `voxveild ctl fleet confirm`.",
    renewing && "Its fill file still works, until the manager has heard it.",
    unit !== MANAGER && "Only the manager knows how the others stand.",
  ];
  return parts.filter(Boolean).join(" ");
}

/**
 * @param {Line} fleet
 * @param {Channel | undefined} channel The one to call a unit on.
 */
function draw(fleet, channel) {
  const isManager = fleet.unit === MANAGER;
  say(find(section, ".summary"), summarise(fleet));
  find(section, ".managing").hidden = !isManager;
  const drawRow = (/** @type {Line} */ each) => {
    const [call, drop] = [
      make("button", { onclick: () => channel && openPanel(channel, each.unit) }, "Call or text…"),
      make("button", { onclick: () => remove(each), hidden: !isManager }, "Remove…"),
    ];
    [call.dataset.role, drop.dataset.role, call.hidden] = ["operator", "admin", !channel];
    const heard =
      each.last_heard &&
      new Date(1000 * each.last_heard).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
    const key = each.key_id === null ? "" : `key ${each.key_id}`;
    const fill = each.fill_used_twice ? "; FILL FILE USED TWICE" : each.renewed ? "; fill file spent" : "";
    const cells = [String(each.unit), each.name, STATES[each.state] + fill, heard ?? "", key].map((text) =>
      make("td", {}, text),
    );
    return make(
      "tr",
      {},
      ...cells,
      make("td", {}, ...(each.unit === fleet.unit || isRemoved(each) ? [] : [call, drop])),
    );
  };
  if (redraw(rows, [units, channel?.name], () => units.map(drawRow))) settle(rows);
}

/** @param {Channel[]} channels */
export function showFleet(channels) {
  const isWanted = section.offsetParent || find(document, "#panel").open;
  if (!isWanted || performance.now() < mayListAt) return;
  mayListAt = performance.now() + BETWEEN_LISTINGS_MS;
  const channel = channels.find(({ status }) => status.source_name !== null && status.paths.radio_out);
  askAside({ cmd: "fleet_list" }).then(
    ({ fleet }) => {
      units = fleet.units;
      draw(fleet, channel);
      const others = units.filter((each) => each.unit !== fleet.unit && !isRemoved(each));
      redraw(find(document, "#units"), others, () => others.map(({ name, unit }) => new Option(name, unit)));
    },
    (error) => {
      say(find(section, ".summary"), sentence(error.message));
      say(find(section, ".outcome"), "");
      find(section, ".managing").hidden = true;
      redraw(rows, null, () => []);
    },
  );
}
