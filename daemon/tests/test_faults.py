"""Lost devices and servers, and bad requests."""

import signal
import stat
import time
from typing import Any

import numpy as np

from quality import TARGET
from rig import RATE_HZ, Bench, Client, Daemon, Pulse, channel, wait_for


def share_at_700_hz(audio: Any) -> float:
    power = np.abs(np.fft.rfft(audio[-RATE_HZ:], RATE_HZ)) ** 2
    return float(power[680:720].sum() / (power.sum() + 1e-9))


def serves(daemon: Daemon, pulse: Pulse) -> None:
    """Clear speech from the radio reaches the speaker, and push-to-talk reaches the radio."""
    daemon.await_audio("running")
    speaker, radio = pulse.record("speaker"), pulse.record("radio")
    pulse.hum("air")
    assert daemon.ask("ptt", on=True)["ok"]
    wait_for(lambda: share_at_700_hz(speaker()) > 0.5 and radio().any(), "service")
    assert share_at_700_hz(radio()) < 0.1


def test_an_unloaded_sink_sends_nothing_to_another_and_is_taken_up_again(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = Daemon(bench, channel())
    other = pulse.record("other")
    for losses, sink in enumerate(["radio", "speaker"], 1):
        serves(daemon, pulse)
        for recorder in (p for p in bench.processes if f"{sink}.monitor" in str(p.args)):
            recorder.terminate()
        pulse.unload(sink)
        daemon.await_audio("down")
        assert "not running" in daemon.ask("ptt", on=True)["error"]
        time.sleep(2.5)
        assert daemon.count("audio_lost") == losses
        bench.run("pactl", "load-module", *pulse.sink(sink).split())
    serves(daemon, pulse)
    assert len(other()) > 5 * RATE_HZ and not other().any()


def test_a_killed_or_frozen_server_is_reported_once_and_service_resumes(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = Daemon(bench, channel())
    for losses, number in enumerate([signal.SIGKILL, signal.SIGSTOP], 1):
        pulse.process.send_signal(number)
        daemon.await_audio("down")
        time.sleep(2.5)
        pulse.process.kill()
        pulse.process.wait()
        pulse.start()
        other = pulse.record("other")
        serves(daemon, pulse)
        assert daemon.count("audio_lost") == losses and not other().any()


def test_clear_speech_takes_a_command_is_shown_and_keeps_to_its_side(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = Daemon(bench, channel().replace("pulseaudio:radio", "pulseaudio:radio#right"))
    radio = pulse.record("radio", channels=2)
    pulse.hum("mic")
    daemon.ask("clear")
    daemon.ask("ptt", on=True)
    wait_for(lambda: share_at_700_hz(radio()[1::2]) > 0.8, "clear speech")
    assert daemon.status()["clear"] and daemon.count("transmit_clear") == 1
    daemon.ask("secure")
    daemon.await_event("transmit_start")
    wait_for(lambda: share_at_700_hz(radio()[1::2]) < 0.2, "privacy")
    assert not daemon.status()["clear"] and not radio()[::2].any()


def test_bad_requests_and_a_bad_reload_harm_nothing(bench: Bench, pulse: Pulse) -> None:
    daemon = Daemon(bench, channel())
    assert stat.S_IMODE(daemon.socket.stat().st_mode) == 0o600
    for line in [b"\xff\xfe", b"[" * 999, b'{"cmd": "ptt"}', b'{"cmd": "ptt", "on": true, "x": 1}']:
        assert "bad request" in daemon.send(line)["error"]
    assert "4096" in Client(daemon.socket).send(b"x" * 5000)["error"]
    assert "no vsb key 9" in daemon.ask("key", key_id=9)["error"]
    second = bench.run(TARGET / "debug/voxveild", "run", daemon.config, "--socket", daemon.socket)
    assert "another daemon" in second.stderr

    daemon.config.write_text(channel(settings="hop-rate = 1"))
    assert "line 8" in daemon.ask("reload")["error"]
    assert "line 8" in bench.run(TARGET / "debug/voxveild", "run", daemon.config, "--check").stderr
    assert (daemon.status()["mode"], daemon.status()["audio"]) == ("vsb", "running")

    daemon.config.write_text(channel(settings='mode = "digital"'))
    assert daemon.ask("reload")["ok"] and daemon.ask("key", cipher="des", key_id=2)["ok"]
    daemon.await_audio("running")
    assert (daemon.status()["mode"], daemon.status()["cipher"]) == ("digital", "des")


def test_devices_loop_and_the_level_aid(bench: Bench, pulse: Pulse) -> None:
    voxveild = TARGET / "debug/voxveild"
    assert "pulseaudio:mic.monitor" in bench.run(voxveild, "devices").stdout
    bench.start(
        voxveild,
        "loop",
        "scramble",
        "--input=pulseaudio:mic.monitor",
        "--output=pulseaudio:other",
        "--carrier=3300",
    )
    other = pulse.record("other")
    pulse.hum("mic", 2600)
    wait_for(lambda: share_at_700_hz(other()) > 0.8, "inverted audio")

    daemon = Daemon(bench, channel().replace("air.monitor", "radio.monitor"))
    for volume, verdict in [("100%", "the level is right"), ("40%", "too quiet")]:
        bench.run("pactl", "set-source-volume", "radio.monitor", volume)
        wait_for(lambda: daemon.ask("tone", seconds=2)["ok"], "the channel to be free")
        assert verdict in bench.run(voxveild, "ctl", "level", "--socket", daemon.socket).stdout
