#!/usr/bin/env python3
"""Measure how quick a conversation is, between two daemons over a private PulseAudio.

tools/conversation.py [PRESET...]

Each over is a word at the moment of the press, 0.8 s or more of a quiet room, and a last word that
ends at the release. The overs differ in length, as a call's end depends on where its frames fall.
"""

import contextlib
import queue
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy import signal

sys.path.append(str(Path(__file__).parents[1] / "daemon/tests"))
from bench_sink import delay_ms, start_pulse
from rig import RATE_HZ, SPEECH, Daemon, Pulse, Radio, Sandbox

PRESETS = ["radio", "radio-digital", "sealed", "sealed-weak"]
WORD_SECONDS = (0.35, 1.0)
PAUSES_SECONDS = np.linspace(0.8, 3.6, 12)
ROOM_NOISE = 10 ** (-60 / 20)
# The room is heard before the press.
WAIT_SECONDS = 1.5


def samples_in(seconds: float) -> int:
    return round(seconds * RATE_HZ)


class WatchedRadio:
    """Passes clients on to rigctld, and notes when it is told to unkey. Asking would slow it."""

    def __init__(self, sandbox: Sandbox) -> None:
        self.rig, self.server = Radio(sandbox), socket.create_server(("127.0.0.1", 0))
        self.port = self.server.getsockname()[1]
        self.unkeyings: queue.Queue[float] = queue.Queue()
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self) -> None:
        while True:
            ends = (self.server.accept()[0], socket.create_connection(("127.0.0.1", self.rig.port)))
            for way in (ends, ends[::-1]):
                threading.Thread(target=self.carry, args=way, daemon=True).start()

    def carry(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(4096):
                if data.startswith(b"T 0"):
                    self.unkeyings.put(time.monotonic())
                sink.sendall(data)


class Link:
    def __init__(self, sandbox: Sandbox, pulse: Pulse, preset: str) -> None:
        self.sandbox, self.pulse, self.radio = sandbox, pulse, WatchedRadio(sandbox)
        common = f"""[[channel]]
            name = "One"
            preset = "{preset}"
            settings.key-id = {3 if preset == "radio" else 63}
            """
        talker = f"""microphone = "pulseaudio:bench.monitor#left"
            radio-out = "pulseaudio:air"
            ptt.rigctld = "127.0.0.1:{self.radio.port}"
            """
        listener = 'radio-in = "pulseaudio:air.monitor"\nspeaker = "pulseaudio:bench#right"'
        self.talker = Daemon(sandbox, common + talker, "talker", stderr=subprocess.DEVNULL)
        self.listener = Daemon(sandbox, common + listener, "listener", stderr=subprocess.DEVNULL)

    def over(self, word: Any, pause_seconds: float) -> tuple[float, float, float]:
        """The delays of the first and the last word, and from release to unkeying."""
        speech = np.concatenate([word, np.zeros(samples_in(pause_seconds)), word])
        said = np.pad(speech, samples_in(WAIT_SECONDS))
        said += np.random.default_rng(1).normal(0, ROOM_NOISE, len(said))
        soundfile.write(self.sandbox.folder / "in.wav", np.column_stack([said, 0 * said]), RATE_HZ)
        recorded = self.pulse.record("bench", channels=2)
        recorder = self.sandbox.processes[-1]
        player = self.sandbox.start("paplay", "-d", "bench", "--latency-msec=100", "in.wav")
        while not (left := recorded()[::2]).any():
            time.sleep(0.002)
        start = int(np.flatnonzero(left)[0])
        time.sleep(WAIT_SECONDS - (len(left) - start) / RATE_HZ - 0.02)
        self.talker.ask("ptt", on=True)
        time.sleep(len(speech) / RATE_HZ + 0.02)
        released_at = time.monotonic()
        self.talker.ask("let_go")
        while (unkeying_ms := 1000 * (self.radio.unkeyings.get(timeout=10) - released_at)) < 0:
            pass
        player.wait()
        recorder.terminate()

        heard = recorded()[1::2][start + samples_in(WAIT_SECONDS) :]
        first_ms = delay_ms(word, heard[: len(word) + samples_in(1.0)])
        return first_ms, delay_ms(word, heard[len(speech) - len(word) :]), unkeying_ms

    def close(self) -> int:
        """Gives how many dropouts there were."""
        daemons = (self.talker, self.listener)
        dropouts = sum(int(daemon.status()["dropouts"]) for daemon in daemons)
        for daemon in daemons:
            daemon.process.terminate()
            daemon.process.wait()
        return dropouts


def run(sandbox: Sandbox, presets: list[str]) -> None:
    pulse = start_pulse(sandbox)
    clip, clip_hz = soundfile.read(SPEECH)
    word = signal.resample_poly(clip, RATE_HZ, clip_hz)[slice(*map(samples_in, WORD_SECONDS))]
    print("Median and longest, in ms   First word   Last word   Unkeying   Dropouts")
    for preset in presets:
        link = Link(sandbox, pulse, preset)
        overs = np.array([link.over(word, seconds) for seconds in PAUSES_SECONDS])
        figures = "".join(f"{np.median(ms):7.0f} {ms.max():4.0f}" for ms in overs.T)
        print(f"{preset:<26}{figures}{link.close():11}", flush=True)


if __name__ == "__main__":
    if any(word.startswith("-") for word in sys.argv[1:]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        sandbox = Sandbox(Path(scratch))
        try:
            run(sandbox, sys.argv[1:] or PRESETS)
        finally:
            sandbox.close()
