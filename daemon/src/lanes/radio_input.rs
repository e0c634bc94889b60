//! The callback that listens to a radio.

use super::cord::Bank;
use super::elastic::{Inlet, Outlet};
use super::link::{
    AudioCopier, Delivery, PATCH_SEAT, ReceivingHandle, SEATS, Tuning, audio_tap, event_queue,
};
use super::panel::Panel;
use crate::carrier_sense::CarrierSense;
use crate::config::{ChannelConfig, Stale};
use crate::port::{Block, MAX_FRAMES, Timing};
use crate::tones::ctcss::CtcssDetector;
use crate::tones::test_tone::ToneMeter;
use ringbuf::traits::{Producer, Split};
use ringbuf::{HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use voxveil_dsp::level::{self, Fade, Gain};
use voxveil_engine::data::Packet;
use voxveil_engine::{Event, HeardCall, Played, Receiver};
use voxveil_front_end::{Borrower, shuttle};

const GATE_FADE: Duration = Duration::from_millis(5);
const MOST_WAITING: usize = 16;
/// Each takes over a third of a second to come.
const MOST_WAITING_DELIVERIES: usize = 4;
/// -40 dB.
const AUDIBLE: f32 = 0.01;
/// -60 dB.
const SILENT: f32 = 0.001;

pub struct RadioInput {
    panel: Arc<Panel>,
    ramp: Gain,
    tap: HeapProd<f32>,
    test_tone: ToneMeter,
    ctcss: Option<CtcssDetector>,
    carrier_sense: CarrierSense,
    receiver: Receiver,
    tunings: Borrower<Tuning>,
    events: HeapProd<Event>,
    packets: HeapProd<Packet>,
    deliveries: HeapProd<Delivery>,
    heard_calls: HeapProd<HeardCall>,
    stale: Stale,
    played: HeapProd<Played>,
    /// The last that the station has been told of.
    last_played: Option<Played>,
    not_to_play: Borrower<Vec<Played>>,
    /// It follows the receiver, which so hears a call's start however late the carrier is noticed.
    gate: Fade,
    /// What the receiver still holds of the last call.
    samples_until_shut: usize,
    radio: AudioCopier,
    speech: AudioCopier,
    speakers: Bank<Inlet>,
    intercom: Bank<Outlet>,
    /// Room for a block with the talker mixed in.
    with_talker: Vec<f32>,
}

impl RadioInput {
    pub fn new(
        receiver: Receiver,
        channel: &ChannelConfig,
        timing: Timing,
        panel: Arc<Panel>,
    ) -> (Self, ReceivingHandle) {
        let ((events, heard), (tap, tapped)) = (event_queue(), HeapRb::new(2 * MAX_FRAMES).split());
        let ((lender, tunings), (packets, delivered)) =
            (shuttle(), HeapRb::new(MOST_WAITING).split());
        let (deliveries, messages) = HeapRb::new(MOST_WAITING_DELIVERIES).split();
        let (heard_calls, ended) = HeapRb::new(MOST_WAITING).split();
        let ((played, told), (reminder, not_to_play)) =
            (HeapRb::new(MOST_WAITING).split(), shuttle());
        let (speakers, bank) = Bank::new(SEATS);
        let (intercom, intercom_bank) = Bank::new(1);
        let ((radio_copier, radio), (speech_copier, speech)) =
            (audio_tap(timing), audio_tap(timing));
        let input = Self {
            panel,
            ramp: Gain::new(timing.rate_hz),
            tap,
            test_tone: ToneMeter::new(timing.rate_hz),
            ctcss: channel.carrier.ctcss.map(|hz| CtcssDetector::new(hz.into(), timing.rate_hz)),
            carrier_sense: CarrierSense::new(timing.rate_hz),
            receiver,
            tunings,
            events,
            packets,
            deliveries,
            heard_calls,
            stale: channel.stale,
            played,
            last_played: None,
            not_to_play,
            gate: Fade::new(timing.samples_in(GATE_FADE), false),
            samples_until_shut: 0,
            radio: radio_copier,
            speech: speech_copier,
            speakers: bank,
            intercom: intercom_bank,
            with_talker: vec![0.0; MAX_FRAMES],
        };
        (
            input,
            ReceivingHandle {
                timing,
                events: heard,
                tunings: lender,
                packets: delivered,
                deliveries: messages,
                heard_calls: ended,
                played: told,
                not_to_play: reminder,
                frames: None,
                speakers,
                intercom,
                tap: tapped,
                radio,
                speech,
            },
        )
    }

    pub fn process(&mut self, block: &mut Block) {
        self.panel.radio_ptt.show(block.ptt);
        self.panel.faders.radio_in.pass(&mut self.ramp, block.samples);
        self.receive(block.samples);
        self.speech.copy(block.samples);
        self.play(block.samples, block.at_seconds);
    }

    /// Every operator but the talker hears the talker too. A patch carries only what is received.
    fn play(&mut self, received: &[f32], at_seconds: f64) {
        let mut with_talker = received;
        if let [Some(talker)] = self.intercom.ends() {
            let mixed = &mut self.with_talker[..received.len()];
            talker.pull(mixed, at_seconds);
            mixed.iter_mut().zip(received).for_each(|(sum, sample)| *sum += sample);
            with_talker = mixed;
        }
        let talking_seat = self.panel.talking_seat.load(Relaxed);
        for (seat, speaker) in self.speakers.ends().iter_mut().enumerate() {
            let audio =
                if [talking_seat, PATCH_SEAT].contains(&seat) { received } else { with_talker };
            speaker.iter_mut().for_each(|speaker| speaker.push(audio, at_seconds));
        }
    }

    /// Replaces the radio's audio with what is for the speakers.
    fn receive(&mut self, samples: &mut [f32]) {
        let panel = &*self.panel;
        if panel.is_tapped.load(Relaxed) {
            self.tap.push_slice(samples);
        }
        if panel.is_deaf.load(Relaxed) {
            samples.fill(0.0);
        }
        if level::peak(samples) > SILENT {
            self.radio.copy(samples);
        }
        self.test_tone.listen(samples, &panel.test_tone);
        let has_tone = self.ctcss.as_mut().map(|detector| detector.listen(samples));
        panel.hears_ctcss.store(has_tone == Some(true), Relaxed);
        let senses_carrier = self.carrier_sense.listen(samples, panel.may_be_idle.load(Relaxed));
        panel.senses_carrier.store(senses_carrier, Relaxed);

        self.tunings.serve(|Tuning { settings, keys, .. }| {
            if let Some(keys) = keys {
                self.receiver.swap_keyring(keys);
            }
            // The station has checked the settings.
            self.receiver.retune(settings).ok();
        });
        self.not_to_play.serve(|calls| calls.iter().for_each(|&call| self.receiver.remember(call)));
        self.receiver.set_clock(self.stale.at(panel.unix_seconds.load(Relaxed)));
        self.receiver.process(samples, |_, event| _ = self.events.try_push(event));
        if let Some((call, message)) = self.receiver.take_message() {
            self.deliveries.try_push(Delivery::new(call, message)).ok();
        }
        self.heard_calls.push_iter(self.receiver.take_heard_call().into_iter());
        if let Some(played) =
            self.receiver.last_played().filter(|now| Some(*now) != self.last_played)
        {
            self.last_played = self.played.try_push(played).ok().map(|()| played);
        }
        self.packets.push_iter(std::iter::from_fn(|| self.receiver.take_packet()));

        let has_carrier = (has_tone != Some(false) || panel.is_monitoring.load(Relaxed))
            && !panel.lacks_carrier.load(Relaxed);
        self.gate.set_open(has_carrier || self.samples_until_shut > 0);
        self.samples_until_shut = match has_carrier {
            true => self.receiver.latency_samples(),
            false => self.samples_until_shut.saturating_sub(samples.len()),
        };
        self.gate.apply(samples);
        let is_sounding = level::peak(samples) > AUDIBLE;
        panel.is_sounding.store(is_sounding, Relaxed);
        panel.is_playing_clear.store(self.receiver.is_passing_clear() && is_sounding, Relaxed);
        panel.is_playing_speech.store(self.receiver.is_passing_speech() && is_sounding, Relaxed);
    }
}
