"""The Windows zip under Wine, and the arm64 package under qemu. `tools/test-ports` runs these."""

import json
import shutil
import signal
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from typing import Any

import pytest
import soundfile

import systems
from built import PROJECT
from peers import TELEPHONE_HZ, Sink, frames_of, paced, rtp_packets, send_at, spare_port
from rig import SPEECH, Pulse, Radio, Sandbox, share_at, wait_for
from scoring import score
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
PRESETS = ["radio", "radio-digital", "radio-robust", "nxdn48", "guard"]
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


class Station:
    """A daemon that is worked through its own `ctl`, as a pipe cannot be reached from outside."""

    def __init__(self, sandbox: Sandbox, system: System, config: str) -> None:
        self.sandbox, self.system, log = sandbox, system, sandbox.folder / "log"
        (sandbox.folder / "a.toml").write_text(f'socket = "a.sock"\n{config}')
        with log.open("w") as lines:
            self.process = sandbox.start(*system.daemon, "run", "a.toml", stderr=lines)
        channels = config.count("[[channel]]")
        wait_for(lambda: log.read_text().count("audio_running") == channels, "the audio", 60)

    def ctl(self, line: str) -> str:
        return self.system.voxveild(self.sandbox, f"ctl {line}")

    def hold_ptt(self) -> Any:
        return self.sandbox.start(*self.system.daemon, "ctl", "ptt", "on", stdin=subprocess.PIPE)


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
def test_a_call_goes_round_over_rtp(sandbox: Sandbox, everywhere: Systems, name: str) -> None:
    microphone, air, speaker = spare_port(), spare_port(), Sink()
    station = Station(
        sandbox,
        everywhere[name],
        f"""console = "127.0.0.1:0"
        [[channel]]
        name = "near"
        preset = "radio"
        microphone = "rtp:127.0.0.1:{microphone}?codec=l16&buffer-ms=400"
        radio-out = "rtp:127.0.0.1:{air}"
        talk.packets = true
        [[channel]]
        name = "far"
        preset = "radio"
        radio-in = "rtp:127.0.0.1:{air}?buffer-ms=400"
        speaker = "rtp:127.0.0.1:{speaker.port}?codec=l16"
        """,
    )
    send_at(paced(microphone, rtp_packets(frames_of(SPEECH))))
    time.sleep(3)
    soundfile.write(sandbox.folder / "heard.wav", speaker.rtp_audio(), TELEPHONE_HZ)
    pesq = score(SPEECH, sandbox.folder / "heard.wav")[0]
    print(f"{name}: PESQ {pesq:.2f}")
    assert pesq > 3.5
    assert [call["outcome"] for call in json.loads(station.ctl("calls"))["far"]] == ["private"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"Voxveil" in direct.open(station.ctl("console").strip()).read()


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
