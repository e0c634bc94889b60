// @ts-check
// The record: searching it, replaying from it, and exporting it.

import { askAside, fromBase64 } from "./connection.js";
import { allow, download, find, make, redraw, say } from "./elements.js";
import { isReplaying, toggleReplay } from "./replay.js";
import { isolated, sentence, timeOf, who } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */

const PAGE_LENGTH = 50;
const BETWEEN_SEARCHES_MS = 700;
/** @type {Record<string, string>} */
const OUTCOMES = {
  private: "private",
  clear: "CLEAR",
  test_key: "NOT PRIVATE, under the test key",
  no_key: "no key",
  wrong_key: "wrong key",
  refused: "refused",
  other_unit: "for another unit",
  poor_signal: "path too poor for its grade",
  open_data: "open message",
};

const section = find(document, "#record");
const [form, rows] = [find(section, "form"), find(section, "#calls")];
/** @type {Line} */
let filter = {};
/** @type {Line[]} */
let entries = [];
/** The state of things that the entries were fetched in. */
let fetchedAt = "";
let maySearchAt = 0;

/** @type {(text: string) => void} */
const tell = (text) => say(find(section, ".outcome"), sentence(text));

/** @returns {Line} */
function readForm() {
  /** @type {(field: HTMLInputElement, laterSeconds?: number) => number | null} */
  const seconds = ({ value }, laterSeconds = 0) => (value ? new Date(value).getTime() / 1000 + laterSeconds : null);
  const [channel, kind] = [form.channel.value || null, form.kind.value || null];
  return {
    channel,
    kind,
    unit: form.unit.value ? form.unit.valueAsNumber : null,
    from: seconds(form.from),
    // To the end of that minute.
    until: seconds(form.until, 60),
  };
}

/** @param {Line} wanted */
function search(wanted) {
  [filter, maySearchAt] = [wanted, Number.isFinite(maySearchAt) ? 0 : maySearchAt];
  tell("");
}

form.onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  search(readForm());
};
form.onchange = () => {
  form.until.min = form.from.value;
  if (form.checkValidity()) search(readForm());
};
find(section, ".newest").onclick = () => search({ ...filter, before_id: null });
find(section, ".older").onclick = () => search({ ...filter, before_id: entries.at(-1)?.id });
find(section, ".export").onclick = async () => {
  if (!form.reportValidity()) return;
  tell("exporting");
  try {
    const { zip, message, warnings = [] } = await askAside({ cmd: "export", ...readForm() }, "bulk");
    download("voxveil-calls.zip", fromBase64(zip));
    tell([message, ...warnings.map(sentence)].join(" "));
  } catch (error) {
    tell(/** @type {Error} */ (error).message);
  }
};

/**
 * @param {Line} entry
 * @returns {string}
 */
function what({ kind, direction, outcome, weak, text, words, erased, emergency, to, double }) {
  const way = direction === "sent" ? "▲ Sent" : "▼ Received";
  const about = [
    `${way}${kind === "voice" ? "" : ` ${kind.replace("_", " ")}`}${to === null ? "" : ` to unit ${to}`}`,
    kind === "text" || kind === "page" ? text : null,
    emergency && "EMERGENCY",
    double && "DOUBLE",
    !(double && outcome === "poor_signal") && (weak ? "weakly protected" : OUTCOMES[outcome]),
    erased && "erased",
  ];
  if (kind === "action") return text;
  if (kind === "emergency") return `${way} EMERGENCY ${text}`;
  if (kind === "acknowledgement") return `Emergency ended ${text}`;
  return `${about.filter(Boolean).join(", ")}${words === null ? "" : `: ${isolated(words)}`}`;
}

/**
 * @param {Line} entry
 * @returns {HTMLElement[]}
 */
function cellsOf(entry) {
  const { unix_time, channel, operator, source_id, key, grade, snr_db, poor_signal, seconds } = entry;
  const quality = [key, grade && `grade ${grade}`, snr_db !== null && `${snr_db} dB`, poor_signal && "poor path"];
  const caller = operator ?? (source_id === null ? "" : who(entry));
  const texts = [
    timeOf(unix_time),
    channel,
    caller,
    what(entry),
    quality.filter(Boolean).join(", "),
    seconds ? `${seconds.toFixed(1)} s` : "",
  ];
  return texts.map((text) => make("td", {}, text));
}

/** Rows that are still wanted are left in place, so that they keep the focus. */
function drawRows() {
  const wanted = new Set(entries.map(({ id }) => String(id)));
  for (const row of [...rows.children]) if (!wanted.has(row.dataset.id)) row.remove();
  for (const [place, entry] of entries.entries()) {
    if (rows.children[place]?.dataset.id !== String(entry.id)) {
      rows.insertBefore(make("tr", {}), rows.children[place] ?? null).dataset.id = entry.id;
    }
    const row = rows.children[place];
    const onclick = () => toggleReplay(entry.id).catch((error) => tell(error.message));
    redraw(row, entry, () => [
      ...cellsOf(entry),
      make("td", {}, entry.has_speech ? make("button", { onclick }, "Play") : ""),
    ]);
    row.classList.toggle("exposed", ["clear", "test_key"].includes(entry.outcome));
    row.classList.toggle("emergency", entry.emergency);
  }
}

/**
 * @param {import("./channel.js").Channel[]} channels
 * @param {Line} record Its status.
 */
export function showRecord(channels, record) {
  const names = channels.map(({ name }) => name);
  redraw(form.channel, names, () => [new Option("All", ""), ...names.map((name) => new Option(name, name))]);
  allow(find(section, ".newest"), Boolean(filter.before_id));
  allow(find(section, ".older"), entries.length === PAGE_LENGTH);
  const unkept = record.on_disk ? "" : "This list ends with the daemon, and has no speech. Set `record` to keep both.";
  say(find(section, ".remark"), `${entries.length ? "" : "Nothing found. "}${unkept}`.trim());
  for (const button of rows.querySelectorAll("button")) {
    say(button, isReplaying(Number(button.closest("tr").dataset.id)) ? "Stop" : "Play");
  }

  const state = JSON.stringify([filter, record.revision]);
  if (state === fetchedAt || performance.now() < maySearchAt || !section.offsetParent) return;
  maySearchAt = Infinity;
  askAside({ cmd: "search", ...filter, limit: PAGE_LENGTH })
    .then((reply) => {
      [entries, fetchedAt] = [reply.entries, state];
      drawRows();
    })
    .catch((error) => error.cause?.isLost || tell(error.message))
    .finally(() => {
      maySearchAt = performance.now() + BETWEEN_SEARCHES_MS;
    });
}

/** For when what is on show may have been erased, or be another daemon's. */
export function forgetRecord() {
  [entries, fetchedAt] = [[], ""];
  drawRows();
}
