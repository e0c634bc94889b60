"""Every way that a radio is unkeyed, read back from rigctld."""

import fcntl
import os
import select
import signal
import time
from pathlib import Path

import pytest

from rig import (
    CAN_PANIC,
    SPEECH,
    VOXVEIL,
    VOXVEILD,
    Bench,
    Client,
    Daemon,
    Pulse,
    Radio,
    Terminal,
    channel,
    station,
    wait_for,
)
from wires import SlowRig


def talking(bench: Bench, radio: Radio, ptt: str = "") -> Daemon:
    daemon = station(bench, radio.port, ptt)
    assert daemon.ask("ptt", on=True)["ok"]
    daemon.await_event("transmit_start")
    assert radio.is_keyed()
    return daemon


@pytest.mark.parametrize("needs_vfo", [False, True])
def test_at_the_start(bench: Bench, pulse: Pulse, needs_vfo: bool) -> None:
    radio = Radio(bench, needs_vfo)
    radio.ask(f"T{radio.vfo} 1")
    assert radio.is_keyed()
    station(bench, radio.port)
    radio.await_keyed(False)


def test_after_the_closing_burst_and_not_before(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    recording = pulse.record("radio")
    # The tail gives the recorder time to have the burst before the radio is unkeyed.
    daemon = talking(bench, radio, "tail-ms = 1000")
    daemon.ask("ptt", on=False)
    radio.await_keyed(False)
    while_keyed = recording()
    daemon.await_event("unkeyed")
    order = [event["event"] for event in daemon.events[-4:]]
    assert order == ["keyed", "transmit_start", "transmit_end", "unkeyed"]
    while_keyed.tofile(bench.folder / "air.raw")
    seen = bench.run(VOXVEIL, "inspect", "air.raw", "--raw=f32", "--rate=48000")
    assert "vsb close" in seen.stdout


def test_on_a_tap_shorter_than_the_lead_time(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = station(bench, radio.port, "lead-ms = 2000")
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
    radio.await_keyed(False)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.await_event("ptt_refused")
    time.sleep(0.5)
    assert not radio.is_keyed()


def test_when_the_daemon_is_killed(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = talking(bench, radio)
    assert os.getpgid(daemon.keeper_pid()) != os.getpgid(daemon.process.pid)
    daemon.process.kill()
    wait_for(lambda: not radio.is_keyed(), "unkeying", seconds=2)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_when_the_keeper_is_killed_or_stopped(
    bench: Bench, pulse: Pulse, radio: Radio, number: int
) -> None:
    daemon = talking(bench, radio)
    os.kill(daemon.keeper_pid(), number)
    radio.await_keyed(False)
    daemon.await_event("ptt_restored")
    assert not radio.is_keyed() and daemon.ask("ptt", on=True)["ok"]
    radio.await_keyed(True)


@pytest.mark.parametrize("answer", ["", "RPRT -5"])
def test_when_a_key_command_with_no_answer_arrives_late_even_after_the_exit(
    bench: Bench, pulse: Pulse, radio: Radio, answer: str
) -> None:
    def arrive_late() -> None:
        assert radio.ask("T 1") == "RPRT 0"
        radio.await_keyed(False)

    rig = SlowRig(radio)
    daemon = station(bench, rig.port)
    keeper = Path(f"/proc/{daemon.keeper_pid()}/exe")
    rig.answer_to_keying = answer
    daemon.ask("ptt", on=True)
    daemon.await_event("ptt_restored")
    rig.answer_to_keying = None
    arrive_late()
    daemon.process.terminate()
    assert daemon.process.wait(20) == 0
    arrive_late()

    # The old keeper must not cut off the next daemon's calls.
    successor = station(bench, rig.port)
    wait_for(lambda: not keeper.exists(), "the old keeper to leave")
    successor.await_status("keyed", False)
    arrive_late()
    os.kill(successor.keeper_pid(), signal.SIGKILL)
    successor.await_event("ptt_restored")
    arrive_late()
    # Or else it would outlive the test.
    last_keeper = successor.keeper_pid()
    successor.process.kill()
    os.kill(last_keeper, signal.SIGKILL)


def test_when_the_daemon_cannot_start(bench: Bench, radio: Radio) -> None:
    radio.ask("T 1")
    (bench.folder / "a.toml").write_text(
        channel(f'rigctld = "127.0.0.1:{radio.port}"', settings="key-id = 9")
    )
    assert "no vsb key 9" in bench.run(VOXVEILD, "run", "a.toml").stderr
    assert not radio.is_keyed()


def test_on_a_panic(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = Daemon(bench, channel(f'rigctld = "127.0.0.1:{radio.port}"'), program=CAN_PANIC)
    daemon.ask("ptt", on=True)
    radio.await_keyed(True)
    daemon.link.sendall(b'{"cmd": "panic"}\n')
    assert daemon.process.wait(20) != 0
    assert not radio.is_keyed()


def test_by_the_unkey_command_after_a_kill(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = talking(bench, radio)
    keeper = daemon.keeper_pid()
    daemon.process.send_signal(signal.SIGSTOP)
    os.kill(keeper, signal.SIGKILL)
    daemon.process.kill()
    assert radio.is_keyed()
    faulty = '[[channel]]\nname = "other\nptt = { lead-mss = 5 }\n'
    daemon.config.write_text(faulty + daemon.config.read_text().replace("speaker =", "misspelt ="))
    assert bench.run(VOXVEILD, "unkey", daemon.config).returncode == 0
    assert not radio.is_keyed()


def test_when_the_client_goes(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = station(bench, radio.port)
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
    assert "No keys" in bench.run(VOXVEIL, "keys", "list").stderr


def test_when_vox_hears_no_more(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    recording = pulse.record("radio")
    station(bench, radio.port, more="talk = { vox-db = -40, vox-hang-ms = 200 }")
    voice = pulse.hum("mic")
    radio.await_keyed(True)
    time.sleep(0.5)
    voice.terminate()
    radio.await_keyed(False)
    time.sleep(0.3)
    recording().tofile(bench.folder / "air.raw")
    seen = bench.run(VOXVEIL, "inspect", "air.raw", "--raw=f32", "--rate=48000")
    assert "vsb sync" in seen.stdout and "vsb close" in seen.stdout


def test_after_a_page(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    voxveil = VOXVEIL
    bench.run(voxveil, "keys", "new", "--cipher=noekeon")
    recording, daemon = pulse.record("radio"), station(bench, radio.port)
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


def test_but_not_while_a_page_waits_for_a_lock(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    bench.run(VOXVEIL, "keys", "new", "--cipher=noekeon")
    daemon = talking(bench, radio)
    with (bench.folder / "..keyring.nonce.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        pager = Client(daemon.socket)
        pager.link.sendall(b'{"cmd": "page", "capcode": 77, "text": "a"}\n{"cmd": "status"}\n')
        time.sleep(1.5)
        assert radio.is_keyed() and daemon.count("ptt_refused") == 0
        assert not select.select([pager.link], [], [], 0)[0]
    assert "transmitting" in pager.lines.readline() and "channels" in pager.lines.readline()


def test_by_inhibit_which_outlasts_a_reload_and_stops_everything(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    daemon = station(bench, radio.port, more="talk.vox-db = -40")
    pulse.hum("mic")
    radio.await_keyed(True)
    assert bench.run(VOXVEILD, "ctl", "inhibit", "--socket", daemon.socket).returncode == 0
    radio.await_keyed(False)
    assert daemon.ask("reload")["ok"]
    daemon.await_audio("running")
    assert "inhibited" in daemon.ask("ptt", on=True)["error"]
    assert "inhibited" in daemon.ask("tone", seconds=1)["error"]
    time.sleep(1)
    assert daemon.count("keyed") == 1
    radio.ask("T 1")
    radio.await_keyed(False)
    assert daemon.ask("permit")["ok"] and daemon.ask("ptt", on=True)["ok"]
    radio.await_keyed(True)


def test_and_a_reload_meanwhile_is_not_told_as_another_keying(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    daemon = station(bench, SlowRig(radio, 0.8).port)
    daemon.await_status("keyed", False)
    assert daemon.ask("ptt", on=True)["ok"]
    daemon.await_event("keyed")
    assert daemon.ask("inhibit")["ok"] and daemon.ask("reload")["ok"]
    daemon.await_event("unkeyed")
    assert daemon.count("keyed") == 1 and not radio.is_keyed()


def test_by_inhibit_which_outlasts_a_crash_until_permit_or_else_says_so(
    bench: Bench, pulse: Pulse, radio: Radio
) -> None:
    def after_restart() -> bool:
        daemon.restart()
        return bool(daemon.status()["inhibited"])

    daemon = station(bench, radio.port, more="talk.vox-db = -40")
    assert daemon.ask("inhibit") == {"ok": True}
    voice = pulse.hum("mic")
    assert after_restart()
    time.sleep(1)
    assert not radio.is_keyed() and daemon.count("keyed") == 0
    voice.terminate()
    assert not Daemon(bench, channel(), "another").status()["inhibited"]

    (record,) = (bench.folder / "state/voxveil").iterdir()
    record.write_text("")
    assert after_restart()
    assert daemon.ask("permit") == {"ok": True} and not after_restart()

    record.parent.rmdir()
    record.parent.touch()
    told = bench.run(VOXVEILD, "ctl", "inhibit", "--socket", daemon.socket)
    assert told.returncode == 0 and "a restart will undo" in told.stderr
    assert daemon.status()["inhibited"]


def test_by_ptt_off_though_vox_still_hears(bench: Bench, pulse: Pulse, radio: Radio) -> None:
    daemon = station(bench, radio.port, more="talk.vox-db = -40")
    pulse.hum("mic")
    daemon.await_event("transmit_start")
    daemon.ask("ptt", on=False)
    daemon.await_event("unkeyed")
    time.sleep(1.5)
    assert (daemon.count("transmit_end"), daemon.count("keyed")) == (1, 1)


@pytest.mark.parametrize("anti_vox", ["true", "false"])
def test_and_not_keyed_by_a_call_that_leaks_from_the_speaker(
    bench: Bench, pulse: Pulse, anti_vox: str
) -> None:
    leaky = channel(more=f"talk = {{ vox-db = -40, anti-vox = {anti_vox} }}")
    daemon = Daemon(bench, leaky.replace("mic.monitor", "speaker.monitor"))
    bench.start("paplay", "-d", "air", SPEECH).wait()
    assert (daemon.count("keyed") > 0) == (anti_vox == "false")


@pytest.mark.parametrize("key_up", ["", "\x1b[32;1:3u"])
def test_when_the_space_bar_is_let_go(
    bench: Bench, pulse: Pulse, radio: Radio, key_up: str
) -> None:
    rig = SlowRig(radio, 0.3)
    daemon = station(bench, rig.port)
    view = Terminal(bench, VOXVEILD, "view", "--socket", daemon.socket)
    view.await_text("WEAK")
    view.await_text("casual")
    for pause in [0.5] + [0.033] * 60:
        view.type(" ")
        time.sleep(pause)
    assert radio.is_keyed()
    view.type(key_up)
    radio.await_keyed(False)
    time.sleep(1.5)
    assert rig.keyings() == ["T 1"]

    for is_keyed in (True, False):
        view.type(" " + key_up)
        time.sleep(1.5)
        radio.await_keyed(is_keyed)
