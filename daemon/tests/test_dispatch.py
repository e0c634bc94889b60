"""The repeater with a dispatcher and a console, and NXDN's data and clear calls."""

import subprocess
import time
from typing import Any

import numpy as np

from peers import Sink, frames_of, in_background, paced, rtp_packets, send_at, spare_port
from rig import SPEECH, VOXVEIL, VOXVEILD, Bench, Daemon, wait_for

WIDE = "codec=l16&rate=24000"
ROOMY = "buffer-ms=400"


def pair(bench: Bench, near: str, far: str) -> Daemon:
    """Two channels, of which the second hears what the first sends."""
    air = f"rtp:127.0.0.1:{spare_port()}?{WIDE}"
    return Daemon(
        bench,
        f'''[[channel]]
        name = "near"
        radio-out = "{air}"
        {near}
        [[channel]]
        name = "far"
        radio-in = "{air}&{ROOMY}"
        speaker = "rtp:127.0.0.1:{spare_port()}"
        {far}''',
    )


def await_far(daemon: Daemon, **expected: Any) -> None:
    def is_heard() -> bool:
        call = daemon.ask("status")["channels"][1]["far_end"]
        return call is not None and all(call.get(name) == each for name, each in expected.items())

    wait_for(is_heard, f"a call with {expected}")


def console_tones(*functions_hz: int, holding_s: float = 0, voice_level: float = 0) -> list[bytes]:
    """One command for each function tone, in one stream."""

    def tone(hz: float, level: float, seconds: float) -> Any:
        return level * np.sin(2 * np.pi * hz * np.arange(round(8000 * seconds)) / 8000)

    def command(function_hz: int) -> Any:
        keying, function = tone(2175, 16000, 0.12), tone(function_hz, 5000, 0.04)
        speech = tone(2175, 500, holding_s) + tone(700, voice_level, holding_s)
        return np.concatenate([keying, function, speech, np.zeros(4800)])

    samples = np.concatenate([command(hz) for hz in functions_hz])
    return rtp_packets(samples.astype("i2").reshape(-1, 160))


def test_a_dispatcher_pre_empts_the_repeater_and_its_tones_do_what_they_mean(bench: Bench) -> None:
    site, line = spare_port(), spare_port()
    daemon = pair(
        bench,
        f"""sites = ["rtp:127.0.0.1:{site}?{WIDE}&{ROOMY}"]
        microphone = "rtp:127.0.0.1:{line}?codec=l16&{ROOMY}"
        settings = {{ address = "56", f2-address = "57", tone-remote = true }}""",
        'settings.address = "AC"',
    )
    bench.run(VOXVEIL, "scramble", SPEECH, "air.wav", "--mode=guard", "--cipher=des")
    bench.run(VOXVEIL, "channel", "air.wav", "site.wav", "--path=flat")
    call = paced(site, rtp_packets(frames_of(bench.folder / "site.wav", 24_000)))
    calling = in_background(call)
    await_far(daemon, cipher="des", address=0x56)
    send_at(paced(line, console_tones(1250, holding_s=1.0)))
    await_far(daemon, cipher="aes", address=0x57)
    await_far(daemon, cipher="des")
    calling.join()
    daemon.await_status("keyed", False)
    assert daemon.count("keyed") == 1

    send_at(paced(line, console_tones(2050, 1450)))
    daemon.await_status("repeating", False)
    assert daemon.status()["monitoring"]
    send_at(call[:60])
    time.sleep(1.5)
    assert daemon.count("keyed") == 1
    send_at(paced(line, console_tones(1550)))
    daemon.await_status("repeating", True)

    for channel, fields in [("near", {"send": "12"}), ("far", {"receive": "12"})]:
        assert daemon.ask("address", channel=channel, **fields)["ok"]
    in_background(call[:100])
    await_far(daemon, address=0x12)
    assert daemon.ask("status")["channels"][1]["reception"] == "locked"
    assert "hex" in daemon.ask("address", channel="near", send="zz")["error"]


def test_secure_ends_the_clear_speech_that_a_console_has_asked_for(bench: Bench) -> None:
    line, air = spare_port(), Sink()
    daemon = Daemon(
        bench,
        f"""[[channel]]
        name = "desk"
        microphone = "rtp:127.0.0.1:{line}?codec=l16&{ROOMY}"
        radio-out = "rtp:127.0.0.1:{air.port}?codec=l16&continuous=true"
        settings = {{ carrier = 3300, tone-remote = true }}""",
    )

    def share_on_air(hz: int, packets: list[bytes]) -> float:
        audio = np.frombuffer(b"".join(packet[12:] for packet in packets), ">i2")
        power = np.abs(np.fft.rfft(audio, 80_000)) ** 2
        return float(power[10 * hz - 200 : 10 * hz + 200].sum() / (power.sum() + 1e-9))

    talking = in_background(paced(line, console_tones(1950, holding_s=4, voice_level=5000)))
    wait_for(lambda: len(air.packets) > 9 and share_on_air(700, air.packets[-9:]) > 0.5, "speech")
    assert daemon.status()["lamp"] == "clear"
    assert daemon.ask("secure")["ok"]
    daemon.await_event("unkeyed")
    secured_at = len(air.packets)
    talking.join()
    assert share_on_air(700, air.packets[secured_at:]) < 0.01


def test_nxdn_sends_data_alone_and_within_a_call_and_clear_is_an_unencrypted_call(
    bench: Bench,
) -> None:
    nxdn = 'settings = { mode = "nxdn", bit-rate = 9600 }'
    daemon = pair(bench, f'microphone = "rtp:127.0.0.1:{spare_port()}"\n{nxdn}', nxdn)
    ctl = [VOXVEILD, "ctl", "--socket", daemon.socket]
    waiting = bench.start(*ctl, "receive-data", stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert waiting.stderr and waiting.stderr.readline() == b"Listening.\n"
    text = "0123456789" * 70
    assert bench.run(*ctl, "send-data", "--channel=near", typed=text).returncode == 0
    assert waiting.communicate(timeout=30)[0] == text.encode()
    daemon.await_status("keyed", False)

    daemon.ask("clear", channel="near")
    daemon.ask("ptt", channel="near", on=True)
    await_far(daemon, cipher=None, data=None)
    assert daemon.ask("data", channel="near", hex="00ff")["ok"]
    daemon.await_event("data_received", 2)
    short = [event for event in daemon.events if event["event"] == "data_received"][1]
    assert (short["hex"], short["whole"], short["encrypted"]) == ("00ff", True, True)
    daemon.ask("secure")
    await_far(daemon, cipher="aes")
