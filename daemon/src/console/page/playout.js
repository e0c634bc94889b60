// @ts-check
// The station's audio, from when it arrives until it is played.
//
// A call is gathered for a moment before it starts. Each time that it then runs dry, more is gathered
// the next time. Delay that a stall has left behind is given back in the pauses between words.

export const RATE_HZ = 16_000;
/** 10 ms, which is what the station sends and takes at a time. */
export const FRAME_SAMPLES = 160;
const [LEAST_GATHERED, MOST_GATHERED, MOST_HELD] = [5, 25, 100];
/** A gap that is shorter was the network's, and not the end of a call. */
const LONGEST_GAP = 30;
/** After so many with no gap, a frame less is gathered. */
const FRAMES_TO_RECOVER = 200;
const BACKLOGS_KEPT = 50;
const QUIET = 300;

export class Playout {
  /** @type {Int16Array[]} */
  #frames = [];
  /** @type {Int16Array | undefined} */
  #playing;
  #played = FRAME_SAMPLES;
  /** These count frames. */
  #toGather = LEAST_GATHERED;
  #gathered = 0;
  #dryFor = LONGEST_GAP;
  #sinceGap = 0;
  #backlogs = new Int16Array(BACKLOGS_KEPT);

  /** @param {Int16Array} samples */
  add(samples) {
    for (let start = 0; start < samples.length; start += FRAME_SAMPLES) {
      this.#frames.push(samples.subarray(start, start + FRAME_SAMPLES));
    }
    this.#frames.splice(0, this.#frames.length - MOST_HELD);
  }

  /** @returns {number} The next sample, from -1 to 1. */
  next() {
    if (this.#played === FRAME_SAMPLES) [this.#playing, this.#played] = [this.#nextFrame(), 0];
    const place = this.#played++;
    return (this.#playing?.[place] ?? 0) / 32_768;
  }

  #nextFrame() {
    if (++this.#sinceGap % FRAMES_TO_RECOVER === 0) this.#toGather = Math.max(LEAST_GATHERED, this.#toGather - 1);
    if (!this.#frames.length) {
      this.#gathered = 0;
      this.#dryFor++;
      return undefined;
    }
    if (this.#dryFor > 0 && this.#dryFor < LONGEST_GAP) {
      [this.#toGather, this.#sinceGap] = [Math.min(MOST_GATHERED, this.#toGather + 2), 0];
    }
    this.#dryFor = 0;
    if (++this.#gathered < this.#toGather && this.#frames.length <= this.#toGather) return undefined;
    this.#gathered = MOST_GATHERED;
    this.#catchUp();
    return this.#frames.shift();
  }

  /** Only by what has never been needed lately, since frames come and go in bursts. */
  #catchUp() {
    this.#backlogs[this.#sinceGap % BACKLOGS_KEPT] = this.#frames.length;
    const isQuiet = () => this.#frames[0].every((sample) => Math.abs(sample) < QUIET);
    while (Math.min(...this.#backlogs) > this.#toGather + 1 && isQuiet()) {
      this.#frames.shift();
      this.#backlogs = this.#backlogs.map((backlog) => backlog - 1);
    }
  }
}
