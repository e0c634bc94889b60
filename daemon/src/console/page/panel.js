// @ts-check
// All that can be done to one channel. Each button keeps its place and its meaning, whatever happens.

import { askAside } from "./connection.js";
import { allow, copyOf, find, make, redraw, say, settle } from "./elements.js";
import { Gauges } from "./gauges.js";
import { offerLinkTest } from "./link-test.js";
import { askInTurn } from "./question.js";
import { holdToTalk, release } from "./talk.js";
import { isolated, sentence, who } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {import("./channel.js").Channel} Channel */

const TEXTS_SHOWN = 5;
const BETWEEN_LISTINGS_MS = 1000;

const dialog = find(document, "#panel");
/** @type {Panel | null} */
let open = null;

dialog.onclose = () => {
  if (dialog.open) return;
  open = null;
  release();
};
dialog.oncancel = () => settle();
// The alarms can be seen from here, and so must be within reach.
addEventListener("pointerdown", ({ clientY }) => {
  if (open && !find(document, "#question").open && clientY < dialog.getBoundingClientRect().top) closePanel();
});

/**
 * @param {Channel} channel
 * @param {number} [unit] One to call, or to write to.
 */
export function openPanel(channel, unit) {
  open = new Panel(channel, unit);
  dialog.ariaLabel = channel.name;
  dialog.replaceChildren(open.element);
  open.show([]);
  dialog.showModal();
  settle();
  find(dialog, ".close").focus();
}

export function closePanel() {
  dialog.close();
  settle();
}

/** @type {(channel: Channel) => boolean} */
export const isInPanel = (channel) => open?.isFor(channel) ?? false;

/** @param {Channel[]} channels All of them. */
export function showPanel(channels) {
  open?.show(channels);
}

class Panel {
  element = copyOf("panel-contents");
  /** @type {Line[]} */
  #keys = [];
  /** The key that the list was last set to. */
  #keyInUse = "";
  #listedAt = -Infinity;
  #channel;
  #gauges;

  /**
   * @param {Channel} channel
   * @param {number} [unit]
   */
  constructor(channel, unit) {
    this.#channel = channel;
    this.#gauges = new Gauges(this.element, channel);
    say(this.#find("h2"), channel.name);
    offerLinkTest(this.#find(".link-test"), channel);
    const clicks = {
      ".close": closePanel,
      ".stop": () => channel.order({ cmd: "ptt", on: false }),
      ".inhibit": () => channel.order({ cmd: "inhibit" }, askAside),
      ".permit": () => channel.order({ cmd: "permit" }, askAside),
      ".secure": () => channel.order({ cmd: "secure" }),
      ".send-clear": () => this.#sendClear(),
      ".key-choice button": () => this.#useKey(),
      ".join": () => this.#patch(),
      ".part": () => channel.order({ cmd: "part" }),
      ".repeat": () => this.#switchRepeater(),
    };
    for (const [selector, act] of Object.entries(clicks)) this.#find(selector).onclick = act;

    const [form, talk] = [this.#find(".crew"), this.#find(".talk")];
    form.unit.value = unit ?? "";
    holdToTalk(talk, () => (this.#unit ? channel.press(talk, this.#unit) : undefined));
    talk.onclick = () => channel.wantMicrophone();
    form.onsubmit = async (/** @type {Event} */ event) => {
      event.preventDefault();
      const text = form.text.value;
      // At once, so that a second press sends nothing.
      form.text.value = "";
      if (!(await channel.order({ cmd: "text", text, to: this.#unit }))) form.text.value ||= text;
    };
  }

  /** @param {Channel} channel */
  isFor(channel) {
    return channel === this.#channel;
  }

  /** @param {string} selector */
  #find(selector) {
    return find(this.element, selector);
  }

  /** @returns {number | undefined} */
  get #unit() {
    return this.#find(".crew").unit.valueAsNumber || undefined;
  }

  async #sendClear() {
    const answer = await askInTurn({
      text: `Send the next call on ${this.#channel.name} in the clear? Anyone with a radio will hear it.`,
      option: "And every later call, until Go private",
      yes: "Send clear speech",
    });
    if (answer) this.#channel.order({ cmd: "clear", once: !answer.isTicked });
  }

  async #useKey() {
    const key = this.#keys.find((each) => nameOf(each) === this.#find(".key-choice select").value);
    if (!key) return;
    const text = `${nameOf(key)} is WEAKER than the key that ${this.#channel.name} has now. Send with it?`;
    if (key.weaker && !(await askInTurn({ text, yes: "Use the weaker key" }))) return;
    this.#channel.order({ cmd: "key", cipher: key.cipher, key_id: key.key_id });
  }

  async #patch() {
    const [channel, other] = [this.#channel, this.#find(".patch select").value];
    const text = `Patch ${channel.name} and ${other}? Each will transmit whatever the other receives.`;
    if (await askInTurn({ text, yes: "Patch them" }))
      channel.order({ cmd: "patch", with: other }, (request) => this.#askToPatch(request));
  }

  /**
   * If speech would lose protection, an admin is asked to agree to that.
   * @param {Line} request
   * @returns {Promise<Line>}
   */
  #askToPatch(request) {
    return this.#channel.ask(request).catch(async (error) => {
      if (!error.cause?.needs_confirmation || document.body.dataset.role !== "admin") throw error;
      const loss = sentence(error.message.replace(/; an admin must confirm that$/, ""));
      const isConfirmed = await askInTurn({ text: loss, yes: "Patch them anyway" });
      return isConfirmed ? this.#channel.ask({ ...request, confirm: true, as_told: error.message }) : {};
    });
  }

  async #switchRepeater() {
    const on = !this.#channel.status.repeating;
    const text = `Switch the repeater on ${this.#channel.name} on? It will transmit whatever its sites hear.`;
    if (!on || (await askInTurn({ text, yes: "Switch it on" }))) this.#channel.order({ cmd: "repeat", on });
  }

  /** What is not in the status. */
  async #list() {
    this.#listedAt = Infinity;
    const channel = this.#channel.name;
    const asked = [
      askAside({ cmd: "keys", channel }),
      askAside({ cmd: "search", channel, kind: "text", limit: TEXTS_SHOWN }),
    ];
    const [{ keys }, { entries }] = await Promise.all(asked).catch(() => [{ keys: this.#keys }, { entries: [] }]);
    [this.#keys, this.#listedAt] = [keys, performance.now()];
    redraw(this.#find(".texts"), entries, (texts) => texts.map(drawText));
  }

  /** @param {Channel[]} channels */
  show(channels) {
    const channel = this.#channel;
    const { status, connection, activity, notes } = channel;
    if (connection && performance.now() > this.#listedAt + BETWEEN_LISTINGS_MS) this.#list();
    channel.showLamps(this.#find(".lamps"));
    channel.showTalk(this.#find(".talk"), "call this unit", channel.canTalk && this.#unit !== undefined);
    redraw(this.#find(".notes"), { activity, notes }, () => [
      make("p", {}, make("strong", {}, activity)),
      ...notes.map(({ text, level }) => make("p", { className: level }, text)),
    ]);
    this.#gauges.show();
    this.#showKeys(status);
    const others = channels.map(({ name }) => name).filter((name) => name !== channel.name);
    redraw(this.#find(".patch select"), others, () => others.map((name) => new Option(name, name)));
    if (status.patched_to) this.#find(".patch select").value = status.patched_to;
    say(this.#find(".repeat"), status.repeating ? "Switch the repeater off" : "Switch the repeater on…");
    this.#find(".repeat").hidden = !status.sites.length;
    this.#find(".crew").hidden = status.mode !== "sealed" || !status.paths.radio_out;
    const allowed = {
      ".stop": status.keyed !== false,
      ".inhibit": status.paths.radio_out && !status.inhibited,
      ".permit": status.inhibited,
      ".secure": status.clear,
      ".send-clear": channel.canTalk && !status.forbid_clear && !status.clear,
      ".key-choice button": ![this.#keyInUse, ""].includes(this.#find(".key-choice select").value),
      ".join": others.length > 0,
      ".part": status.patched_to !== null,
    };
    for (const [selector, isSo] of Object.entries(allowed)) allow(this.#find(selector), isSo && connection !== null);
  }

  /** @param {Line} status */
  #showKeys(status) {
    const list = this.#find(".key-choice select");
    // It keeps its room, as the keys come late and no control may move.
    this.#find(".key-choice").classList.toggle("absent", !this.#keys.length);
    const inUse = status.weak_code || status.test_key ? "" : nameOf(status);
    const isRedrawn = redraw(list, this.#keys, (keys) => keys.map(drawKey));
    // Otherwise it is left alone, as its user may be choosing.
    if (isRedrawn || inUse !== this.#keyInUse) list.value = inUse;
    this.#keyInUse = inUse;
  }
}

/** @type {(key: Line) => string} */
const nameOf = ({ cipher, key_id }) => `${cipher} ${key_id}`;

/**
 * @param {Line} key
 * @returns {HTMLElement}
 */
function drawKey(key) {
  const mark = key.unusable ?? (key.weaker ? "weaker" : "");
  const label = `${nameOf(key)}${key.name && `: ${key.name}`}${mark && ` (${mark})`}`;
  return make("option", { value: nameOf(key), disabled: key.unusable !== null }, label);
}

/**
 * @param {Line} entry
 * @returns {HTMLElement}
 */
function drawText(entry) {
  const to = entry.to === null ? "everyone" : `unit ${entry.to}`;
  const about = entry.direction === "sent" ? `To ${to}, ${entry.text}` : `From ${who({ ...entry, stale: entry.text })}`;
  return make("li", {}, make("span", { className: "dim" }, `${about}: `), isolated(entry.words ?? "(erased)"));
}
