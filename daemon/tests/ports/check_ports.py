"""The Windows zip under Wine, and the arm64 package under qemu. `tools/test-ports` runs these."""

import csv
import hashlib
import http.client
import json
import shutil
import signal
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from websocket import create_connection

import systems
from built import PROJECT, TARGET
from peers import frames_of, spare_port
from rig import RATE_HZ, SPEECH, Pulse, Radio, Sandbox, share_at, wait_for
from scoring import lined_up, narrowed, score, stoi_of
from stations import BUFFER, CALLER, LINEAR, SealedLink, Station
from systems import System
from wires import SerialPort

PORTS = ["windows", "arm64"]
ANALOG = {
    "invert": "--carrier 3300",
    "split": "--split 15",
    "vsb-v1": "--code 1234 --seed 1",
    "vsb-v2": "--air-version 2 --code 1234 --seed 1",
}
KEYED = {
    "vsb-v1-keyed": "--preset fixtures/preset-v1.toml",
    "digital-v1": "--mode digital",
    "digital-v1-robust": "--mode digital",
    "nxdn-v1": "--mode nxdn",
    "guard-v1": "--mode guard",
}
GRADES = ["best", "normal", "mobile", "weak"]
PRESETS = ["sealed", "radio", "radio-digital", "radio-robust", "nxdn48", "guard"]
Systems = dict[str, System]


@pytest.fixture(scope="module")
def everywhere(tmp_path_factory: pytest.TempPathFactory) -> Systems:
    return {
        "linux": systems.linux(),
        "windows": systems.windows(tmp_path_factory.mktemp("windows")),
        "arm64": systems.arm64(tmp_path_factory.mktemp("arm64")),
    }


@pytest.fixture(autouse=True)
def with_files(sandbox: Sandbox, everywhere: Systems) -> Iterator[None]:
    shutil.copytree(PROJECT / "crates/cli/tests/fixtures", sandbox.folder / "fixtures")
    shutil.copytree(PROJECT / "test-audio", sandbox.folder / "audio")
    (sandbox.folder / "secret").write_text("fixture")
    sandbox.env |= everywhere["windows"].env | {"VOXVEIL_KEYRING": "keyring"}
    yield
    # Each test has a Wine of its own, which sees that test's devices.
    sandbox.run("wineserver", "--kill")
    sandbox.run("wineserver", "--wait")


def desk(ptt: str) -> str:
    return f"""[[channel]]
    name = "desk"
    preset = "radio"
    microphone = "rtp:127.0.0.1:{spare_port()}"
    radio-out = "rtp:127.0.0.1:{spare_port()}"
    ptt = {{ {ptt} }}"""


@pytest.mark.parametrize("name", PORTS)
def test_golden_files_match_and_play(sandbox: Sandbox, everywhere: Systems, name: str) -> None:
    there, here = everywhere[name], everywhere["linux"]
    for golden, flags in ANALOG.items():
        there.voxveil(sandbox, f"scramble audio/speech-2.wav air.wav {flags} --output-rate 8000")
        here.voxveil(sandbox, f"compare audio/golden/{golden}.wav air.wav --tolerance 55")
    for golden, flags in (ANALOG | KEYED).items():
        there.voxveil(sandbox, f"descramble audio/golden/{golden}.wav out.wav {flags}")
        least = 0.85 if "--mode" in flags else 0.99
        here.voxveil(sandbox, f"compare audio/speech-2.wav out.wav --min-match {least}")
    there.voxveil(sandbox, "demo")
    assert len(list((sandbox.folder / "voxveil-demo").iterdir())) == 4


@pytest.mark.parametrize("name", PORTS)
def test_golden_sealed_calls_play(sandbox: Sandbox, everywhere: Systems, name: str) -> None:
    for grade in GRADES:
        for system in (name, "linux"):
            files = f"audio/golden/sealed-v1-{grade}.wav {system}.wav"
            everywhere[system].voxveil(sandbox, f"descramble {files} --mode sealed --test-key")
        everywhere["linux"].voxveil(sandbox, f"compare linux.wav {name}.wav --min-match 0.95")


@pytest.mark.parametrize("name", PORTS)
def test_stored_files_open(sandbox: Sandbox, everywhere: Systems, name: str) -> None:
    there = everywhere[name]
    for version in ["v2", "v1"]:
        listing = (sandbox.folder / f"fixtures/keyring-{version}.txt").read_text()
        assert there.voxveil(sandbox, f"keys list --keyring fixtures/keyring-{version}") == listing
        load = f"keys load fixtures/fill-{version} --fill-passphrase-file secret"
        there.voxveil(sandbox, f"{load} --keyring {version}")
        assert there.voxveil(sandbox, f"keys list --keyring {version}") == listing
    locked = "--keyring fixtures/keyring-v1-locked --passphrase-file secret"
    assert there.voxveil(sandbox, f"keys list {locked}") == listing
    for frames in ["frames-v1.hex", "frames-v1.amb"]:
        assert (
            there.voxveil(sandbox, f"bits decrypt fixtures/{frames} -") == "FEE21212121000\n" * 40
        )
    for sound in ["tone.flac", "tone.mp3", "tone.ogg", "rifx.wav"]:
        assert json.loads(there.voxveil(sandbox, f"inspect fixtures/{sound} --json"))["seconds"] > 0
    there.voxveil(sandbox, "keys zeroize --keyring v1 --yes")
    assert (sandbox.folder / "v1").stat().st_size < 64


@pytest.mark.parametrize("maker", ["linux", *PORTS])
def test_keyrings_and_recordings_open_on_the_others(
    sandbox: Sandbox, everywhere: Systems, maker: str
) -> None:
    keys = "--keyring new --passphrase-file secret"
    for cipher in ["vsb", "aes"]:
        everywhere[maker].voxveil(sandbox, f"keys new --cipher {cipher} {keys}")
    # Wine turns an access list into a mode, in which it gives the group what the owner has.
    assert (sandbox.folder / "new").stat().st_mode & (0o007 if maker == "windows" else 0o077) == 0
    for preset in PRESETS:
        flags = f"--preset {preset} {keys}"
        everywhere[maker].voxveil(sandbox, f"scramble audio/speech-2.wav air.wav {flags}")
        for player in everywhere.keys() - {maker}:
            everywhere[player].voxveil(sandbox, f"descramble air.wav out.wav {flags}")
            everywhere["linux"].voxveil(
                sandbox, "compare audio/speech-2.wav out.wav --min-match 0.8"
            )


@pytest.mark.parametrize("name", PORTS)
def test_a_sealed_call_goes_between_two_daemons_and_into_the_record(
    sandbox: Sandbox, everywhere: Systems, name: str
) -> None:
    there, link = everywhere[name], SealedLink()
    shutil.copy(sandbox.folder / "keyring", sandbox.folder / "copy")
    config = f'keyring = "copy"\nrecord = "calls"\n{link.listener}'
    listener = Station(sandbox, there, config, "listener")
    Station(sandbox, there, link.caller, "caller")
    link.check_a_call(sandbox, lambda: listener.ctl("calls"))

    listener.process.kill()
    listener.process.wait()
    Station(sandbox, there, config, "listener").ctl("export out")
    with (sandbox.folder / "out/calls.csv").open(encoding="utf-8-sig", newline="") as file:
        (call,) = csv.DictReader(file)
    assert call["unit"] == str(CALLER)
    assert score(SPEECH, sandbox.folder / "out" / call["file"])[1] > 0.8


@pytest.mark.parametrize("name", PORTS)
def test_a_unit_is_enrolled_rekeyed_and_texted(
    sandbox: Sandbox, everywhere: Systems, name: str
) -> None:
    there, ports, phrase = everywhere[name], [spare_port(), spare_port()], "correct horse battery"

    def member(name: str, listens: int, sends: int) -> Station:
        config = f"""keyring = "{name}.keyring"
        [[channel]]
        name = "radio"
        preset = "sealed"
        check-in = false
        radio-out = "rtp:127.0.0.1:{sends}?{LINEAR}"
        radio-in = "rtp:127.0.0.1:{listens}?{LINEAR}&{BUFFER}"
        speaker = "rtp:127.0.0.1:{spare_port()}"
        """
        return Station(sandbox, there, config, name)

    there.voxveil(sandbox, "fleet new --keyring base.keyring")
    base = member("base", *ports)
    base.ctl("fleet add 2 ana.fill --name Ana", phrase)
    there.voxveil(sandbox, "keys load ana.fill --keyring ana.keyring", phrase)
    ana = member("ana", *reversed(ports))
    base.ctl("fleet rekey --now")
    base.await_log("unit_reported")
    unit = json.loads(there.voxveil(sandbox, "fleet list --json --keyring base.keyring"))[1]
    assert (unit["name"], unit["state"], unit["key_id"]) == ("Ana", "current", 33)
    ana.ctl("text --to 1", "At the gate")
    base.await_log("text_received")
    assert json.loads(base.ctl("status"))["channels"][0]["last_text"]["text"] == "At the gate"


@pytest.mark.parametrize("name", PORTS)
def test_the_console_signs_a_browser_in_over_tls(
    sandbox: Sandbox, everywhere: Systems, name: str
) -> None:
    port, trusting = spare_port(), ssl._create_unverified_context()
    head = f'console = "127.0.0.1:{port}"\nconsole-host = "localhost"\n'
    invitation = Station(sandbox, everywhere[name], head + desk("")).ctl("invite Ann")
    served = ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", port)))
    assert hashlib.sha256(served).digest().hex(":").upper() in invitation

    link = http.client.HTTPSConnection("localhost", port, timeout=20, context=trusting)
    link.request("GET", "/desk/")
    assert b"Voxveil" in link.getresponse().read()
    link.request("POST", "/desk/pass", invitation.split("=")[-1].strip())
    control = create_connection(
        f"wss://localhost:{port}/desk/control",
        sslopt={"context": trusting},
        origin=f"https://localhost:{port}",
        subprotocols=["voxveil", link.getresponse().read().decode()],
        timeout=20,
    )
    control.send('{"cmd": "status"}')
    assert json.loads(control.recv())["station"]["invited_as"] == "Ann"


@pytest.mark.parametrize("name", PORTS)
def test_the_clap_plugin_makes_and_plays_a_sealed_call(
    sandbox: Sandbox, everywhere: Systems, name: str
) -> None:
    emulator, program = everywhere[name].command_line
    host, clap = {
        "windows": ("x86_64-pc-windows-gnu/release/port-host.exe", "Voxveil.clap"),
        "arm64": ("aarch64-unknown-linux-gnu/release/port-host", "../lib/clap/Voxveil.clap"),
    }[name]
    # The host looks for the bundle where a build would have put it.
    sandbox.env["VOXVEIL_PROFILE"] = str(sandbox.folder)
    (sandbox.folder / "bundled").mkdir()
    shutil.copy(program.parent / clap, sandbox.folder / "bundled")
    for file in [TARGET / host, *program.parent.glob("*.dll")]:
        shutil.copy(file, sandbox.folder)
    play = [emulator, sandbox.folder / Path(host).name, "sealed"]
    here, flags = everywhere["linux"], f"--mode sealed --raw f32le --rate {RATE_HZ}"
    speech = frames_of(SPEECH, RATE_HZ).ravel()[: 4 * RATE_HZ] / 32768
    np.pad(speech, (0, RATE_HZ)).astype("<f4").tofile(sandbox.folder / "speech")

    everywhere[name].succeed(sandbox, [*play, "speech", "air", "Key number=63"])
    here.voxveil(sandbox, f"descramble air sent {flags}")
    here.voxveil(sandbox, f"scramble speech call {flags}")
    values = ["Key number=63", "Direction=Descramble"]
    everywhere[name].succeed(sandbox, [*play, "call", "played", *values])

    def match(file: str) -> float:
        heard = narrowed(np.fromfile(sandbox.folder / file, "<f4"), RATE_HZ)
        reference = narrowed(speech, RATE_HZ)
        return float(stoi_of(reference, lined_up(reference, heard)))

    assert match("air") < 0.5 and match("sent") > 0.9 and match("played") > 0.9


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGKILL, "taskkill", "client"])
def test_windows_unkeys_however_it_ends(
    sandbox: Sandbox, everywhere: Systems, radio: Radio, end: Any
) -> None:
    station = Station(sandbox, everywhere["windows"], desk(f'rigctld = "127.0.0.1:{radio.port}"'))
    client = station.hold_ptt()
    radio.await_keyed(True)
    if end == "taskkill":
        assert sandbox.run("wine", "taskkill", "/f", "/im", "voxveild.exe").returncode == 0
    elif end == "client":
        client.kill()
    else:
        station.process.send_signal(end)
    radio.await_keyed(False)


def test_windows_keys_a_com_port_and_refuses_an_inverted_line(
    sandbox: Sandbox, everywhere: Systems
) -> None:
    windows, port = everywhere["windows"], SerialPort(sandbox)
    registry = r"HKLM\Software\Wine\Ports"
    windows.succeed(sandbox, ["wine", "reg", "add", registry, "/f", "/v", "COM9", "/d", port.path])
    sandbox.run("wineserver", "--wait")
    station = Station(sandbox, windows, desk('serial = "com9"'))
    station.hold_ptt()
    port.await_state("R-")
    station.process.kill()
    port.await_state("--")
    (sandbox.folder / "b.toml").write_text(desk('serial = "COM9", line = "-rts"'))
    assert "whenever the port is closed" in sandbox.run(*windows.daemon, "run", "b.toml").stderr


def test_windows_scrambles_through_wasapi(
    sandbox: Sandbox, everywhere: Systems, pulse: Pulse
) -> None:
    windows, sent = everywhere["windows"], pulse.record("radio")
    rows = [row.split(maxsplit=2) for row in windows.voxveild(sandbox, "devices").splitlines()]
    ids = {about: id for id, _, about in rows}
    pulse.hum("mic")
    config = f"""[[channel]]
    name = "desk"
    microphone = "{ids["Monitor of mic"]}"
    radio-out = "{ids["radio"]}#left"
    settings.carrier = 3300
    """
    Station(sandbox, windows, config).hold_ptt()
    wait_for(lambda: share_at(2600, sent()) > 0.9, "the inverted tone")
    assert share_at(700, sent()) < 0.001

    config += f'''radio-in = "{ids["Monitor of air"]}"\nspeaker = "{ids["radio"]}#right"'''
    (sandbox.folder / "b.toml").write_text(config)
    assert "Windows may mix" in sandbox.run(*windows.daemon, "run", "b.toml").stderr
