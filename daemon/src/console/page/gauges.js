// @ts-check
// A panel's meters and gains, and a voter's sites.

import { allow, copyOf, find, say } from "./elements.js";

/** @typedef {import("./connection.js").Line} Line */

const PATHS = { microphone: "Microphone", radio_out: "To radio", radio_in: "From radio", speaker: "Speaker" };
const METER_FLOOR_DB = -60;

/**
 * @param {Line} site
 * @returns {string}
 */
function siteReading(site) {
  if (site.lost) return "down";
  if (!site.enabled) return "off";
  return site.snr_db === null ? "idle" : `${site.snr_db} dB`;
}

export class Gauges {
  /** @type {{ path: string, meter: HTMLElement, gain: HTMLElement, shownDb?: number }[]} */
  #paths = [];
  /** @type {HTMLElement[]} */
  #sites = [];
  #channel;

  /**
   * @param {HTMLElement} panel
   * @param {import("./channel.js").Channel} channel
   */
  constructor(panel, channel) {
    this.#channel = channel;
    for (const [path, label] of Object.entries(PATHS).filter(([path]) => channel.status.paths[path])) {
      const [meter, gain] = [copyOf("meter"), copyOf("gain")];
      for (const gauge of [meter, gain]) say(find(gauge, "span"), label);
      const slider = find(gain, "input");
      slider.onchange = () => channel.order({ cmd: "gain", path, db: slider.valueAsNumber });
      find(panel, ".meters").append(meter);
      find(panel, ".gains").append(gain);
      this.#paths.push({ path, meter, gain });
    }
    for (const [index, { device }] of channel.status.sites.entries()) {
      const site = copyOf("site");
      const box = find(site, "input");
      site.title = device;
      say(find(site, "span"), `Site ${index + 1}`);
      box.onchange = () => channel.order({ cmd: "site", site: index + 1, on: box.checked });
      allow(box, document.body.dataset.role !== "listener");
      find(panel, ".sites").append(site);
      this.#sites.push(site);
    }
  }

  show() {
    const { status, connection } = this.#channel;
    for (const gauges of this.#paths) {
      const { peak_db, gain_db } = status.levels[gauges.path];
      const level = peak_db >= 0 ? "too loud" : peak_db > METER_FLOOR_DB ? `${peak_db} dB` : "silent";
      find(gauges.meter, "meter").value = connection ? peak_db : METER_FLOOR_DB;
      say(find(gauges.meter, ".reading"), connection ? level : "");
      // Only a change is followed, so that it can be dragged meanwhile.
      if (gauges.shownDb !== gain_db) find(gauges.gain, "input").value = gain_db;
      gauges.shownDb = gain_db;
      say(find(gauges.gain, ".reading"), `${gain_db > 0 ? "+" : ""}${gain_db} dB`);
    }
    for (const [index, element] of this.#sites.entries()) {
      const site = status.sites[index];
      find(element, "input").checked = site.enabled;
      find(element, "meter").value = connection ? (site.snr_db ?? 0) : 0;
      say(find(element, ".reading"), connection ? siteReading(site) : "");
    }
  }
}
