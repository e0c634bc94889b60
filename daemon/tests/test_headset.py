"""Talking and listening in Chromium."""

import signal
import time
from collections.abc import Callable
from typing import Any

import pytest
import soundfile
from playwright.sync_api import expect

from browsers import PHONE, Page, invite, launch, radio_only
from built import VOXVEIL
from peers import spare_port
from rig import RATE_HZ, SPEECH, Daemon, Pulse, Radio, Sandbox, wait_for
from scoring import score

pytestmark = pytest.mark.alone
CONSOLE = 'console = "127.0.0.1:0"\nrecord = "calls"'


@pytest.fixture
def station(sandbox: Sandbox, radio: Radio) -> Daemon:
    keyed = radio_only("One", f'preset = "sealed"\nptt.rigctld = "127.0.0.1:{radio.port}"')
    others = [radio_only(f"Spare {number}", 'preset = "sealed"') for number in range(7)]
    return Daemon(sandbox, CONSOLE + keyed + "".join(others))


def test_speech_crosses_from_a_phone_at_one_station_to_a_desk_at_another(
    sandbox: Sandbox, pulse: Pulse, playwright: Any, visit: Any
) -> None:
    sandbox.run(VOXVEIL, "fleet", "new", "--name=Base", "--keyring=base")
    sandbox.run(
        VOXVEIL, "fleet", "add", 7, "fill", "--name=North gate", "--keyring=base", typed="x"
    )
    sandbox.run(VOXVEIL, "keys", "load", "fill", "--keyring=gate", typed="x")
    # PESQ cannot always line up a sentence whose pauses have been shortened.
    air, sealed = spare_port(), 'preset = "sealed"\ncheck-in = false\ncatch-up = false'
    base = Daemon(sandbox, f'{CONSOLE}\nkeyring = "base"' + radio_only("Site", sealed, air), "a")
    head = 'console = "127.0.0.1:0"\nconsole-host = "localhost"\nkeyring = "gate"'
    gate = Daemon(sandbox, head + radio_only("Site", sealed, sends=air), "b")
    heard = pulse.record("speaker")
    audible = {
        "ignore_default_args": ["--mute-audio"],
        "env": sandbox.env | {"PULSE_SINK": "speaker"},
    }
    with launch(playwright, **audible) as browser:
        desk = Page(browser, invite(sandbox, base, "Ann", "listener"))
        phone = visit(invite(sandbox, gate, "Bob", "operator"), **PHONE)
        phone.hold("Site")
        expect(desk.card("Site")).to_contain_text("North gate (unit 7) is calling")
        # The microphone began its sentence before the press, but says it again.
        seconds = soundfile.info(SPEECH).duration
        time.sleep(2 * seconds)
        phone.page.mouse.up()
        gate.await_event("unkeyed")
        desk.close()
    audio = heard()
    start = int((abs(audio) > 0.01).argmax() + RATE_HZ * seconds / 2)
    soundfile.write(sandbox.folder / "heard.wav", audio[start:], RATE_HZ)
    sandbox.run(VOXVEIL, "scramble", SPEECH, "air.wav", "--preset=sealed", "--test-key")
    sandbox.run(VOXVEIL, "descramble", "air.wav", "files.wav", "--preset=sealed", "--test-key")
    live, files = (score(SPEECH, sandbox.folder / f"{name}.wav") for name in ("heard", "files"))
    print(f"PESQ and STOI: {live} between browsers, and {files} through files")
    # Unlike STOI, PESQ allows for a delay that changes in a pause, as a browser's may.
    assert live[0] > files[0] - 1.0
    assert gate.count("keyed") == 1


def test_talk_is_held_by_mouse_touch_or_key_and_every_loss_releases_it(
    sandbox: Sandbox, radio: Radio, station: Daemon, visit: Any
) -> None:
    small = {"has_touch": True, "viewport": {"width": 700, "height": 500}}
    desk = visit(invite(sandbox, station, "Ann", "operator"), **small)
    page, talk = desk.page, desk.card("One").locator(".talk")
    expect(talk).to_have_text("Hold to talk")
    talk.hover()
    devtools, box = desk.context.new_cdp_session(page), talk.bounding_box()
    thumb, finger = {"x": box["x"] + 30, "y": box["y"] + 20, "id": 1}, {"x": 9, "y": 130, "id": 2}

    def touch(kind: str, *points: Any) -> None:
        devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": list(points)})

    def swipe() -> None:
        touch("touchStart", thumb)
        for step in range(1, 12):
            touch("touchMove", thumb | {"y": thumb["y"] - 12 * step})
        touch("touchEnd")
        wait_for(lambda: page.evaluate("scrollY") > 0, "the scroll")
        time.sleep(1.5)
        page.evaluate("scrollTo(0, 0)")

    def lift_another_finger_first() -> None:
        touch("touchStart", thumb, finger)
        touch("touchEnd", finger)
        touch("touchMove", thumb | {"y": thumb["y"] - 40})
        time.sleep(0.7)
        assert station.status()["ptt"]
        touch("touchEnd")

    def hold_key() -> None:
        talk.focus()
        for _repeat in range(3):
            page.keyboard.down(" ")

    def drag_away() -> None:
        page.mouse.move(5, 5)
        page.mouse.up()

    ways: list[tuple[Callable[[], Any], Callable[[], Any]]] = [
        (lambda: desk.hold("One"), drag_away),
        (lambda: touch("touchStart", thumb), lift_another_finger_first),
        (hold_key, lambda: page.keyboard.up(" ")),
        (hold_key, lambda: page.keyboard.press("Tab")),
        (lambda: desk.hold("One"), lambda: page.evaluate("dispatchEvent(new Event('blur'))")),
    ]
    swipe()
    for times, (hold, let_go) in enumerate(ways, 1):
        hold()
        expect(talk).to_have_text("On the air")
        let_go()
        radio.await_keyed(False)
        assert station.count("keyed") == times
        page.keyboard.up(" ")
        page.mouse.up()


def test_a_talker_who_hangs_closes_or_is_revoked_is_cut_off_and_the_others_go_on(
    sandbox: Sandbox, radio: Radio, station: Daemon, visit: Any
) -> None:
    other = visit(invite(sandbox, station, "Bob", "operator"))
    spin = "setTimeout(() => { for (const t = Date.now(); Date.now() < t + 2000; ); })"
    endings: list[Callable[[Page], Any]] = [
        lambda talker: talker.page.evaluate(spin),
        lambda talker: talker.context.new_cdp_session(talker.page).send("Page.close"),
        lambda _: station.ask("revoke", name="Ann"),
    ]
    for end in endings:
        talker = visit(invite(sandbox, station, "Ann", "operator"))
        talker.hold("One")
        expect(other.card("One")).to_contain_text("Ann is talking")
        other.click("Hold to talk", "One")
        expect(other.card("One")).to_contain_text("Another operator is talking")
        end(talker)
        radio.await_keyed(False)
    expect(talker.page.locator("#sign-in")).to_contain_text("not signed in")
    other.hold("One")
    expect(other.button("On the air")).to_be_visible()
    assert station.count("keyed") == 4
    station.process.send_signal(signal.SIGKILL)
    expect(other.card("One")).to_contain_text("May still be keyed")


def test_the_station_s_own_page_still_keys_the_station_s_own_microphone(
    sandbox: Sandbox, visit: Any
) -> None:
    own = f'preset = "sealed"\nmicrophone = "rtp:127.0.0.1:{spare_port()}"'
    daemon = Daemon(sandbox, CONSOLE + radio_only("One", own))
    page = visit(daemon.ask("console")["console"])
    page.hold("One")
    daemon.await_status("talker", "the station")
    page.page.mouse.up()
    daemon.await_event("unkeyed")
