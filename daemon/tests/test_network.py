"""RTP and USRP on real sockets, against ffmpeg and against strangers."""

import json

import numpy as np
import pytest
import soundfile

from built import CAN_PANIC, VOXVEIL, VOXVEILD
from peers import (
    TELEPHONE_HZ,
    Sink,
    paced,
    rtp_packets,
    send_at,
    spare_port,
    tone_frames,
    usrp_call,
    usrp_packet,
)
from rig import RATE_HZ, Daemon, Sandbox, share_at, wait_for

# A busy machine can hold the far end up.
ROOMY = "buffer-ms=400"


@pytest.mark.parametrize(
    ("verb", "options", "codec", "description"),
    [
        ("scramble", "", "pcm_mulaw", "0"),
        ("descramble", "codec=alaw", "pcm_alaw", "8"),
        ("descramble", "codec=l16&rate=16000", "pcm_s16be", "96\na=rtpmap:96 L16/16000/1"),
    ],
)
def test_ffmpeg_is_the_far_end_both_ways(
    sandbox: Sandbox, verb: str, options: str, codec: str, description: str
) -> None:
    """An inverter turns one tone into another, whichever way it is set."""
    ours, theirs = spare_port(), spare_port()
    sdp, heard = sandbox.folder / "far.sdp", sandbox.folder / "heard.raw"
    sdp.write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=audio {theirs} RTP/AVP {description}\n")
    ffmpeg = ["ffmpeg", "-nostdin", "-v", "error"]
    listening = ["-protocol_whitelist", "file,udp,rtp", "-localaddr", "127.0.0.1", "-i", sdp]
    sandbox.start(*ffmpeg, *listening, "-ar", RATE_HZ, "-f", "f32le", "-flush_packets", 1, heard)
    devices = [f"--input=rtp:127.0.0.1:{ours}?{options}&{ROOMY}"]
    devices += [f"--output=rtp:127.0.0.1:{theirs}?{options}&continuous=true"]
    sandbox.start(VOXVEILD, "loop", verb, *devices, "--carrier=3300")

    tone = f"sine=700:sample_rate={16_000 if 'rate' in options else TELEPHONE_HZ}"
    sending = ["-c:a", codec, "-f", "rtp", f"rtp://127.0.0.1:{ours}?localaddr=127.0.0.1"]
    sandbox.start(*ffmpeg, "-re", "-f", "lavfi", "-i", tone, *sending)
    wait_for(lambda: heard.exists() and share_at(2600, np.fromfile(heard, "f4")) > 0.95, "the tone")


def test_a_loop_takes_up_a_new_key_at_once(sandbox: Sandbox) -> None:
    assert sandbox.run(VOXVEIL, "keys", "new", "--key-id=9").returncode == 0
    air, socket = Sink(), sandbox.folder / "loop.sock"
    devices = [f"--input=rtp:127.0.0.1:{spare_port()}"]
    devices += [f"--output=rtp:127.0.0.1:{air.port}?codec=l16&continuous=true"]
    sandbox.start(VOXVEILD, "loop", "scramble", *devices, "--key-id=3", "--socket", socket)

    def keys_on_air() -> list[int]:
        soundfile.write(sandbox.folder / "air.wav", np.append(air.rtp_audio(), 0), TELEPHONE_HZ)
        report = json.loads(sandbox.run(VOXVEIL, "inspect", "air.wav", "--json").stdout)
        return [burst["key_id"] for burst in report["bursts"]]

    wait_for(lambda: 3 in keys_on_air(), "the first key")
    assert sandbox.run(VOXVEILD, "ctl", "key", "--key-id=9", "--socket", socket).returncode == 0
    wait_for(lambda: keys_on_air()[-1] == 9, "the second key")
    successor = ["--key-id=4", "--replaces=9", "--from=2020-01-01"]
    assert sandbox.run(VOXVEIL, "keys", "new", *successor).returncode == 0
    wait_for(lambda: keys_on_air()[-1] == 4, "the keyring's new key")


@pytest.mark.parametrize("end", ["signal", "panic", "kill"])
def test_strangers_and_rubbish_key_nothing_and_any_exit_unkeys(sandbox: Sandbox, end: str) -> None:
    ports, gateways = [spare_port(), spare_port()], [Sink(), Sink()]
    devices = [f"usrp:127.0.0.1:{ports[0]}?peer=127.0.0.2", f"rtp:127.0.0.1:{ports[1]}?codec=l16"]
    daemon = Daemon(
        sandbox,
        "".join(
            f'''[[channel]]
            name = "{gateway.port}"
            microphone = "{device}"
            radio-out = "usrp:127.0.0.1:{gateway.port}"
            '''
            for device, gateway in zip(devices, gateways, strict=True)
        ),
        program=CAN_PANIC if end == "panic" else VOXVEILD,
    )
    call = usrp_call(tone_frames(0.4))
    send_at(paced(ports[0], call) + paced(ports[1], rtp_packets(tone_frames(0.4))))
    send_at(paced(ports[0], [b"", b"USRP", call[0][:-2], b"X" + call[0][1:]]), "127.0.0.2")
    wait_for(lambda: daemon.status()["network"][devices[0]]["malformed"] == 4, "the count")
    assert daemon.status()["network"][devices[0]]["strangers"] == len(call)
    assert daemon.count("keyed") == 0 and not any(gateway.packets for gateway in gateways)

    # A daemon that is stopped in a call says so.
    daemon.ask("ptt", channel=str(gateways[0].port), on=True)
    wait_for(lambda: gateways[0].packets, "the gateway to be keyed")
    if end == "signal":
        daemon.process.terminate()
    elif end == "kill":
        daemon.process.kill()
        daemon.process.wait()
        assert sandbox.run(VOXVEILD, "unkey", daemon.config).returncode == 0
    else:
        daemon.link.sendall(b'{"cmd": "panic"}\n')
    wait_for(gateways[0].is_unkeyed, "the gateway to be unkeyed")


def test_each_side_sends_from_the_port_at_which_it_listens(sandbox: Sandbox) -> None:
    gateway, node = Sink(), Sink()
    air, moved, microphone = spare_port(), spare_port(), spare_port()

    def config(radio_in: int) -> str:
        return f"""[[channel]]
            name = "desk"
            radio-in = "usrp:127.0.0.1:{radio_in}"
            radio-out = "usrp:127.0.0.1:{gateway.port}"
            microphone = "rtp:127.0.0.1:{microphone}"
            speaker = "rtp:127.0.0.1:{node.port}?continuous=true"
            """

    daemon = Daemon(sandbox, config(air))
    daemon.ask("tone", seconds=0.2)
    wait_for(lambda: gateway.is_unkeyed() and node.packets, "both sides to send")
    assert (gateway.source_ports, node.source_ports) == ({air}, {microphone})

    daemon.config.write_text(config(moved))
    assert daemon.ask("reload")["ok"]
    wait_for(lambda: daemon.ask("ptt", on=True)["ok"], "the new ports")
    wait_for(lambda: not gateway.is_unkeyed(), "the gateway to be keyed")
    daemon.process.kill()
    daemon.process.wait()
    assert sandbox.run(VOXVEILD, "unkey", daemon.config).returncode == 0
    wait_for(gateway.is_unkeyed, "the gateway to be unkeyed")
    assert gateway.source_ports == {air, moved}


def test_a_reply_follows_the_peer_s_port_and_leaves_no_one_keyed(sandbox: Sandbox) -> None:
    first, second, other_host, air = Sink(), Sink(), Sink("127.0.0.2"), spare_port()
    daemon = Daemon(
        sandbox,
        f"""[[channel]]
        name = "desk"
        radio-in = "usrp:127.0.0.1:{air}"
        radio-out = "usrp:127.0.0.1:{first.port}?reply=true"
        microphone = "rtp:127.0.0.1:{spare_port()}"
        speaker = "rtp:127.0.0.1:{spare_port()}"
        """,
    )
    daemon.ask("ptt", on=True)
    wait_for(lambda: first.packets, "the configured port to be keyed")
    other_host.link.sendto(usrp_packet(0), ("127.0.0.1", air))
    second.link.sendto(b"rubbish", ("127.0.0.1", air))
    wait_for(lambda: daemon.status()["network"][f"usrp:127.0.0.1:{air}"]["malformed"], "the count")
    so_far = len(first.packets)
    wait_for(lambda: len(first.packets) > so_far + 10, "the call to go on")
    assert not second.packets and not other_host.packets

    second.link.sendto(usrp_packet(0), ("127.0.0.1", air))
    wait_for(lambda: second.packets and first.is_unkeyed(), "the call to move")
    daemon.process.terminate()
    wait_for(second.is_unkeyed, "the new port to be unkeyed")
