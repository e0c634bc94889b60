"""A fleet of two real daemons, with real keyrings, joined by RTP."""

import json
import os
from pathlib import Path
from typing import Any

from built import VOXVEIL, VOXVEILD
from peers import frames_of, paced, rtp_packets, send_at, spare_port
from rig import Daemon, Sandbox, Terminal, wait_for
from test_secrets import pieces_of_key_in

PHRASE = "correct horse battery"
LINEAR = "codec=l16&rate=8000"
# A busy machine may lose a message, and the manager then tries again after about 30 s.
PATIENCE_SECONDS = 120


def station(
    sandbox: Sandbox, name: str, listens: int, sends: int, head: str = "", **options: Any
) -> Daemon:
    config = f"""{head}
        keyring = "{name}.keyring"
        [[channel]]
        name = "radio"
        preset = "sealed"
        check-in = false
        microphone = "rtp:127.0.0.1:{spare_port()}"
        radio-out = "rtp:127.0.0.1:{sends}?{LINEAR}"
        radio-in = "rtp:127.0.0.1:{listens}?{LINEAR}&buffer-ms=600"
        speaker = "rtp:127.0.0.1:{spare_port()}\""""
    return Daemon(sandbox, config, name, **options)


def succeeds(sandbox: Sandbox, *command: Any, typed: str = PHRASE) -> str:
    done = sandbox.run(*command, typed=typed)
    assert done.returncode == 0, done.stderr
    return str(done.stdout)


def newest_key(keyring: Path) -> bytes:
    """Before it come the other keys, and after it its terms and the file's digest."""
    return keyring.read_bytes()[-32 - 10 - 32 : -10 - 32]


def test_a_unit_is_enrolled_rekeyed_texted_and_erased_with_no_reload(sandbox: Sandbox) -> None:
    succeeds(sandbox, VOXVEIL, "fleet", "new", "--keyring", "base.keyring")
    ports, log = [spare_port(), spare_port()], sandbox.folder / "log"
    base = station(sandbox, "base", ports[0], ports[1])
    ctl = [VOXVEILD, "ctl", "--socket", base.socket]
    succeeds(sandbox, *ctl, "fleet", "add", 2, "ana.fill", "--name", "Ana <b>")
    succeeds(sandbox, VOXVEIL, "keys", "load", "ana.fill", "--keyring", "ana.keyring")
    with log.open("w") as file:
        ana = station(sandbox, "ana", ports[1], ports[0], stderr=file)
    first_key = newest_key(sandbox.folder / "ana.keyring")

    assert "at once" in succeeds(sandbox, *ctl, "fleet", "rekey", "--now")
    listing = [VOXVEIL, "fleet", "list", "--json", "--keyring", "base.keyring"]
    wait_for(
        lambda: json.loads(succeeds(sandbox, *listing))[1]["key_id"] == 33,
        "the acknowledgement, on the disk",
        PATIENCE_SECONDS,
    )
    assert "current" in succeeds(sandbox, *ctl, "fleet", "list")
    second_key = newest_key(sandbox.folder / "ana.keyring")

    succeeds(sandbox, *ctl, "text", "--to", 2, "--wait", typed="Secret \x1b[2J words")
    view = Terminal(sandbox, VOXVEILD, "view", "--socket", ana.socket)
    view.await_text("\\u001b[2J")
    view.type("E")
    wait_for(lambda: base.count("emergency"), "the emergency", PATIENCE_SECONDS)
    assert base.heard("emergency")[0]["source_name"] == "Ana <b>"
    succeeds(sandbox, *ctl, "acknowledge")
    wait_for(lambda: ana.count("emergency_acknowledged"), "its end", PATIENCE_SECONDS)
    assert "Manager (unit 1)" in log.read_text() and "Secret" not in log.read_text()

    def in_memory() -> list[bool]:
        return [pieces_of_key_in(ana.process.pid, key) > 0 for key in (first_key, second_key)]

    can_look = os.geteuid() == 0
    assert not can_look or in_memory() == [False, True]

    def is_erased() -> bool:
        # Nothing answers an order, so it is for the operator to send again.
        if base.count("order_sent") == len(orders):
            orders.append(succeeds(sandbox, *ctl, "fleet", "zeroize", 2))
        return bool(ana.count("zeroized"))

    orders: list[str] = []
    wait_for(is_erased, "the order", PATIENCE_SECONDS)
    assert not can_look or in_memory() == [False, False]
    assert second_key not in (sandbox.folder / "ana.keyring").read_bytes()


def test_a_recorded_call_is_refused_after_the_daemon_is_killed(sandbox: Sandbox) -> None:
    succeeds(sandbox, VOXVEIL, "fleet", "new", "--keyring", "base.keyring")
    sending = ["text", "send", "call.wav", "--keyring", "base.keyring"]
    succeeds(sandbox, VOXVEIL, *sending, typed="x" * 200)
    air = spare_port()
    base = station(sandbox, "base", air, spare_port())
    call = rtp_packets(frames_of(sandbox.folder / "call.wav"))
    send_at(paced(air, call))
    base.await_event("sync")
    record = sandbox.folder / "state/voxveil"
    wait_for(lambda: any(record.glob("*.heard")), "the record")
    base.restart()
    send_at(paced(air, call))
    base.await_event("refused")
    assert base.heard("refused")[0]["reason"] == "replay" and not base.count("text_received")
