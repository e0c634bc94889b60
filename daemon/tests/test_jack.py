"""Daemons on a private JACK server."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jack
import numpy as np
import pytest
import soundfile

from rig import RATE_HZ, Daemon, Radio, Sandbox, share_at, wait_for

PERIOD = 1024
# Each period holds a whole number of its cycles.
VOICE_HZ = 750


@pytest.fixture
def patchbay(sandbox: Sandbox) -> Iterator[Any]:
    name = sandbox.env["JACK_DEFAULT_SERVER"]
    sandbox.start("jackd", "-n", name, "-R", "-S", "-d", "dummy", "-r", RATE_HZ, "-p", PERIOD)
    assert sandbox.run("jack_wait", "-w", "-t", 20).returncode == 0
    client = jack.Client("test", servername=name, no_start_server=True)
    yield client
    client.close()


def config(fields: str) -> str:
    return f'[[channel]]\nname = "desk"\n{fields}'


def test_a_call_crosses_between_two_daemons(sandbox: Sandbox, patchbay: Any) -> None:
    sender = Daemon(
        sandbox, config('preset = "vsb"\nmicrophone = "jack:mic"\nradio-out = "jack:radio"')
    )
    listener = Daemon(
        sandbox, config('preset = "vsb"\nradio-in = "jack:air"\nspeaker = "jack:speaker"'), "b"
    )
    voice = 0.2 * np.sin(2 * np.pi * VOICE_HZ * np.arange(PERIOD) / RATE_HZ)
    heard = [np.zeros(PERIOD)]
    mouth, ear = patchbay.outports.register("mouth"), patchbay.inports.register("ear")

    def process(_frames: int) -> None:
        mouth.get_array()[:] = voice
        heard.append(ear.get_array().copy())

    patchbay.set_process_callback(process)
    patchbay.activate()
    patchbay.connect(mouth, "mic_in:in_0")
    patchbay.connect("radio_out:out_0", "air_in:in_0")
    patchbay.connect("speaker_out:out_0", ear)
    sender.ask("ptt", on=True)
    listener.await_event("sync")
    wait_for(lambda: share_at(VOICE_HZ, np.concatenate(heard[-20:])) > 0.8, "the voice")


def test_a_reload_keeps_the_connections_and_losing_them_bars_keying(
    sandbox: Sandbox, patchbay: Any, radio: Radio
) -> None:
    fields = (
        f'microphone = "jack:mic"\nradio-out = "jack:radio"\nptt.rigctld = "127.0.0.1:{radio.port}"'
    )
    daemon = Daemon(sandbox, config(f'preset = "vsb"\n{fields}'))
    daemon.ask("tone", seconds=0.1)
    daemon.await_event("nothing_connected")
    daemon.await_event("unkeyed")
    patchbay.connect("radio_out:out_0", "system:playback_1")
    daemon.await_status("nothing_connected", False)
    daemon.config.write_text(config(f'preset = "radio"\nperiod-ms = 30\n{fields}'))
    assert daemon.ask("reload")["ok"]
    daemon.await_status("cannot_send", None)
    patchbay.disconnect("radio_out:out_0", "system:playback_1")
    daemon.await_status("nothing_connected", True)
    assert "no longer connected" in daemon.ask("ptt", on=True)["error"]


def test_a_new_rate_under_pipewire_ends_the_call_and_keeps_the_pitch_and_the_connections(
    sandbox: Sandbox, radio: Radio
) -> None:
    (libraries,) = Path("/usr/lib").glob("*/pipewire-0.3/jack")
    no_bus = f"unix:path={sandbox.folder}/no-bus"
    sandbox.env |= {"DBUS_SESSION_BUS_ADDRESS": no_bus, "DBUS_SYSTEM_BUS_ADDRESS": no_bus}
    sandbox.env["LD_LIBRARY_PATH"] = str(libraries)
    del sandbox.env["JACK_DEFAULT_SERVER"]
    sandbox.start("pipewire")
    wait_for(lambda: sandbox.run("pw-link", "--output").returncode == 0, "PipeWire")
    fields = 'microphone = "jack:mic"\nradio-out = "jack:radio"'
    daemon = Daemon(sandbox, config(f'{fields}\nptt.rigctld = "127.0.0.1:{radio.port}"'))
    assert sandbox.run("pw-link", "radio_out:out_0", "mic_in:in_0").returncode == 0
    daemon.await_status("nothing_connected", False)
    daemon.ask("ptt", on=True)
    radio.await_keyed(True)

    sandbox.run("pw-metadata", "-n", "settings", 0, "clock.force-rate", 44_100)
    radio.await_keyed(False)
    daemon.await_event("device_restored", 2)
    daemon.await_audio("running")
    assert "44100 Hz" in daemon.heard("device_lost")[0]["reason"]
    assert not daemon.status()["nothing_connected"]
    daemon.ask("ptt", on=False)
    wait_for(lambda: daemon.ask("tone", seconds=30)["ok"], "the channel to be free")

    def pitch_hz() -> int:
        sandbox.run("jack_rec", "-f", "tone.wav", "-d", 1, "radio_out:out_0")
        tone, rate_hz = soundfile.read(sandbox.folder / "tone.wav")
        return int(np.abs(np.fft.rfft(tone, rate_hz)).argmax())

    wait_for(lambda: abs(pitch_hz() - 1000) < 20, "the right pitch")
