"""Every way that a radio is unkeyed, read back from rigctld."""

import signal
import time

import pytest

from quality import TARGET
from rig import Bench, Client, Daemon, Pulse, Radio, channel


def station(bench: Bench, radio: Radio, ptt: str = "", more: str = "") -> Daemon:
    return Daemon(bench, channel(f'rigctld = "127.0.0.1:{radio.port}", {ptt}', more))


def talking(bench: Bench, radio: Radio, ptt: str = "") -> Daemon:
    daemon = station(bench, radio, ptt)
    assert daemon.ask("ptt", on=True)["ok"]
    daemon.await_event("transmit_start")
    assert radio.is_keyed()
    return daemon


@pytest.mark.parametrize("needs_vfo", [False, True])
def test_at_the_start(bench: Bench, pulse: Pulse, needs_vfo: bool) -> None:
    radio = Radio(bench, needs_vfo)
    radio.ask(f"T{radio.vfo} 1")
    assert radio.is_keyed()
    station(bench, radio)
    radio.await_keyed(False)


def test_after_the_closing_burst_and_not_before(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    recording = pulse.record("radio")
    daemon = talking(bench, radio)
    daemon.ask("ptt", on=False)
    radio.await_keyed(False)
    daemon.await_event("unkeyed")
    order = [event["event"] for event in daemon.events[-4:]]
    assert order == ["keyed", "transmit_start", "transmit_end", "unkeyed"]
    time.sleep(0.3)
    recording().tofile(bench.folder / "air.raw")
    seen = bench.run(TARGET / "release/voxveil", "inspect", "air.raw", "--raw=f32", "--rate=48000")
    assert "vsb close" in seen.stdout


def test_on_a_tap_shorter_than_the_lead_time(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = station(bench, radio, "lead-ms = 2000")
    daemon.ask("ptt", on=True)
    radio.await_keyed(True)
    daemon.ask("ptt", on=False)
    radio.await_keyed(False)
    assert daemon.count("transmit_start") == 0


def test_at_the_time_out(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = talking(bench, radio, "timeout-s = 2")
    daemon.await_event("timeout")
    radio.await_keyed(False)
    time.sleep(0.5)
    assert not radio.is_keyed()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGTSTP])
def test_on_a_signal_even_with_the_server_frozen(
    bench: Bench, pulse: Pulse, radio: Radio, number: int
) -> None:
    daemon = talking(bench, radio)
    pulse.process.send_signal(signal.SIGSTOP)
    daemon.process.send_signal(number)
    assert daemon.process.wait(20) == 0
    assert not radio.is_keyed()


def test_for_good_after_a_stall(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = talking(bench, radio)
    daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(0.7)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.await_event("ptt_refused")
    time.sleep(0.5)
    assert not radio.is_keyed()


def test_on_a_panic(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = talking(bench, radio)
    daemon.link.sendall(b'{"cmd": "panic"}\n')
    assert daemon.process.wait(20) != 0
    assert not radio.is_keyed()


def test_by_the_unkey_command_after_a_kill(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = talking(bench, radio)
    daemon.process.kill()
    daemon.config.write_text(daemon.config.read_text().replace("speaker =", "misspelt ="))
    assert bench.run(TARGET / "debug/voxveild", "unkey", daemon.config).returncode == 0
    assert not radio.is_keyed()


def test_when_the_client_goes(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = station(bench, radio)
    client = Client(daemon.socket)
    client.ask("ptt", on=True)
    daemon.await_event("transmit_start")
    client.close()
    radio.await_keyed(False)


def test_when_the_audio_stalls_and_it_stays_unkeyed(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    daemon = talking(bench, radio)
    pulse.process.send_signal(signal.SIGSTOP)
    radio.await_keyed(False)
    pulse.process.send_signal(signal.SIGCONT)
    daemon.await_audio("running")
    time.sleep(0.3)
    assert not radio.is_keyed()
    assert daemon.count("audio_lost") == 1


def test_on_zeroize_after_which_nothing_can_be_sent(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    daemon = talking(bench, radio)
    assert daemon.ask("zeroize")["ok"]
    radio.await_keyed(False)
    daemon.await_audio("running")
    daemon.ask("clear")
    assert "zeroized" in daemon.ask("ptt", on=True)["error"]
    assert "No keys" in bench.run(TARGET / "release/voxveil", "keys", "list").stderr


def test_when_vox_hears_no_more(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    recording = pulse.record("radio")
    station(bench, radio, more="talk = { vox-db = -40, vox-hang-ms = 200 }")
    voice = pulse.hum("mic")
    radio.await_keyed(True)
    time.sleep(0.5)
    voice.terminate()
    radio.await_keyed(False)
    time.sleep(0.3)
    recording().tofile(bench.folder / "air.raw")
    seen = bench.run(TARGET / "release/voxveil", "inspect", "air.raw", "--raw=f32", "--rate=48000")
    assert "vsb sync" in seen.stdout and "vsb close" in seen.stdout


def test_after_a_page(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    voxveil = TARGET / "release/voxveil"
    bench.run(voxveil, "keys", "new", "--cipher=noekeon")
    recording, daemon = pulse.record("radio"), station(bench, radio)
    assert "7-bit" in daemon.ask("page", capcode=77, text="caf\u00e9")["error"]
    for times in range(1, 4):
        assert daemon.ask("page", capcode=77, text="north gate")["ok"]
        radio.await_keyed(True)
        daemon.await_event("unkeyed", times)
    assert not radio.is_keyed()
    recording().tofile(bench.folder / "air.raw")
    # This server has gaps of its own, so one page of the three is enough.
    heard = bench.run(voxveil, "page", "receive", "air.raw", "--raw=f32", "--rate=48000")
    assert "capcode 77  Key 1: north gate" in heard.stdout
