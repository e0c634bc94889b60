// @ts-check
// The control protocol, over a WebSocket. `docs/formats/control.md` describes every object.

import { pass } from "./sign-in.js";

/** @typedef {Record<string, any>} Line A request, a reply, an event or a channel's status. */

const USUAL_PATIENCE_MS = 5000;
/** The daemon drops a page that is silent for 150 s. */
const SLOW_PATIENCE_MS = 120_000;

export const NO_CONTACT = "No contact with the station";

/** @type {(text: string) => Uint8Array<ArrayBuffer>} */
export const fromBase64 = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

export class Connection {
  /** @type {((reply: Line) => void)[]} Replies come in the order of their requests. */
  #waiting = [];
  #socket = new WebSocket(new URL("control?changes", location.href.replace(/^http/, "ws")), [
    "voxveil",
    pass() ?? "own",
  ]);
  #opened = new Promise((open) => this.#socket.addEventListener("open", open));
  isClosed = false;

  /**
   * @param {(event: Line) => void} onEvent
   * @param {(audio: ArrayBuffer) => void} onAudio
   */
  constructor(onEvent = () => {}, onAudio = () => {}) {
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => {
      if (data instanceof ArrayBuffer) return onAudio(data);
      const line = JSON.parse(data);
      if ("ok" in line) this.#waiting.shift()?.(line);
      else onEvent(line);
    };
    this.#socket.onclose = () => this.close();
  }

  /** @param {string | ArrayBuffer} message An empty one only shows that we are there. */
  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(message);
  }

  /**
   * Fails with the daemon's own words, and its reply as the cause, if it refuses. Closes if it does not answer.
   * @param {Line} request
   * @param {number} patienceMs
   * @returns {Promise<Line>}
   */
  async ask(request, patienceMs = USUAL_PATIENCE_MS) {
    const answered = new Promise((answer) => this.#waiting.push(answer));
    const timer = setTimeout(() => this.close(), this.isClosed ? 0 : patienceMs);
    this.#opened.then(() => this.send(JSON.stringify(request)));
    const reply = await answered;
    clearTimeout(timer);
    if (!reply.ok) throw new Error(reply.error, { cause: reply });
    return reply;
  }

  /** It releases whatever this connection holds. */
  close() {
    this.isClosed = true;
    this.#socket.close();
    for (const answer of this.#waiting.splice(0)) answer({ ok: false, error: NO_CONTACT, isLost: true });
  }
}

/**
 * For a reply that may wait for a disk, and must not hold up the status. Each `line` is a connection.
 * @type {Map<string, Connection>}
 */
const sidelines = new Map();

/**
 * @param {Line} request
 * @param {string} line Requests on one line are answered in order.
 * @returns {Promise<Line>}
 */
export function askAside(request, line = "quick") {
  const kept = sidelines.get(line);
  const connection = kept && !kept.isClosed ? kept : new Connection();
  sidelines.set(line, connection);
  return connection.ask(request, SLOW_PATIENCE_MS);
}

/** For when the network may have changed under them. */
export function dropSidelines() {
  for (const connection of sidelines.values()) connection.close();
}
