// @ts-check
// The control protocol, over a WebSocket. `docs/formats/control.md` describes every object.

/** @typedef {Record<string, any>} Line A request, a reply, an event or a channel's status. */

/** The daemon releases push-to-talk after 500 ms with no message. */
const HEARTBEAT_MS = 100;

export class Connection {
  /** @type {((reply: Line) => void)[]} Replies come in the order of their requests. */
  #waiting = [];
  #socket = new WebSocket(new URL("control", location.href.replace(/^http/, "ws")));
  #isClosed = false;
  #opened = new Promise((open) => (this.#socket.onopen = open));
  #heartbeat = setInterval(() => this.#send(""), HEARTBEAT_MS);

  /** @param {(event: Line) => void} onEvent */
  constructor(onEvent = () => {}) {
    this.#socket.onmessage = ({ data }) => {
      const line = JSON.parse(data);
      if ("ok" in line) this.#waiting.shift()?.(line);
      else onEvent(line);
    };
    this.#socket.onclose = () => this.close();
  }

  /** @param {string} text */
  #send(text) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(text);
  }

  /**
   * Fails with the daemon's own words if it refuses, and closes if it does not answer.
   * @param {Line} request
   * @param {number} patienceMs
   * @returns {Promise<Line>}
   */
  async ask(request, patienceMs = 5000) {
    const answered = new Promise((answer) => this.#waiting.push(answer));
    const timer = setTimeout(() => this.close(), this.#isClosed ? 0 : patienceMs);
    this.#opened.then(() => this.#send(JSON.stringify(request)));
    const reply = await answered;
    clearTimeout(timer);
    if (!reply.ok) throw new Error(reply.error);
    return reply;
  }

  /** It releases whatever this connection holds. */
  close() {
    this.#isClosed = true;
    clearInterval(this.#heartbeat);
    this.#socket.close();
    for (const answer of this.#waiting.splice(0)) answer({ ok: false, error: "No contact with the daemon" });
  }
}

/**
 * Asks on a connection of its own, so that a slow reply holds up no other.
 * @param {Line} request
 * @param {number} patienceMs
 * @returns {Promise<Line>}
 */
export function askApart(request, patienceMs) {
  const connection = new Connection();
  return connection.ask(request, patienceMs).finally(() => connection.close());
}
