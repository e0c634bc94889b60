"""The console page, in headless Chromium, against the daemon and rigctld.

With VOXVEIL_PICTURES set to a folder, it leaves screenshots there.
"""

import contextlib
import os
import shutil
import signal
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from built import VOXVEIL, VOXVEILD
from peers import frames_of, in_background, paced, rtp_packets, spare_port, usrp_call
from rig import SPEECH, Daemon, Radio, Sandbox, Terminal, wait_for
from test_fleet import station as fleet_station

MARKUP = "<img src=x onerror=alert(1)>"
WIDE = "codec=l16&rate=24000&buffer-ms=400"


@pytest.fixture(scope="module")
def browser() -> Iterator[Any]:
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


class Desk:
    """Dispatch keys the rig, and Yard, which may not send clear, hears it. Hilltop is a voter."""

    def __init__(self, sandbox: Sandbox, radio: Radio, browser: Any) -> None:
        self.sandbox, self.radio = sandbox, radio
        self.microphone, air, self.sites = spare_port(), spare_port(), [spare_port(), spare_port()]
        sandbox.run(VOXVEIL, "keys", "new", "--cipher=vsb", "--key-id=5", f"--name={MARKUP}")
        self.daemon = Daemon(
            sandbox,
            f'''console = "127.0.0.1:0"
            [[channel]]
            name = "Dispatch"
            preset = "radio"
            settings = {{ key-id = 3, forbid-clear = false }}
            microphone = "usrp:127.0.0.1:{self.microphone}"
            radio-out = "rtp:127.0.0.1:{air}"
            ptt.rigctld = "127.0.0.1:{radio.port}"
            [[channel]]
            name = "Yard"
            preset = "radio"
            settings.key-id = 3
            microphone = "rtp:127.0.0.1:{spare_port()}"
            radio-out = "rtp:127.0.0.1:{spare_port()}"
            radio-in = "rtp:127.0.0.1:{air}"
            speaker = "rtp:127.0.0.1:{spare_port()}"
            [[channel]]
            name = "Hilltop"
            settings.mode = "guard"
            sites = {[f"rtp:127.0.0.1:{port}?{WIDE}" for port in self.sites]}
            radio-out = "rtp:127.0.0.1:{spare_port()}?codec=l16&rate=24000"''',
        )
        told = sandbox.run(VOXVEILD, "ctl", "console", "--socket", self.daemon.socket)
        self.address = told.stdout.split()[-1]
        self.context = browser.new_context(viewport={"width": 1120, "height": 700}, has_touch=True)
        self.faults: list[Any] = []
        self.open()

    def open(self) -> None:
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("dialog", lambda dialog: self.faults.append(dialog))
        self.page.on("request", self.check_request)
        self.page.goto(self.address)
        expect(self.lamp("Dispatch")).to_contain_text("WEAK")
        expect(self.lamp("Dispatch")).to_contain_text("casual listeners only")
        expect(self.lamp("Hilltop")).to_contain_text("PRIVATE")

    def check_request(self, request: Any) -> None:
        if not request.url.startswith(self.address):
            self.faults.append(request.url)

    def tile(self, name: str) -> Any:
        return self.page.get_by_role("region", name=name)

    def lamp(self, name: str) -> Any:
        return self.tile(name).locator(".lamp")

    def click(self, name: str, tile: str | None = None) -> None:
        (self.tile(tile) if tile else self.page).get_by_role("button", name=name).click()

    def hold_mouse(self) -> None:
        self.tile("Dispatch").locator(".talk").hover()
        self.page.mouse.down()

    def picture(self, name: str) -> None:
        if folder := os.environ.get("VOXVEIL_PICTURES"):
            self.page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


@pytest.fixture
def desk(sandbox: Sandbox, radio: Radio, browser: Any) -> Iterator[Desk]:
    desk = Desk(sandbox, radio, browser)
    yield desk
    desk.context.close()
    assert not desk.faults


def test_talk_is_held_by_mouse_touch_or_key_and_every_loss_releases_it(desk: Desk) -> None:
    talk = desk.tile("Dispatch").locator(".talk")
    devtools, box = desk.context.new_cdp_session(desk.page), talk.bounding_box()

    def touch(kind: str, *points: Any) -> None:
        devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": list(points)})

    def hold_key() -> None:
        talk.focus()
        for _repeat in range(3):
            desk.page.keyboard.down(" ")

    def drag_away() -> None:
        desk.page.mouse.move(5, 5)
        desk.page.mouse.up()

    def lose_focus() -> None:
        desk.page.evaluate("dispatchEvent(new Event('blur'))")

    def hang() -> None:
        """As when a tunnel dies: the connection stays open, and nothing comes."""
        desk.page.evaluate(
            "setTimeout(() => { for (const t = Date.now(); Date.now() < t + 4000; ); })"
        )

    def close() -> None:
        desk.page.close()

    ways: list[tuple[Callable[[], Any], Callable[[], Any]]] = [
        (desk.hold_mouse, drag_away),
        (
            lambda: touch("touchStart", {"x": box["x"] + 9, "y": box["y"] + 9}),
            lambda: touch("touchEnd"),
        ),
        (hold_key, lambda: desk.page.keyboard.up(" ")),
        (hold_key, lambda: desk.page.keyboard.press("Tab")),
        (desk.hold_mouse, lose_focus),
        (desk.hold_mouse, hang),
        (desk.hold_mouse, close),
    ]
    for times, (hold, let_go) in enumerate(ways, 1):
        hold()
        expect(talk).to_have_text("On the air")
        assert desk.radio.is_keyed()
        let_go()
        wait_for(lambda: not desk.daemon.status()["ptt"], "the release", 3)
        desk.radio.await_keyed(False)
        assert desk.daemon.count("keyed") == times
        if let_go is not close:
            desk.page.keyboard.up(" ")
            desk.page.mouse.up()
            expect(talk).to_have_text("Hold to talk")
            expect(talk).to_be_enabled()


def test_a_call_is_shown_and_logged_and_a_site_can_be_taken_out(desk: Desk) -> None:
    sandbox, timed = desk.sandbox, paced(desk.microphone, usrp_call(frames_of(SPEECH)))
    sandbox.run(VOXVEIL, "scramble", SPEECH, "air.wav", "--mode=guard", "--output-rate=24000")
    for port, snr_db in zip(desk.sites, (25, 10), strict=True):
        sandbox.run(VOXVEIL, "channel", "air.wav", f"{port}.wav", "--path=flat", "--snr", snr_db)
        timed += paced(port, rtp_packets(frames_of(sandbox.folder / f"{port}.wav", 24_000)))
    in_background(timed)
    expect(desk.tile("Yard").locator(".activity")).to_contain_text("vsb key 3")
    readings = desk.tile("Hilltop").locator(".sites .reading")
    expect(readings).to_contain_text([" dB", " dB"])
    expect(desk.page.locator("#calls")).to_contain_text("Received, private: vsb key 3")
    desk.picture("console")
    good, poor = (site["snr_db"] for site in desk.daemon.ask("status")["channels"][2]["sites"])
    assert good > poor + 3

    desk.tile("Hilltop").get_by_label("Site 1").click()
    expect(readings.first).to_have_text("off")
    assert desk.daemon.ask("status")["channels"][2]["keyed"]
    desk.page.set_viewport_size({"width": 340, "height": 700})
    assert desk.page.evaluate("document.documentElement.scrollWidth") == 340
    desk.picture("phone")


def test_keys_gains_inhibit_clear_and_zeroize(desk: Desk) -> None:
    dispatch, daemon = desk.tile("Dispatch"), desk.daemon
    dispatch.get_by_label("Key").select_option(label=f"vsb 5: {MARKUP}")
    daemon.await_status("key_id", 5)
    dispatch.get_by_text("Gains").click()
    dispatch.get_by_role("slider", name="To radio").press("ArrowLeft")
    wait_for(lambda: daemon.status()["levels"]["radio_out"]["gain_db"] == -1, "the gain")
    desk.click("Inhibit all")
    daemon.await_status("inhibited", True)
    desk.click("Hold to talk", "Dispatch")
    expect(dispatch.get_by_role("alert")).to_contain_text("inhibited")
    desk.click("Permit", "Dispatch")
    daemon.await_status("inhibited", False)

    expect(desk.tile("Yard").locator("button.send-clear")).to_have_count(0)
    desk.click("Send clear…", "Dispatch")
    desk.page.get_by_role("button", name="Continue").dblclick()
    desk.page.keyboard.press("Escape")
    assert not daemon.status()["clear"]
    for name in ("Send clear…", "Continue", "Send clear speech"):
        desk.click(name)
    expect(desk.lamp("Dispatch").get_by_text("CLEAR")).to_be_visible()
    desk.picture("clear")
    desk.click("Go private")
    expect(desk.lamp("Dispatch").get_by_text("WEAK")).to_be_visible()

    desk.click("Zeroize")
    desk.click("Continue")
    desk.picture("question")
    assert daemon.count("zeroized") == 0
    desk.click("Erase every key")
    expect(desk.lamp("Yard")).to_contain_text("NO KEY")
    desk.picture("no-key")
    assert daemon.count("keyed") == 0 and not desk.page.locator("img").count()

    daemon.process.send_signal(signal.SIGSTOP)
    expect(desk.lamp("Yard")).to_contain_text("DOWN")
    desk.picture("down")


def test_a_key_line_that_is_lost_in_a_call_is_not_idle_in_any_view(desk: Desk) -> None:
    view = Terminal(desk.sandbox, VOXVEILD, "view", "--socket", desk.daemon.socket)
    talker = Terminal(
        desk.sandbox, VOXVEILD, "ctl", "ptt", "--channel=Dispatch", "--socket", desk.daemon.socket
    )
    desk.daemon.await_event("transmit_start")
    desk.radio.process.send_signal(signal.SIGSTOP)
    expect(desk.tile("Dispatch").locator(".activity")).to_contain_text("May still be keyed")
    desk.picture("may-be-keyed")
    view.await_text("KEYED")
    talker.await_text("may still be keyed")
    assert "may still be keyed" in desk.daemon.status()["lamp_text"]
    desk.radio.process.send_signal(signal.SIGCONT)
    expect(desk.tile("Dispatch").locator(".activity")).to_contain_text("Idle")
    assert not desk.radio.is_keyed()


def test_the_link_test_is_plotted(desk: Desk) -> None:
    for tile, button in (("Yard", "Listen"), ("Dispatch", "Send the test")):
        desk.tile(tile).get_by_text("Link test").click()
        desk.click(button, tile)
    expect(desk.tile("Yard").get_by_role("img")).to_be_visible(timeout=40_000)
    expect(desk.tile("Yard").locator(".report")).to_contain_text("out by 0 Hz")
    desk.picture("link-test")


def test_idle_connections_keep_nobody_out_and_clients_and_messages_are_limited(desk: Desk) -> None:
    place = urlsplit(desk.address)
    head = f"GET {place.path}control HTTP/1.1\r\nHost: {place.netloc}\r\n"
    head += f"Origin: http://{place.netloc}\r\nSec-WebSocket-Key: x\r\n\r\n"
    with contextlib.ExitStack() as stack:

        def connect() -> socket.socket:
            return stack.enter_context(socket.create_connection(("127.0.0.1", place.port), 20))

        def status_of(link: socket.socket) -> bytes:
            link.sendall(head.encode())
            return link.recv(999).split()[1]

        for _idle in range(100):
            connect()
        first = connect()
        assert [status_of(first)] + [status_of(connect()) for _ in range(14)] == [b"101"] * 15
        desk.click("Inhibit all")
        desk.daemon.await_status("inhibited", True)
        wait_for(lambda: status_of(connect()) == b"503", "a limit")
        first.sendall(b"\x81\xfe\x13\x88" + bytes(4))
        assert first.recv(999) == b""


def test_the_page_is_off_unless_asked_for_and_only_on_loopback(sandbox: Sandbox) -> None:
    channel = f'[[channel]]\nname = "a"\nradio-out = "rtp:127.0.0.1:{spare_port()}"'
    daemon = Daemon(sandbox, channel)
    assert "there is no console page" in daemon.ask("console")["error"]
    daemon.config.write_text(f'console = "0.0.0.0:8750"\n{channel}')
    assert "SSH tunnel" in sandbox.run(VOXVEILD, "run", daemon.config, "--check").stderr


def test_a_name_and_a_text_stay_text_and_an_emergency_can_be_acknowledged(
    sandbox: Sandbox, browser: Any
) -> None:
    base, unit = ["--keyring", "base.keyring"], ["--keyring", "unit.keyring"]
    sandbox.run(VOXVEIL, "fleet", "new", "--name=Base", *base)
    sandbox.run(VOXVEIL, "fleet", "add", 2, "2.fill", f"--name={MARKUP}", *base, typed="a phrase")
    sandbox.run(VOXVEIL, "keys", "load", "2.fill", *unit, typed="a phrase")
    inward, outward = spare_port(), spare_port()
    desk = fleet_station(sandbox, "base", inward, outward, head='console = "127.0.0.1:0"')
    field = fleet_station(sandbox, "unit", outward, inward)
    with browser.new_context(viewport={"width": 800, "height": 700}) as context:
        page = context.new_page()
        page.goto(desk.ask("console")["console"])
        field.ask("text", text=f"{MARKUP} at the north gate", to=1)
        expect(page.locator(".last-text")).to_have_text(
            f"Text from {MARKUP} (unit 2): {MARKUP} at the north gate", timeout=60_000
        )
        field.ask("emergency")
        expect(page.locator(".alarm")).to_contain_text(MARKUP, timeout=60_000)
        expect(page.locator("#calls")).to_contain_text(f"from {MARKUP}")
        assert page.locator("img").count() == 0 and page.title().startswith("EMERGENCY")
        if folder := os.environ.get("VOXVEIL_PICTURES"):
            page.screenshot(path=Path(folder, "emergency.png"), full_page=True)
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator(".alarm")).to_be_hidden()
    assert desk.heard("emergency_acknowledged")[0]["by"]["source_name"] == "Base"
