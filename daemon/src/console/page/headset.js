// @ts-check
// This browser's microphone and speaker.

/** The station's modes set their own level, and a voice that has been cleaned twice sounds worse. */
const PLAIN = { audio: { channelCount: 1, echoCancellation: false, noiseSuppression: false, autoGainControl: false } };
/** @type {Record<string, string>} */
const REFUSALS = {
  NotAllowedError: "The microphone is blocked. Allow it in this site’s settings.",
  NotFoundError: "This device has no microphone.",
};

class Headset {
  /** @type {{ context: AudioContext, speaker: GainNode, thread: Promise<AudioWorkletNode> } | null} */
  #graph = null;
  /** @type {MediaStreamAudioSourceNode | null} */
  #microphone = null;
  /** @type {AudioBufferSourceNode | null} */
  #replaying = null;
  #isOpening = false;
  /** Why there is no microphone, though one was asked for. */
  problem = "";
  /** @type {(frame: ArrayBuffer) => void} */
  onSpeech = () => {};

  constructor() {
    // A browser plays nothing until its user has touched the page.
    for (const name of ["pointerup", "keydown"]) addEventListener(name, () => this.#graph?.context.resume());
  }

  /** Only when it is needed, since the default output may be a radio's sound card. */
  start() {
    if (this.#graph) return this.#graph;
    const context = new AudioContext({ latencyHint: "interactive" });
    const speaker = new GainNode(context);
    speaker.connect(context.destination);
    const thread = context.audioWorklet.addModule("audio-thread.js").then(() => {
      const mono = { outputChannelCount: [1], channelCount: 1, channelCountMode: /** @type {const} */ ("explicit") };
      const node = new AudioWorkletNode(context, "headset", mono);
      node.port.onmessage = ({ data }) => this.onSpeech(data);
      node.connect(speaker);
      return node;
    });
    this.#graph = { context, speaker, thread };
    return this.#graph;
  }

  get isWaitingForTouch() {
    return this.#graph !== null && this.#graph.context.state !== "running";
  }

  get hasMicrophone() {
    return this.#microphone !== null;
  }

  async openMicrophone() {
    if (this.#microphone || this.#isOpening) return;
    [this.#isOpening, this.problem] = [true, ""];
    try {
      const { context, thread } = this.start();
      const [mediaStream, node] = await Promise.all([navigator.mediaDevices.getUserMedia(PLAIN), thread]);
      this.#microphone = new MediaStreamAudioSourceNode(context, { mediaStream });
      this.#microphone.connect(node);
      mediaStream.getAudioTracks()[0].onended = () => this.closeMicrophone("The microphone has been unplugged.");
      context.resume();
    } catch (error) {
      const { name, message } = /** @type {Error} */ (error);
      this.problem = REFUSALS[name] ?? `The microphone cannot be used: ${message}`;
    }
    this.#isOpening = false;
  }

  closeMicrophone(problem = "") {
    for (const track of this.#microphone?.mediaStream.getTracks() ?? []) track.stop();
    this.#microphone?.disconnect();
    [this.#microphone, this.problem] = [null, problem];
  }

  /**
   * Nothing is played meanwhile, or the microphone could pass one channel's speech to a weaker one.
   * @param {boolean} isTalking
   */
  setTalking(isTalking) {
    if (!this.#graph) return;
    this.#graph.speaker.gain.value = isTalking ? 0 : 1;
    this.#graph.thread.then((node) => node.port.postMessage(isTalking && this.hasMicrophone));
  }

  /** @param {ArrayBuffer} audio */
  play(audio) {
    if (!this.isWaitingForTouch) this.#graph?.thread.then((node) => node.port.postMessage(audio, [audio]));
  }

  /**
   * In place of any other. It ends when that has been played, or stopped.
   * @param {Uint8Array<ArrayBuffer>} wav
   */
  async replay(wav) {
    const { context, speaker } = this.start();
    const source = new AudioBufferSourceNode(context, { buffer: await context.decodeAudioData(wav.buffer) });
    this.stopReplay();
    this.#replaying = source;
    source.connect(speaker);
    source.start();
    await new Promise((end) => source.addEventListener("ended", end));
  }

  stopReplay() {
    this.#replaying?.stop();
  }
}

export const headset = new Headset();
