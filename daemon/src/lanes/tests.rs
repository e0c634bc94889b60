//! A channel's callbacks, driven by hand.

use super::cord::{Cord, Span};
use super::link::*;
use super::tie::{Socket, tie};
use super::{Inlet, Panel, Tools, receiving, sending};
use crate::config::{ChannelConfig, Config};
use crate::port::{Connection, Flow, Needs, Opening, Plug, Port, PortId, Ptt, Timing};
use crate::tones::cues::Cue;
use ringbuf::traits::{Consumer, Producer};
use std::collections::VecDeque;
use std::num::NonZeroU16;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_dsp::level::peak;
use voxveil_engine::{Entropy, Key, Keyring, Message, MessageCall, Played, Settings};

const PERIOD: usize = 160;
const TIMING: Timing = Timing { rate_hz: 16_000, period: PERIOD };
const DEVICES: &str = "microphone = 'alsa:mic'\nradio-out = 'alsa:hw:out'\nradio-in = 'alsa:in'\nspeaker = 'alsa:hw:speaker'";

/// A stereo sound card's port.
struct Card {
    port: Port,
    connection: Connection,
}

impl Card {
    fn new(flow: Flow) -> Self {
        let (id, port) = (PortId { device: String::new(), flow }, Port::default());
        let opening = Opening::new(1, id, Needs::new(2, 10), port.clone());
        Self { port, connection: opening.connect(2, PERIOD) }
    }
}

struct Lanes {
    config: ChannelConfig,
    sender: SendingHandle,
    receiver: ReceivingHandle,
    speaker: Option<Cord<Inlet>>,
    panel: Arc<Panel>,
    /// The microphone and the radio.
    inputs: [Card; 2],
    /// The speaker and the radio.
    outputs: [Card; 2],
    lane_plugs: Vec<Plug>,
    cord_plugs: Vec<Plug>,
    /// What the radio receives next, in place of the tone.
    air: VecDeque<f32>,
    periods: u32,
}

impl Lanes {
    fn new(fields: &str) -> Self {
        let text = format!("[[channel]]\nname = 'a'\n{DEVICES}\n{fields}");
        let config = Config::parse(&text, "".as_ref()).unwrap().channels.remove(0);
        let [inputs, outputs] = [Flow::In, Flow::Out].map(|flow| [flow; 2].map(Card::new));
        let (panel, keys) = (Arc::<Panel>::default(), Keyring::default());
        let (radio_in, radio_out) = ((&inputs[1].port, TIMING), (&outputs[1].port, TIMING));
        let (sender, plugs) =
            sending(&config, radio_out, panel.clone(), &keys, &Tools::LIVE).unwrap();
        let (receiver, more) =
            receiving(&config, radio_in, panel.clone(), &keys, &Tools::LIVE).unwrap();
        let mut lanes = Self {
            config,
            sender,
            receiver,
            speaker: None,
            panel,
            inputs,
            outputs,
            lane_plugs: plugs,
            cord_plugs: Vec::new(),
            air: VecDeque::new(),
            periods: 0,
        };
        lanes.lane_plugs.extend(more);
        lanes.patch_new_cords();
        lanes
    }

    fn patch_new_cords(&mut self) {
        let span = |card: &Card| Span {
            port: card.port.clone(),
            port_timing: TIMING,
            lane_timing: TIMING,
            panel: self.panel.clone(),
            is_metered: true,
        };
        let own = &self.config.own_operator;
        let (mut microphone, plugs) =
            span(&self.inputs[0]).microphone(own.microphone.as_ref().unwrap()).unwrap();
        let (mut speaker, more) =
            span(&self.outputs[0]).speaker(own.speaker.as_ref().unwrap()).unwrap();
        assert!(self.sender.microphones.lend(|| (OWN_SEAT, microphone.end.take())));
        assert!(self.receiver.speakers.lend(|| (OWN_SEAT, speaker.end.take())));
        assert!(tie(
            Socket { bank: &mut self.sender.intercom, place: 0, timing: TIMING },
            Socket { bank: &mut self.receiver.intercom, place: 0, timing: TIMING },
        ));
        self.speaker = Some(speaker);
        self.cord_plugs = plugs.into_iter().chain(more).collect();
    }

    /// Runs for so many periods of 10 ms, with a tone of `amplitude` at every input, and forbids
    /// allocation meanwhile. Gives the peak of each period that goes to the radio's left side.
    fn run(&mut self, periods: usize, amplitude: f32, command: Option<Command>) -> Vec<f32> {
        let tone: [f32; 2 * PERIOD] = std::array::from_fn(|n| {
            amplitude * (std::f32::consts::TAU * (n / 2) as f32 / 16.0).sin()
        });
        let run_one = |_| {
            self.periods += 1;
            if let Some(command) = command {
                self.sender.command.write(Command { heartbeat: self.periods, ..command });
            }
            let (seconds, mut sent) = (f64::from(self.periods) / 100.0, [0.0; 2 * PERIOD]);
            let mut air = tone;
            air.as_chunks_mut::<2>()
                .0
                .iter_mut()
                .zip(std::iter::from_fn(|| self.air.pop_front()))
                .for_each(|(frame, x)| *frame = [x; 2]);
            assert_no_alloc::assert_no_alloc(|| {
                for (card, heard) in self.inputs.iter_mut().zip([&tone, &air]) {
                    card.connection.deliver(heard, |x| x, seconds, Ptt::Released);
                }
                for card in &mut self.outputs {
                    card.connection.fetch(&mut sent, |x| x, |x| x, seconds);
                }
            });
            peak(&Vec::from_iter(sent.into_iter().step_by(2)))
        };
        (0..periods).map(run_one).collect()
    }
}

fn command(ptt: PttState, is_pressed: bool) -> Option<Command> {
    Some(Command { ptt, is_pressed, ..Command::default() })
}

fn sounding(peaks: &[f32]) -> usize {
    peaks.iter().filter(|peak| **peak > 0.05).count()
}

#[test]
fn all_that_is_said_while_a_slow_radio_keys_is_sent_after_its_lead_time() {
    let mut lanes = Lanes::new("settings.carrier = 3300\nptt = { rigctld = 'a:1', lead-ms = 300 }");
    lanes.run(10, 0.2, command(PttState::Off, false));
    let waiting = [
        lanes.run(100, 0.2, command(PttState::Asked, true)),
        lanes.run(20, 0.2, command(PttState::Asked, false)),
    ];
    let sent = lanes.run(200, 0.2, command(PttState::On, false));
    assert_eq!((peak(&waiting.concat()), peak(&sent[..30])), (0.0, 0.0));
    assert!(sounding(&sent).abs_diff(100) <= 1 && !lanes.sender.progress.read().is_busy);
}

#[test]
fn a_lead_in_fills_the_lead_time_but_clear_speech_waits_for_all_of_it() {
    for (is_clear, silent_periods) in [(false, 12), (true, 60)] {
        let mut lanes = Lanes::new(
            "settings = { code = 1, air-version = 2, lead-in-ms = 480 }\nptt.lead-ms = 600",
        );
        let sent = lanes.run(
            100,
            0.2,
            Some(Command { ptt: PttState::On, is_pressed: true, is_clear, ..Command::default() }),
        );
        assert_eq!(sent.iter().position(|peak| *peak > 0.0), Some(silent_periods));
    }
}

#[test]
fn clear_speech_that_is_still_held_is_dropped_on_going_secure() {
    let mut lanes = Lanes::new("settings.carrier = 3300\nptt.lead-ms = 0");
    lanes.run(
        100,
        0.2,
        Some(Command {
            ptt: PttState::Asked,
            is_pressed: true,
            is_clear: true,
            ..Command::default()
        }),
    );
    assert_eq!(
        peak(&lanes.run(
            150,
            0.0,
            Some(Command { ptt: PttState::On, clear_cut_offs: 1, ..Command::default() })
        )),
        0.0
    );
}

#[test]
fn nothing_is_sent_once_the_station_has_fallen_silent() {
    let mut lanes = Lanes::new("settings.code = 1");
    lanes.run(50, 0.2, command(PttState::On, true));
    let sent = lanes.run(200, 0.2, None);
    assert!(sounding(&sent[..140]) > 100 && peak(&sent[152..]) == 0.0);
}

#[test]
fn stopped_vox_waits_for_quiet_and_deaf_vox_for_the_speaker() {
    let mut lanes = Lanes::new("settings.code = 1\ntalk = { vox-db = -30, vox-hang-ms = 200 }");
    let mut wants_ptt_after = |amplitude, is_vox_deaf, vox_stops| {
        lanes.run(
            50,
            amplitude,
            Some(Command { ptt: PttState::On, is_vox_deaf, vox_stops, ..Command::default() }),
        );
        lanes.sender.progress.read().wants_ptt
    };
    let story = [
        (0.2, true, 0),
        (0.2, false, 0),
        (0.2, false, 1),
        (0.2, true, 1),
        (0.2, false, 1),
        (0.0, false, 1),
        (0.2, false, 1),
    ];
    assert_eq!(
        story.map(|(a, b, c)| wants_ptt_after(a, b, c)),
        [false, true, false, false, false, false, true]
    );
}

#[test]
fn no_callback_allocates_whatever_it_is_told() {
    let mut lanes = Lanes::new(
        "preset = 'radio'\nsettings.code = 1\nptt.tone = 'right'\ncarrier.ctcss = 100\ntalk.vox-db = -30",
    );
    let (mut random, samples): (_, Arc<[f32]>) =
        (fastrand::Rng::with_seed(1), vec![0.1; 2000].into());
    let settings = Settings::from_toml("description = 'on the heap'\ncode = 2").unwrap();
    let mut keys = Keyring::default();
    keys.insert(Default::default(), "on the heap", Key::from_code(NonZeroU16::MIN)).unwrap();
    let mut counts = Command::default();
    for number in 1..200 {
        counts.cut_offs += u32::from(random.u8(..8) == 0);
        counts.clear_cut_offs += u32::from(random.u8(..8) == 0);
        lanes.panel.is_tapped.store(random.bool(), Relaxed);
        for tap in [&lanes.receiver.radio, &lanes.receiver.speech, &lanes.sender.speech] {
            tap.set_open(random.bool());
        }
        lanes.panel.faders.speaker.set_gain_db(random.f32());
        lanes.speaker.as_mut().unwrap().cues.as_mut().unwrap().try_push(Cue::Alarm).ok();
        counts.seat = random.usize(..2);
        if random.u8(..8) == 0 {
            lanes.patch_new_cords();
        }
        for lane in [&mut lanes.sender.tunings, &mut lanes.receiver.tunings] {
            assert!(
                lane.collect()
                    && lane.lend(|| Tuning {
                        settings: settings.clone(),
                        reports: vec![Default::default()],
                        keys: Some(keys.clone())
                    })
            );
        }
        let clip = Clip { samples: samples.clone(), number, gives_way: random.bool() };
        if random.bool() {
            lanes.sender.order(Order::Clip(clip)).ok();
        }
        let ptt = random
            .choice([PttState::Barred, PttState::Off, PttState::Asked, PttState::On])
            .unwrap();
        let sent = lanes.run(
            random.usize(1..40),
            random.f32() / 8.0,
            Some(Command { ptt, is_pressed: random.bool(), ..counts }),
        );
        assert!(ptt == PttState::On || peak(&sent) == 0.0);
    }
}

#[test]
fn nor_does_one_that_takes_in_messages_and_remembers_calls() {
    let mut lanes = Lanes::new("preset = 'sealed'\nsettings.test-key = true");
    let (settings, keyring) = (&lanes.config.settings.clone(), &Keyring::default());
    let call =
        MessageCall { settings, keyring, sample_rate_hz: TIMING.rate_hz, unix_seconds: 9999 };
    for bytes in [&[7; 100][..], &[7; 2000]] {
        lanes.air.extend(
            call.make(Message { kind: 4, is_open: false, bytes }, &mut Entropy::from_os().unwrap())
                .unwrap(),
        );
    }
    assert!(lanes.receiver.not_to_play.lend(|| (0..20_000).map(Played::wholly).collect()));
    lanes.run(800, 0.0, command(PttState::On, true));
    let lengths =
        lanes.receiver.deliveries.pop_iter().map(|each| Some(each.packet().ok()?.bytes.len()));
    assert_eq!(Vec::from_iter(lengths), [Some(100), None]);
    assert!(
        lanes.receiver.played.try_pop().is_some() && lanes.sender.progress.read().salt.is_some()
    );
}
