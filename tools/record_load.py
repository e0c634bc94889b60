#!/usr/bin/env python3
"""Measure the record: what a crash loses, and how soon it answers with 100,000 calls."""

import base64
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

sys.path.append(str(Path(__file__).parents[1] / "daemon/tests"))
from browsers import launch
from rig import Daemon, Sandbox
from test_record import entries, station

CALLS, CRASHES = 100_000, 20
WAV_HEADER_BYTES, BYTES_A_SECOND = 44, 16_000


def seconds_lost_in_a_crash(daemon: Daemon) -> float:
    start = time.monotonic()
    daemon.ask("ptt", on=True)
    time.sleep(1.5 + random.random())
    said = time.monotonic() - start
    daemon.restart()
    wav = base64.b64decode(daemon.ask("speech", id=entries(daemon)[0]["id"])["wav"])
    return said - (len(wav) - WAV_HEADER_BYTES) / BYTES_A_SECOND


def fill(path: Path, now: int) -> None:
    """12 channels and 200 units, over 81 days. Each call has one part, in place of its speech."""
    calls = [
        (f"c{random.randrange(12)}", now - 70 * (CALLS - number), random.randrange(200))
        for number in range(CALLS)
    ]
    with sqlite3.connect(path) as database:
        database.executemany(
            "INSERT INTO entries (channel, unix_time, source_id, seconds, kind, direction, outcome,"
            " text, weak, emergency, poor_signal)"
            " VALUES (?, ?, ?, 4, 'voice', 'received', 'private', '', 0, 0, 0)",
            calls,
        )
        database.execute("INSERT OR IGNORE INTO speech SELECT id, 0, randomblob(4040) FROM entries")


def search_ms(daemon: Daemon, fields: dict[str, Any]) -> float:
    start = time.monotonic()
    assert daemon.ask("search", **fields)["ok"]
    return 1000 * (time.monotonic() - start)


def run(sandbox: Sandbox) -> None:
    daemon, _ = station(sandbox, stderr=subprocess.DEVNULL)
    most_lost = max(seconds_lost_in_a_crash(daemon) for _ in range(CRASHES))
    print(f"The most that {CRASHES} crashes lost: {most_lost:.2f} s")
    now = int(time.time())
    fill(sandbox.folder / "calls/record.sqlite", now)
    searches: list[dict[str, Any]] = [
        {},
        {"channel": "c3"},
        {"unit": 7},
        {"channel": "c3", "unit": 7},
        {"from": now - 6_000_000, "until": now - 5_900_000},
        {"kind": "voice", "unit": 999},
    ]
    for fields in searches:
        print(f"{statistics.median(search_ms(daemon, fields) for _ in range(9)):4.0f} ms  {fields}")
    with sync_playwright() as playwright:
        page, start = launch(playwright).new_page(), time.monotonic()
        page.goto(daemon.ask("console")["console"])
        page.wait_for_selector("#calls tr")
        print(f"The page, with its first calls: {time.monotonic() - start:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        sandbox = Sandbox(Path(scratch))
        try:
            run(sandbox)
        finally:
            sandbox.close()
