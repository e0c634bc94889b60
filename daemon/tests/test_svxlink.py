"""PCM over UDP, against SvxLink as a repeater."""

import subprocess

import numpy as np
import pytest

from peers import Sink, spare_port
from rig import RATE_HZ, Daemon, Sandbox, share_at, wait_for

REPEATER = """[GLOBAL]
LOGICS=RepeaterLogic
CARD_SAMPLE_RATE={rate_hz}
CARD_CHANNELS={channels}

[RepeaterLogic]
TYPE=Repeater
RX=Rx1
TX=Tx1
CALLSIGN=TEST
EVENT_HANDLER=/usr/share/svxlink/events.tcl
OPEN_ON_SQL=1
OPEN_SQL_FLANK=OPEN
IDLE_TIMEOUT=1

[Rx1]
TYPE=Local
AUDIO_DEV=udp:127.0.0.1:{uplink}
AUDIO_CHANNEL=0
SQL_DET=VOX
SQL_HANGTIME=500
VOX_FILTER_DEPTH=20
VOX_THRESH=300

[Tx1]
TYPE=Local
AUDIO_DEV=udp:127.0.0.1:{downlink}
AUDIO_CHANNEL=0
PTT_TYPE=NONE
"""


@pytest.mark.parametrize(("rate_hz", "channels"), [(48_000, 2), (16_000, 1)])
def test_a_private_call_crosses_the_repeater_which_then_unkeys(
    sandbox: Sandbox, rate_hz: int, channels: int
) -> None:
    uplink, downlink, microphone, speaker = spare_port(), spare_port(), spare_port(), Sink()
    config, log = sandbox.folder / "svxlink.conf", sandbox.folder / "svxlink.log"
    ports = {"uplink": uplink, "downlink": downlink}
    config.write_text(REPEATER.format(rate_hz=rate_hz, channels=channels, **ports))
    sandbox.start("svxlink", f"--config={config}", f"--logfile={log}", stdin=subprocess.DEVNULL)
    shape = f"rate={rate_hz}&channels={channels}"
    daemon = Daemon(
        sandbox,
        f"""[[channel]]
        name = "desk"
        preset = "radio"
        microphone = "udp:127.0.0.1:{microphone}?buffer-ms=400"
        radio-out = "udp:127.0.0.1:{uplink}?{shape}"
        radio-in = "udp:127.0.0.1:{downlink}?{shape}&buffer-ms=400"
        speaker = "udp:127.0.0.1:{speaker.port}"
        """,
    )
    voice = ["-re", "-f", "lavfi", "-i", f"sine=700:sample_rate={RATE_HZ}", "-f", "s16le"]
    place = f"udp://127.0.0.1:{microphone}?localaddr=127.0.0.1"
    sandbox.start("ffmpeg", "-nostdin", "-v", "error", *voice, place)

    daemon.ask("ptt", on=True)
    daemon.await_event("sync")
    wait_for(
        lambda: share_at(700, np.frombuffer(b"".join(speaker.packets), "<i2")) > 0.8, "the voice"
    )
    daemon.ask("ptt", on=False)
    wait_for(lambda: "Turning the transmitter OFF" in log.read_text(), "SvxLink to unkey")
