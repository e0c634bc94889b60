// @ts-check
// What the page says of a channel. All of it follows from the status, so nothing outlives its cause.

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {{ text: string, level: "warning" | "message" | "dim" }} Note */

/** @type {Record<string, string>} */
export const LAMPS = { private: "✓ PRIVATE", weak: "≈ WEAK", clear: "⚠ CLEAR", no_key: "? NO KEY", down: "✕ DOWN" };
export const MAY_BE_KEYED = "⚠ May still be keyed: check the radio";

/**
 * A name or a text may be written from right to left, and must not turn what is around it.
 * @type {(text: string) => string}
 */
export const isolated = (text) => `\u2068${text.replace(/[\u202A-\u202E\u2066-\u2069]/g, "")}\u2069`;

/** @type {(text: string) => string} */
export const sentence = (text) => text && `${text[0].toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;

/**
 * @param {number} unixTime
 * @returns {string} With its date, unless that is today.
 */
export function timeOf(unixTime) {
  const when = new Date(1000 * unixTime);
  const isToday = when.toDateString() === new Date().toDateString();
  return `${isToday ? "" : `${when.toLocaleDateString()} `}${when.toLocaleTimeString([], { hourCycle: "h23" })}`;
}

/**
 * @param {Line} caller An emergency, a text, an entry, or our own status.
 * @returns {string}
 */
export function who({ source_id, source_name, stale }) {
  return `${source_name ? `${isolated(source_name)} (unit ${source_id})` : `unit ${source_id}`}${stale ? ", STALE" : ""}`;
}

/**
 * @param {Line} status
 * @returns {string[]} Each a key of `LAMPS`.
 */
export function lampsOf({ lamps, caution }) {
  const lit = [...new Set(lamps.map((/** @type {Line} */ each) => each.lamp))];
  return lit.length ? lit : [caution ? "weak" : "private"];
}

/**
 * @param {Line} status
 * @returns {string}
 */
export function activityOf(status) {
  if (status.keyed === null) return MAY_BE_KEYED;
  const called = status.talking_to === null ? "" : ` to unit ${status.talking_to}`;
  const sending = status.talker ? `▲ ${sentence(status.talker).slice(0, -1)} is talking${called}` : "▲ Transmitting";
  if (status.keyed && !status.emergency) return sending;
  if (status.double && !status.emergency) return "▼ DOUBLE: two stations at once";
  if (status.caller_text) return `${status.keyed ? "▲ " : ""}▼ ${status.caller_text}`;
  if (status.far_end) {
    const call = status.far_end_text.replace(/, time \d+/, "");
    return `▼ Receiving${status.reception === "locked" ? "" : `, ${status.reception}`}: ${call}`;
  }
  if (status.receiving) return `▼ Receiving ${status.receiving.replace("_", " ")}`;
  if (status.emergencies.length) return `EMERGENCY: ${status.emergencies.map(who).join("; ")}`;
  if (status.inhibited) return "■ Inhibited";
  if (status.sites.length && !status.repeating) return "■ Repeater off";
  return `${status.busy ? "Busy" : "Idle"}${status.patched_to ? `, patched to ${status.patched_to}` : ""}`;
}

/**
 * @param {Line} status
 * @returns {string}
 */
export function settingsOf(status) {
  const key = status.weak_code || status.key_id === null ? null : `${status.cipher} key ${status.key_id}`;
  const unit = status.source_id === null ? null : who(status);
  const chosen = status.chosen_grade ? ` (${status.chosen_grade})` : "";
  return [status.mode, key, unit, status.grade && `grade ${status.grade}${chosen}`].filter(Boolean).join(", ");
}

/**
 * @param {Line} lit
 * @param {Line} status
 * @returns {string}
 */
function explain({ lamp, text, remedy }, { clear, clear_once }) {
  if (lamp === "clear" && clear && !remedy)
    return `${sentence(text).slice(0, -1)}, ${clear_once ? "for one call" : "until Go private"}.`;
  // A device's own error may be long, and the remedy names the device.
  return (lamp === "down" ? [remedy, text] : [text, remedy]).map(sentence).join(" ").trim();
}

/**
 * @param {Line} status
 * @returns {Note[]} The most pressing first.
 */
export function notesOf(status) {
  const isClear = (/** @type {Line} */ lit) => Number(lit.lamp === "clear");
  const lamps = status.lamps.toSorted((/** @type {Line} */ a, /** @type {Line} */ b) => isClear(a) - isClear(b));
  const warnings = [
    status.timeout_coming && "The time-out is about to end this transmission.",
    ...lamps.map((/** @type {Line} */ lit) => explain(lit, status)),
    status.patch_held_back && sentence(`the patch is held back: ${status.patch_held_back}`),
    status.inhibited && "Nothing is sent until an admin permits it.",
    status.notice && sentence(status.notice),
  ];
  const { last_text: text, last_page: page } = status;
  /** @type {(unixTime: number | null, what: string) => string} A station with no clock gives no time. */
  const stamped = (unixTime, what) => (unixTime ? `${timeOf(unixTime)}, ${what}` : `A ${what}`);
  const messages = [
    text && `${stamped(status.last_text_unix_time, "text")} from ${who(text)}: ${isolated(text.text)}`,
    page && `${stamped(status.last_page_unix_time, "page")} for capcode ${page.capcode}: ${isolated(page.text)}`,
  ];
  /** @type {(level: Note["level"], texts: any[]) => Note[]} */
  const at = (level, texts) => texts.filter(Boolean).map((text) => ({ text, level }));
  return [
    ...at("warning", warnings),
    ...at("message", messages),
    ...at("dim", [status.caution && sentence(status.caution), settingsOf(status)]),
  ];
}
