//! The audio thread: one latency for both directions and for bypass, and no click between them.

use crate::loader::{Engines, Mailbox};
use crate::params::Direction;
use crate::status::{Lamp, Reporter, Status};
use ringbuf::traits::{Consumer, Observer, Producer};
use std::ops::Range;
use voxveil_dsp::Tape;
use voxveil_dsp::level::{self, Fade, Limiter};
use voxveil_engine::{Cipher, Code, Error, Event, KeyId, Settings};

const CHUNK: usize = 256;
const FADE_SECONDS: f32 = 0.005;

/// The parameters at one moment.
pub struct Controls {
    pub settings: Settings,
    pub direction: Direction,
    pub is_transmit_pressed: bool,
    pub is_bypassed: bool,
    /// Of the input and of the output.
    pub gains_db: [f32; 2],
}

pub struct Processor {
    mailbox: Mailbox,
    reporter: Reporter,
    active: Option<Box<Active>>,
}

impl Processor {
    pub fn new(mailbox: Mailbox, reporter: Reporter) -> Self {
        Self { mailbox, reporter, active: None }
    }

    /// Gives the latency.
    pub fn activate(
        &mut self,
        engines: Option<Box<Engines>>,
        sample_rate_hz: u32,
        is_rendering: bool,
    ) -> usize {
        self.mailbox.fresh.clear();
        self.active
            .insert(Box::new(Active::new(engines, sample_rate_hz, is_rendering)))
            .status
            .latency_samples
    }

    pub fn deactivate(&mut self) {
        self.active = None;
        self.reporter.report(Status::default(), &[], &[]);
    }

    /// Forgets the audio in hand. The next transmission draws a new IV, as every one does.
    pub fn reset(&mut self) {
        self.active.iter_mut().for_each(|active| {
            active.bypass.clear();
            active.restart();
        });
    }

    pub fn process(
        &mut self,
        channels: &mut [&mut [f32]],
        span: Range<usize>,
        controls: &Controls,
    ) {
        let Some(active) = &mut self.active else {
            return channels.iter_mut().for_each(|channel| channel[span.clone()].fill(0.0));
        };
        for start in span.clone().step_by(CHUNK) {
            let span = start..span.end.min(start + CHUNK);
            active.follow(controls, &mut self.mailbox);
            let (mut input, mut output) = ([0.0; CHUNK], [0.0; CHUNK]);
            let (input, output) = (&mut input[..span.len()], &mut output[..span.len()]);
            let share = 1.0 / channels.len() as f32;
            for channel in channels.iter_mut() {
                level::sanitise(&mut channel[span.clone()]);
                input
                    .iter_mut()
                    .zip(&channel[span.clone()])
                    .for_each(|(sum, sample)| *sum += share * sample);
            }
            active.run(input, output, controls);
            active.bypass.mix(channels, span.clone(), output, controls.is_bypassed);
            let heard = channels.first().map_or(&[][..], |channel| &channel[span]);
            self.reporter.report(active.status(controls), input, heard);
        }
    }
}

/// A gain that glides to its target.
struct Glide {
    gain: Option<f32>,
    rate: f32,
}

impl Glide {
    fn apply(&mut self, target_db: f32, samples: &mut [f32]) {
        let target = level::from_db(target_db);
        let gain = self.gain.get_or_insert(target);
        if (*gain - target).abs() < 1e-4 * target {
            return samples.iter_mut().for_each(|sample| *sample *= target);
        }
        for sample in samples {
            *gain += self.rate * (target - *gain);
            *sample *= *gain;
        }
    }
}

/// The dry path. It is switched *before* its delay, so engaging bypass never lets out speech that
/// was spoken while it was off.
struct Bypass {
    fade: Fade,
    gains: Tape,
    dry: [Tape; 2],
    latency: i64,
    /// No dry audio is on its way from this sample on.
    empty_from: i64,
}

impl Bypass {
    fn clear(&mut self) {
        self.dry.iter_mut().chain([&mut self.gains]).for_each(|tape| tape.restart(0));
        self.empty_from = 0;
    }

    fn is_sounding(&self) -> bool {
        self.gains.end() < self.empty_from
    }

    fn mix(
        &mut self,
        channels: &mut [&mut [f32]],
        span: Range<usize>,
        wet: &[f32],
        is_bypassed: bool,
    ) {
        self.fade.set_open(is_bypassed);
        if self.fade.is_shut() && !self.is_sounding() {
            return channels
                .iter_mut()
                .for_each(|channel| channel[span.clone()].copy_from_slice(wet));
        }
        let delayed = self.gains.end() - self.latency;
        if !self.fade.is_shut() {
            self.empty_from = self.gains.end() + span.len() as i64 + self.latency;
        }
        self.gains.grow(span.len()).fill_with(|| self.fade.tick());
        let gains = self.gains.read(delayed, span.len());
        for (channel, dry) in channels.iter_mut().zip(&mut self.dry) {
            dry.push(&channel[span.clone()]);
            let parts = dry.read(delayed, span.len()).iter().zip(wet).zip(gains);
            channel[span.clone()]
                .iter_mut()
                .zip(parts)
                .for_each(|(out, ((dry, wet), gain))| *out = gain * dry + (1.0 - gain) * wet);
        }
    }
}

type KeyChoice = (Option<Code>, Option<Cipher>, Option<KeyId>);

struct Active {
    engines: Option<Box<Engines>>,
    is_rendering: bool,
    /// `None` until the first block after a restart.
    running: Option<(Direction, Settings)>,
    gains: [Glide; 2],
    /// Makes the quicker direction as slow as the other.
    padding: Tape,
    /// What comes out for one latency after a restart belongs to the audio before it.
    stale_samples: usize,
    switch: Fade,
    fade_samples: usize,
    limiter: Limiter,
    bypass: Bypass,
    key_on_air: KeyChoice,
    is_clear_on_air: bool,
    status: Status,
}

impl Active {
    fn new(engines: Option<Box<Engines>>, sample_rate_hz: u32, is_rendering: bool) -> Self {
        let slower = |engines: &Engines| {
            engines.transmitter.latency_samples().max(engines.receiver.latency_samples())
        };
        let latency_samples = engines.as_deref().map_or(0, slower);
        let fade_samples = (FADE_SECONDS * sample_rate_hz as f32) as usize;
        let tape = || Tape::new(latency_samples + CHUNK);
        Self {
            engines,
            is_rendering,
            running: None,
            gains: [(); 2].map(|()| Glide { gain: None, rate: 1.0 / fade_samples.max(1) as f32 }),
            padding: tape(),
            stale_samples: 0,
            switch: Fade::new(fade_samples, true),
            fade_samples,
            limiter: Limiter::new(sample_rate_hz.max(1)),
            bypass: Bypass {
                fade: Fade::new(fade_samples, false),
                gains: tape(),
                dry: [tape(), tape()],
                latency: latency_samples as i64,
                empty_from: 0,
            },
            key_on_air: Default::default(),
            is_clear_on_air: false,
            status: Status { sample_rate_hz, latency_samples, ..Status::default() },
        }
    }

    fn restart(&mut self) {
        if let (Some(engines), Some(_)) = (&mut self.engines, self.running.take()) {
            engines.transmitter.set_transmit(false);
            engines.transmitter.reset();
            engines.receiver.reset();
            self.stale_samples = self.status.latency_samples;
        }
    }

    /// Brings the engines into line with the parameters and the mailbox.
    fn follow(&mut self, controls: &Controls, mailbox: &mut Mailbox) {
        let is_turning =
            self.running.as_ref().is_some_and(|(direction, _)| *direction != controls.direction);
        let must_restart = is_turning || !mailbox.fresh.is_empty();
        self.switch.set_open(!must_restart);
        if must_restart
            && (self.switch.is_shut()
                || self.running.is_none()
                || self.engines.is_none()
                || self.stale_samples > 0)
        {
            self.restart();
            while let Some(fresh) = mailbox.fresh.try_pop() {
                // The loader empties this queue before it sends, so there is always room.
                std::mem::forget(
                    mailbox.spent.try_push(std::mem::replace(&mut self.engines, fresh)),
                );
            }
            self.switch = Fade::new(self.fade_samples, self.stale_samples == 0);
            self.switch.set_open(true);
        }

        if self.running.is_none() {
            (self.status.lamp, self.status.far_end) = (Lamp::Searching, None);
        }
        let (_, tuned) = self.running.get_or_insert((controls.direction, Settings::default()));
        let Some(engines) = self.engines.as_mut().filter(|_| *tuned != controls.settings) else {
            return;
        };
        tuned.clone_from(&controls.settings);
        // The parameters' ranges are the engine's, so these cannot fail.
        engines.transmitter.retune(tuned).and(engines.receiver.retune(tuned)).ok();
        engines.transmitter.set_rendering(self.is_rendering);
        engines.receiver.set_rendering(self.is_rendering);
    }

    fn run(&mut self, input: &mut [f32], output: &mut [f32], controls: &Controls) {
        self.gains[0].apply(controls.gains_db[0], input);
        let (Some(engines), Some((direction, settings))) = (&mut self.engines, &self.running)
        else {
            return;
        };
        let wet = self.padding.grow(input.len());
        wet.copy_from_slice(input);
        let latency = if *direction == Direction::Scramble {
            engines.transmitter.set_transmit(controls.is_transmit_pressed);
            engines.transmitter.process(wet, |_, event| {
                if matches!(event, Event::TransmitStart | Event::TransmitClear) {
                    self.key_on_air = key_choice(settings);
                    self.is_clear_on_air = event == Event::TransmitClear;
                }
            });
            engines.transmitter.latency_samples()
        } else {
            engines.receiver.process(wet, |_, event| note(&mut self.status, event));
            engines.receiver.latency_samples()
        };
        let delay = self.status.latency_samples.saturating_sub(latency) + input.len();
        output.copy_from_slice(self.padding.read(self.padding.end() - delay as i64, input.len()));

        let stale = self.stale_samples.min(output.len());
        self.stale_samples -= stale;
        output[..stale].fill(0.0);
        self.switch.apply(&mut output[stale..]);
        self.gains[1].apply(controls.gains_db[1], output);
        self.limiter.process(output);
    }

    fn status(&self, controls: &Controls) -> Status {
        let is_on_air =
            self.engines.as_ref().is_some_and(|engines| engines.transmitter.is_on_air());
        let lamp = match (&self.engines, controls.direction) {
            _ if controls.is_bypassed || self.bypass.is_sounding() => Lamp::Bypassed,
            (None, _) => Lamp::Broken,
            _ if is_on_air && self.is_clear_on_air => Lamp::SendingClear,
            (Some(_), Direction::Scramble) if is_on_air => Lamp::Scrambled,
            (Some(engines), Direction::Scramble) => match engines.transmitter.check_key() {
                Err(Error::Alarm(alarm)) => Lamp::Alarm(alarm),
                Err(Error::NoKey(key)) => Lamp::NoKey(Some(key)),
                _ => Lamp::Idle,
            },
            _ if controls.settings.effective_mode().ciphers().is_empty() => Lamp::Locked,
            _ => self.status.lamp,
        };
        let is_key_change_waiting =
            lamp == Lamp::Scrambled && self.key_on_air != key_choice(&controls.settings);
        Status { lamp, is_key_change_waiting, ..self.status }
    }
}

fn key_choice(settings: &Settings) -> KeyChoice {
    (settings.code, settings.cipher, settings.key_id)
}

/// Follows the receiver's events.
fn note(status: &mut Status, event: Event) {
    (status.lamp, status.far_end) = match event {
        Event::Sync(call) => (Lamp::Locked, Some(call)),
        Event::WrongKey(call) => (Lamp::WrongKey, Some(call)),
        Event::NoKey(call) => (Lamp::NoKey(call.key), Some(call)),
        Event::Foreign(call) => (Lamp::Searching, Some(call)),
        Event::Standby(_) => (Lamp::Searching, None),
        Event::Alarm(alarm) => (Lamp::Alarm(alarm), None),
        _ => return,
    };
}
