"""Each way of keying a radio, and of reading its carrier."""

import fcntl
import signal
import termios
import time
import tty
from collections.abc import Callable

import pytest

from built import VOXVEILD
from rig import (
    Daemon,
    Pulse,
    Radio,
    Sandbox,
    Terminal,
    channel,
    share_at,
    station,
    wait_for,
)
from wires import Cm108, Keyboard, SerialPort, SlowRig


def test_data_keying_never_falls_back_on_the_microphone(
    sandbox: Sandbox, pulse: Pulse, radio: Radio
) -> None:
    rig = SlowRig(radio)
    daemon = station(sandbox, rig.port, "data = true")
    daemon.ask("tone", seconds=0.2)
    daemon.await_event("unkeyed")
    for times, (answer, words) in enumerate([("RPRT -1", "PTT type"), ("RPRT -19", "password")], 1):
        rig.answer_to_keying, rig.drops_next_client = answer, True
        daemon.ask("ptt", on=True)
        daemon.await_event("ptt_restored", times)
        assert words in daemon.heard("ptt_refused")[-1]["reason"]
    assert set(rig.keyings()) == {"T 3"} and not radio.is_keyed()


@pytest.mark.parametrize(
    ("ptt_type", "fields", "words"),
    [("-P RIG", "data = true", "MICROPHONE"), ("-P NONE", "", "no way to key")],
)
def test_a_keying_that_rigctld_would_only_pretend_to_is_refused(
    sandbox: Sandbox, pulse: Pulse, ptt_type: str, fields: str, words: str
) -> None:
    rig = SlowRig(Radio(sandbox, ptt=ptt_type))
    daemon = station(sandbox, rig.port, fields)
    daemon.ask("ptt", on=True)
    wait_for(lambda: words in str(daemon.status()["cannot_send"]), "the reason")
    time.sleep(1.5)
    assert words in daemon.ask("ptt", on=True)["error"] and daemon.count("ptt_restored") == 0
    assert words in sandbox.run(VOXVEILD, "run", daemon.config, "--check").stderr
    assert "T 0" in rig.commands and rig.keyings() == []


def test_a_rig_that_stops_by_its_own_timer_ends_the_call_and_everyone_is_told(
    sandbox: Sandbox, pulse: Pulse, radio: Radio
) -> None:
    daemon = station(sandbox, radio.port)
    view = Terminal(sandbox, VOXVEILD, "view", "--socket", daemon.socket)
    talker = Terminal(sandbox, VOXVEILD, "ctl", "ptt", "--socket", daemon.socket)
    daemon.await_event("transmit_start")
    radio.ask("T 0")
    talker.await_text("nobody hears you")
    view.await_text("timer")
    daemon.await_event("ptt_restored")
    # The fault clears when the order to unkey is given, which is before the rig answers it.
    daemon.await_event("unkeyed")
    status = daemon.status()
    assert status["keyed"] is False and "nobody hears you" in status["cut_off_by"]
    assert talker.process.wait(20) == 1 and not radio.is_keyed()
    assert daemon.ask("ptt", on=True)["ok"]
    radio.await_keyed(True)
    assert daemon.status()["cut_off_by"] is None


def test_a_rig_that_is_keyed_from_outside_or_has_gone_is_shown(
    sandbox: Sandbox, pulse: Pulse, radio: Radio
) -> None:
    daemon = station(sandbox, radio.port)
    daemon.await_status("keyed", False)
    radio.ask("T 1")
    daemon.await_event("keyed_outside")
    assert daemon.status()["keyed"] and daemon.status()["keyed_outside"]
    daemon.ask("ptt", on=False)
    radio.await_keyed(False)
    radio.process.kill()
    daemon.await_event("ptt_lost")
    assert daemon.status()["keyed"] is None and "rigctld" in daemon.status()["cannot_send"]


@pytest.mark.parametrize(
    "fields,at_rest,keyed",
    [
        ("", "--", "R-"),
        ('line = "-rts"', "R-", "--"),
        ('line = "rts,dtr"', "--", "RD"),
        ('line = "rts,-dtr"', "-D", "R-"),
        ('line = "dtr", hold-high = "rts"', "R-", "RD"),
    ],
)
def test_serial_lines(
    sandbox: Sandbox, pulse: Pulse, fields: str, at_rest: str, keyed: str
) -> None:
    port = SerialPort(sandbox)
    daemon = Daemon(sandbox, channel(f'serial = "{port.path}", {fields}'))
    port.await_state(at_rest)
    opening = port.history()
    assert daemon.ask("reload")["ok"]
    daemon.await_audio("running")
    assert port.history() == opening
    daemon.ask("ptt", on=True)
    port.await_state(keyed)
    daemon.process.send_signal(signal.SIGSTOP)
    port.await_state(at_rest)
    assert port.drops_its_lines_when_closed() == (fields != 'line = "-rts"')


@pytest.mark.parametrize("line", ["rts", "dtr"])
def test_a_serial_port_is_left_fit_for_cat(sandbox: Sandbox, pulse: Pulse, line: str) -> None:
    port, control, speeds = SerialPort(sandbox), 2, slice(4, 6)
    tty.setraw(port.slave)
    settings = termios.tcgetattr(port.slave)
    settings[control] |= termios.CSTOPB | termios.CRTSCTS | termios.HUPCL
    settings[speeds] = [termios.B38400] * 2
    termios.tcsetattr(port.slave, termios.TCSANOW, settings)
    expected = termios.tcgetattr(port.slave)
    if line == "rts":
        expected[control] &= ~termios.CRTSCTS

    Daemon(sandbox, channel(f'serial = "{port.path}", line = "{line}"'))
    port.await_state("--")
    assert termios.tcgetattr(port.slave) == expected
    fcntl.flock(port.slave, fcntl.LOCK_EX | fcntl.LOCK_NB)
    is_exclusive = 0x8004_5440  # TIOCGEXCL
    assert fcntl.ioctl(port.slave, is_exclusive, bytes(4)) == bytes(4)
    port.open_elsewhere()
    port.await_state("--")


def test_a_serial_port_is_not_opened_by_a_check_or_a_daemon_that_cannot_start(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    port = SerialPort(sandbox)
    for key_id, flags, status in [(3, ["--check"], 0), (9, [], 1)]:
        (sandbox.folder / "a.toml").write_text(
            channel(f'serial = "{port.path}"', "", f"key-id = {key_id}")
        )
        assert sandbox.run(VOXVEILD, "run", "a.toml", *flags).returncode == status
    assert port.history() == []


def test_a_switch_and_a_key_line_are_taken_up_again_after_a_replug(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    port = SerialPort(sandbox)
    daemon = Daemon(sandbox, channel(f'serial = "{port.path}"', f'talk.serial = "{port.path}"'))
    port.await_state("--")
    port.unplug()
    daemon.await_event("ptt_lost")
    daemon.await_event("switch_lost")
    port.plug_in()
    daemon.await_event("ptt_restored")
    port.set_input("cts", True)
    port.await_state("R-")
    daemon.ask("ptt", on=False)
    port.await_state("--")


def test_two_radios_on_one_cm108_keep_each_other_s_pins(sandbox: Sandbox, pulse: Pulse) -> None:
    chip = Cm108(sandbox)
    ptt = f'cm108 = "{chip.path}", pin = 1, invert = true'
    second = f'name = "b"\nradio-out = "pulseaudio:other"\nptt = {{ {ptt} }}'
    daemon = Daemon(
        sandbox, channel(f'cm108 = "{chip.path}"', f"[[channel]]\n{second}\nsettings.code = 1")
    )
    assert [chip.next_report(), chip.next_report()][1] == "00 00 01 05 00"
    daemon.ask("tone", channel="desk", seconds=0.1)
    assert [chip.next_report(), chip.next_report()] == ["00 00 05 05 00", "00 00 01 05 00"]


def test_an_inverted_cm108_switch_is_not_pressed_until_the_chip_says_so(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    chip = Cm108(sandbox)
    daemon = Daemon(sandbox, channel(more=f'talk = {{ cm108 = "{chip.path}", invert = true }}'))
    time.sleep(1)
    assert daemon.count("keyed") == 0
    for buttons, is_keyed in [(0, True), (2, False)]:
        chip.press(buttons)
        daemon.await_status("keyed", is_keyed)


def test_a_key_is_found_by_pressing_it_and_is_push_to_talk_until_it_is_unplugged(
    sandbox: Sandbox, pulse: Pulse, radio: Radio
) -> None:
    keyboard, f13, letter = Keyboard(sandbox), 183, 30
    keyboard.move(letter, 0)
    keyboard.move(f13, 1)
    found = sandbox.run(VOXVEILD, "button", keyboard.path).stdout
    assert 'button = "KEY_F13"' in found
    daemon = station(sandbox, radio.port, more=found)
    for code, value in [(f13, 1), (letter, 1), (letter, 0), (f13, 2)]:
        keyboard.move(code, value)
    radio.await_keyed(True)
    keyboard.move(f13, 0)
    daemon.await_event("unkeyed")

    keyboard.move(f13, 1)
    radio.await_keyed(True)
    keyboard.unplug()
    radio.await_keyed(False)
    assert "unplugged" in daemon.heard("switch_lost")[0]["reason"]
    keyboard.plug_in()
    daemon.await_event("switch_restored")
    assert not daemon.status()["ptt"]
    keyboard.move(f13, 1)
    daemon.await_event("keyed", 3)


def test_a_cm108_path_that_is_a_file_is_left_as_it_is(sandbox: Sandbox, pulse: Pulse) -> None:
    notes = sandbox.folder / "notes"
    notes.write_text("do not overwrite")
    daemon = Daemon(sandbox, channel(f'cm108 = "{notes}"'))
    wait_for(lambda: "ordinary file" in str(daemon.status()["cannot_send"]), "the fault")
    assert sandbox.run(VOXVEILD, "unkey", daemon.config).returncode == 1
    assert notes.read_text() == "do not overwrite"


@pytest.mark.parametrize("way", ["serial", "cm108"])
def test_a_carrier_opens_the_speaker_and_locks_the_channel_out(
    sandbox: Sandbox, pulse: Pulse, way: str
) -> None:
    port, chip = SerialPort(sandbox), Cm108(sandbox)
    ways: dict[str, tuple[str, Callable[[], object]]] = {
        "serial": (f'serial = "{port.path}", line = "dcd"', lambda: port.set_input("dcd", True)),
        "cm108": (f'cm108 = "{chip.path}"', lambda: chip.press(2)),
    }
    fields, raise_carrier = ways[way]
    daemon = Daemon(sandbox, channel(more=f"busy-lockout = true\ncarrier = {{ {fields} }}"))
    speaker = pulse.record("speaker")
    pulse.hum("air")
    time.sleep(1)
    assert not speaker().any() and not daemon.status()["busy"]
    raise_carrier()
    wait_for(lambda: share_at(700, speaker()) > 0.4, "the speaker")
    wait_for(lambda: daemon.status()["busy"], "the carrier")
    assert "busy" in daemon.ask("ptt", on=True)["error"]


@pytest.mark.parametrize("needs_vfo", [False, True])
def test_a_carrier_is_read_from_rigctld(sandbox: Sandbox, pulse: Pulse, needs_vfo: bool) -> None:
    radio = Radio(sandbox, needs_vfo)
    # Hamlib's dummy radio opens and shuts its squelch by turns.
    daemon = Daemon(sandbox, channel(more=f'carrier.rigctld = "127.0.0.1:{radio.port}"'))
    for is_busy in (True, False) * 3:
        daemon.await_status("busy", is_busy)
    assert daemon.count("switch_lost") == 0
