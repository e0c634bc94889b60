"""Daemons on any system, and a sealed call between two of them."""

import json
import subprocess
import time
from collections.abc import Callable
from typing import Any

import soundfile

from peers import TELEPHONE_HZ, Sink, frames_of, paced, rtp_packets, send_at, spare_port
from rig import SPEECH, Sandbox, wait_for
from scoring import score
from systems import System

# An emulator translates each piece of code when it first runs, which holds up the audio.
BUFFER = "buffer-ms=1000"
LINEAR = "codec=l16&rate=8000"
CALLER = 7


class Station:
    """A daemon that is worked through its own `ctl`, as a pipe cannot be reached from outside."""

    def __init__(self, sandbox: Sandbox, system: System, config: str, name: str = "a") -> None:
        self.sandbox, self.system, self.socket = sandbox, system, f"{name}.sock"
        self.log = sandbox.folder / f"{name}.log"
        (sandbox.folder / f"{name}.toml").write_text(f'socket = "{self.socket}"\n{config}')
        with self.log.open("w") as lines:
            self.process = sandbox.start(*system.daemon, "run", f"{name}.toml", stderr=lines)
        self.await_log("audio_running", times=config.count("[[channel]]"))

    def await_log(self, text: str, times: int = 1) -> None:
        def is_logged() -> bool:
            assert self.process.poll() is None, self.log.read_text()
            return self.log.read_text().count(text) >= times

        # A manager tries a lost message again after about 30 s.
        wait_for(is_logged, text, 120)

    def ctl(self, line: str, typed: str = "") -> str:
        return self.system.voxveild(self.sandbox, f"ctl --socket {self.socket} {line}", typed)

    def hold_ptt(self) -> Any:
        words = [*self.system.daemon, "ctl", "--socket", self.socket, "ptt", "on"]
        return self.sandbox.start(*words, stdin=subprocess.PIPE)


class SealedLink:
    """The channels of a caller and a listener, with RTP in place of their radios."""

    def __init__(self) -> None:
        self.microphone, air, self.speaker = spare_port(), spare_port(), Sink()
        self.caller = f"""[[channel]]
        name = "near"
        preset = "sealed"
        settings.source-id = {CALLER}
        microphone = "rtp:127.0.0.1:{self.microphone}?{LINEAR}&{BUFFER}"
        radio-out = "rtp:127.0.0.1:{air}?{LINEAR}"
        talk.packets = true
        catch-up = false
        """
        self.listener = f"""[[channel]]
        name = "far"
        preset = "sealed"
        radio-in = "rtp:127.0.0.1:{air}?{LINEAR}&{BUFFER}"
        speaker = "rtp:127.0.0.1:{self.speaker.port}?{LINEAR}"
        """

    def has_fallen_silent(self) -> bool:
        before = len(self.speaker.packets)
        time.sleep(2)
        return len(self.speaker.packets) == before

    def check_a_call(self, sandbox: Sandbox, listed_calls: Callable[[], str]) -> None:
        """`listed_calls` gives what the listener's `ctl calls` prints."""
        send_at(paced(self.microphone, rtp_packets(frames_of(SPEECH))))
        wait_for(lambda: self.speaker.packets, "speech, for which qemu needs an idle machine")
        wait_for(self.has_fallen_silent, "the end of the call")
        (call,) = json.loads(listed_calls())["far"]
        assert (call["outcome"], call["source_id"]) == ("private", CALLER)
        soundfile.write(sandbox.folder / "heard.wav", self.speaker.rtp_audio(), TELEPHONE_HZ)
        pesq = score(SPEECH, sandbox.folder / "heard.wav")[0]
        print(f"PESQ {pesq:.2f}")
        assert pesq > 3.5
