"""Sealed calls between two daemons, each the other's radio, over RTP."""

from typing import Any

import numpy as np
import pytest

from peers import Sink, paced, send_at, spare_port, tone_frames, usrp_call
from rig import VOXVEILD, Bench, Daemon, Radio, Terminal, wait_for

# A busy machine can hold up either end.
ROOMY = "buffer-ms=600"


class Link:
    """Unit 7 keys the rig, and unit 8 listens."""

    def __init__(self, bench: Bench, radio: Radio, settings: str) -> None:
        self.microphone, air, self.speaker = spare_port(), spare_port(), Sink()
        self.log = bench.folder / "log"
        sealed = '[[channel]]\nname = "desk"\npreset = "sealed"'
        self.sender = Daemon(
            bench,
            f"""{sealed}
            settings = {{ key-id = 63, source-id = 7, {settings} }}
            microphone = "usrp:127.0.0.1:{self.microphone}?{ROOMY}"
            radio-out = "rtp:127.0.0.1:{air}"
            ptt.rigctld = "127.0.0.1:{radio.port}\"""",
        )
        with self.log.open("w") as log:
            self.listener = Daemon(
                bench,
                f"""{sealed}
                settings.source-id = 8
                radio-in = "rtp:127.0.0.1:{air}?{ROOMY}"
                speaker = "usrp:127.0.0.1:{self.speaker.port}\"""",
                "b",
                stderr=log,
            )

    def say_until(self, frames: Any, event: str) -> None:
        """Holds push-to-talk, and says it over and over until the listener reports `event`."""
        self.sender.ask("ptt", on=True)

        def say() -> int:
            send_at(paced(self.microphone, usrp_call(frames)))
            return self.listener.count(event)

        wait_for(say, event)

    def hang_up(self) -> None:
        self.sender.ask("let_go")
        self.sender.await_status("keyed", False)
        self.listener.await_status("reception", "standby")

    def logged_calls(self) -> set[tuple[str, int]]:
        calls = self.listener.ask("calls")["calls"]["desk"]
        return {(call["outcome"], call["source_id"]) for call in calls}


@pytest.mark.parametrize(("asked", "grade"), [("auto", "normal"), ("weak", "weak")])
def test_a_call_names_its_caller_carries_a_digit_and_unkeys(
    bench: Bench, radio: Radio, asked: str, grade: str
) -> None:
    link = Link(bench, radio, f'grade = "{asked}", emergency = true')
    five = tone_frames(0.3, 770) + tone_frames(0.3, 1336)
    link.say_until(np.concatenate([0 * five, five, 0 * five]), "dtmf")
    sync = link.listener.heard("sync")[0]
    assert (sync["source_id"], sync["grade"], sync["emergency"]) == (7, grade, True)
    assert link.listener.heard("dtmf")[0]["digit"] == "5" and radio.is_keyed()
    wait_for(lambda: link.speaker.usrp_audio().any(), "the speaker")
    view = Terminal(bench, VOXVEILD, "view", "--socket", link.listener.socket)
    view.await_text("EMERGENCY: unit 7")

    link.hang_up()
    radio.await_keyed(False)
    assert ("private", 7) in link.logged_calls()
    wait_for(lambda: '"dtmf"' in link.log.read_text(), "the log")
    assert "unit 7 is calling" in link.log.read_text() and "digit" not in link.log.read_text()


def test_a_call_to_another_unit_is_shown_and_silent(bench: Bench, radio: Radio) -> None:
    link = Link(bench, radio, "destination-id = 9, individual = true")
    link.say_until(tone_frames(2), "foreign")
    link.listener.await_status("caller_text", "Unit 7 is calling another unit, 9")
    link.listener.await_status("reception", "other unit")
    link.hang_up()
    assert ("other_unit", 7) in link.logged_calls() and not link.listener.count("sync")
    assert not link.speaker.usrp_audio().any()
