//! A receiver for each keyed mode, all hearing one recording.
//!
//! Searching for calls is most of their work, and no call can be heard under one that comes through
//! undisturbed. So on a file the others rest during such a call. A disturbance takes a moment to notice,
//! so the last second is kept for them, and they catch up on it when they wake.
//!
//! ```text
//! the call's receiver   ───────────── undisturbed ─────────────┃ disturbed ──
//! the others            ───────┤ skipped, and silent ├─ kept ──┃─────────────
//! ```

use crate::sparse::SparseAudio;
use std::collections::VecDeque;
use voxveil_engine::{
    Address, Error, Event, Keyring, Mode, Receiver, Recording, Setting, Settings, Stream,
    SystemAddress,
};

const KEPT_SECONDS: usize = 1;

/// An event, with the sample at which it happened and the mode of the receiver that gave it.
pub(crate) type ModeEvent = (u64, Mode, Event);

/// The receiver for one keyed mode, and the speech that it has given.
pub(crate) struct ModeReceiver {
    pub mode: Mode,
    pub speech: SparseAudio,
    recording: Recording,
    skipped_samples: u64,
}

impl ModeReceiver {
    fn push(&mut self, step: &[f32], events: &mut Vec<ModeEvent>) {
        let mut copy = step.to_vec();
        let on_event = self.noting_in(events);
        self.speech.push(self.recording.push(&mut copy, on_event));
    }

    /// The speech that it still owes comes out that much later, so that must be silence.
    fn skip(&mut self, samples: usize) {
        self.speech.push_silence(samples);
        self.skipped_samples += samples as u64;
    }

    fn noting_in<'a>(&self, events: &'a mut Vec<ModeEvent>) -> impl FnMut(u64, Event) + use<'a> {
        let Self { mode, skipped_samples, .. } = *self;
        move |sample, event| events.push((sample + skipped_samples, mode, event))
    }
}

pub(crate) struct Receivers {
    pub all: Vec<ModeReceiver>,
    /// The place of the one that is awake, while the others rest.
    watcher: Option<usize>,
    /// The steps that those have neither heard nor skipped.
    kept: VecDeque<Vec<f32>>,
    least_kept_samples: usize,
}

impl Receivers {
    /// Any but `only_mode` takes the addresses that `settings` leave open to match any. A mode that cannot
    /// run on `stream` is left out.
    pub fn new(
        settings: &Settings,
        only_mode: Option<Mode>,
        keyring: &Keyring,
        stream: Stream,
        sample_rate_hz: u32,
    ) -> Result<Self, Error> {
        let mut all = Vec::new();
        for &mode in Mode::ALL.iter().filter(|mode| !mode.ciphers().is_empty()) {
            let (mut own, is_named) = (settings.clone(), only_mode == Some(mode));
            if !is_named {
                own.mode = Some(mode);
                own.cipher = None;
                own.key_id = None;
                own.lead_in_ms = None;
                own.de_emphasis = own.de_emphasis.filter(|_| mode.has(Setting::DeEmphasis));
                own.system = own.system.or(Some(SystemAddress::ANY));
                own.receive_address = own.receive_address.or(own.address).or(Some(Address::ALL));
            }
            own.mute_clear = Some(true);
            own.squelch = None;
            let mut receiver = match Receiver::new(&own, keyring, stream) {
                Err(Error::SampleRate { .. } | Error::NoCodec2) if !is_named => continue,
                other => other?,
            };
            if !is_named {
                receiver.try_keys_and_code();
            }
            let (recording, speech) = (Recording::descramble(receiver), SparseAudio::default());
            all.push(ModeReceiver { mode, speech, recording, skipped_samples: 0 });
        }
        let least_kept_samples = KEPT_SECONDS * sample_rate_hz as usize;
        Ok(Self { all, watcher: None, kept: VecDeque::new(), least_kept_samples })
    }

    /// Gives the step's events in order. `sole_mode` is the only one whose receiver may still owe speech,
    /// if the others are allowed to rest.
    pub fn push(&mut self, step: &[f32], sole_mode: Option<Mode>) -> Vec<ModeEvent> {
        let mut events = Vec::new();
        let is_undisturbed = |receiver: &ModeReceiver| {
            Some(receiver.mode) == sole_mode
                && receiver.recording.undisturbed_samples() >= self.least_kept_samples
        };
        let watcher = self.all.iter().position(is_undisturbed);
        if watcher != self.watcher {
            self.wake(&mut events);
            self.watcher = watcher;
        }
        match watcher {
            Some(watcher) => {
                self.all[watcher].push(step, &mut events);
                self.keep(step);
            }
            None => self.all.iter_mut().for_each(|receiver| receiver.push(step, &mut events)),
        }
        in_order(events)
    }

    /// Has each give the speech that it owes: with `even_in_a_call`, or else only between calls.
    pub fn flush(&mut self, even_in_a_call: bool) -> Vec<ModeEvent> {
        let mut events = Vec::new();
        self.wake(&mut events);
        for receiver in &mut self.all {
            let on_event = receiver.noting_in(&mut events);
            receiver.speech.push(&match even_in_a_call {
                true => receiver.recording.flush(on_event),
                false => receiver.recording.flush_between_calls(on_event),
            });
        }
        in_order(events)
    }

    fn keep(&mut self, step: &[f32]) {
        self.kept.push_back(step.to_vec());
        while self.kept.iter().skip(1).map(Vec::len).sum::<usize>() >= self.least_kept_samples {
            let samples = self.kept.pop_front().map_or(0, |oldest| oldest.len());
            self.resting().for_each(|receiver| receiver.skip(samples));
        }
    }

    fn wake(&mut self, events: &mut Vec<ModeEvent>) {
        while let Some(step) = self.kept.pop_front() {
            self.resting().for_each(|receiver| receiver.push(&step, events));
        }
        self.watcher = None;
    }

    fn resting(&mut self) -> impl Iterator<Item = &mut ModeReceiver> {
        let watcher = self.watcher;
        let places = self.all.iter_mut().enumerate();
        places.filter(move |(place, _)| Some(*place) != watcher).map(|(_, receiver)| receiver)
    }
}

fn in_order(mut events: Vec<ModeEvent>) -> Vec<ModeEvent> {
    events.sort_by_key(|(sample, ..)| *sample);
    events
}
