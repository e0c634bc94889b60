//! Readers and writers, driven by hand. Packets are built here byte by byte, from the documents.

use super::*;
use crate::port::{Address, Counters, Flow, Needs, Opening, PortId, Ptt};
use assert_no_alloc::{assert_no_alloc, permit_alloc};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::atomic::Ordering::Relaxed;

const HERE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const FRAME: usize = 160;

fn address(id: &str) -> Address {
    Address::parse(id).unwrap().unwrap()
}

fn rtp_packet(kind: u8, time: u32, source: u32, payload: &[u8]) -> Vec<u8> {
    [&[0x80, kind, 0, 0], &time.to_be_bytes(), &source.to_be_bytes(), payload].concat()
}

/// Every sample is `value`.
fn linear(time: u32, source: u32, value: i16) -> Vec<u8> {
    rtp_packet(96, time, source, &value.to_be_bytes().repeat(FRAME))
}

fn usrp_packet(sequence: u32, ptt: u32, kind: u32, payload: &[u8]) -> Vec<u8> {
    let words = [sequence, 0, ptt, 0, kind, 0, 0].map(u32::to_be_bytes);
    [b"USRP", words.as_flattened(), payload].concat()
}

fn voice(sequence: u32, value: i16) -> Vec<u8> {
    usrp_packet(sequence, 1, 0, &value.to_le_bytes().repeat(FRAME))
}

struct Playback {
    reader: Reader,
    counters: Counters,
    heard: Vec<i16>,
    ptt: Vec<Ptt>,
}

impl Playback {
    fn new(protocol: &str, options: &str) -> Self {
        let address = address(&format!("{protocol}:127.0.0.1:9?{options}"));
        let reader = Reader::new(&address, HERE, address.resolve_peer().unwrap());
        Self { reader, counters: Counters::default(), heard: Vec::new(), ptt: Vec::new() }
    }

    /// Each packet comes at its time, in milliseconds. It goes on for two seconds after the last.
    fn hear(mut self, mut packets: Vec<(f64, Vec<u8>)>) -> Self {
        packets.sort_by(|a, b| a.0.total_cmp(&b.0));
        packets.reverse();
        for ms in (0..packets[0].0 as u32 + 2000).step_by(20) {
            while let Some((_, packet)) = packets.pop_if(|(at, _)| *at <= f64::from(ms)) {
                assert_no_alloc(|| self.reader.take(&packet, HERE, &self.counters));
            }
            let (samples, ptt) = assert_no_alloc(|| self.reader.play(&self.counters));
            self.heard.extend(samples);
            self.ptt.push(ptt);
        }
        self
    }

    /// Each value that was played, and for how many samples, between the first and the last sound.
    fn runs(&self) -> Vec<(i16, usize)> {
        let runs = self.heard.chunk_by(|a, b| a == b).map(|run| (run[0], run.len()));
        let mut runs: Vec<_> = runs.skip_while(|(value, _)| *value == 0).collect();
        runs.pop_if(|(value, _)| *value == 0);
        runs
    }

    fn presses(&self) -> usize {
        self.ptt.chunk_by(|a, b| a == b).filter(|run| run[0] == Ptt::Pressed).count()
    }

    fn values(&self) -> Vec<i16> {
        self.runs().iter().map(|(value, _)| *value).filter(|value| *value != 0).collect()
    }
}

#[test]
fn through_loss_jitter_duplicates_drift_and_a_wrap_every_sample_keeps_its_place_for_ten_minutes() {
    for (seed, ppm) in [(1, 300.0), (2, -300.0)] {
        for protocol in ["rtp", "usrp"] {
            let (mut random, mut packets) = (fastrand::Rng::with_seed(seed), Vec::new());
            let mut expected = Vec::new();
            for n in 0..30_000u32 {
                let is_lost = (10..29_990).contains(&n) && random.u8(..50) == 0;
                let value = if is_lost { 0 } else { n as i16 + 1 };
                let packet = match protocol {
                    "rtp" => linear((n * 160).wrapping_sub(99_999), 7, value),
                    _ => voice(n.wrapping_sub(999), value),
                };
                // Were the first to be overtaken, it would be from before the start.
                let mut jitter = || if n == 0 { 0.0 } else { 40.0 * random.f64() };
                let copies = if is_lost { 0 } else { 1 + usize::from(n % 17 == 0) };
                let sent_ms = f64::from(n) * 20.0 * (1.0 + ppm * 1e-6);
                packets.extend((0..copies).map(|_| (sent_ms + jitter(), packet.clone())));
                expected.extend([value; FRAME]);
            }
            let playback =
                Playback::new(protocol, if protocol == "rtp" { "codec=l16" } else { "" })
                    .hear(packets);
            let start = playback.heard.iter().position(|&sample| sample != 0).unwrap();
            assert!(playback.heard[start..].starts_with(&expected), "{protocol} {ppm}");
            let lost = expected.iter().filter(|&&sample| sample == 0).count() as u64;
            assert_eq!(playback.counters.lost_samples.load(Relaxed), lost);
            assert_eq!(playback.presses(), 1);
        }
    }
}

#[test]
fn suppressed_silence_and_a_stall_keep_their_length() {
    let packet = |n: u32, ms: u32| (f64::from(ms), linear(160 * n, 7, n as i16 + 1));
    let paused = [0, 1, 50, 51].map(|n| packet(n, 20 * n));
    let runs = Playback::new("rtp", "codec=l16").hear(paused.into()).runs();
    assert_eq!(runs, [(1, 160), (2, 160), (0, 48 * 160), (51, 160), (52, 160)]);

    let stalled = (0..40).map(|n| packet(n, if (10..30).contains(&n) { 600 } else { 20 * n }));
    let runs = Playback::new("rtp", "codec=l16").hear(stalled.collect()).runs();
    assert_eq!(runs.iter().map(|(_, length)| length).sum::<usize>(), 40 * 160);
}

#[test]
fn a_restarted_sender_or_a_slower_path_is_taken_up_within_a_quarter_of_a_second() {
    for (source, time, later_ms) in
        [(8, 5, 0), (7, 1 << 30, 0), (7, 0, 0), (7, 8000, 400), (7, 7000, 5000)]
    {
        let first = (0..50).map(|n| (20 * n, linear(160 * n, 7, 1)));
        let second = (0..50).map(|n| (1000 + later_ms + 20 * n, linear(time + 160 * n, source, 2)));
        let packets = first.chain(second).map(|(ms, packet)| (f64::from(ms), packet));
        let runs = Playback::new("rtp", "codec=l16").hear(packets.collect()).runs();
        let (value, length) = runs[runs.len() - 1];
        assert!(runs[0] == (1, 8000) && value == 2 && length >= 6000, "{time}: {runs:?}");
    }
}

#[test]
fn a_change_of_source_or_a_jump_of_time_in_mid_call_loses_no_sample() {
    let jumps = [1 << 30, -(1 << 30), 8000, 2400, -80, -160, -480, -8000];
    let changes = jumps.map(|jump| (7, jump)).into_iter().chain([(8, 0), (8, 12_345)]);
    let mut random = fastrand::Rng::with_seed(4);
    for (source, jump) in changes {
        // With 30 ms, packets overtake each other. The smallest jumps cannot then be seen.
        let jitter_ms = if (-160..0).contains(&jump) { 15.0 } else { 30.0 };
        for buffer_ms in [100, 1000].repeat(10) {
            let packet = |n: u16| {
                let (source, jump) = if n < 100 { (7, 0) } else { (source, jump) };
                let time = (160 * u32::from(n)).wrapping_add_signed(jump);
                let mut packet = linear(time, source, n as i16 + 1);
                packet[2..4].copy_from_slice(&n.to_be_bytes());
                (20.0 * f64::from(n) + f64::from(n.min(1)) * jitter_ms * random.f64(), packet)
            };
            let playback = Playback::new("rtp", &format!("codec=l16&buffer-ms={buffer_ms}"))
                .hear((0..200).map(packet).collect());
            let expected = Vec::from_iter((1..=200).map(|value| (value, FRAME)));
            assert_eq!(playback.runs(), expected, "source {source}, {jump}, {buffer_ms} ms");
            assert_eq!((playback.counters.read().packets, playback.presses()), (200, 1));
        }
    }
}

#[test]
fn a_crowd_of_senders_cannot_hold_the_ptt_by_taking_turns() {
    let crowd = (0..500).map(|source| (0.0, rtp_packet(0, 0, source, &[9])));
    let playback = Playback::new("rtp", "").hear(crowd.collect());
    let counts = playback.counters.read();
    assert!(playback.ptt[50..].iter().all(|ptt| *ptt == Ptt::Released));
    assert_eq!(counts.packets + counts.excess, 500);
}

#[test]
fn a_second_sender_a_flood_and_other_payloads_are_counted_and_dropped() {
    let mut packets: Vec<_> =
        (0..20).map(|n| (20.0 * f64::from(n), linear(160 * n, 7, 1))).collect();
    packets.extend((0..10).map(|n| (30.0 + f64::from(n), linear(160 * n, 8, 2))));
    packets.extend((100..130).map(|n| (50.0, linear(160 * n, 7, 3))));
    packets.extend(
        [(13, &[40][..]), (101, &[1, 2, 3, 4]), (18, &[0; 20])]
            .map(|(kind, payload)| (60.0, rtp_packet(kind, 0, 7, payload))),
    );
    packets.extend(
        [vec![], vec![0x40; 172], rtp_packet(96, 0, 7, &[0; 7]), rtp_packet(0, 0, 7, &[0; 8181])]
            .map(|packet| (70.0, packet)),
    );
    let playback = Playback::new("rtp", "codec=l16").hear(packets);
    let counts = playback.counters.read();
    assert_eq!(playback.runs(), [(1, 3200)]);
    assert_eq!([counts.packets, counts.excess, counts.ignored, counts.malformed], [20, 40, 3, 4]);
}

#[test]
fn only_the_named_peer_is_heard_or_else_only_this_machine() {
    for (options, sender, is_heard) in [
        ("", "127.0.0.9", true),
        ("", "192.0.2.7", false),
        ("", "0.0.0.0", false),
        ("peer=192.0.2.7", "::ffff:192.0.2.7", true),
        ("peer=192.0.2.7", "192.0.2.8", false),
        ("peer=192.0.2.7", "127.0.0.1", false),
    ] {
        let mut playback = Playback::new("usrp", options);
        playback.reader.take(&voice(1, 1), sender.parse().unwrap(), &playback.counters);
        let ptt = playback.reader.play(&playback.counters).1;
        assert_eq!(
            (ptt, playback.counters.read().strangers),
            (Ptt::pressed_if(is_heard), (!is_heard).into())
        );
    }
}

#[test]
fn usrp_calls_are_whole_whatever_their_numbering() {
    let (end, text) = (|n| usrp_packet(n, 0, 0, &[]), |n| usrp_packet(n, 0, 2, b"WXYZ"));
    for packets in [
        vec![voice(5, 1), text(6), voice(7, 2), voice(8, 3), end(9)],
        vec![voice(0, 1), voice(0, 2), voice(0, 3), end(0)],
        vec![voice(5, 1), voice(6, 2), end(8), voice(7, 3)],
        vec![voice(0, 1), voice(0, 1), voice(1, 2), voice(2, 3), usrp_packet(3, 0, 0, &[0; 320])],
    ] {
        let timed = packets.into_iter().zip(0..).map(|(packet, n)| (15.0 * f64::from(n), packet));
        let playback = Playback::new("usrp", "").hear(timed.collect());
        assert_eq!(playback.runs(), [(1, 160), (2, 160), (3, 160)]);
        assert!(!playback.ptt.contains(&Ptt::Vanished) && playback.ptt[20] == Ptt::Released);
    }
    let two = [voice(0, 1), voice(1, 2), end(2), voice(0, 3), voice(1, 4), end(2)];
    let timed = two.into_iter().zip(0..).map(|(packet, n)| (20.0 * f64::from(n), packet));
    assert_eq!(Playback::new("usrp", "").hear(timed.collect()).values(), [1, 2, 3, 4]);
}

#[test]
fn a_keyed_peer_that_falls_silent_has_vanished_within_a_third_of_a_second() {
    let playback = Playback::new("usrp", "").hear((0..60).map(|n| (0.0, voice(n, 1))).collect());
    assert_eq!(playback.ptt[14..17], [Ptt::Pressed, Ptt::Vanished, Ptt::Released]);
    assert_eq!(playback.runs(), [(1, 10 * FRAME)]);
    assert_eq!(playback.counters.read().lost_samples, 50 * FRAME as u64);
}

#[test]
fn a_keyed_peer_may_pause_for_as_long_as_the_buffer_lasts() {
    for (buffer_ms, burst_ms) in [(1000, 360), (1000, 1000), (400, 400)] {
        for (protocol, options) in [("usrp", ""), ("rtp", "codec=l16&cut-off=true")] {
            let packet = |n: u32| {
                let packet = if protocol == "rtp" { linear(160 * n, 7, 1) } else { voice(n, 1) };
                (f64::from((20 * n).next_multiple_of(burst_ms)), packet)
            };
            let playback = Playback::new(protocol, &format!("{options}&buffer-ms={buffer_ms}"))
                .hear((0..300).map(packet).collect());
            assert_eq!((playback.runs(), playback.presses()), (vec![(1, 300 * FRAME)], 1));
        }
    }
}

#[test]
fn pcm_is_played_whole_in_the_shapes_that_programs_send_and_after_any_pause() {
    let mut random = fastrand::Rng::with_seed(5);
    let svxlink = [(48_000, 2, 1008), (16_000, 2, 256)];
    let gqrx = [(48_000, 1, 724), (48_000, 2, 362)];
    let sdr_plus_plus = [(48_000, 1, 512), (44_100, 2, 735), (12_000, 1, 200)];
    for (rate_hz, channels, frames) in [&svxlink[..], &gqrx, &sdr_plus_plus].concat() {
        let said = Vec::from_iter((0..200 * frames).map(|_| random.i16(1..)));
        let pause_ms = f64::from(random.u16(..3000));
        let packet = |(n, part): (usize, &[i16])| {
            let frame = |left: &i16| [*left, -1].into_iter().take(channels);
            let sent_ms = 1000.0 * (n * frames) as f64 / f64::from(rate_hz);
            let bytes = part.iter().flat_map(frame).flat_map(i16::to_le_bytes);
            (sent_ms + if n < 100 { 0.0 } else { pause_ms }, bytes.collect())
        };
        let mut packets = Vec::from_iter(said.chunks(frames).enumerate().map(packet));
        packets.extend([(50.0, vec![]), (50.0, vec![1; 2 * channels + 1])]);
        let playback =
            Playback::new("udp", &format!("rate={rate_hz}&channels={channels}")).hear(packets);
        assert!(playback.heard.iter().filter(|sample| **sample != 0).eq(&said), "{frames}");
        assert!(playback.runs().iter().filter(|(value, _)| *value == 0).count() <= 1);
        let counts = playback.counters.read();
        assert_eq!([counts.packets, counts.ignored, counts.malformed], [200, 1, 1]);
    }
}

#[test]
fn no_datagram_panics_and_the_ptt_always_ends() {
    let mut random = fastrand::Rng::with_seed(3);
    for protocol in ["rtp", "usrp", "udp"] {
        let mutated = |n: u32| {
            let mut packet = if protocol == "rtp" {
                rtp_packet(0, 160 * n, 7, &[9; FRAME])
            } else {
                voice(n, 9)
            };
            (0..random.u8(..3)).for_each(|_| packet[random.usize(..24)] = random.u8(..));
            packet.truncate(random.usize(..2000));
            (f64::from(n), packet)
        };
        let mut playback = Playback::new(protocol, "").hear((0..20_000).map(mutated).collect());
        (0..40).for_each(|_| _ = playback.reader.play(&playback.counters));
        assert_eq!(playback.reader.play(&playback.counters).1, Ptt::Released);
    }
}

/// The packets that are sent for a level of one half, keyed in the periods that are marked `#`.
fn sent(protocol: &str, options: &str, marks: &'static str) -> Vec<Vec<u8>> {
    let device = format!("{protocol}:localhost:9?{options}");
    let (mut writer, mut packets) = (Writer::new(&address(&device), u128::MAX / 3), Vec::new());
    let (id, needs) = (PortId { device, flow: Flow::Out }, Needs::new(1, 20));
    let opening = Opening::new(0, id, needs, Default::default());
    let (mut connection, mut unplayed) = (opening.connect(1, 1000), marks.chars());
    let _plug = opening.port.plug(None, move |block| {
        block.samples.fill(0.5);
        block.ptt = Ptt::pressed_if(unplayed.next() == Some('#'));
    });
    let mut send = |packet: &[u8]| {
        permit_alloc(|| packets.push(packet.to_vec()));
        Ok(())
    };
    marks.chars().for_each(|_| assert_no_alloc(|| writer.run(&mut connection, 0.0, &mut send)));
    writer.finish(send).unwrap();
    packets
}

#[test]
fn usrp_sends_voice_only_while_keyed_and_unkeys_three_times_even_when_it_is_closed() {
    let end = |n| usrp_packet(n, 0, 0, &[]);
    let pressed_at = [0, 1, 5, 7];
    let expected = (0..11).map(|n| if pressed_at.contains(&n) { voice(n, 16_384) } else { end(n) });
    assert_eq!(sent("usrp", "", "..##.....#.#"), Vec::from_iter(expected));
}

#[test]
fn rtp_marks_each_start_and_its_clock_runs_through_a_pause() {
    let word = |packet: &[u8]| u32::from_be_bytes(packet[4..8].try_into().unwrap());
    let packets = sent("rtp", "", ".##..#.");
    let summary =
        |packet: &Vec<u8>| (packet[1], word(packet).wrapping_sub(word(&packets[0])), packet.len());
    assert_eq!(
        packets.iter().map(summary).collect::<Vec<_>>(),
        [(0x80, 0, 172), (0, 160, 172), (0x80, 640, 172)]
    );
    assert_eq!(sent("rtp", "codec=alaw&continuous=true", "..")[1][1], 8);
    let wide = sent("rtp", "codec=l16&rate=44100", "#");
    assert!(wide.len() == 2 && wide[1][1] == 11 && wide[1][12..] == [0x40, 0].repeat(441));
}

#[test]
fn pcm_goes_to_every_channel_and_pauses_only_if_it_is_told_to() {
    assert_eq!(sent("udp", "channels=2", "#").concat()[..3840], [0, 0x40].repeat(1920));
    assert_eq!(sent("udp", "rate=8000", "...").len(), 3);
    assert_eq!(sent("udp", "rate=8000&continuous=false", ".#."), [[0, 0x40].repeat(FRAME)]);
}
