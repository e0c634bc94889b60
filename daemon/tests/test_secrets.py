"""Where the daemon's keys can be found, by looking."""

import fcntl
import os
import signal
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from built import VOXVEIL, VOXVEILD
from rig import Daemon, Pulse, Sandbox, channel, wait_for

KEY = bytes.fromhex("9F3C51E7A8246BD0C5197E42B3F80D6A4E7B92C1D8A5063FE21C7D94B6583A0F")
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can look, and change owners")


def pieces_of_key_in(pid: int, key: bytes = KEY) -> int:
    """Counts each quarter of the key, in every page that the process can write."""
    found = 0
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            span, access = line.split()[:2]
            start, end = (int(bound, 16) for bound in span.split("-"))
            if access.startswith("rw"):
                try:
                    pages = os.pread(memory.fileno(), end - start, start)
                except OSError:  # It was unmapped meanwhile.
                    continue
                found += sum(pages.count(key[at : at + 8]) for at in range(0, 32, 8))
    return found


def import_key(sandbox: Sandbox, cipher: str) -> None:
    importing = ["keys", "import", "--cipher", cipher, "--key-id", 9]
    assert sandbox.run(VOXVEIL, *importing, typed=KEY.hex()).returncode == 0


@as_root
@pytest.mark.parametrize(
    "cipher,mode",
    [("vsb", "vsb"), ("aes", "digital"), ("aes", "nxdn"), ("aes", "guard"), ("aes", "sealed")],
)
@pytest.mark.parametrize("is_frozen", [False, True])
def test_no_piece_of_a_key_is_in_memory_once_zeroize_has_answered(
    sandbox: Sandbox, pulse: Pulse, cipher: str, mode: str, is_frozen: bool
) -> None:
    import_key(sandbox, cipher)
    hearing_itself = channel(settings=f'mode = "{mode}", key-id = 9')
    daemon = Daemon(sandbox, hearing_itself.replace("air.monitor", "radio.monitor"))
    assert daemon.ask("reload")["ok"] and daemon.ask("key", key_id=9)["ok"]
    daemon.await_audio("running")
    daemon.ask("ptt", on=True)
    daemon.await_event("sync")
    assert pieces_of_key_in(daemon.process.pid) >= 4
    if is_frozen:
        pulse.process.send_signal(signal.SIGSTOP)
        daemon.await_audio("down")
    assert daemon.ask("zeroize")["ok"]
    assert pieces_of_key_in(daemon.process.pid) == 0


@as_root
def test_nor_after_a_reload_with_the_log_s_pipe_full(sandbox: Sandbox, pulse: Pulse) -> None:
    import_key(sandbox, "vsb")
    unread, log = os.pipe()
    os.write(log, bytes(fcntl.fcntl(log, fcntl.F_GETPIPE_SZ)))
    daemon = Daemon(sandbox, channel(settings="key-id = 9"), stderr=log)
    assert pieces_of_key_in(daemon.process.pid) >= 4
    assert daemon.ask("reload")["ok"]
    assert daemon.ask("zeroize")["ok"] and pieces_of_key_in(daemon.process.pid) == 0
    daemon.process.terminate()
    assert daemon.process.wait(20) == 0
    os.close(unread)


def test_it_leaves_no_core_and_is_not_swapped_or_else_says_so(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    (sandbox.folder / "a.toml").write_text(channel())
    with (sandbox.folder / "log").open("w") as log:
        allowing_cores = ["sh", "-c", 'ulimit -S -c "$(ulimit -H -c)"; exec "$@"', "sh"]
        command = [VOXVEILD, "run", "a.toml"]
        pid = sandbox.start(*allowing_cores, *command, stderr=log).pid
    wait_for(lambda: "audio_running" in (sandbox.folder / "log").read_text(), "the daemon")
    limits = Path(f"/proc/{pid}/limits").read_text().split("Max core file size")[1]
    assert limits.split()[:2] == ["0", "0"]
    locked_kb = int(Path(f"/proc/{pid}/status").read_text().split("VmLck:")[1].split()[0])
    assert (locked_kb > 0) != ("could be swapped" in (sandbox.folder / "log").read_text())


def test_it_sends_with_the_key_that_has_taken_over_and_warns_of_its_end(
    sandbox: Sandbox, pulse: Pulse
) -> None:
    soon = datetime.now(UTC).date() + timedelta(days=9)
    terms = ["--key-id=4", "--replaces=3", "--from=2020-01-01", f"--until={soon}"]
    assert sandbox.run(VOXVEIL, "keys", "new", *terms).returncode == 0
    daemon = Daemon(sandbox, channel().replace("air.monitor", "radio.monitor"))
    daemon.ask("ptt", on=True)
    daemon.await_event("sync")
    assert (daemon.status()["key_id"], daemon.status()["far_end"]["key_id"]) == (4, 4)
    daemon.ask("ptt", on=False)
    daemon.await_event("unkeyed")
    assert daemon.ask("reload")["ok"]
    daemon.await_event("key_expiring")

    sandbox.run(VOXVEIL, "keys", "set", "--key-id=4", "--until=2020-01-02")
    assert "last day was 2020-01-02" in daemon.ask("reload")["error"]


@as_root
def test_what_root_writes_stays_with_the_keyring_s_owner(sandbox: Sandbox) -> None:
    os.chown(sandbox.folder / "keyring", 4321, 8765)
    assert sandbox.run(VOXVEIL, "keys", "new", "--cipher=noekeon").returncode == 0
    assert sandbox.run(VOXVEIL, "page", "send", "-", "--text", typed="hello").returncode == 0
    owners = {(f.stat().st_uid, f.stat().st_gid) for f in sandbox.folder.glob("*keyring*")}
    assert owners == {(4321, 8765)} and (sandbox.folder / ".keyring.nonce").exists()
