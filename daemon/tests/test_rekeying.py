"""A keyring that is changed under a running station."""

import time
from typing import Any

import pytest

from peers import frames_of, paced, rtp_packets, send_at, spare_port
from rig import PROJECT, SPEECH, VOXVEIL, VOXVEILD, Bench, Daemon, Pulse, channel, wait_for

SUCCESSOR = ["--key-id=4", "--replaces=3", "--from=2020-01-01"]


def keys(bench: Bench, *words: Any, typed: str = "") -> None:
    done = bench.run(VOXVEIL, "keys", *words, typed=typed)
    assert done.returncode == 0, done.stderr


def hearing_itself(bench: Bench, settings: str = "key-id = 3") -> Daemon:
    return Daemon(bench, channel(settings=settings).replace("air.monitor", "radio.monitor"))


def key_of_a_call(daemon: Daemon) -> int:
    """As its own receiver hears it."""
    daemon.await_status("reception", "standby")
    ends = daemon.count("unkeyed")
    assert daemon.ask("ptt", on=True)["ok"]
    daemon.await_status("reception", "locked")
    key_id = int(daemon.status()["far_end"]["key_id"])
    daemon.ask("ptt", on=False)
    daemon.await_event("unkeyed", ends + 1)
    return key_id


def test_a_load_is_taken_up_within_2_s_and_a_call_is_finished_first(
    bench: Bench, pulse: Pulse
) -> None:
    (bench.folder / "hq").write_bytes((bench.folder / "keyring").read_bytes())
    keys(bench, "new", "--keyring=hq", *SUCCESSOR)
    keys(bench, "set", "--keyring=hq", "--key-id=3", "--until=2020-01-01")
    keys(bench, "export", "crew.fill", "--keyring=hq", typed="open sesame")
    daemon = hearing_itself(bench)
    keys(bench, "load", "crew.fill", typed="open sesame")
    wait_for(lambda: daemon.count("keyring_changed"), "the new keyring", seconds=2)
    assert daemon.count("key_changed") == 1 and key_of_a_call(daemon) == 4

    daemon.ask("ptt", on=True)
    daemon.await_event("transmit_start", 2)
    keys(bench, "new", "--key-id=5", "--replaces=4", "--from=2020-01-02")
    time.sleep(2)
    assert (daemon.count("keyring_changed"), daemon.count("transmit_end")) == (1, 1)
    assert daemon.status()["key_id"] == 4
    daemon.ask("ptt", on=False)
    daemon.await_event("keyring_changed", 2)
    assert key_of_a_call(daemon) == 5 and daemon.count("audio_lost") == 0


def test_a_key_that_is_revoked_or_removed_stops_and_a_bad_file_changes_nothing(
    bench: Bench, pulse: Pulse
) -> None:
    daemon, good = hearing_itself(bench), (bench.folder / "keyring").read_bytes()
    (bench.folder / "keyring").write_bytes(good[:-1])
    daemon.await_event("keyring_unreadable")
    assert key_of_a_call(daemon) == 3
    changes = [(["set", "--until=2020-01-01"], "last day"), (["remove"], "no vsb key 3")]
    for times, (change, why) in enumerate(changes, 1):
        (bench.folder / "draft").write_bytes(good)
        keys(bench, *change, "--key-id=3", "--keyring=draft")
        (bench.folder / "draft").rename(bench.folder / "keyring")
        daemon.await_event("keyring_changed", times)
        assert why in daemon.ask("ptt", on=True)["error"] and daemon.status()["lamp"] == "no_key"


@pytest.mark.parametrize(
    ("settings", "key", "stored"),
    [
        ('mode = "vsb", system = "any"', "--cipher=vsb --key-id=3", "vsb-v1-keyed.wav"),
        ('mode = "digital"', "--cipher=aes --key-id=63", "digital-v1.wav"),
    ],
)
def test_a_replay_is_still_refused_and_a_replaced_key_is_gone(
    bench: Bench, settings: str, key: str, stored: str
) -> None:
    port = spare_port()
    daemon = Daemon(
        bench,
        f'''[[channel]]
        name = "desk"
        settings = {{ {settings}, reject-replays = true }}
        radio-in = "rtp:127.0.0.1:{port}?codec=l16&buffer-ms=400"
        speaker = "rtp:127.0.0.1:{spare_port()}"''',
    )

    def record() -> Any:
        assert bench.run(VOXVEIL, "scramble", SPEECH, "call.wav", *key.split()).returncode == 0
        return frames_of(bench.folder / "call.wav")[:75]

    def hear(frames: Any) -> set[str]:
        daemon.events.clear()
        send_at(paced(port, rtp_packets(frames)))
        daemon.await_status("reception", "standby")
        time.sleep(1)
        return {name for name in ("sync", "refused", "wrong_key") if daemon.count(name)}

    call = record()
    assert hear(call) == {"sync"}
    keys(bench, "new", "--cipher=noekeon")
    daemon.await_event("keyring_changed")
    assert hear(call) == {"refused"}
    # Both are fixed, since a key check is short: in `vsb`, a wrong key passes one burst in 64.
    unheard = frames_of(PROJECT / "test-audio/golden" / stored)[:75]
    keys(bench, "import", *key.split(), "--replace", typed=bytes(range(100, 132)).hex())
    daemon.await_event("keyring_changed")
    assert hear(unheard) == {"wrong_key"} and hear(record()) == {"sync"}


def test_the_test_key_never_passes_for_privacy(bench: Bench, pulse: Pulse) -> None:
    real = 'mode = "sealed", key-id = 63'
    daemon = hearing_itself(bench, real)
    daemon.config.write_text(daemon.config.read_text().replace(real, f"{real}, test-key = true"))
    assert "published test key" in daemon.ask("reload")["warnings"][0]
    daemon.await_audio("running")
    status = daemon.status()
    assert status["test_key"] and status["key_id"] is None and "ANYONE" in status["caution"]
    assert daemon.ask("ptt", on=True)["ok"]
    daemon.await_status("reception", "locked")
    assert "private" not in {call["outcome"] for call in daemon.ask("calls")["calls"]["desk"]}

    assert daemon.ask("key", key_id=63)["ok"]
    daemon.await_event("unkeyed")
    daemon.await_audio("running")
    assert not daemon.status()["test_key"] and daemon.status()["caution"] is None
    assert key_of_a_call(daemon) == 63

    assert daemon.ask("reload")["warnings"] and daemon.ask("zeroize")["ok"]
    keys(bench, "new", "--cipher=aes", "--key-id=63")
    daemon.await_event("keyring_changed")
    assert not daemon.status()["test_key"] and daemon.status()["key_id"] == 63


@pytest.mark.parametrize("settings", ["key-id = 3", "code = 1234", "carrier = 3300"])
@pytest.mark.parametrize("way", ["ctl", "keys"])
def test_a_zeroized_station_starts_says_so_and_sends_nothing_until_it_has_keys(
    bench: Bench, pulse: Pulse, settings: str, way: str
) -> None:
    if way == "ctl" and "key-id" not in settings:
        (bench.folder / "keyring").unlink()
    daemon = hearing_itself(bench, settings)
    if way == "ctl":
        assert daemon.ask("zeroize") == {"ok": True}
    else:
        keys(bench, "zeroize")
    daemon.await_event("zeroized")
    sent = pulse.record("radio")
    pulse.hum("mic")
    for step in (daemon.restart, lambda: daemon.ask("reload")):
        step()
        daemon.await_audio("running")
        assert daemon.status()["zeroized"] and daemon.status()["lamp"] == "no_key"
        for refusal in (daemon.ask("ptt", on=True), daemon.ask("tone", seconds=1)):
            assert "zeroized" in refusal["error"]
    assert "zeroized" in bench.run(VOXVEILD, "run", daemon.config, "--check").stderr
    assert not sent().any()

    keys(bench, "new", "--key-id=3")
    daemon.await_event("keyring_changed")
    assert daemon.ask("ptt", on=True)["ok"] and not daemon.status()["weak_code"]
    wait_for(lambda: sent().any(), "the signal")


def test_a_channel_that_only_listens_shows_when_it_has_no_key(bench: Bench) -> None:
    devices = f'radio-in = "rtp:127.0.0.1:{spare_port()}"\nspeaker = "rtp:127.0.0.1:{spare_port()}"'
    keys(bench, "remove", "--key-id=3")
    daemon = Daemon(bench, f'[[channel]]\nname = "a"\n{devices}')
    assert daemon.status()["lamp"] == "no_key"
    keys(bench, "new")
    daemon.await_status("lamp", "private")
    assert "casual listeners" in daemon.status()["caution"]


def test_keys_that_a_zeroize_could_not_reach_do_not_come_back_by_themselves(
    bench: Bench, pulse: Pulse
) -> None:
    keyring, stick, pocket = (bench.folder / name for name in ("keyring", "stick", "pocket"))
    keyring.rename(stick)
    keyring.symlink_to(stick)
    daemon = hearing_itself(bench)
    stick.rename(pocket)
    assert "any keys in it remain" in daemon.ask("zeroize")["warnings"][0]
    pocket.rename(stick)
    time.sleep(1.5)
    assert "zeroized" in daemon.ask("ptt", on=True)["error"]


def test_a_channel_that_names_no_key_keeps_its_own_when_another_comes(
    bench: Bench, pulse: Pulse
) -> None:
    daemon = hearing_itself(bench, settings="")
    keys(bench, "new", "--key-id=1")
    daemon.await_event("keyring_changed")
    assert key_of_a_call(daemon) == 3 and daemon.count("key_changed") == 0
