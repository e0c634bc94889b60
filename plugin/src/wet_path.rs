//! The way through the engines: one latency in both directions, and no click between them.

use crate::controls::{Controls, Direction};
use crate::glide::Glide;
use crate::latency::Latency;
use crate::loader::{Engines, Mailbox};
use crate::playhead::Motion;
use crate::sending::{Sending, call_settings};
use crate::status::{Lamp, Status};
use ringbuf::traits::{Consumer, Observer, Producer};
use voxveil_dsp::Tape;
use voxveil_dsp::level::{Fade, Limiter};
use voxveil_engine::{Bookmarks, Event, Setting, Settings};
use voxveil_front_end::Reception;

/// The most samples that are run at once.
pub const CHUNK: usize = 256;
/// A host's pre-roll is taken to be no longer than our latency and this.
const PRE_ROLL_ALLOWANCE_SECONDS: usize = 1;
/// *Transmit* may be left on for good, and must not keep a retired key on the air.
const LONGEST_WAIT_FOR_KEYS_SECONDS: usize = 120;
const DOUBLE_SHOWN_SECONDS: usize = 4;

/// What holds for the whole of one activation.
#[derive(Clone, Copy)]
pub struct Hosting {
    pub sample_rate_hz: u32,
    /// VST3 allows it. CLAP has the plugin ask to be activated again.
    pub may_change_latency: bool,
    pub most_latency_samples: usize,
    /// Whether the plugin's signal has bursts or headers, which go on through silence.
    pub has_sync: bool,
}

pub struct WetPath {
    engines: Option<Box<Engines>>,
    hosting: Hosting,
    pub is_rendering: bool,
    /// `None` until the first block after a restart.
    running: Option<Direction>,
    /// What the engines were last set to.
    tuned: Settings,
    input_gain: Glide,
    output_gain: Glide,
    latency: Latency,
    pub wanted_latency_samples: usize,
    /// Makes the quicker direction as slow as the other.
    padding: Tape,
    /// What first comes out after a restart belongs to the audio before it.
    stale_samples: usize,
    switch: Fade,
    fade_samples: usize,
    limiter: Limiter,
    sending: Sending,
    /// How long new keys have been waiting for a transmission to end.
    keys_waited_samples: usize,
    reception: Reception,
    /// How much longer the lamp shows a double.
    double_samples: usize,
    /// Of the next sample on the host's timeline, while it plays.
    position: Option<i64>,
    is_position_told: bool,
}

impl WetPath {
    pub fn new(
        engines: Option<Box<Engines>>,
        hosting: Hosting,
        fade_samples: usize,
        controls: &Controls,
    ) -> Self {
        let mut path = Self {
            engines,
            hosting,
            is_rendering: false,
            running: None,
            tuned: Settings::default(),
            input_gain: Glide::new(fade_samples),
            output_gain: Glide::new(fade_samples),
            latency: Latency::default(),
            wanted_latency_samples: 0,
            padding: Tape::new(hosting.most_latency_samples + CHUNK),
            stale_samples: 0,
            switch: Fade::new(fade_samples, true),
            fade_samples,
            limiter: Limiter::new(hosting.sample_rate_hz.max(1)),
            sending: Sending::new(hosting.sample_rate_hz),
            keys_waited_samples: 0,
            reception: Reception::default(),
            double_samples: 0,
            position: None,
            is_position_told: false,
        };
        path.latency = path.retune(controls).held_at(path.wanted_latency_samples);
        path
    }

    pub fn latency_samples(&self) -> usize {
        self.latency.samples
    }

    pub fn restart(&mut self) {
        if let (Some(engines), Some(_)) = (&mut self.engines, self.running.take()) {
            engines.transmitter.set_transmit(false);
            engines.transmitter.reset();
            engines.receiver.reset();
        }
        self.is_position_told = false;
    }

    pub fn follow_transport(&mut self, motion: Motion) {
        self.position = match motion {
            Motion::Steady => return,
            Motion::Jump(position) => position,
            Motion::Stop => None,
        };
        self.is_position_told = false;
        // A recording that is made from here must open with a burst or a header.
        let is_sending = self.running == Some(Direction::Scramble);
        if motion == Motion::Jump(None) || is_sending && motion != Motion::Stop {
            self.restart();
        }
        if self.position.is_some() && self.hosting.has_sync {
            let allowance = PRE_ROLL_ALLOWANCE_SECONDS * self.hosting.sample_rate_hz as usize;
            self.sending.wait_out_pre_roll(self.latency.samples + allowance);
        }
    }

    /// Brings the engines into line with the parameters and the mailbox.
    pub fn follow(&mut self, controls: &Controls, mailbox: &mut Mailbox) {
        let is_turning = self.running.is_some_and(|direction| direction != controls.direction);
        let changes_latency = self.retune(controls) != self.latency;
        let must_restart = is_turning || changes_latency || !mailbox.fresh.is_empty();
        let is_silent = self.switch.is_shut()
            || self.running.is_none()
            || self.engines.is_none()
            || self.stale_samples > 0;
        self.switch.set_open(!must_restart);
        if must_restart && is_silent {
            self.restart();
            while let Some(fresh) = mailbox.fresh.try_pop() {
                // The loader empties this queue before it sends, so there is always room.
                std::mem::forget(
                    mailbox.spent.try_push(std::mem::replace(&mut self.engines, fresh)),
                );
                self.tuned = Settings::default();
            }
            self.latency = self.retune(controls);
            self.switch = Fade::new(self.fade_samples, !self.has_run());
            self.switch.set_open(true);
        }

        // Keys may be for engines that are still in the mailbox.
        if mailbox.fresh.is_empty() {
            self.take_up_keys(controls, mailbox);
        }

        if self.running.is_none() {
            self.running = Some(controls.direction);
            (self.reception, self.double_samples) = Default::default();
            self.stale_samples = if self.has_run() { self.latency.onset_samples() } else { 0 };
        }
    }

    fn has_run(&self) -> bool {
        self.padding.end() > 0
    }

    /// Gives the latency that the engines then call for, as far as the host allows it.
    fn retune(&mut self, controls: &Controls) -> Latency {
        let Some(Engines { transmitter, receiver, .. }) = self.engines.as_deref_mut() else {
            return self.latency;
        };
        if self.tuned != controls.settings {
            if call_settings(&self.tuned) != call_settings(&controls.settings) {
                transmitter.start_afresh();
            }
            self.tuned.clone_from(&controls.settings);
            // The parameters' ranges are the engine's, so these cannot fail.
            transmitter.retune(&self.tuned).and(receiver.retune(&self.tuned)).ok();
        }
        let wanted = Latency::of(transmitter, receiver, controls);
        self.wanted_latency_samples = wanted.samples;
        if self.hosting.may_change_latency { wanted } else { wanted.held_at(self.latency.samples) }
    }

    /// The transmitter takes them between transmissions.
    fn take_up_keys(&mut self, controls: &Controls, mailbox: &mut Mailbox) {
        let Some(Engines { transmitter, receiver, build }) = self.engines.as_deref_mut() else {
            return;
        };
        mailbox.receiving_keys.serve(|new| {
            if new.build == *build {
                receiver.swap_keyring(&mut new.keyring);
            }
        });
        let most_samples = LONGEST_WAIT_FOR_KEYS_SECONDS * self.hosting.sample_rate_hz as usize;
        let is_sending = controls.direction == Direction::Scramble && transmitter.is_on_air();
        if is_sending && mailbox.sending_keys.has_any() && self.keys_waited_samples < most_samples {
            return;
        }
        self.keys_waited_samples = 0;
        mailbox.sending_keys.serve(|new| {
            if new.build == *build {
                transmitter.swap_keyring(&mut new.keyring);
            }
        });
    }

    pub fn run(
        &mut self,
        input: &mut [f32],
        sidechain: &[f32],
        output: &mut [f32],
        controls: &Controls,
        bookmarks: &mut Bookmarks,
    ) {
        self.input_gain.apply(controls.input_gain_db, input);
        self.keys_waited_samples = self.keys_waited_samples.saturating_add(input.len());
        let position = self.position;
        self.position = position.map(|position| position.saturating_add(input.len() as i64));
        let (Some(engines), Some(direction)) = (&mut self.engines, self.running) else {
            return;
        };
        let Engines { transmitter, receiver, .. } = &mut **engines;
        let wet = self.padding.grow(input.len());
        wet.copy_from_slice(input);
        if direction == Direction::Scramble {
            transmitter.set_rendering(self.is_rendering);
            self.sending.run(transmitter, wet, sidechain, controls);
        } else {
            receiver.set_rendering(self.is_rendering);
            if !std::mem::replace(&mut self.is_position_told, true) {
                receiver.locate(position);
            }
            // They are only lent, since the receiver may be replaced.
            receiver.swap_bookmarks(bookmarks);
            self.double_samples = self.double_samples.saturating_sub(wet.len());
            receiver.process(wet, |_, event| {
                self.reception.follow(event);
                if event == Event::Double {
                    self.double_samples =
                        DOUBLE_SHOWN_SECONDS * self.hosting.sample_rate_hz as usize;
                }
            });
            receiver.swap_bookmarks(bookmarks);
        }
        let delay = self.latency.padding_samples() + input.len();
        output.copy_from_slice(self.padding.read(self.padding.end() - delay as i64, input.len()));

        let stale = self.stale_samples.min(output.len());
        self.stale_samples -= stale;
        output[..stale].fill(0.0);
        self.switch.apply(&mut output[stale..]);
        self.output_gain.apply(controls.output_gain_db, output);
        self.limiter.process(output);
    }

    pub fn status(&self, controls: &Controls) -> Status {
        let is_sending = controls.direction == Direction::Scramble;
        let mode = controls.settings.effective_mode();
        let uses_code = mode.has(Setting::Code) && controls.settings.code.is_some();
        let lamp = match &self.engines {
            None => Lamp::Broken,
            Some(engines) if is_sending => self.sending.lamp(&engines.transmitter, controls),
            Some(_) if mode.ciphers().is_empty() => Lamp::Locked,
            Some(engines) => match engines.receiver.alarm() {
                Some(alarm) => Lamp::Alarm(alarm),
                None if self.double_samples > 0 => Lamp::Double,
                None => Lamp::of(self.reception, uses_code),
            },
        };
        Status {
            lamp,
            far_end: self.reception.call(),
            is_clear_held_back: false,
            is_clear_refused: is_sending && self.sending.is_clear_refused,
            sample_rate_hz: self.hosting.sample_rate_hz,
            latency_samples: self.latency_samples(),
        }
    }
}
