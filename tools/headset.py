#!/usr/bin/env python3
"""Measure a browser as a headset: the delay and the quality each way, and how soon a stall unkeys.

tools/headset.py chromium|firefox|webkit

It needs that browser's WebDriver on the PATH, and for WebKit a display. The station inverts,
which is the quickest mode.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scipy import signal
from selenium import webdriver
from selenium.webdriver.common.by import By

sys.path.append(str(Path(__file__).parents[1] / "daemon/tests"))
from bench_sink import delay_ms, start_pulse
from browsers import invite
from built import VOXVEIL
from rig import RATE_HZ, SPEECH, Daemon, Radio, Sandbox, wait_for
from scoring import score

CARRIER = "--carrier=3300"
RADIO_OUT, RADIO_IN = 'radio-out = "pulseaudio:bench#right"', 'radio-in = "pulseaudio:left"'


def start_browser(name: str) -> Any:
    if name == "chromium":
        chrome = webdriver.ChromeOptions()
        flags = ["--headless", "--use-fake-ui-for-media-stream"]
        for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
            chrome.add_argument(flag)
        chrome.accept_insecure_certs = True
        return webdriver.Chrome(chrome, webdriver.ChromeService(shutil.which("chromedriver")))
    if name == "firefox":
        firefox = webdriver.FirefoxOptions()
        firefox.add_argument("--headless")
        firefox.set_preference("media.navigator.permission.disabled", True)
        return webdriver.Firefox(firefox, webdriver.FirefoxService(shutil.which("geckodriver")))
    webkit = webdriver.WebKitGTKOptions()
    webkit.binary_location = str(next(Path("/usr/lib").glob("*/webkit2gtk-*/MiniBrowser")))
    webkit.add_argument("--automation")
    webkit.add_argument("--enable-media-stream=true")
    webkit.accept_insecure_certs = True
    return webdriver.WebKitGTK(webkit, webdriver.WebKitGTKService(shutil.which("WebKitWebDriver")))


class Bench:
    def __init__(self, sandbox: Sandbox) -> None:
        self.sandbox, self.pulse, self.radio = sandbox, start_pulse(sandbox), Radio(sandbox)
        sandbox.run("pactl", "set-default-source", "left")
        sandbox.run("pactl", "set-default-sink", "right")
        sandbox.run(VOXVEIL, "scramble", SPEECH, "inverted.wav", CARRIER)

    def station(self, devices: str, ptt: str = "") -> Daemon:
        return Daemon(
            self.sandbox,
            f"""console = "127.0.0.1:0"
            console-host = "localhost"
            [[channel]]
            name = "One"
            settings.carrier = 3300
            ptt = {{ lead-ms = 0 {ptt} }}
            {devices}""",
        )

    def measure(self, what: str, is_sending: bool) -> None:
        folder = self.sandbox.folder
        audio, their_hz = soundfile.read(SPEECH if is_sending else folder / "inverted.wav")
        left = signal.resample_poly(audio, RATE_HZ, their_hz)
        soundfile.write(folder / "in.wav", np.column_stack([left, 0 * left]), RATE_HZ)
        recorded = self.pulse.record("bench", channels=2)
        time.sleep(1)
        self.sandbox.run("paplay", "-d", "bench", "--latency-msec=100", "in.wav")
        time.sleep(1)
        sides = recorded().reshape(-1, 2).T
        soundfile.write(folder / "out.wav", sides[1], RATE_HZ)
        if is_sending:
            self.sandbox.run(VOXVEIL, "descramble", "out.wav", "back.wav", CARRIER, "--force")
        pesq, stoi = score(SPEECH, folder / ("back.wav" if is_sending else "out.wav"))
        quality = f"PESQ {pesq:.2f}   STOI {stoi:.3f}"
        print(f"{what:<32} {delay_ms(*sides):4.0f} ms   {quality}", flush=True)

    def stop(self, daemon: Daemon) -> None:
        daemon.process.terminate()
        daemon.process.wait()


def sign_in(browser: Any, bench: Bench, daemon: Daemon, label: str) -> Any:
    """Gives the control that has this label, once it can be pressed."""
    browser.get(invite(bench.sandbox, daemon, "Ann", "operator"))
    browser.implicitly_wait(20)
    time.sleep(1)
    browser.find_element(By.CSS_SELECTOR, "#sign-in button").click()
    control = browser.find_element(By.XPATH, f"//*[@id='cards']//*[text()='{label}']")
    time.sleep(2)
    return control


def run(bench: Bench, name: str) -> None:
    daemon = bench.station(f'{RADIO_IN}\nspeaker = "pulseaudio:bench#right"')
    bench.measure("Radio to the station's speaker", is_sending=False)
    bench.stop(daemon)
    daemon = bench.station(f'{RADIO_OUT}\nmicrophone = "pulseaudio:left"')
    daemon.ask("ptt", on=True)
    bench.measure("Station's microphone to radio", is_sending=True)
    bench.stop(daemon)

    with start_browser(name) as browser:
        print(name, browser.capabilities["browserVersion"])
        daemon = bench.station(RADIO_IN)
        sign_in(browser, bench, daemon, "One").click()
        bench.measure("Radio to the browser", is_sending=False)
        bench.stop(daemon)

        daemon = bench.station(RADIO_OUT, f', rigctld = "127.0.0.1:{bench.radio.port}"')
        talk = sign_in(browser, bench, daemon, "Hold to talk")
        webdriver.ActionChains(browser).click_and_hold(talk).perform()
        bench.measure("Browser to radio", is_sending=True)
        assert bench.radio.is_keyed()
        stall_at = time.time() + 1
        spin = "while (Date.now() < arguments[0] + 2000);"
        browser.execute_script(
            f"setTimeout(() => {{ {spin} }}, arguments[0] - Date.now())", 1000 * stall_at
        )
        wait_for(lambda: not bench.radio.is_keyed(), "unkeying")
        print(f"{'A stall, until unkeyed':<32} {1000 * (time.time() - stall_at):4.0f} ms")


if __name__ == "__main__":
    if sys.argv[1:] not in (["chromium"], ["firefox"], ["webkit"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        sandbox = Sandbox(Path(scratch))
        os.environ["PULSE_SERVER"] = sandbox.env["PULSE_SERVER"]
        try:
            run(Bench(sandbox), sys.argv[1])
        finally:
            sandbox.close()
