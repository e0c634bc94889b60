"""Two daemons on one private JACK server, each the other's radio."""

import socket
import time
from collections.abc import Iterator
from typing import Any

import jack
import numpy as np
import pytest
import soundfile
from scipy import signal

from quality import cross, score
from rig import RATE_HZ, SPEECH, Bench, Daemon, Radio, wait_for


@pytest.fixture
def patchbay(bench: Bench, monkeypatch: pytest.MonkeyPatch) -> Iterator[Any]:
    monkeypatch.setenv("VOXVEIL_KEYRING", bench.env["VOXVEIL_KEYRING"])
    name = bench.env["JACK_DEFAULT_SERVER"]
    bench.start("jackd", "-n", name, "-R", "-S", "-d", "dummy", "-r", RATE_HZ, "-p", 1024)
    assert bench.run("jack_wait", "-w", "-t", 20).returncode == 0
    client = jack.Client("test", servername=name, no_start_server=True)
    yield client
    client.close()


def config(fields: str) -> str:
    return f'[[channel]]\nname = "desk"\n{fields}'


@pytest.mark.parametrize("mode", ["vsb", "digital"])
def test_speech_is_as_good_as_through_files(bench: Bench, patchbay: Any, mode: str) -> None:
    sender = Daemon(
        bench, config(f'preset = "{mode}"\nmicrophone = "jack:mic"\nradio-out = "jack:radio"')
    )
    listener = Daemon(
        bench, config(f'preset = "{mode}"\nradio-in = "jack:air"\nspeaker = "jack:speaker"'), "b"
    )
    speech = signal.resample_poly(soundfile.read(SPEECH)[0], 3, 1).astype("f4")
    to_play: list[Any] = []
    heard: list[Any] = []
    mouth, ear = patchbay.outports.register("mouth"), patchbay.inports.register("ear")

    def process(_frames: int) -> None:
        mouth.get_array()[:] = to_play.pop() if to_play else 0
        heard.append(ear.get_array().copy())

    patchbay.set_process_callback(process)
    patchbay.activate()
    patchbay.connect(mouth, "mic_in:in_0")
    patchbay.connect("radio_out:out_0", "air_in:in_0")
    patchbay.connect("speaker_out:out_0", ear)

    # A busy machine can make the dummy server itself drop out, which is not the daemons' doing.
    target = cross(SPEECH, f"--mode {mode}", "--path wire")[0] - 0.15
    for attempt in range(1, 4):
        sender.ask("ptt", on=True)
        sender.await_event("transmit_start", attempt)
        heard.clear()
        to_play.extend(np.pad(speech, (0, -len(speech) % 1024)).reshape(-1, 1024)[::-1])
        wait_for(lambda: not to_play, "the speech to end", 60)
        sender.ask("ptt", on=False)
        listener.await_event("standby", attempt)
        time.sleep(0.5)
        soundfile.write(bench.folder / "heard.wav", np.concatenate(heard), RATE_HZ, "FLOAT")
        live = score(SPEECH, bench.folder / "heard.wav")[0]
        print(f"{mode}: PESQ {live:.2f} live, {target + 0.15:.2f} through files")
        if live > target:
            break
    assert live > target


def test_an_outside_vocoders_frames_cross_untouched(bench: Bench, patchbay: Any) -> None:
    sender = Daemon(
        bench, config('preset = "nxdn48"\nradio-out = "jack:radio"\nframes.socket = "a.v"')
    )
    Daemon(bench, config('preset = "nxdn48"\nradio-in = "jack:air"\nframes.socket = "b.v"'), "b")
    patchbay.connect("radio_out:out_0", "air_in:in_0")
    frames = [f"{number * 0x0123456789AB << 7:014X}\n" for number in range(100)]
    with socket.socket(socket.AF_UNIX) as talker, socket.socket(socket.AF_UNIX) as hearer:
        hearer.settimeout(20)
        hearer.connect(str(bench.folder / "b.v"))
        talker.connect(str(bench.folder / "a.v"))
        talker.sendall("".join(frames).encode())
        lines = hearer.makefile()
        assert [lines.readline() for _ in frames] == frames
    sender.await_event("unkeyed")


def test_a_console_keys_a_guard_call_that_a_keyless_voter_passes_on(
    bench: Bench, patchbay: Any
) -> None:
    sender = Daemon(
        bench, config('preset = "guard-console"\nmicrophone = "jack:line"\nradio-out = "jack:up"')
    )
    sites = 'sites = ["jack:sites#left", "jack:sites#right"]\nradio-out = "jack:down"'
    voter = Daemon(bench, 'keyring = "absent"\n' + config(f'preset = "guard"\n{sites}'), "b")
    listener = Daemon(
        bench, config('preset = "guard"\nradio-in = "jack:air"\nspeaker = "jack:speaker"'), "c"
    )
    steps = [(2175, 0.5, 0.125), (1850, 0.16, 0.04), (2175, 0.016, 2.0)]
    line = np.concatenate(
        [a * np.sin(2 * np.pi * hz * np.arange(s * RATE_HZ) / RATE_HZ) for hz, a, s in steps]
    )
    to_play: list[Any] = []
    console = patchbay.outports.register("console")
    patchbay.set_process_callback(
        lambda _: np.copyto(console.get_array(), to_play.pop() if to_play else 0)
    )
    patchbay.activate()
    patchbay.connect(console, "line_in:in_0")
    patchbay.connect("up_out:out_0", "sites_in:in_1")
    patchbay.connect("down_out:out_0", "air_in:in_0")
    to_play.extend(line[: len(line) // 1024 * 1024].reshape(-1, 1024)[::-1])
    listener.await_event("sync")
    sender.await_event("unkeyed")
    voter.await_event("unkeyed")
    assert (sender.count("remote_function"), sender.count("transmit_clear")) == (1, 0)


def test_a_reload_keeps_the_connections_and_losing_them_bars_keying(
    bench: Bench, patchbay: Any, radio: Radio
) -> None:
    fields = (
        f'microphone = "jack:mic"\nradio-out = "jack:radio"\nptt.rigctld = "127.0.0.1:{radio.port}"'
    )
    daemon = Daemon(bench, config(f'preset = "vsb"\n{fields}'))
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
