"""Setting a station up, and the commands that find it."""

import grp
import json
import os
import shutil
import stat
import tomllib
from pathlib import Path
from subprocess import PIPE

import pytest

from built import PROJECT, VOXVEIL, VOXVEILD
from peers import spare_port
from rig import (
    Daemon,
    Pulse,
    Radio,
    Sandbox,
    Terminal,
    channel,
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


def test_ctl_sets_a_gain_and_runs_the_link_test(sandbox: Sandbox) -> None:
    air = f"rtp:127.0.0.1:{spare_port()}?codec=l16&rate=16000"
    devices = f'radio-out = "{air}"\nradio-in = "{air}"\nspeaker = "rtp:127.0.0.1:{spare_port()}"'
    daemon = Daemon(sandbox, f'[[channel]]\nname = "desk"\n{devices}')
    ctl = [VOXVEILD, "ctl", "--socket", daemon.socket]
    assert sandbox.run(*ctl, "gain", "radio-out", -10).returncode == 0
    reading = sandbox.start(*ctl, "linktest", "read", "--json", stdout=PIPE, stderr=PIPE)
    assert reading.stderr and reading.stderr.readline()
    assert sandbox.run(*ctl, "linktest", "make").returncode == 0
    assert abs(json.loads(reading.communicate(timeout=60)[0])["gain_db"] + 10) < 0.5


def test_a_check_names_what_is_absent_and_devices_says_nothing_of_jack(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    absent = channel('serial = "/dev/absent"', "carrier = { gpio = 4, gpio-chip = '/dev/none' }")
    (sandbox.folder / "a.toml").write_text(
        absent.replace("pulseaudio:speaker", "jack:desk").replace("mic.", "gone.")
    )
    checked = sandbox.run(VOXVEILD, "run", "a.toml", "--check")
    named = [
        line.split()[0].strip(",:") for line in checked.stderr.splitlines() if line.startswith(" ")
    ]
    assert (checked.returncode, named) == (
        1,
        ["jack:desk", "pulseaudio:gone.monitor", "/dev/absent", "GPIO"],
    )
    assert sandbox.run(VOXVEILD, "run", "a.toml", "--check", "--no-devices").returncode == 0
    assert sandbox.run(VOXVEILD, "devices").stderr == ""


def test_ctl_finds_the_file_s_socket_which_a_group_may_use(sandbox: Sandbox, pulse: Pulse) -> None:
    group = grp.getgrgid(os.getgid()).gr_name
    (sandbox.folder / "a.toml").write_text(
        f'socket = "own.sock"\nsocket-group = "{group}"\n{channel()}'
    )
    daemon = sandbox.start(VOXVEILD, "run", "a.toml")
    wait_for(lambda: '"running"' in sandbox.run(VOXVEILD, "ctl", "status").stdout, "the daemon")
    assert stat.S_IMODE((sandbox.folder / "own.sock").stat().st_mode) == 0o660
    sandbox.env["XDG_RUNTIME_DIR"] = "/nonexistent"
    status = json.loads(sandbox.run(VOXVEILD, "ctl", "status", "--config=a.toml").stdout)

    threads = Path(f"/proc/{daemon.pid}/task").iterdir()
    has_realtime = any(
        os.sched_getscheduler(int(thread.name)) == os.SCHED_FIFO for thread in threads
    )
    is_allowed = sandbox.run("chrt", "-f", 5, "true").returncode == 0
    assert status["channels"][0]["realtime"] == has_realtime == is_allowed


def test_a_socket_beside_a_read_only_file_goes_to_the_runtime_folder(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    (sandbox.folder / "run").mkdir()
    (sandbox.folder / "etc").mkdir()
    shutil.copy(PROJECT / "daemon/examples/two-radios.toml", sandbox.folder / "etc")
    (sandbox.folder / "etc").chmod(0o555)
    for key_id in (1, 2):
        sandbox.run(VOXVEIL, "keys", "new", "--cipher=aes", f"--key-id={key_id}")
    sandbox.env["RUNTIME_DIRECTORY"] = str(sandbox.folder / "run")
    text = (sandbox.folder / "etc/two-radios.toml").read_text()
    (sandbox.folder / "etc/two-radios.toml").write_text(text.replace("/dev/ttyUSB0", "absent"))
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    sandbox.start(*unprivileged, VOXVEILD, "run", "etc/two-radios.toml")
    wait_for((sandbox.folder / "run/vocoder.sock").exists, "the vocoder's socket")


def test_setup_from_flags_keys_only_when_told_and_its_file_runs(
    sandbox: Sandbox, pulse: Pulse, radio: Radio
) -> None:
    rig = SlowRig(radio)
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    flags += [f"--rigctld=127.0.0.1:{rig.port}", "--data", "--keyring=new"]
    assert sandbox.run(VOXVEILD, "setup", *flags).returncode == 0 and rig.keyings() == []
    assert "--force" in sandbox.run(VOXVEILD, "setup", *flags).stderr
    keys = (sandbox.folder / "new").read_bytes()
    assert sandbox.run(VOXVEILD, "setup", *flags, "--force", "--try-ptt").returncode == 0
    assert rig.keyings() == ["T 3"] and not radio.is_keyed()
    assert (sandbox.folder / "new").read_bytes() == keys

    text = (sandbox.folder / "radio.toml").read_text()
    (written,) = tomllib.loads(text)["channel"]
    assert written["preset"] == "radio" and written["half-duplex"] and written["busy-lockout"]
    assert "forbidden" in Daemon(sandbox, text).ask("clear")["error"]


def test_setup_keys_neither_an_inhibited_radio_nor_a_microphone_for_data(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    rig = SlowRig(Radio(sandbox, ptt="-P RIG"))
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    flags += [f"--rigctld=127.0.0.1:{rig.port}", "--try-ptt"]
    assert "MICROPHONE" in sandbox.run(VOXVEILD, "setup", *flags, "--data").stderr
    assert station(sandbox, rig.port).ask("inhibit")["ok"]
    assert "inhibited" in sandbox.run(VOXVEILD, "setup", *flags).stderr
    assert rig.keyings() == [] and not (sandbox.folder / "radio.toml").exists()


@pytest.mark.parametrize(
    ("preset", "caution"),
    [("guard", ""), ("uv-k5-1", "anyone can undo"), ("radio", "casual listeners")],
)
def test_setup_takes_any_preset(sandbox: Sandbox, pulse: Pulse, preset: str, caution: str) -> None:
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    assert sandbox.run(VOXVEILD, "setup", *flags, f"--preset={preset}").returncode == 0
    status = Daemon(sandbox, (sandbox.folder / "radio.toml").read_text()).status()
    assert caution in status["caution"] if caution else status["caution"] is None


def test_setup_from_flags_makes_an_aes_key_for_a_sealed_unit(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    flags = [f"--{name}={device}" for name, device in DEVICES.items()]
    flags += ["--keyring=new", "--source-id=12"]
    assert "--preset sealed" in sandbox.run(VOXVEILD, "setup", *flags).stderr
    assert sandbox.run(VOXVEILD, "setup", *flags, "--preset=sealed").returncode == 0
    status = Daemon(sandbox, (sandbox.folder / "radio.toml").read_text()).status()
    told = [status[field] for field in ("mode", "cipher", "key_id", "source_id", "caution")]
    assert told == ["sealed", "aes", 1, 12, None]


def test_setup_refuses_a_speaker_that_is_the_radio_and_writes_nothing(sandbox: Sandbox) -> None:
    before = set(sandbox.folder.iterdir())
    devices = DEVICES | {"speaker": "PulseAudio:radio"}
    refused = sandbox.run(
        VOXVEILD, "setup", "--keyring=new", *(f"--{k}={v}" for k, v in devices.items())
    )
    assert "clear speech on the air" in refused.stderr and set(sandbox.folder.iterdir()) == before


def test_setup_on_a_terminal_shows_meters_asks_about_data_and_loads_a_key(
    sandbox: Sandbox, pulse: Pulse, radio: Radio
) -> None:
    rig = SlowRig(radio)
    pulse.hum("mic")
    setup = Terminal(sandbox, VOXVEILD, "setup", "--keyring=new")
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
    (written,) = tomllib.loads((sandbox.folder / "radio.toml").read_text())["channel"]
    assert DEVICES.items() <= written.items() and written["ptt"]["data"]
    assert (written["preset"], written["settings"]["source-id"]) == ("sealed", 12)
    assert sandbox.run(VOXVEILD, "run", "radio.toml", "--check").returncode == 0
    assert "locked" in sandbox.run(VOXVEIL, "keys", "list", "--keyring=new").stderr
    assert stat.S_IMODE((sandbox.folder / "secret").stat().st_mode) == 0o600


def test_setup_on_a_terminal_asks_for_a_locked_keyring_s_passphrase(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    (sandbox.folder / "given").write_text("a long passphrase")
    sandbox.run(VOXVEIL, "fleet", "new", "--keyring=locked", "--passphrase-file=given")
    setup = Terminal(sandbox, VOXVEILD, "setup", "--keyring=locked", "--preset=sealed")
    for question, answer in [
        ("unit number", ""),
        ("your microphone", DEVICES["microphone"]),
        ("from the radio", DEVICES["radio-in"]),
        ("your speaker", DEVICES["speaker"]),
        ("goes to the radio", DEVICES["radio-out"]),
        ("How is the radio keyed", "1"),
        ("keyring's passphrase", "a slip"),
        ("wrong passphrase\r\nThe keyring's passphrase", "a long passphrase"),
        ("A new file", "secret"),
        ("Which key", ""),
    ]:
        setup.await_text(question)
        setup.type(f"{answer}\n")
    assert setup.process.wait(20) == 0
    assert sandbox.run(VOXVEILD, "run", "radio.toml", "--check").returncode == 0


def test_no_name_reaches_the_terminal_raw(sandbox: Sandbox) -> None:
    name = "desk\u200f"
    config = f'[[channel]]\nname = "{name}"\nradio-out = "rtp:127.0.0.1:{spare_port()}"'
    daemon = Daemon(sandbox, config)
    ctl = [VOXVEILD, "ctl", "--socket", daemon.socket]
    status = sandbox.run(*ctl, "status")
    assert json.loads(status.stdout)["channels"][0]["name"] == name

    (sandbox.folder / "a\nb.toml").write_text(config)
    results = [
        status,
        sandbox.run(*ctl, "inhibit", "--channel", name + "x"),
        sandbox.run(VOXVEILD, "run", "a\nb.toml", "--check"),
        sandbox.run(VOXVEILD, "unkey", "a\nb.toml"),
        sandbox.run(VOXVEILD, "run", "a\nb.tom"),
        sandbox.run(VOXVEILD, name),
    ]
    for result in results:
        shown = result.stdout + result.stderr
        assert "\u200f" not in shown and "a\nb" not in shown, shown
        assert r"desk\u200f" in shown or r"a\nb" in shown, shown
