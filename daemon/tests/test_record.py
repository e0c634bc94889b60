"""The record on a real disk, read by other people's SQLite, cryptography, CSV and WAV code."""

import csv
import os
import resource
import shutil
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from nacl.bindings import crypto_aead_xchacha20poly1305_ietf_decrypt as decrypt

from browsers import radio_only
from built import VOXVEIL, VOXVEILD
from peers import frames_of, in_background, paced, rtp_packets, send_at, spare_port
from rig import SPEECH, Daemon, Sandbox, wait_for
from scoring import score
from test_secrets import pieces_of_key_in

FIXTURES = Path(__file__).with_name("fixtures")
HEAD = 'console = "127.0.0.1:0"\nrecord = "calls"'
SEALED = 'preset = "sealed"\ncheck-in = false'


def station(sandbox: Sandbox, **options: Any) -> tuple[Daemon, int]:
    """With the port at which its radio listens. It rides out a sender that is late."""
    air = spare_port()
    channel = radio_only("Site", SEALED, air).replace("buffer-ms=200", "buffer-ms=900")
    daemon = Daemon(sandbox, HEAD + channel, **options)
    wait_for(lambda: (sandbox.folder / "keyring").read_bytes()[8] == 4, "the record's key")
    return daemon, air


def call_to(sandbox: Sandbox, air: int, *flags: str) -> list[tuple[float, int, bytes]]:
    sandbox.run(VOXVEIL, "scramble", SPEECH, "air.wav", "--preset=sealed", "--force", *flags)
    return paced(air, rtp_packets(frames_of(sandbox.folder / "air.wav")))


def export(sandbox: Sandbox, daemon: Daemon, folder: str, *flags: Any) -> list[dict[str, str]]:
    done = sandbox.run(VOXVEILD, "ctl", "export", folder, *flags, "--socket", daemon.socket)
    assert done.returncode == 0, done.stderr
    with (sandbox.folder / folder / "calls.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def entries(daemon: Daemon) -> Any:
    return daemon.ask("search")["entries"]


def test_a_call_and_a_text_are_stored_encrypted_exported_and_lost_to_a_zeroize(
    sandbox: Sandbox,
) -> None:
    daemon, air = station(sandbox)
    send_at(call_to(sandbox, air, "--source-id=7"))
    daemon.await_event("standby")
    daemon.ask("text", text="=1+1 at the gate")
    daemon.await_event("text_sent")
    wait_for(lambda: entries(daemon)[0]["text"] == "sent", "the record")
    daemon.restart()

    call, text = export(sandbox, daemon, "all")
    assert [call[name] for name in ("unit", "key", "private")] == ["7", "aes key 63", "yes"]
    assert text["text"] == "'=1+1 at the gate"
    assert score(SPEECH, sandbox.folder / "all" / call["file"])[1] > 0.8
    span = ["--from", call["time"], "--until", "2999-01-01", "--channel=Site"]
    assert export(sandbox, daemon, "one", "--unit=7", *span) == [call]
    assert not export(sandbox, daemon, "none", "--until", call["time"])
    again = sandbox.run(VOXVEILD, "ctl", "export", "all", "--socket", daemon.socket)
    assert again.returncode == 1 and "exists" in again.stderr

    key = (sandbox.folder / "keyring").read_bytes()[10:42]
    speech = soundfile.read(sandbox.folder / "all" / call["file"], dtype="int16")[0].tobytes()
    stored = b"".join(path.read_bytes() for path in (sandbox.folder / "calls").iterdir())
    assert not any(secret in stored for secret in (key, b"at the gate", speech[40_000:40_032]))
    assert all(path.stat().st_mode & 0o077 == 0 for path in sandbox.folder.glob("calls/*"))
    can_look = os.geteuid() == 0
    assert not can_look or pieces_of_key_in(daemon.process.pid, key)
    daemon.ask("zeroize")
    assert not can_look or not pieces_of_key_in(daemon.process.pid, key)
    assert key not in (sandbox.folder / "keyring").read_bytes()
    assert [(row["text"], row["file"]) for row in export(sandbox, daemon, "late")] == [("", "")] * 2


def test_a_call_that_is_cut_by_a_crash_is_there_afterwards(sandbox: Sandbox) -> None:
    daemon, air = station(sandbox)
    in_background(call_to(sandbox, air))
    wait_for(lambda: any(entry["seconds"] > 2 for entry in entries(daemon)), "some of the call")
    daemon.restart()
    first = export(sandbox, daemon, "out")[0]
    assert soundfile.info(sandbox.folder / "out" / first["file"]).duration > 1.9


def test_a_disk_that_takes_no_more_is_shown_stops_no_call_and_is_caught_up_with(
    sandbox: Sandbox,
) -> None:
    # Python's own children ignore the signal that comes with this limit.
    daemon, air = station(sandbox, restore_signals=False)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
    send_at(call_to(sandbox, air))
    daemon.await_event("standby")
    daemon.await_event("record_failing")
    assert "cannot be written" in daemon.status()["notice"]
    assert daemon.ask("tone", seconds=0.2)["ok"]
    daemon.await_event("unkeyed")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    daemon.await_event("record_restored")
    call = export(sandbox, daemon, "out")[0]
    assert score(SPEECH, sandbox.folder / "out" / call["file"])[1] > 0.8


def test_version_1_opens_in_the_daemon_and_as_its_format_s_page_says(sandbox: Sandbox) -> None:
    (sandbox.folder / "calls").mkdir()
    shutil.copy(FIXTURES / "record-v1.sqlite", sandbox.folder / "calls/record.sqlite")
    shutil.copy(FIXTURES / "keyring-v4", sandbox.folder / "keyring")
    key = (FIXTURES / "keyring-v4").read_bytes()[10:42]
    database = sqlite3.connect(f"file:{FIXTURES}/record-v1.sqlite?immutable=1", uri=True)
    parts = database.execute(
        "SELECT part, unix_time, channel, sealed_samples FROM speech, entries"
        " WHERE entry_id = id AND id = 1 ORDER BY part"
    )
    samples = b"".join(
        decrypt(sealed[24:], f"speech {part} {time} {channel}".encode(), sealed[:24], key)
        for part, time, channel, sealed in parts
    )
    daemon = Daemon(sandbox, f"{HEAD}\nrecord-days = 99999{radio_only('Site', SEALED)}")
    rows = export(sandbox, daemon, "out")
    assert [(row["kind"], row["name"], row["text"]) for row in rows] == [
        ("voice", "'=1+1", ""),
        ("text", "'=1+1", "北門 shut"),
        ("emergency", "'=1+1", ""),
    ]
    speech = soundfile.read(sandbox.folder / "out" / rows[0]["file"], dtype="int16")[0]
    assert speech.tobytes() == samples and np.abs(speech).max() > 1000
    assert daemon.status()["source_name"] == "Base"


def test_a_record_that_cannot_be_made_is_an_error_and_a_damaged_one_is_not(
    sandbox: Sandbox,
) -> None:
    (sandbox.folder / "calls").write_text("")
    (sandbox.folder / "b.toml").write_text(HEAD + radio_only("Site", SEALED))
    refused = sandbox.run(VOXVEILD, "run", "b.toml")
    assert refused.returncode == 1 and "the record in" in refused.stderr
    assert "where a folder should be" in refused.stderr
    (sandbox.folder / "calls").unlink()
    (sandbox.folder / "calls").mkdir()
    (sandbox.folder / "calls/record.sqlite").write_text("not a database " * 99)
    daemon, _ = station(sandbox)
    wait_for(lambda: "not a database" in (daemon.status()["notice"] or ""), "the notice")
