// @ts-check
// One channel as this page knows it: its status, what its user has chosen, and their requests.

import { NO_CONTACT } from "./connection.js";
import { allow, make, redraw, say } from "./elements.js";
import { headset } from "./headset.js";
import { mayPlay } from "./output.js";
import { isInvited } from "./sign-in.js";
import { recall, remember } from "./stored.js";
import { release } from "./talk.js";
import { LAMPS, MAY_BE_KEYED, activityOf, lampsOf, notesOf, sentence } from "./words.js";

/** @typedef {import("./connection.js").Line} Line */
/** @typedef {import("./connection.js").Connection} Connection */

/** The daemon cuts a call off after 350 ms with no message. */
const HEARTBEAT_MS = 80;
const RESEATING_MS = 5000;
/** A card has room for one line, and no way to dismiss it. */
const COMPLAINT_MS = 8000;

export class Channel {
  /** @type {Connection | null} `null` while there is no contact, and the status is out of date. */
  connection = null;
  /** @type {HTMLElement | null} The talk button that is being held. */
  #heldButton = null;
  /** @type {{ text: string, until: number, about?: string } | null} */
  #complaint = null;
  /** What the daemon was last told of the headset. */
  #seating = "";
  /** Whether the daemon has taken our microphone. Until then, a press would open the station's own. */
  #isSeated = false;
  /** @type {{ isOn: boolean, volumeDb: number }} */
  hearing;

  /** @param {Line} status */
  constructor(status) {
    this.status = status;
    this.name = /** @type {string} */ (status.name);
    // The station's own page is likely to be beside the station's own speaker.
    this.hearing = recall(`hearing ${this.name}`) ?? { isOn: isInvited, volumeDb: 0 };
  }

  /**
   * @param {Line} changes
   * @param {Connection} connection
   * @param {boolean} isInPanel Its user may have looked away, so a refusal there waits for them.
   */
  update(changes, connection, isInPanel) {
    if (connection !== this.connection) [this.connection, this.#seating, this.#isSeated] = [connection, "", false];
    const { cannot_send, lamps, talker, patched_to } = Object.assign(this.status, changes);
    if (!this.#complaint) return;
    // A refusal is shown only for as long as things are as they were.
    const about = JSON.stringify([cannot_send, lamps, talker, patched_to]);
    this.#complaint.about ??= about;
    const isOld = !isInPanel && performance.now() > this.#complaint.until;
    if (this.#complaint.about !== about || isOld) this.#complaint = null;
  }

  /** @param {string} text */
  complain(text) {
    this.#complaint = { text: sentence(text), until: performance.now() + COMPLAINT_MS };
  }

  /** @param {string} why */
  noteCutOff(why) {
    this.complain(why);
    if (this.#heldButton) release();
  }

  /**
   * On the main connection.
   * @param {Line} request
   * @returns {Promise<Line>}
   */
  ask(request) {
    return this.connection?.ask(request) ?? Promise.reject(new Error(NO_CONTACT));
  }

  /**
   * What the user asks for. It takes the place of the last refusal.
   * @param {Line} request
   * @param {(request: Line) => Promise<Line>} [ask] If not on the main connection.
   * @returns {Promise<Line | undefined>} Nothing if it is refused, which is then shown.
   */
  order(request, ask) {
    this.#complaint = null;
    return this.#carryOut(request, ask);
  }

  /**
   * @param {Line} request
   * @param {(request: Line) => Promise<Line>} ask
   * @returns {Promise<Line | undefined>}
   */
  async #carryOut(request, ask = (line) => this.ask(line)) {
    try {
      const reply = await ask({ ...request, channel: this.name });
      if (reply.warnings) this.complain(reply.warnings.join(" "));
      return reply;
    } catch (error) {
      const { message } = /** @type {Error} */ (error);
      // It is read once there is contact again.
      this.complain(message === NO_CONTACT ? "contact was lost, so that may not have been done" : message);
      return undefined;
    }
  }

  /** @param {Partial<Channel["hearing"]>} choice */
  chooseHearing(choice) {
    remember(`hearing ${this.name}`, Object.assign(this.hearing, choice));
  }

  /**
   * Keeps the daemon's idea of our headset as ours is.
   * @param {boolean} isInUse The handset uses one channel alone.
   */
  seat(isInUse) {
    const microphone = isInUse && headset.hasMicrophone && this.status.takes_microphones;
    const isHeard = isInUse && this.isHeard && this.status.plays_speech;
    const request = { cmd: "headset", microphone, volume_db: isHeard ? this.hearing.volumeDb : null };
    if (this.#seating === JSON.stringify(request)) return;
    if (isHeard) headset.start();
    if (this.#seating || microphone || isHeard) this.#askForSeat(request);
    if (!microphone && this.#heldButton) release();
    this.#seating = JSON.stringify(request);
  }

  get isHeard() {
    return this.hearing.isOn && mayPlay();
  }

  /** @param {Line} request */
  async #askForSeat(request) {
    this.#isSeated &&= request.microphone;
    const reply = await this.#carryOut(request);
    this.#isSeated = Boolean(reply) && request.microphone;
    if (!reply) setTimeout(() => this.forgetSeat(), RESEATING_MS);
  }

  /** A reload may have dropped it. */
  forgetSeat() {
    this.#seating = "unknown";
  }

  get #hasOwnMicrophone() {
    return !isInvited && this.status.paths.microphone;
  }

  get canTalk() {
    return this.status.takes_microphones || this.#hasOwnMicrophone;
  }

  /** @returns {"browser" | "station" | null} Whose would be sent. */
  get #microphone() {
    if (headset.hasMicrophone && this.status.takes_microphones) return "browser";
    // Someone who has chosen their own must not open the room's instead.
    const isOursWanted = recall("microphone") && this.status.takes_microphones;
    return this.#hasOwnMicrophone && !isOursWanted ? "station" : null;
  }

  /** @returns {undefined} */
  wantMicrophone() {
    if (this.#microphone) return;
    remember("microphone", true);
    headset.openMicrophone();
  }

  /**
   * @param {HTMLElement} button
   * @param {number} [to] One unit.
   * @returns {(() => void) | undefined} What ends the call.
   */
  press(button, to) {
    const connection = this.connection;
    if (!this.#microphone) return this.wantMicrophone();
    if (this.#microphone === "browser" && !isInvited && !this.#isSeated) {
      this.complain("your microphone is not running");
      return undefined;
    }
    this.#heldButton = button;
    const heartbeat = setInterval(() => connection?.send(""), HEARTBEAT_MS);
    let isHeld = true;
    this.order({ cmd: "ptt", on: true, to }).then((reply) => !reply && isHeld && release());
    headset.setTalking(true);
    return () => {
      [this.#heldButton, isHeld] = [null, false];
      headset.setTalking(false);
      clearInterval(heartbeat);
      // Letting go, unlike Stop, leaves anyone else's transmission alone.
      connection?.ask({ cmd: "let_go", channel: this.name }).catch(() => {});
    };
  }

  /**
   * @param {HTMLElement} button
   * @param {string} verb
   * @param {boolean} isPossible
   */
  showTalk(button, verb, isPossible) {
    const { clear, keyed, ptt } = this.status;
    const isHeld = this.#heldButton === button;
    const idle = this.#microphone ? `Hold to ${clear ? "talk IN THE CLEAR" : verb}` : "Turn on microphone";
    const held = keyed && ptt ? `On the air${clear ? ", CLEAR" : ""}` : ptt ? "Waiting…" : "Not sending";
    say(button, isHeld ? held : idle);
    button.title = this.#microphone === "station" ? "With the station’s own microphone" : "";
    button.classList.toggle("held", isHeld);
    button.classList.toggle("exposed", clear);
    allow(button, isPossible && this.connection !== null);
  }

  /** @param {Element} element */
  showLamps(element) {
    const draw = (/** @type {string} */ lamp) => make("span", { className: `lamp ${lamp}` }, LAMPS[lamp]);
    redraw(element, this.connection ? lampsOf(this.status) : ["down"], (lamps) => lamps.map(draw));
  }

  /** With no contact, nothing that was true before may still be shown as true. */
  get activity() {
    if (this.connection) return activityOf(this.status);
    return this.status.keyed === false ? "" : MAY_BE_KEYED;
  }

  /** @returns {import("./words.js").Note[]} */
  get notes() {
    if (!this.connection) return [{ text: sentence(NO_CONTACT), level: "warning" }];
    const notes = notesOf(this.status);
    return this.#complaint ? [{ text: this.#complaint.text, level: "warning" }, ...notes] : notes;
  }
}
