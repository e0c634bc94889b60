"""Lost devices and servers, and bad requests."""

import json
import os
import signal
import stat
import threading
import time
from typing import Any

from built import VOXVEIL, VOXVEILD
from peers import spare_port
from rig import RATE_HZ, Client, Daemon, Pulse, Sandbox, channel, share_at, wait_for


def serves(daemon: Daemon, pulse: Pulse) -> None:
    """Clear speech from the radio reaches the speaker, and push-to-talk reaches the radio."""
    daemon.await_audio("running")
    speaker, radio = pulse.record("speaker"), pulse.record("radio")
    pulse.hum("air")
    assert daemon.ask("ptt", on=True)["ok"]
    wait_for(lambda: share_at(700, speaker()) > 0.5 and radio().any(), "service")
    assert share_at(700, radio()) < 0.1


def test_an_unloaded_sink_sends_nothing_to_another_and_is_taken_up_again(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    daemon = Daemon(sandbox, channel())
    other = pulse.record("other")
    for losses, sink in enumerate(["radio", "speaker"], 1):
        serves(daemon, pulse)
        for recorder in (p for p in sandbox.processes if f"{sink}.monitor" in str(p.args)):
            recorder.terminate()
        pulse.unload(sink)
        daemon.await_audio("down")
        assert list(daemon.status()["lost_devices"]) == [f"pulseaudio:{sink}"]
        if sink == "radio":
            assert "not running: pulseaudio:radio" in daemon.ask("ptt", on=True)["error"]
        else:
            assert daemon.status()["keyed"]
        # Long enough for an attempt to open it again.
        time.sleep(1.2)
        assert daemon.count("audio_lost") == losses
        sandbox.run("pactl", "load-module", *pulse.sink(sink).split())
    serves(daemon, pulse)
    assert len(other()) > 2 * RATE_HZ and not other().any()


def test_a_killed_or_frozen_server_is_reported_once_and_service_resumes(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    daemon = Daemon(sandbox, channel())
    for losses, number in enumerate([signal.SIGKILL, signal.SIGSTOP], 1):
        pulse.process.send_signal(number)
        daemon.await_audio("down")
        time.sleep(1.2)
        pulse.process.kill()
        pulse.process.wait()
        pulse.start()
        other = pulse.record("other")
        serves(daemon, pulse)
        assert daemon.count("audio_lost") == losses and not other().any()


def test_clear_speech_takes_a_command_is_shown_and_keeps_to_its_side(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    daemon = Daemon(sandbox, channel().replace("pulseaudio:radio", "pulseaudio:radio#right"))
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


def test_bad_requests_and_a_bad_reload_harm_nothing(sandbox: Sandbox, pulse: Pulse) -> None:
    daemon = Daemon(sandbox, channel())
    assert stat.S_IMODE(daemon.socket.stat().st_mode) == 0o600
    for line in [b"\xff\xfe", b"[" * 999, b'{"cmd": "ptt"}', b'{"cmd": "ptt", "on": true, "x": 1}']:
        assert "bad request" in daemon.send(line)["error"]
    assert "4096" in Client(daemon.socket).send(b"x" * 5000)["error"]
    assert "no vsb key 9" in daemon.ask("key", key_id=9)["error"]
    second = sandbox.run(VOXVEILD, "run", daemon.config, "--socket", daemon.socket)
    assert "another daemon" in second.stderr

    daemon.config.write_text(channel(settings="hop-rate = 1"))
    assert "line 8" in daemon.ask("reload")["error"]
    assert "line 8" in sandbox.run(VOXVEILD, "run", daemon.config, "--check").stderr
    assert (daemon.status()["mode"], daemon.status()["audio"]) == ("vsb", "running")

    daemon.config.write_text(channel(settings='mode = "digital"'))
    assert daemon.ask("reload")["ok"] and daemon.ask("key", cipher="des", key_id=2)["ok"]
    daemon.await_audio("running")
    assert (daemon.status()["mode"], daemon.status()["cipher"]) == ("digital", "des")
    chosen = ["key", "--cipher=des", "--key-id=2", "--socket", daemon.socket]
    assert "compatibility only" in sandbox.run(VOXVEILD, "ctl", *chosen).stderr
    assert daemon.count("weak_key_selected") == 2


def test_devices_loop_and_the_level_aid(sandbox: Sandbox, pulse: Pulse) -> None:
    voxveild = VOXVEILD
    assert "pulseaudio:mic.monitor" in sandbox.run(voxveild, "devices").stdout
    sandbox.start(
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

    daemon = Daemon(sandbox, channel().replace("air.monitor", "radio.monitor"))
    for volume, verdict in [("100%", "the level is right"), ("40%", "too quiet")]:
        sandbox.run("pactl", "set-source-volume", "radio.monitor", volume)
        wait_for(lambda: daemon.ask("tone", seconds=2)["ok"], "the channel to be free")
        assert verdict in sandbox.run(voxveild, "ctl", "level", "--socket", daemon.socket).stdout


def test_the_speaker_s_mute_is_not_restored_onto_the_radio(sandbox: Sandbox, pulse: Pulse) -> None:
    def streams() -> dict[str, Any]:
        found = json.loads(sandbox.run("pactl", "-f", "json", "list", "sink-inputs").stdout)
        return {each["properties"]["application.name"].split()[-1]: each for each in found}

    daemon = Daemon(sandbox, channel())
    sandbox.run("pactl", "set-sink-input-volume", streams()["speaker"]["index"], "20%")
    sandbox.run("pactl", "set-sink-input-mute", streams()["speaker"]["index"], 1)
    daemon.process.terminate()
    daemon.process.wait()
    Daemon(sandbox, channel())
    volumes = {
        name: each["volume"]["front-left"]["value_percent"] for name, each in streams().items()
    }
    assert volumes == {"speaker": "20%", "radio": "100%"} and not streams()["radio"]["mute"]


def test_safety_gets_through_with_every_seat_taken_and_a_reload_stuck(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    daemon = Daemon(sandbox, channel())
    daemon.config.unlink()
    os.mkfifo(daemon.config)
    crowd = [Client(daemon.socket) for _ in range(100)]
    crowd[0].link.sendall(b'{"cmd": "reload"}\n')

    def ctl(*words: str) -> Any:
        return sandbox.run(VOXVEILD, "ctl", *words, "--socket", daemon.socket)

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
    sandbox: Sandbox, pulse: Pulse
) -> None:
    mine = sandbox.folder / "mine.toml"
    mine.write_text(sandbox.run(VOXVEIL, "presets", "radio-digital").stdout)
    daemon = Daemon(sandbox, channel(more='preset = "mine.toml"', settings=""))
    assert daemon.ask("reload") == {"ok": True}
    mine.write_text(sandbox.run(VOXVEIL, "presets", "radio-digitl").stdout)
    assert "no settings" in daemon.ask("reload")["error"] and daemon.status()["cipher"] == "aes"

    mine.write_text('mode = "vsb"')
    daemon.config.write_text(daemon.config.read_text().replace('"desk"', '"other"'))
    told = sandbox.run(VOXVEILD, "ctl", "reload", "--socket", daemon.socket)
    assert told.returncode == 0 and "digital with aes, and clear speech is allowed" in told.stderr
    daemon.await_event("weakened")
    assert daemon.count("weakened") == 1


def test_every_pipelined_request_is_answered_in_order(sandbox: Sandbox) -> None:
    daemon = Daemon(sandbox, f'[[channel]]\nname = "a"\nradio-out = "rtp:127.0.0.1:{spare_port()}"')
    client, rounds = Client(daemon.socket), 2500
    requests = b'{"cmd": "status"}\nrubbish\n' * rounds
    threading.Thread(target=client.link.sendall, args=[requests], daemon=True).start()
    replies = [client.lines.readline() for _ in range(2 * rounds)]
    assert ['"ok":true' in reply for reply in replies] == [True, False] * rounds
