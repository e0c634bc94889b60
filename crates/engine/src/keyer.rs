//! Push-to-talk: when a transmission starts and ends, and the checks before each one.

use crate::bridge::FADE_SECONDS;
use crate::modes::AnySender;
use crate::remote::{Request, ToneRemote};
use voxveil_crypto::{Alarm, Entropy, Iv, Key, Keyring};
use voxveil_dsp::Tape;
use voxveil_dsp::level::Fade;
use voxveil_link::{Call, Event, KeyRef, Keying, Keys, MAX_BLOCK, Report, Reports};

/// A finishing sender is asked this often, in speech samples, whether it has done.
const POLL_SAMPLES: i64 = 8;
/// Speech samples for the last of a signal to leave the rate converter.
const FLUSH_SAMPLES: i64 = 40;

/// Each `until` is a speech sample. The waits let speech through the rate converter first.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Idle,
    Starting {
        until: i64,
    },
    Talking,
    Releasing {
        until: i64,
    },
    FadingOut {
        until: i64,
    },
    Finishing {
        until: i64,
    },
    Flushing {
        until: i64,
    },
    /// There was no key. Lasts until push-to-talk is released or another key is chosen.
    Refused,
    /// Lasts for good.
    Alarmed(Alarm),
}

/// Runs a sender at its own rates.
pub(crate) struct Keyer {
    pub sender: AnySender,
    pub keys: Keys,
    pub key: Option<KeyRef>,
    is_pressed_by_hand: bool,
    pub is_clear_by_hand: bool,
    pub uses_remote: bool,
    remote: ToneRemote,
    /// Speech waits here while the console's tones are sent again.
    held_speech: Tape,
    held_samples: i64,
    /// Whether the transmission under way is in the clear. Its sender is then never started.
    is_clear: bool,
    entropy: Entropy,
    last_nonce: u64,
    gate: Fade,
    fade_samples: i64,
    inbound_delay: i64,
    phase: Phase,
    now: i64,
}

impl Keyer {
    pub fn new(
        mut sender: AnySender,
        keyring: Keyring,
        entropy: Entropy,
        inbound_delay: i64,
        held_samples: usize,
    ) -> Self {
        let rate_hz = sender.get().timing().speech_rate_hz;
        let fade_samples = (FADE_SECONDS * f64::from(rate_hz)) as usize;
        Self {
            sender,
            keys: Keys { keyring, code: None },
            key: None,
            is_pressed_by_hand: false,
            is_clear_by_hand: false,
            uses_remote: false,
            remote: ToneRemote::new(rate_hz),
            held_speech: Tape::new(held_samples + MAX_BLOCK),
            held_samples: held_samples as i64,
            is_clear: false,
            entropy,
            last_nonce: 0,
            gate: Fade::new(fade_samples, false),
            fade_samples: fade_samples as i64,
            inbound_delay: inbound_delay + held_samples as i64,
            phase: Phase::Idle,
            now: 0,
        }
    }

    fn is_pressed(&self) -> bool {
        self.is_pressed_by_hand || self.request().is_some()
    }

    /// If a console and the operator are both pressing, both must want it.
    fn wants_clear(&self) -> bool {
        self.request().map_or(self.is_clear_by_hand, |request| {
            request.is_clear && (self.is_clear_by_hand || !self.is_pressed_by_hand)
        })
    }

    pub fn set_uses_remote(&mut self, uses_remote: bool) {
        if std::mem::replace(&mut self.uses_remote, uses_remote) != uses_remote {
            self.remote.forget();
        }
    }

    fn request(&self) -> Option<Request> {
        self.remote.request.filter(|_| self.uses_remote)
    }

    pub fn set_pressed(&mut self, is_pressed: bool) {
        self.is_pressed_by_hand = is_pressed;
        // At once, so that a press counts even if it is released before the next block.
        if is_pressed && self.phase == Phase::Idle {
            self.phase = Phase::Starting { until: self.now + self.inbound_delay };
        }
    }

    pub fn cut_off(&mut self) {
        if self.alarm().is_none() {
            self.phase = Phase::Idle;
            self.remote.forget();
            self.gate = Fade::new(self.fade_samples as usize, false);
        }
    }

    pub fn choose_key(&mut self, key: Option<KeyRef>, code: Option<Key>) {
        if self.phase == Phase::Refused && (key != self.key || code != self.keys.code) {
            self.phase = Phase::Idle;
        }
        (self.key, self.keys.code) = (key, code);
    }

    pub fn alarm(&self) -> Option<Alarm> {
        if let Phase::Alarmed(alarm) = self.phase { Some(alarm) } else { None }
    }

    pub fn is_on_air(&self) -> bool {
        !matches!(self.phase, Phase::Idle | Phase::Refused | Phase::Alarmed(_))
    }

    /// Gives the start of `buffer`, filled with the signal for `speech`.
    pub fn process<'a>(
        &mut self,
        mut speech: &mut [f32],
        buffer: &'a mut [f32],
        reports: &mut Reports,
    ) -> &'a [f32] {
        let oversampling = self.sender.get().timing().oversampling;
        let mut made = 0;
        while !speech.is_empty() {
            while let Some(phase) = self.next_phase(reports) {
                self.phase = phase;
            }
            let room = if self.uses_remote { self.remote.room() } else { usize::MAX };
            let count = speech.len().min(self.samples_in_phase()).min(room);
            let (step, rest) = speech.split_at_mut(count);
            let air = &mut buffer[made..made + count * oversampling];
            if let Some(hz) = self.uses_remote.then(|| self.remote.process(step)).flatten() {
                reports.event(self.now + count as i64 - 1, Event::RemoteFunction { hz });
            }
            if self.held_samples > 0 {
                self.held_speech.push(step);
                step.copy_from_slice(self.held_speech.read(self.now - self.held_samples, count));
            }
            self.gate.apply(step);
            if self.alarm().is_none()
                && let Err(alarm) = self.sender.get().process(step, air)
            {
                reports.event(self.now, Event::Alarm(alarm));
                reports.event(self.now, Event::TransmitEnd);
                self.phase = Phase::Alarmed(alarm);
            }
            // A sender that was cut off may still be making its signal.
            if !self.is_on_air() || self.is_clear || matches!(self.phase, Phase::Starting { .. }) {
                air.fill(0.0);
            }
            (speech, made) = (rest, made + air.len());
            self.now += count as i64;
        }
        &buffer[..made]
    }

    fn samples_in_phase(&self) -> usize {
        use Phase::*;
        match self.phase {
            Starting { until }
            | Releasing { until }
            | FadingOut { until }
            | Finishing { until }
            | Flushing { until } => (until - self.now) as usize,
            Idle | Talking | Refused | Alarmed(_) => usize::MAX,
        }
    }

    fn next_phase(&mut self, reports: &mut Reports) -> Option<Phase> {
        use Phase::*;
        let now = self.now;
        let is_due = self.samples_in_phase() == 0;
        Some(match self.phase {
            Idle if self.is_pressed() => {
                self.request().iter().for_each(|request| {
                    reports.push(now, Report::RemoteKeying(request.function_hz))
                });
                Starting { until: now + self.inbound_delay }
            }
            Starting { .. } if is_due && self.wants_clear() => {
                self.is_clear = true;
                reports.event(now, Event::TransmitClear);
                reports.push(now, Report::PassClear(true));
                Talking
            }
            Talking if self.is_clear && !(self.is_pressed() && self.wants_clear()) => {
                reports.push(now, Report::PassClear(false));
                let latency = self.sender.get().timing().latency_samples as i64 + self.held_samples;
                Flushing { until: now + self.fade_samples + latency + FLUSH_SAMPLES }
            }
            Starting { .. } if is_due => {
                self.is_clear = false;
                let result = self.start();
                self.gate.set_open(result.is_ok());
                reports.event(now, result.err().unwrap_or(Event::TransmitStart));
                match result {
                    Ok(()) => Talking,
                    Err(Event::Alarm(alarm)) => Alarmed(alarm),
                    Err(_) => Refused,
                }
            }
            Talking if !self.is_pressed() => Releasing { until: now + self.inbound_delay },
            Releasing { .. } if is_due => {
                self.gate.set_open(false);
                FadingOut { until: now + self.fade_samples }
            }
            FadingOut { .. } if is_due => {
                self.sender.get().stop();
                Finishing { until: now }
            }
            Finishing { .. } if is_due && self.sender.get().is_busy() => {
                Finishing { until: now + POLL_SAMPLES }
            }
            Finishing { .. } if is_due => Flushing { until: now + FLUSH_SAMPLES },
            Flushing { .. } if is_due => {
                reports.event(now, Event::TransmitEnd);
                Idle
            }
            Refused if !self.is_pressed() => Idle,
            _ => return None,
        })
    }

    /// Checks the key and the cipher, draws a nonce, and starts the sender.
    fn start(&mut self) -> Result<(), Event> {
        let Some(wanted) = self.key else {
            return self.sender.get().start(None).map_err(Event::Alarm);
        };
        let key = self.keys.verified(Call::keyed(wanted))?;
        let Iv(nonce) = Iv::random(&mut self.entropy).map_err(Event::Alarm)?;
        if std::mem::replace(&mut self.last_nonce, nonce) == nonce {
            return Err(Event::Alarm(Alarm::Randomness));
        }
        self.sender.get().start(Some(Keying { key, id: wanted.id, nonce })).map_err(Event::Alarm)
    }
}
