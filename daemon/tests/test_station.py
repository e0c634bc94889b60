"""What an operator sets up, hears and adjusts."""

import grp
import json
import os
import shutil
import stat
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from rig import (
    PROJECT,
    SPEECH,
    VOXVEIL,
    VOXVEILD,
    Bench,
    Daemon,
    Pulse,
    Radio,
    Terminal,
    channel,
    share_at,
    station,
    wait_for,
)
from wires import SlowRig

DEVICES = {
    "microphone": "pulseaudio:mic.monitor",
    "radio-in": "pulseaudio:air.monitor",
    "speaker": "pulseaudio:speaker",
    "radio-out": "pulseaudio:radio#left",
}


def test_each_gain_moves_its_own_path_while_running(bench: Bench, pulse: Pulse) -> None:
    daemon = Daemon(
        bench, channel(more="gain = { microphone = -6, speaker = 3 }", settings="carrier = 3300")
    )
    pulse.hum("mic")
    pulse.hum("air")
    daemon.ask("ptt", on=True)

    def shows(*expected_db: int) -> bool:
        shown = [level["peak_db"] for level in daemon.status()["levels"].values()]
        return bool(np.allclose(shown, expected_db, atol=1))

    wait_for(lambda: shows(-20, -20, -14, -11), "the file's gains")
    for path, db in [("radio-out", 10), ("radio-in", -12.5)]:
        assert (
            bench.run(VOXVEILD, "ctl", "gain", path, db, "--socket", daemon.socket).returncode == 0
        )
    wait_for(lambda: shows(-20, -10, -26, -23), "the new gains")
    assert "-40 to 40" in daemon.ask("gain", path="speaker", db=99)["error"]


def test_half_duplex_does_not_hear_its_own_call(bench: Bench, pulse: Pulse) -> None:
    daemon = Daemon(
        bench, channel(more="half-duplex = true").replace("air.monitor", "radio.monitor")
    )
    speaker = pulse.record("speaker")
    pulse.hum("mic")
    bench.run(VOXVEILD, "ctl", "ptt", "--seconds=2", "--socket", daemon.socket)
    daemon.await_event("unkeyed")
    assert daemon.count("transmit_start") == 1 and daemon.count("sync") == 0 and not speaker().any()


def test_the_speaker_s_cues_never_reach_the_radio(bench: Bench, pulse: Pulse) -> None:
    daemon = Daemon(bench, channel("timeout-s = 3", "tones = true"))
    speaker, sent = pulse.record("speaker"), pulse.record("radio")

    def await_cue(hz: int) -> None:
        wait_for(lambda: share_at(hz, speaker()) > 0.3, f"a cue at {hz} Hz")

    daemon.ask("clear")
    daemon.ask("ptt", on=True)
    await_cue(700)
    await_cue(1100)
    await_cue(320)
    assert not sent().any() and daemon.count("timeout_coming") == 1
    daemon.ask("secure")
    daemon.ask("ptt", on=True)
    await_cue(900)
    daemon.ask("ptt", on=False)

    bench.run(
        VOXVEIL, "scramble", SPEECH, "call.wav", "--code=5", "--key-id=9", "--output-gain=-30"
    )
    player = bench.start("paplay", "-d", "air", "call.wav")
    await_cue(500)
    player.kill()
    pulse.hum("air")
    daemon.await_event("clear_received")


def test_the_call_sign_follows_traffic_and_another_decoder_reads_it(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = Daemon(bench, channel(more='ident = { call = "wxyz 12/r", every-s = 7, wpm = 25 }'))
    time.sleep(2.5)
    assert daemon.count("keyed") == 0
    daemon.ask("tone", seconds=0.1)
    daemon.await_event("unkeyed")
    sent = pulse.record("radio")
    daemon.await_event("identified")
    time.sleep(1)
    (32767 * signal.resample_poly(sent(), 147, 320)).astype("i2").tofile(bench.folder / "id.raw")
    flags = ["-q", "-a", "MORSE_CW", "-d", 48, "-g", 48, "-y", "-t", "raw", "id.raw"]
    assert bench.run("multimon-ng", *flags).stdout.split() == ["WXYZ", "12/R"]
    assert daemon.count("keyed") == 2


def test_the_link_test_between_two_stations(bench: Bench, pulse: Pulse) -> None:
    sender = Daemon(bench, channel(more="gain.radio-out = -10"))
    listener = Daemon(
        bench,
        channel(more='preset = "radio-digital"', settings="")
        .replace("pulseaudio:radio", "pulseaudio:other")
        .replace("air.monitor", "radio.monitor"),
        "b",
    )
    with (bench.folder / "report").open("w") as report:
        reading = bench.start(
            VOXVEILD,
            "ctl",
            "linktest",
            "read",
            "--json",
            "--socket",
            listener.socket,
            stdout=report,
        )
    time.sleep(0.5)
    assert bench.run(VOXVEILD, "ctl", "linktest", "make", "--socket", sender.socket).returncode == 0
    assert reading.wait(40) == 0
    measured = json.loads((bench.folder / "report").read_text())
    assert abs(measured["gain_db"] + 10) < 0.5 and abs(measured["offset_hz"]) < 1
    assert measured["preset"] in ("radio-digital", "radio-robust")
    assert "no test signal" in listener.ask("linktest_read", seconds=1)["error"]


def test_a_check_names_what_is_absent_and_devices_says_nothing_of_jack(
    bench: Bench, pulse: Pulse
) -> None:
    absent = channel('serial = "/dev/absent"', "carrier = { gpio = 4, gpio-chip = '/dev/none' }")
    (bench.folder / "a.toml").write_text(
        absent.replace("pulseaudio:speaker", "jack:desk").replace("mic.", "gone.")
    )
    checked = bench.run(VOXVEILD, "run", "a.toml", "--check")
    named = [
        line.split()[0].strip(",:") for line in checked.stderr.splitlines() if line.startswith(" ")
    ]
    assert (checked.returncode, named) == (
        1,
        ["jack:desk", "pulseaudio:gone.monitor", "/dev/absent", "GPIO"],
    )
    assert bench.run(VOXVEILD, "run", "a.toml", "--check", "--no-devices").returncode == 0
    assert bench.run(VOXVEILD, "devices").stderr == ""


def test_ctl_finds_the_file_s_socket_which_a_group_may_use(bench: Bench, pulse: Pulse) -> None:
    group = grp.getgrgid(os.getgid()).gr_name
    (bench.folder / "a.toml").write_text(
        f'socket = "own.sock"\nsocket-group = "{group}"\n{channel()}'
    )
    daemon = bench.start(VOXVEILD, "run", "a.toml")
    wait_for(lambda: '"running"' in bench.run(VOXVEILD, "ctl", "status").stdout, "the daemon")
    assert stat.S_IMODE((bench.folder / "own.sock").stat().st_mode) == 0o660
    bench.env["XDG_RUNTIME_DIR"] = "/nonexistent"
    status = json.loads(bench.run(VOXVEILD, "ctl", "status", "--config=a.toml").stdout)

    threads = Path(f"/proc/{daemon.pid}/task").iterdir()
    has_realtime = any(
        os.sched_getscheduler(int(thread.name)) == os.SCHED_FIFO for thread in threads
    )
    is_allowed = bench.run("chrt", "-f", 5, "true").returncode == 0
    assert status["channels"][0]["realtime"] == has_realtime == is_allowed


def test_a_socket_beside_a_read_only_file_goes_to_the_runtime_folder(
    bench: Bench, pulse: Pulse
) -> None:
    (bench.folder / "run").mkdir()
    (bench.folder / "etc").mkdir()
    shutil.copy(PROJECT / "daemon/examples/two-radios.toml", bench.folder / "etc")
    (bench.folder / "etc").chmod(0o555)
    for key_id in (1, 2):
        bench.run(VOXVEIL, "keys", "new", "--cipher=aes", f"--key-id={key_id}")
    bench.env["RUNTIME_DIRECTORY"] = str(bench.folder / "run")
    text = (bench.folder / "etc/two-radios.toml").read_text()
    (bench.folder / "etc/two-radios.toml").write_text(text.replace("/dev/ttyUSB0", "absent"))
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    bench.start(*unprivileged, VOXVEILD, "run", "etc/two-radios.toml")
    wait_for((bench.folder / "run/vocoder.sock").exists, "the vocoder's socket")


def test_setup_from_flags_keys_only_when_told_and_its_file_runs(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    rig = SlowRig(radio)
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    flags += [f"--rigctld=127.0.0.1:{rig.port}", "--data", "--keyring=new"]
    assert bench.run(VOXVEILD, "setup", *flags).returncode == 0 and rig.keyings() == []
    assert "--force" in bench.run(VOXVEILD, "setup", *flags).stderr
    keys = (bench.folder / "new").read_bytes()
    assert bench.run(VOXVEILD, "setup", *flags, "--force", "--try-ptt").returncode == 0
    assert rig.keyings() == ["T 3"] and not radio.is_keyed()
    assert (bench.folder / "new").read_bytes() == keys

    text = (bench.folder / "radio.toml").read_text()
    (written,) = tomllib.loads(text)["channel"]
    assert written["preset"] == "radio" and written["half-duplex"]
    assert "forbidden" in Daemon(bench, text).ask("clear")["error"]


def test_setup_keys_neither_an_inhibited_radio_nor_a_microphone_for_data(
    bench: Bench, pulse: Pulse
) -> None:
    rig = SlowRig(Radio(bench, ptt="-P RIG"))
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    flags += [f"--rigctld=127.0.0.1:{rig.port}", "--try-ptt"]
    assert "MICROPHONE" in bench.run(VOXVEILD, "setup", *flags, "--data").stderr
    assert station(bench, rig.port).ask("inhibit")["ok"]
    assert "inhibited" in bench.run(VOXVEILD, "setup", *flags).stderr
    assert rig.keyings() == [] and not (bench.folder / "radio.toml").exists()


@pytest.mark.parametrize(
    ("preset", "caution"),
    [("guard", ""), ("uv-k5-1", "anyone can undo"), ("radio", "casual listeners")],
)
def test_setup_takes_any_preset(bench: Bench, pulse: Pulse, preset: str, caution: str) -> None:
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    assert bench.run(VOXVEILD, "setup", *flags, f"--preset={preset}").returncode == 0
    status = Daemon(bench, (bench.folder / "radio.toml").read_text()).status()
    assert caution in status["caution"] if caution else status["caution"] is None


def test_setup_from_flags_makes_an_aes_key_for_a_sealed_unit(bench: Bench, pulse: Pulse) -> None:
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    flags += ["--keyring=new", "--source-id=12"]
    assert "--preset sealed" in bench.run(VOXVEILD, "setup", *flags).stderr
    assert bench.run(VOXVEILD, "setup", *flags, "--preset=sealed").returncode == 0
    status = Daemon(bench, (bench.folder / "radio.toml").read_text()).status()
    told = [status[field] for field in ("mode", "cipher", "key_id", "source_id", "caution")]
    assert told == ["sealed", "aes", 1, 12, None]


def test_setup_refuses_a_speaker_that_is_the_radio_and_writes_nothing(bench: Bench) -> None:
    before = set(bench.folder.iterdir())
    devices = DEVICES | {"speaker": "PulseAudio:radio"}
    refused = bench.run(
        VOXVEILD, "setup", "--keyring=new", *(f"--{k}={v}" for k, v in devices.items())
    )
    assert "clear speech on the air" in refused.stderr and set(bench.folder.iterdir()) == before


def test_setup_on_a_terminal_shows_meters_asks_about_data_and_loads_a_key(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    rig = SlowRig(radio)
    pulse.hum("mic")
    setup = Terminal(bench, VOXVEILD, "setup", "--keyring=new")
    for question, typed in [("Which preset", ""), ("unit number", "70000"), ("to 65535", "12")]:
        setup.await_text(question)
        setup.type(f"{typed}\n")
    setup.await_text("[#########   ] pulseaudio:mic.monitor")
    for question, answer in [
        ("your microphone", "2"),
        ("from the radio", DEVICES["radio-in"]),
        ("your speaker", "5"),
        ("goes to the radio", "5"),
        ("would put clear speech", "3#left"),
        ("How is the radio keyed", "2"),
        ("address", f"127.0.0.1:{rig.port}"),
        ("data, accessory or USB", "y"),
        ("KEY THE RADIO", ""),
        ("Which key", "2"),
        ("The fill file:", PROJECT / "crates/cli/tests/fixtures/fill-v1"),
        ("passphrase", "fixture"),
        ("lock the new keyring", "a long passphrase"),
        ("The same again", "a long passphrase"),
        ("A new file", "keyring"),
        ("of that name already", "secret"),
    ]:
        setup.await_text(question)
        setup.type(f"{answer}\n")
    assert setup.process.wait(20) == 0 and rig.keyings() == []
    (written,) = tomllib.loads((bench.folder / "radio.toml").read_text())["channel"]
    assert DEVICES.items() <= written.items() and written["ptt"]["data"]
    assert (written["preset"], written["settings"]["source-id"]) == ("sealed", 12)
    assert bench.run(VOXVEILD, "run", "radio.toml", "--check").returncode == 0
    assert "locked" in bench.run(VOXVEIL, "keys", "list", "--keyring=new").stderr
    assert stat.S_IMODE((bench.folder / "secret").stat().st_mode) == 0o600
