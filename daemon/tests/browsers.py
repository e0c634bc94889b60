"""Chromium at a daemon's console. With VOXVEIL_PICTURES set to a folder, it leaves screenshots."""

import os
import shutil
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from playwright.sync_api import expect

from built import VOXVEILD
from peers import spare_port
from rig import SPEECH, Daemon, Sandbox

LAPTOP = {"viewport": {"width": 1366, "height": 680}}
PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}
MARKUP = "<img src=x onerror=alert(1)>"


def launch(playwright: Any, **options: Any) -> Any:
    """Its microphone says the same sentence over and over."""
    expect.set_options(timeout=20_000)
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={SPEECH}"]
    return playwright.chromium.launch(
        executable_path=shutil.which("chromium"), args=flags, **options
    )


def invite(sandbox: Sandbox, daemon: Daemon, name: str, role: str, *flags: str) -> str:
    command = [VOXVEILD, "ctl", "invite", name, "--role", role, *flags, "--socket", daemon.socket]
    return str(sandbox.run(*command).stdout.split()[-1])


def radio_only(name: str, more: str = "", listens: int = 0, sends: int = 0) -> str:
    """A channel with no microphone or speaker."""
    return f"""
        [[channel]]
        name = "{name}"
        radio-in = "rtp:127.0.0.1:{listens or spare_port()}?codec=l16&rate=8000&buffer-ms=200"
        radio-out = "rtp:127.0.0.1:{sends or spare_port()}?codec=l16&rate=8000"
        {more}"""


class Page:
    """It notes every error of the page's, and every request to another origin."""

    def __init__(self, browser: Any, address: str, **options: Any) -> None:
        if "#" in address:
            options.setdefault("permissions", ["microphone"])
        self.context = browser.new_context(ignore_https_errors=True, **(LAPTOP | options))
        self.page = self.context.new_page()
        self.faults: list[Any] = []
        self.origin = urlsplit(address).netloc
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("dialog", lambda dialog: self.faults.append(dialog))
        self.page.on("request", self.check_request)
        self.page.goto(address)
        if "#" in address:
            self.click("Sign in")
        expect(self.page.locator(".card").first).to_be_attached()
        self.alarms = self.page.locator("#alarms")
        self.panel = self.page.locator("#panel")
        self.calls = self.page.locator("#calls")

    def check_request(self, request: Any) -> None:
        if urlsplit(request.url.removeprefix("blob:")).netloc != self.origin:
            self.faults.append(request.url)

    def close(self) -> None:
        self.context.close()
        assert not self.faults

    def card(self, name: str) -> Any:
        return self.page.get_by_role("region", name=name, exact=True)

    def button(self, name: str, card: str | None = None) -> Any:
        return (self.card(card) if card else self.page).get_by_role("button", name=name, exact=True)

    def click(self, name: str, card: str | None = None) -> None:
        self.button(name, card).click()

    def hold(self, card: str) -> None:
        self.button("Hold to talk", card).hover()
        self.page.mouse.down()

    def picture(self, name: str) -> None:
        if folder := os.environ.get("VOXVEIL_PICTURES"):
            self.page.screenshot(path=Path(folder, f"{name}.png"))
