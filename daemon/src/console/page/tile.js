// @ts-check
// One channel's tile.

import { askInTurn, copyOf, find, say } from "./elements.js";
import { offerLinkTest } from "./link-test.js";
import { holdToTalk, release } from "./talk.js";

/** @typedef {import("./connection.js").Line} Line */

/** @type {Record<string, string>} */
const LAMPS = { private: "✓ PRIVATE", weak: "≈ WEAK", clear: "⚠ CLEAR", no_key: "? NO KEY", down: "✕ DOWN" };
const PATHS = { microphone: "Microphone", radio_out: "To radio", radio_in: "From radio", speaker: "Speaker" };
const MAY_BE_KEYED = "⚠ May still be keyed: check the radio";
const METER_FLOOR_DB = -60;

/**
 * @param {Line} status
 * @returns {string}
 */
function activity(status) {
  if (status.keyed === null) return MAY_BE_KEYED;
  if (status.keyed && !status.emergency) return "▲ Transmitting";
  if (status.caller_text) return `${status.keyed ? "▲ Transmitting. " : ""}▼ ${status.caller_text}`;
  if (status.far_end) return `▼ Receiving${status.reception === "locked" ? "" : `: ${status.reception}`}`;
  if (status.receiving_clear) return "▼ Receiving clear speech";
  if (status.inhibited) return "■ Inhibited";
  return status.busy ? "Busy" : "Idle";
}

/**
 * @param {Line} caller An emergency, a text, or our own status.
 * @returns {string}
 */
function who({ source_id, source_name, stale }) {
  return `${source_name ? `${source_name} (unit ${source_id})` : `unit ${source_id}`}${stale ? ", STALE" : ""}`;
}

/**
 * @param {Line} site
 * @returns {string}
 */
function siteReading(site) {
  if (site.lost) return "down";
  if (!site.enabled) return "off";
  return site.snr_db === null ? "idle" : `${site.snr_db} dB`;
}

export class Tile {
  element = copyOf("tile");
  /** @type {Map<string, { meter: HTMLElement, gain: HTMLElement }>} */
  #paths = new Map();
  /** @type {HTMLElement[]} */
  #sites = [];
  #isHeld = false;
  #status;
  #ask;

  /**
   * @param {Line} status
   * @param {(request: Line) => Promise<Line>} ask
   */
  constructor(status, ask) {
    this.#status = status;
    this.#ask = ask;
    this.element.ariaLabel = status.name;
    say(this.#find("h2"), status.name);
    this.#addGauges();
    this.#addButtons();
    this.listKeys();
    offerLinkTest(this.#find(".link-test"), status, (request) => this.#order(request));
  }

  /** @param {string} selector */
  #find(selector) {
    return find(this.element, selector);
  }

  /** @param {string} text */
  complain(text) {
    say(this.#find(".problem"), text);
  }

  /**
   * @param {Line} request
   * @returns {Promise<Line | void>}
   */
  #order(request) {
    // A release follows every refused press, and must leave the reason on show.
    if (request.cmd !== "let_go") this.complain("");
    return this.#ask({ ...request, channel: this.#status.name }).then(
      (reply) => {
        if (reply.warnings) this.complain(reply.warnings.join(" "));
        return reply;
      },
      (error) => this.complain(error.message),
    );
  }

  #addGauges() {
    for (const [path, label] of Object.entries(PATHS).filter(([path]) => this.#status.paths[path])) {
      const [meter, gain] = [copyOf("meter"), copyOf("gain")];
      [meter, gain].forEach((gauge) => say(find(gauge, "span"), label));
      const slider = find(gain, "input");
      slider.oninput = () => this.#order({ cmd: "gain", path, db: slider.valueAsNumber });
      this.#find(".meters").append(meter);
      this.#find(".gains").append(gain);
      this.#paths.set(path, { meter, gain });
    }
    for (const [index, { device }] of this.#status.sites.entries()) {
      const site = copyOf("site");
      const box = find(site, "input");
      site.title = device;
      say(find(site, "span"), `Site ${index + 1}`);
      box.onchange = () => this.#order({ cmd: "site", site: index + 1, on: box.checked });
      this.#find(".sites").append(site);
      this.#sites.push(site);
    }
  }

  #addButtons() {
    const { name, paths, forbid_clear } = this.#status;
    holdToTalk(this.#find(".talk"), (on) => {
      this.#isHeld = on;
      // Letting go, unlike Stop, leaves anyone else's transmission alone.
      this.#order(on ? { cmd: "ptt", on } : { cmd: "let_go" }).then((reply) => on && !reply && release());
    });
    this.#find(".stop").onclick = () => this.#order({ cmd: "ptt", on: false });
    this.#find(".inhibit").onclick = () => this.#order({ cmd: this.#status.inhibited ? "permit" : "inhibit" });
    this.#find(".secure").onclick = () => this.#order({ cmd: "secure" });
    this.#find(".send-clear").onclick = async () => {
      const agreed = await askInTurn(
        [`Send clear speech on ${name}?`, "Continue"],
        ["Anyone with a radio will hear all that is said, until you choose Go private.", "Send clear speech"],
      );
      if (agreed) this.#order({ cmd: "clear" });
    };
    this.#find(".talk").hidden = !paths.microphone;
    this.#find(".inhibit").hidden = !paths.radio_out;
    if (forbid_clear || !paths.microphone) this.#find(".send-clear").remove();
  }

  async listKeys() {
    const choice = this.#find("select");
    choice.parentElement.hidden = !choice.length;
    // Not by #order, which would clear a complaint.
    const { keys = [] } = await this.#ask({ cmd: "keys", channel: this.#status.name }).catch(() => ({}));
    choice.replaceChildren();
    for (const { cipher, key_id, name } of keys) {
      choice.add(new Option(`${cipher} ${key_id}${name && `: ${name}`}`, `${cipher} ${key_id}`));
    }
    choice.parentElement.hidden = !choice.length;
    choice.onchange = () => {
      const [cipher, id] = choice.value.split(" ");
      this.#order({ cmd: "key", cipher, key_id: Number(id) });
    };
  }

  /**
   * @param {string} state
   * @param {string} text
   */
  #showLamp(state, text) {
    this.#find(".lamp").className = `lamp ${state}`;
    say(this.#find(".lamp strong"), LAMPS[state]);
    say(this.#find(".lamp span"), text);
  }

  /** Nothing that was true before may still be shown as true. */
  showNoContact() {
    this.#showLamp("down", "No contact with the daemon");
    for (const stale of this.element.querySelectorAll(".activity span, .meters, .sites")) stale.replaceChildren();
    this.#find(".activity").classList.remove("emergency");
    say(this.#find(".activity strong"), this.#status.keyed === false ? "" : MAY_BE_KEYED);
    for (const control of this.element.querySelectorAll("button, input, select")) control.toggleAttribute("disabled", true);
    this.#showTalk();
  }

  #showTalk() {
    const talk = this.#find(".talk");
    const label = this.#status.clear ? "talk IN THE CLEAR" : "talk";
    talk.classList.toggle("held", this.#isHeld);
    say(talk, this.#isHeld ? (this.#status.keyed ? "On the air" : "Waiting…") : `Hold to ${label}`);
  }

  /** @param {Line} status */
  show(status) {
    this.#status = status;
    this.#showLamp(status.lamp === "private" && status.caution ? "weak" : status.lamp, status.lamp_text);
    this.#showTalk();
    const unit = status.source_id === null ? "" : `, ${who(status)}`;
    say(this.#find(".mode"), `${status.mode}${unit}${status.grade ? `, grade ${status.grade}` : ""}`);
    this.#find(".activity").classList.toggle("emergency", status.emergency);
    say(this.#find(".activity strong"), activity(status));
    say(this.#find(".activity span"), status.far_end_text?.replace(/, time \d+/, "") ?? "");
    say(this.#find(".inhibit"), status.inhibited ? "Permit" : "Inhibit");
    this.#find(".stop").hidden = status.keyed === false;
    this.#find(".secure").hidden = !status.clear;
    this.#find(".send-clear")?.toggleAttribute("hidden", status.clear);
    const key = status.weak_code || status.test_key ? "" : `${status.cipher} ${status.key_id}`;
    // Setting it while its list is open would move the highlight.
    if (this.#find("select").value !== key) this.#find("select").value = key;
    this.#showMessages(status);
    this.#showGauges(status);
  }

  /** @param {Line} status */
  #showMessages({ emergencies, last_text, notice }) {
    const isOnlyOurs = emergencies.every((/** @type {Line} */ each) => each.own);
    this.#find(".alarm").hidden = !emergencies.length;
    say(this.#find(".alarm strong"), `EMERGENCY: ${emergencies.map(who).join("; ")}`);
    say(this.#find(".acknowledge"), isOnlyOurs ? "Call it off" : "Acknowledge");
    this.#find(".acknowledge").onclick = () => this.#order(isOnlyOurs ? { cmd: "emergency", on: false } : { cmd: "acknowledge" });
    this.#find(".last-text").hidden = !last_text;
    say(this.#find(".last-text span"), last_text ? `Text from ${who(last_text)}:` : "");
    say(this.#find(".last-text bdi"), last_text?.text ?? "");
    say(this.#find(".notice"), notice ?? "");
  }

  /** @param {Line} status */
  #showGauges(status) {
    for (const [path, { meter, gain }] of this.#paths) {
      const { peak_db, gain_db } = status.levels[path];
      find(meter, "meter").value = peak_db;
      say(find(meter, ".reading"), peak_db >= 0 ? "too loud" : peak_db > METER_FLOOR_DB ? `${peak_db} dB` : "silent");
      if (document.activeElement !== find(gain, "input")) find(gain, "input").value = gain_db;
      say(find(gain, ".reading"), `${gain_db > 0 ? "+" : ""}${gain_db} dB`);
    }
    for (const [index, element] of this.#sites.entries()) {
      const site = status.sites[index];
      find(element, "input").checked = site.enabled;
      find(element, "meter").value = site.snr_db ?? 0;
      say(find(element, ".reading"), siteReading(site));
    }
  }
}
