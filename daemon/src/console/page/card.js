// @ts-check
// A channel at a glance. The handset is the same card, drawn large.

import { askAside } from "./connection.js";
import { allow, copyOf, find, say } from "./elements.js";
import { askToPlay } from "./output.js";
import { openPanel } from "./panel.js";
import { isReplaying, toggleReplay } from "./replay.js";
import { holdToTalk } from "./talk.js";

/** @typedef {import("./connection.js").Line} Line */

export class Card {
  element = copyOf("card");
  /** @type {number | undefined} The entry that it last replayed. */
  #replayedId;

  /** @param {import("./channel.js").Channel} channel */
  constructor(channel) {
    this.channel = channel;
    this.element.ariaLabel = channel.name;
    say(this.#find("h2"), channel.name);
    const [talk, listen, volume] = [".talk", ".listen", ".volume"].map((selector) => this.#find(selector));
    holdToTalk(talk, () => channel.press(talk));
    talk.onclick = () => channel.wantMicrophone();
    volume.value = channel.hearing.volumeDb;
    listen.onchange = async () => channel.chooseHearing({ isOn: listen.checked && (await askToPlay()) });
    volume.oninput = () => channel.chooseHearing({ volumeDb: volume.valueAsNumber });
    this.#find(".stop").onclick = () => channel.order({ cmd: "ptt", on: false });
    this.#find(".more").onclick = () => openPanel(channel);
    this.#find(".replay").onclick = () => this.#replay().catch((error) => channel.complain(error.message));
  }

  /** @param {string} selector */
  #find(selector) {
    return find(this.element, selector);
  }

  async #replay() {
    if (!isReplaying(this.#replayedId)) {
      const { entries } = await askAside({ cmd: "search", channel: this.channel.name, has_speech: true, limit: 1 });
      this.#replayedId = entries[0]?.id;
    }
    if (this.#replayedId === undefined) throw new Error("the record has no speech from this channel yet");
    await toggleReplay(this.#replayedId);
  }

  /** @param {Line} station */
  show(station) {
    const { channel } = this;
    const { status, connection, notes, activity } = channel;
    const mayTalk = station.role !== "listener";
    channel.showLamps(this.#find(".lamps"));
    channel.showTalk(this.#find(".talk"), "talk", true);
    this.#find(".listen").checked = channel.isHeard;
    say(this.#find(".activity"), activity);
    say(this.#find(".note"), notes[0].text);
    this.#find(".note").className = `note ${notes[0].level}`;
    this.element.classList.toggle("active", /^[▲▼]/.test(activity));
    this.element.classList.toggle("emergency", Boolean(connection && (status.emergency || status.emergencies.length)));
    say(this.#find(".replay"), isReplaying(this.#replayedId) ? "■ Replay" : "Replay");
    allow(this.#find(".stop"), connection !== null && status.keyed !== false);
    const parts = {
      ".talk": mayTalk && channel.canTalk,
      ".stop": mayTalk && status.paths.radio_out,
      ".hearing label": status.plays_speech,
      ".volume": status.plays_speech,
      ".replay": station.record.on_disk,
    };
    for (const [selector, isOfUse] of Object.entries(parts)) this.#find(selector).classList.toggle("absent", !isOfUse);
  }
}
