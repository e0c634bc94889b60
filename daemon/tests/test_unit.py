"""A field unit: its memory card, its cables, its headset and its phone."""

import hashlib
import json
import ssl
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from cryptography import x509
from playwright.sync_api import expect

from browsers import PHONE
from built import VOXVEIL, VOXVEILD
from peers import spare_port
from rig import RATE_HZ, Daemon, Pulse, Sandbox, wait_for
from test_fleet import LINEAR, PATIENCE_SECONDS, newest_key, station
from units import FILL_PHRASE, Unit, enrol
from usb import Usb
from wires import Keyboard, SerialPort

HERE = 'console = "127.0.0.1:0"\n'
KEY_PLAYPAUSE = 164
READY_HZ, FAULT_HZ = 990, 280


def over_rtp(listens: int, sends: int) -> str:
    return f"""cable = false
        [channel]
        radio-in = "rtp:127.0.0.1:{listens}?{LINEAR}&buffer-ms=600"
        radio-out = "rtp:127.0.0.1:{sends}?{LINEAR}\""""


def await_note(hz: int, recording: Callable[[], Any]) -> None:
    def has_sounded() -> bool:
        audio, size = recording()[start:], RATE_HZ // 10
        tenths = audio[: len(audio) // size * size].reshape(-1, size)
        return bool((abs(np.fft.rfft(tenths))[:, hz // 10] > 0.04 * size / 2).any())

    start = len(recording())
    wait_for(has_sounded, f"a note of {hz} Hz", 60)


def test_with_only_a_headset_it_loads_its_keys_finds_an_aioc_and_says_when_it_is_ready(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    enrol(sandbox)
    in_place_of_cards = """[channel]
        check-in = false
        microphone = "pulseaudio:mic.monitor"
        speaker = "pulseaudio:speaker"
        radio-out = "pulseaudio:radio"
        radio-in = "pulseaudio:air.monitor\""""
    unit = Unit(sandbox, f"{HERE}headset = true\n{in_place_of_cards}")
    assert unit.prepare("--fill=ana.fill", typed="wrong").returncode == 1
    assert unit.on_card() == ["voxveil.toml"]
    assert unit.prepare("--fill=ana.fill", typed=FILL_PHRASE).returncode == 0
    usb, port, button = Usb(sandbox), SerialPort(sandbox), Keyboard(sandbox)
    usb.headset("1", (0, "Device"), button.path)
    ears = pulse.record("speaker")
    unit.boot()
    unit.await_keys()
    assert unit.on_card() == ["voxveil.toml"] and FILL_PHRASE.encode() not in unit.stored()
    assert (sandbox.folder / "ana.fill").read_bytes() not in unit.stored()
    await_note(FAULT_HZ, ears)

    usb.aioc("2", port.path)
    await_note(READY_HZ, ears)
    port.await_state("R-")

    def is_keyed_by_a_press() -> bool:
        # A busy machine can stall the sound server, which rightly ends a call.
        for value in () if unit.status()["ptt"] else (0, 1):
            button.move(KEY_PLAYPAUSE, value)
        return "-D" in port.history()

    wait_for(is_keyed_by_a_press, "the AIOC to be keyed", 60)
    button.move(KEY_PLAYPAUSE, 0)
    port.await_state("R-")


def test_a_card_that_is_named_as_the_radio_s_is_no_headset(sandbox: Sandbox) -> None:
    radio = 'channel.radio-out = "alsa:plughw:CARD=Device,DEV=0"'
    unit = Unit(sandbox, f"{HERE}cable = false\nheadset = true\n{radio}")
    Usb(sandbox).headset("1", (0, "Device"), Keyboard(sandbox).path)
    unit.boot()
    assert unit.status()["paths"]["radio_out"] and not unit.status()["paths"]["speaker"]


def test_a_headset_that_is_unplugged_is_forgotten_even_during_a_call(sandbox: Sandbox) -> None:
    enrol(sandbox)
    own_microphone = f'\nmicrophone = "rtp:127.0.0.1:{spare_port()}"'
    radio = over_rtp(spare_port(), spare_port())
    unit, usb = Unit(sandbox, f"{HERE}headset = true\n{radio}{own_microphone}"), Usb(sandbox)
    unit.prepare("--fill=ana.fill", typed=FILL_PHRASE)
    usb.headset("1", (0, "Device"), Keyboard(sandbox).path)
    unit.boot()
    wait_for(lambda: unit.ask("ptt", on=True)["ok"], "a call")
    assert unit.status()["paths"]["speaker"]
    usb.unplug("1")
    wait_for(lambda: not unit.status()["paths"]["speaker"], "the reload")


def test_a_digirig_and_a_headset_that_swap_names_do_not_swap_jobs(sandbox: Sandbox) -> None:
    unit, usb = Unit(sandbox, HERE + "headset = true"), Usb(sandbox)
    port, button = SerialPort(sandbox), Keyboard(sandbox)
    unit.boot()
    assert "has no keys" in unit.waiting()

    def has(**cards: str) -> bool:
        text = (unit.state / "unit-station.toml").read_text()
        wanted = (f'{job.replace("_", "-")} = "alsa:plughw:CARD={it},' for job, it in cards.items())
        is_adopted = len(unit.status()["lost_devices"]) == len(cards)
        return all(line in text for line in wanted) and is_adopted

    for radio, ears in (("Device", "Device_1"), ("Device_1", "Device")):
        usb.digirig_mobile("1", (0, radio), port.path)
        usb.headset("2", (1, ears), button.path)
        wait_for(lambda: has(radio_out=radio, speaker=ears), "both")  # noqa: B023
        port.await_state("--")
        usb.unplug("1")
        usb.unplug("2")
        wait_for(lambda: has(radio_out="NoCablePluggedIn"), "neither")


@pytest.mark.alone
def test_a_locked_unit_with_no_clock_is_set_up_and_unlocked_from_a_phone(
    sandbox: Sandbox, visit: Any
) -> None:
    enrol(sandbox)
    ports, web_port, own_phrase = [spare_port(), spare_port()], spare_port(), "only Ana knows this"
    base = station(sandbox, "base", ports[0], ports[1])
    head = f'locked = true\nconsole = "127.0.0.1:{web_port}"\nconsole-host = "localhost"\n'
    unit = Unit(sandbox, head + over_rtp(*reversed(ports)))
    printed = unit.prepare("--fill=ana.fill", "--phone=Ana", "--locked").stdout
    library = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"), "faketime/libfaketime.so.1")
    stopped_clock = ["FAKETIME=1970-01-02 00:00:00", "FAKETIME_DONT_FAKE_MONOTONIC=1"]
    unit.wrapper = [f"LD_PRELOAD={library}", *stopped_clock]
    unit.boot()
    served = ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", web_port)))
    assert hashlib.sha256(served).digest().hex(":").upper() in printed
    about = x509.load_der_x509_certificate(served)
    assert about.not_valid_before_utc.year < 2000 and about.not_valid_after_utc.year > 2200

    phone = visit(printed.split()[-1], **PHONE)
    form = phone.page.locator("#unlock")

    def answer(button: str, *passphrases: str) -> None:
        expect(phone.button(button)).to_be_visible()
        for box, passphrase in zip(form.locator("input").all(), passphrases, strict=False):
            box.fill(passphrase)
        phone.picture(f"unit-{button.split()[0].lower()}")
        phone.click(button)

    answer("Lock the unit with it", own_phrase, "a slip")
    expect(form).to_contain_text("differ")
    answer("Lock the unit with it", own_phrase, own_phrase)
    answer("Load the keys", "wrong")
    expect(form).to_contain_text("Wrong passphrase")
    answer("Load the keys", FILL_PHRASE)
    expect(form).to_be_hidden()
    wait_for(lambda: unit.count("enrolment_renewed"), "a new secret", PATIENCE_SECONDS)
    wait_for(lambda: base.count("unit_reported") >= 2, "word of that", PATIENCE_SECONDS)

    unit.cut_power()
    secrets = [newest_key(sandbox.folder / "base.keyring"), own_phrase.encode()]
    assert not any(secret in unit.stored() for secret in secrets)
    unit.boot()
    assert "is locked" in unit.ask("ptt", on=True)["error"]
    answer("Unlock", own_phrase)
    expect(form).to_be_hidden()
    unit.await_audio("running")
    wait_for(lambda: unit.count("standby"), "the answer to its check-in", PATIENCE_SECONDS)
    wait_for(lambda: not unit.status()["busy"], "a free channel")
    phone.hold("radio")
    wait_for(lambda: "Ana (unit 2)" in (base.status()["caller_text"] or ""), "her call")
    phone.picture("unit-talking")
    phone.page.mouse.up()
    assert not any(call.get("stale") for call in base.heard("sync") + unit.heard("sync"))


def test_what_is_on_the_card_by_hand_is_taken_once_and_every_mistake_is_told(
    sandbox: Sandbox,
) -> None:
    enrol(sandbox)
    fill, unit = (sandbox.folder / "ana.fill").read_bytes(), Unit(sandbox)
    settings = unit.card / "voxveil.toml.txt"
    settings.write_text(HERE, encoding="utf-16")

    def boot_with(files: dict[str, bytes]) -> str:
        for name, contents in files.items():
            (unit.card / name).write_bytes(contents)
        if unit.socket.exists():
            unit.cut_power()
        unit.boot()
        return unit.waiting()

    phrase = {"Voxveil-Passphrase.txt": f"\ufeff{FILL_PHRASE}\r\n".encode()}
    assert "both ANA.FILL and bob.fill" in boot_with({"ANA.FILL": fill, "bob.fill": fill})
    (unit.card / "bob.fill").unlink()
    assert "give that file's passphrase" in boot_with({"._ANA.FILL": b"from macOS"})
    assert "was wrong" in boot_with({"voxveil-passphrase.txt": b"guess"})
    assert "of no use: the file is damaged" in boot_with({"ana.fill": fill[:-1]} | phrase)
    assert not boot_with({"ana.fill": fill} | phrase) and unit.status()["source_name"] == "Ana"
    assert unit.on_card() == ["._ANA.FILL", settings.name]

    assert "give that file's" in boot_with({"ana.fill": fill}) and unit.status()["key_id"] == 32
    assert "of no use" in boot_with({"ana.fill": b"?"} | phrase) and unit.status()["key_id"] == 32

    before, slip = unit.keyring.read_bytes(), "line 2: unknown field `lokced`"
    assert slip in boot_with({settings.name: f"{HERE}lokced = true".encode()})
    assert slip in (unit.card / "voxveil-problem.txt").read_text()
    assert HERE in (unit.state / "unit-station.toml").read_text()
    mistake = f"{HERE}channel.ptt.timeout-s = 0".encode()
    assert "`timeout-s` is from 1" in boot_with({settings.name: mistake})
    assert unit.keyring.read_bytes() == before and unit.status()["key_id"] is None

    assert "choose its passphrase" in boot_with({settings.name: f"{HERE}locked = true".encode()})
    assert not unit.ask("unlock", answers="passphrase", passphrase="early")["ok"]
    unlock = [VOXVEILD, "ctl", "unlock", "--socket", unit.socket]
    assert sandbox.run(*unlock, typed="a phrase of my own").returncode == 0
    unit.await_keys()
    assert "is locked" in boot_with({settings.name: HERE.encode(), "ana.fill": fill})
    assert "wrong passphrase" in sandbox.run(*unlock, typed="a guess").stderr
    assert unit.ask("zeroize")["ok"]
    wait_for(lambda: "have been erased" in unit.waiting(), "word of the zeroize")
    assert fill not in unit.stored()


def test_a_shared_key_s_fill_file_works_too(sandbox: Sandbox) -> None:
    sandbox.run(VOXVEIL, "keys", "new", "--cipher=aes", "--key-id=5", "--keyring=crew")
    sandbox.run(VOXVEIL, "keys", "export", "crew.fill", "--keyring=crew", typed=FILL_PHRASE)
    unit = Unit(sandbox, HERE + "channel.settings.source-id = 7")
    unit.prepare("--fill=crew.fill", typed=FILL_PHRASE)
    unit.boot()
    assert (unit.status()["key_id"], unit.status()["source_id"]) == (5, 7)


def test_a_phone_gets_a_hotspot_whose_password_is_in_no_argument(sandbox: Sandbox) -> None:
    unit, nmcli = Unit(sandbox), sandbox.folder / "nmcli"
    assert "--phone NAME, --headset" in unit.prepare("--fill=none").stderr
    assert unit.prepare("--phone=Ana").stdout.split()[-1].startswith("https://10.42.0.1:8750/")
    assert "it lacks `locked = true`" in unit.prepare("--phone=Ana", "--locked").stderr
    nmcli.write_text(f'#!/bin/sh\necho "$@" >> {sandbox.folder}/asked')
    nmcli.chmod(0o700)
    unit.wrapper = [f"PATH={sandbox.folder}"]
    assert unit.collect().returncode == 0
    (profile,) = sandbox.folder.glob("root/run/NetworkManager/system-connections/*")
    password = (unit.card / "voxveil.toml").read_text().split('password = "')[1].split('"')[0]
    assert f"psk={password}\n" in profile.read_text() and profile.stat().st_mode & 0o077 == 0
    asked = (sandbox.folder / "asked").read_text()
    assert f"load {profile}" in asked and "up id voxveil" in asked and password not in asked


def test_with_no_clock_an_invitation_is_timed_by_running_and_ends_with_a_restart(
    sandbox: Sandbox,
) -> None:
    config = f"""{HERE}clock = false
        [[channel]]
        name = "a"
        settings.code = 1
        radio-in = "rtp:127.0.0.1:{spare_port()}\""""
    daemon = Daemon(sandbox, config)
    for name, minutes in (("Brief", 0.02), ("Long", 600)):
        assert daemon.ask("invite", name=name, role="listener", minutes=minutes)["ok"]
    wait_for(lambda: "Brief" not in json.dumps(daemon.ask("people")), "the brief one to end")
    assert len(daemon.ask("people")["people"]) == 1
    daemon.restart()
    assert daemon.ask("people")["people"] == []
