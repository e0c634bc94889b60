"""Lost devices and servers, and bad requests."""

import json
import os
import signal
import stat
import time
from typing import Any

from rig import (
    RATE_HZ,
    SPEECH,
    VOXVEIL,
    VOXVEILD,
    Bench,
    Client,
    Daemon,
    Pulse,
    channel,
    share_at,
    wait_for,
)


def serves(daemon: Daemon, pulse: Pulse) -> None:
    """Clear speech from the radio reaches the speaker, and push-to-talk reaches the radio."""
    daemon.await_audio("running")
    speaker, radio = pulse.record("speaker"), pulse.record("radio")
    pulse.hum("air")
    assert daemon.ask("ptt", on=True)["ok"]
    wait_for(lambda: share_at(700, speaker()) > 0.5 and radio().any(), "service")
    assert share_at(700, radio()) < 0.1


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
        assert list(daemon.status()["lost_devices"]) == [f"pulseaudio:{sink}"]
        if sink == "radio":
            assert "not running: pulseaudio:radio" in daemon.ask("ptt", on=True)["error"]
        else:
            assert daemon.status()["keyed"]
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
    wait_for(lambda: share_at(700, radio()[1::2]) > 0.8, "clear speech")
    assert daemon.status()["clear"] and daemon.count("transmit_clear") == 1
    daemon.ask("secure")
    daemon.await_event("transmit_start")
    wait_for(lambda: share_at(700, radio()[1::2]) < 0.2, "privacy")
    assert not daemon.status()["clear"] and not radio()[::2].any()


def test_with_clear_forbidden_the_command_is_refused_and_reported(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = Daemon(bench, channel(more='preset = "radio"'))
    radio = pulse.record("radio")
    pulse.hum("mic")
    assert "forbidden" in daemon.ask("clear")["error"]
    daemon.ask("ptt", on=True)
    daemon.await_event("transmit_start")
    time.sleep(2)
    assert radio().any() and share_at(700, radio()) < 0.2
    assert daemon.count("clear_refused") == 1 and not daemon.status()["clear"]


def test_a_call_that_is_not_accepted_is_shown_and_not_played(bench: Bench, pulse: Pulse) -> None:
    weaker = channel(settings='mode = "digital", cipher = "des", accept = ["aes"]')
    daemon = Daemon(bench, weaker.replace("air.monitor", "radio.monitor"))
    speaker = pulse.record("speaker")
    pulse.hum("mic")
    daemon.ask("ptt", on=True)
    daemon.await_event("refused")
    time.sleep(1)
    assert daemon.status()["reception"] == "refused" and not speaker().any()


def test_bad_requests_and_a_bad_reload_harm_nothing(bench: Bench, pulse: Pulse) -> None:
    daemon = Daemon(bench, channel())
    assert stat.S_IMODE(daemon.socket.stat().st_mode) == 0o600
    for line in [b"\xff\xfe", b"[" * 999, b'{"cmd": "ptt"}', b'{"cmd": "ptt", "on": true, "x": 1}']:
        assert "bad request" in daemon.send(line)["error"]
    assert "4096" in Client(daemon.socket).send(b"x" * 5000)["error"]
    assert "no vsb key 9" in daemon.ask("key", key_id=9)["error"]
    second = bench.run(VOXVEILD, "run", daemon.config, "--socket", daemon.socket)
    assert "another daemon" in second.stderr

    daemon.config.write_text(channel(settings="hop-rate = 1"))
    assert "line 8" in daemon.ask("reload")["error"]
    assert "line 8" in bench.run(VOXVEILD, "run", daemon.config, "--check").stderr
    assert (daemon.status()["mode"], daemon.status()["audio"]) == ("vsb", "running")

    daemon.config.write_text(channel(settings='mode = "digital"'))
    assert daemon.ask("reload")["ok"] and daemon.ask("key", cipher="des", key_id=2)["ok"]
    daemon.await_audio("running")
    assert (daemon.status()["mode"], daemon.status()["cipher"]) == ("digital", "des")
    chosen = ["key", "--cipher=des", "--key-id=2", "--socket", daemon.socket]
    assert "compatibility only" in bench.run(VOXVEILD, "ctl", *chosen).stderr
    assert daemon.count("weak_key_selected") == 2


def test_devices_loop_and_the_level_aid(bench: Bench, pulse: Pulse) -> None:
    voxveild = VOXVEILD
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
    wait_for(lambda: share_at(700, other()) > 0.8, "inverted audio")

    daemon = Daemon(bench, channel().replace("air.monitor", "radio.monitor"))
    for volume, verdict in [("100%", "the level is right"), ("40%", "too quiet")]:
        bench.run("pactl", "set-source-volume", "radio.monitor", volume)
        wait_for(lambda: daemon.ask("tone", seconds=2)["ok"], "the channel to be free")
        assert verdict in bench.run(voxveild, "ctl", "level", "--socket", daemon.socket).stdout


def test_losing_the_microphone_unkeys_and_leaves_reception_running(
    bench: Bench, pulse: Pulse
) -> None:
    daemon, speaker = Daemon(bench, channel()), pulse.record("speaker")
    daemon.ask("ptt", on=True)
    pulse.unload("mic")
    daemon.await_event("ptt_refused")
    pulse.hum("air")
    wait_for(lambda: share_at(700, speaker()) > 0.8, "reception")
    assert "pulseaudio:mic.monitor" in daemon.status()["cannot_send"]


def test_a_repeater_goes_on_without_a_site_and_takes_it_up_again(
    bench: Bench, pulse: Pulse
) -> None:
    sites = '["pulseaudio:air.monitor", "pulseaudio:mic.monitor", "pulseaudio:absent"]'
    fields = f'preset = "guard"\nperiod-ms = 20\nsites = {sites}\nradio-out = "pulseaudio:radio"'
    daemon = Daemon(bench, f'[[channel]]\nname = "voter"\n{fields}')
    bench.run(VOXVEIL, "scramble", SPEECH, "call.wav", "--mode=guard", "--output-rate=48000")
    bench.start("paplay", "-d", "air", "call.wav")
    daemon.await_event("keyed")
    pulse.unload("mic")
    wait_for(lambda: len(daemon.status()["lost_devices"]) == 2, "the loss")
    assert daemon.status()["keyed"] and daemon.status()["audio"] == "running"
    bench.run("pactl", "load-module", *pulse.sink("mic").split())
    daemon.await_event("device_restored")
    daemon.await_event("unkeyed")
    assert (daemon.count("ptt_refused"), daemon.count("audio_lost")) == (0, 0)


def test_the_speaker_s_mute_is_not_restored_onto_the_radio(bench: Bench, pulse: Pulse) -> None:
    def streams() -> dict[str, Any]:
        found = json.loads(bench.run("pactl", "-f", "json", "list", "sink-inputs").stdout)
        return {each["properties"]["application.name"].split()[-1]: each for each in found}

    daemon = Daemon(bench, channel())
    bench.run("pactl", "set-sink-input-volume", streams()["speaker"]["index"], "20%")
    bench.run("pactl", "set-sink-input-mute", streams()["speaker"]["index"], 1)
    daemon.process.terminate()
    daemon.process.wait()
    Daemon(bench, channel())
    volumes = {
        name: each["volume"]["front-left"]["value_percent"] for name, each in streams().items()
    }
    assert volumes == {"speaker": "20%", "radio": "100%"} and not streams()["radio"]["mute"]


def test_a_key_change_is_told_only_once_the_audio_has_taken_it(bench: Bench, pulse: Pulse) -> None:
    assert bench.run(VOXVEIL, "keys", "new", "--key-id=9").returncode == 0
    daemon = Daemon(bench, channel().replace("air.monitor", "radio.monitor"))
    pulse.process.send_signal(signal.SIGSTOP)
    daemon.await_audio("down")
    assert all(daemon.ask("key", key_id=key_id)["ok"] for key_id in [9, 3] * 20 + [9])
    assert daemon.count("key_changed") == 0
    pulse.process.send_signal(signal.SIGCONT)
    daemon.await_event("key_changed")
    wait_for(lambda: daemon.ask("ptt", on=True)["ok"], "the audio")
    daemon.await_event("sync")
    assert daemon.status()["far_end"]["key_id"] == 9


def test_safety_gets_through_with_every_seat_taken_and_a_reload_stuck(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = Daemon(bench, channel())
    daemon.config.unlink()
    os.mkfifo(daemon.config)
    crowd = [Client(daemon.socket) for _ in range(100)]
    crowd[0].link.sendall(b'{"cmd": "reload"}\n')

    def ctl(*words: str) -> Any:
        return bench.run(VOXVEILD, "ctl", *words, "--socket", daemon.socket)

    for refused in ("status", "clear", "ptt", "permit"):
        assert "too many clients" in ctl(refused).stderr
    daemon.ask("clear")
    daemon.ask("ptt", on=True)
    daemon.await_event("transmit_clear")
    for words, field, value in [
        ("secure", "clear", False),
        ("ptt off", "ptt", False),
        ("inhibit", "inhibited", True),
        ("zeroize", "zeroized", True),
    ]:
        assert daemon.status()[field] != value and ctl(*words.split()).returncode == 0
        assert daemon.status()[field] == value


def test_a_reload_that_weakens_a_channel_is_told_even_under_a_new_name(
    bench: Bench, pulse: Pulse
) -> None:
    mine = bench.folder / "mine.toml"
    mine.write_text(bench.run(VOXVEIL, "presets", "radio-digital").stdout)
    daemon = Daemon(bench, channel(more='preset = "mine.toml"', settings=""))
    assert daemon.ask("reload") == {"ok": True}
    mine.write_text(bench.run(VOXVEIL, "presets", "radio-digitl").stdout)
    assert "no settings" in daemon.ask("reload")["error"] and daemon.status()["cipher"] == "aes"

    mine.write_text('mode = "vsb"')
    daemon.config.write_text(daemon.config.read_text().replace('"desk"', '"other"'))
    told = bench.run(VOXVEILD, "ctl", "reload", "--socket", daemon.socket)
    assert told.returncode == 0 and "digital with aes, and clear speech is allowed" in told.stderr
    daemon.await_event("weakened")
    assert daemon.count("weakened") == 1
