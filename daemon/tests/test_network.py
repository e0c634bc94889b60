"""RTP and USRP, against ffmpeg and against far ends that lose packets or vanish."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import soundfile

from peers import (
    PERIOD_S,
    TELEPHONE_HZ,
    Sink,
    frames_of,
    in_background,
    paced,
    rtp_packets,
    send_at,
    spare_port,
    tone_frames,
    usrp_call,
)
from quality import score
from rig import CAN_PANIC, SPEECH, VOXVEIL, VOXVEILD, Bench, Daemon, Radio, wait_for

# The far ends here are Python threads, which a busy machine can hold up.
ROOMY = "buffer-ms=400"


def station(bench: Bench, fields: str) -> Daemon:
    return Daemon(bench, f'[[channel]]\nname = "desk"\n{fields}')


def pesq_of(bench: Bench, audio: Any) -> float:
    soundfile.write(bench.folder / "scored.wav", audio, TELEPHONE_HZ)
    return float(score(SPEECH, bench.folder / "scored.wav")[0])


def convert(bench: Bench, verb: str, source: Path, flags: str) -> Path:
    target = bench.folder / f"{verb}d.wav"
    assert bench.run(VOXVEIL, verb, source, target, "--force", *flags.split()).returncode == 0
    return target


@pytest.mark.parametrize(
    ("verb", "options", "codec", "description"),
    [
        ("scramble", "", "pcm_mulaw", "0"),
        ("descramble", "codec=alaw", "pcm_alaw", "8"),
        ("descramble", "codec=l16&rate=16000", "pcm_s16be", "96\na=rtpmap:96 L16/16000/1"),
    ],
)
def test_ffmpeg_is_the_far_end_both_ways(
    bench: Bench, verb: str, options: str, codec: str, description: str
) -> None:
    ours, theirs, flags = spare_port(), spare_port(), "--preset radio --key-id 3"
    source = SPEECH if verb == "scramble" else convert(bench, "scramble", SPEECH, flags)
    sdp, heard = bench.folder / "far.sdp", bench.folder / "heard.wav"
    sdp.write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=audio {theirs} RTP/AVP {description}\n")
    ffmpeg = ["ffmpeg", "-nostdin", "-v", "error"]
    listening = ["-protocol_whitelist", "file,udp,rtp", "-localaddr", "127.0.0.1", "-i", sdp]
    recorder = bench.start(*ffmpeg, *listening, "-t", 13, heard)
    devices = [f"--input=rtp:127.0.0.1:{ours}?{options}&{ROOMY}"]
    devices += [f"--output=rtp:127.0.0.1:{theirs}?{options}&continuous=true"]
    bench.start(VOXVEILD, "loop", verb, *devices, *flags.split())
    wait_for(heard.exists, "ffmpeg to hear the daemon")

    rate = ["-ar", 16_000 if "rate" in options else TELEPHONE_HZ]
    sending = ["-c:a", codec, "-f", "rtp", f"rtp://127.0.0.1:{ours}?localaddr=127.0.0.1"]
    assert bench.run(*ffmpeg, "-re", "-i", source, *rate, *sending).returncode == 0
    assert recorder.wait(30) == 0
    played = convert(bench, "descramble", heard, flags) if verb == "scramble" else heard
    assert score(SPEECH, played)[0] > 3.6


def test_a_loop_takes_up_a_new_key_at_once(bench: Bench) -> None:
    assert bench.run(VOXVEIL, "keys", "new", "--key-id=9").returncode == 0
    air, socket = Sink(), bench.folder / "loop.sock"
    devices = [f"--input=rtp:127.0.0.1:{spare_port()}"]
    devices += [f"--output=rtp:127.0.0.1:{air.port}?codec=l16&continuous=true"]
    bench.start(VOXVEILD, "loop", "scramble", *devices, "--key-id=3", "--socket", socket)

    def keys_on_air() -> list[int]:
        soundfile.write(bench.folder / "air.wav", np.append(air.rtp_audio(), 0), TELEPHONE_HZ)
        report = json.loads(bench.run(VOXVEIL, "inspect", "air.wav", "--json").stdout)
        return [burst["key_id"] for burst in report["bursts"]]

    wait_for(lambda: 3 in keys_on_air(), "the first key")
    assert bench.run(VOXVEILD, "ctl", "key", "--key-id=9", "--socket", socket).returncode == 0
    wait_for(lambda: keys_on_air()[-1] == 9, "the second key")
    successor = ["--key-id=4", "--replaces=9", "--from=2020-01-01"]
    assert bench.run(VOXVEIL, "keys", "new", *successor).returncode == 0
    wait_for(lambda: keys_on_air()[-1] == 4, "the keyring's new key")


def test_radio_holds_through_loss_and_jitter_nearly_as_well_as_clear_speech(bench: Bench) -> None:
    scrambled = frames_of(convert(bench, "scramble", SPEECH, "--preset radio --code 1 --seed 1"))
    # So that each loses the same words, this is delayed as the lead-in and the scrambler are.
    clear = np.pad(frames_of(SPEECH), ((29, 0), (0, 0)))
    random = np.random.default_rng(1)
    is_lost = random.permutation(len(scrambled)) < round(0.02 * len(scrambled))
    jitter_s = 0.04 * random.random(len(scrambled))
    scores = []
    for frames, settings in [(scrambled, 'preset = "radio"\n'), (clear, "")]:
        port, speaker = spare_port(), Sink()
        daemon = station(
            bench,
            f'''{settings}settings.code = 1
            radio-in = "rtp:127.0.0.1:{port}?codec=l16&{ROOMY}"
            speaker = "rtp:127.0.0.1:{speaker.port}?codec=l16&continuous=true"''',
        )
        packets = enumerate(paced(port, rtp_packets(frames)))
        send_at((at + jitter_s[n], port, data) for n, (at, _, data) in packets if not is_lost[n])
        time.sleep(1)
        scores.append(pesq_of(bench, speaker.rtp_audio()))
        if settings:
            assert [end["reason"] for end in daemon.heard("standby")] == ["closed"]
        daemon.process.terminate()
        daemon.process.wait()
    print(f"PESQ {scores[0]:.2f} for radio, {scores[1]:.2f} for clear speech")
    assert scores[0] > scores[1] - 0.4


def test_usrp_keys_both_ways_and_the_whole_call_is_scrambled(bench: Bench, radio: Radio) -> None:
    microphone, air, gateway, speaker = spare_port(), spare_port(), Sink(), Sink()
    daemon = station(
        bench,
        f'''preset = "radio"
        microphone = "usrp:127.0.0.1:{microphone}?{ROOMY}"
        radio-out = "usrp:127.0.0.1:{gateway.port}"
        radio-in = "usrp:127.0.0.1:{air}?{ROOMY}"
        speaker = "usrp:127.0.0.1:{speaker.port}"
        ptt.rigctld = "127.0.0.1:{radio.port}"''',
    )
    time.sleep(0.3)
    assert not gateway.packets and not speaker.packets
    in_background(paced(microphone, usrp_call(frames_of(SPEECH))))
    radio.await_keyed(True)
    wait_for(gateway.is_unkeyed, "the gateway to be unkeyed")
    radio.await_keyed(False)
    assert daemon.count("keyed") == 1 and daemon.count("peer_vanished") == 0
    assert pesq_of(bench, gateway.usrp_audio()) < 2

    in_background(paced(air, gateway.packets))
    daemon.await_status("busy", True)
    wait_for(speaker.is_unkeyed, "the speaker to be unkeyed")
    assert pesq_of(bench, speaker.usrp_audio()) > 3.8
    calls = daemon.ask("calls")["calls"]["desk"]
    assert [(call["direction"], call["outcome"], call["seconds"] > 7) for call in calls] == [
        ("sent", "private", True),
        ("received", "private", True),
    ]


@pytest.mark.parametrize(
    ("protocol", "options"), [("usrp", ""), ("rtp", "codec=l16&cut-off=true"), ("rtp", "codec=l16")]
)
def test_a_peer_that_vanishes_unkeys_the_radio_in_half_a_second(
    bench: Bench, radio: Radio, protocol: str, options: str
) -> None:
    port, air, is_usrp = spare_port(), Sink(), protocol == "usrp"
    daemon = station(
        bench,
        f'''preset = "radio"
        microphone = "{protocol}:127.0.0.1:{port}?{options}"
        radio-out = "rtp:127.0.0.1:{air.port}"
        talk.packets = true
        ptt.rigctld = "127.0.0.1:{radio.port}"''',
    )
    frames = tone_frames(2)
    send_at(paced(port, usrp_call(frames)[:-1] if is_usrp else rtp_packets(frames)))
    sent_before = len(air.packets)
    assert radio.is_keyed()
    radio.await_keyed(False)
    # It sends a packet in each period that it is keyed, and so is timed by its own clock.
    keyed_for_s = PERIOD_S * (len(air.packets) - sent_before)
    # RTP has no other way to end, so by default its call is finished.
    is_cut_off = is_usrp or "cut-off" in options
    assert (daemon.count("peer_vanished") > 0) == is_cut_off
    assert 0 < keyed_for_s <= (0.5 if is_cut_off else 2)
    assert is_cut_off or daemon.count("transmit_end") > 0


@pytest.mark.parametrize("end", ["signal", "panic", "kill"])
def test_strangers_and_rubbish_key_nothing_and_any_exit_unkeys(bench: Bench, end: str) -> None:
    ports, gateways = [spare_port(), spare_port()], [Sink(), Sink()]
    devices = [f"usrp:127.0.0.1:{ports[0]}?peer=127.0.0.2", f"rtp:127.0.0.1:{ports[1]}?codec=l16"]
    daemon = Daemon(
        bench,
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
        assert bench.run(VOXVEILD, "unkey", daemon.config).returncode == 0
    else:
        daemon.link.sendall(b'{"cmd": "panic"}\n')
    wait_for(gateways[0].is_unkeyed, "the gateway to be unkeyed")
