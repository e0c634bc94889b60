//! The audio thread: a host's channels in, through the engines or round them, and out again.

use crate::bypass::Bypass;
use crate::controls::{Controls, Direction};
use crate::loader::{Engines, Mailbox};
use crate::playhead::Motion;
use crate::status::{Lamp, Reporter, State, Status};
use crate::wet_path::{CHUNK, Hosting, WetPath};
use ringbuf::traits::Consumer;
use std::ops::Range;
use voxveil_dsp::level;
use voxveil_engine::Bookmarks;

/// Every switch is made over this long, so that it does not click.
const FADE_SECONDS: f32 = 0.005;

pub struct Processor {
    mailbox: Mailbox,
    reporter: Reporter,
    /// `None` while the plugin is not active.
    paths: Option<Box<Paths>>,
    /// They outlast engines and activations, as the timeline does.
    bookmarks: Bookmarks,
    /// Whether it has sent since clear speech was forbidden. Its output may then be a radio's input, so
    /// automation that turns it to descrambling must not let the microphone through.
    guards_a_transmitter: bool,
}

/// They have the same latency.
struct Paths {
    wet: WetPath,
    bypass: Bypass,
}

impl Processor {
    pub fn new(mailbox: Mailbox, reporter: Reporter) -> Self {
        Self {
            mailbox,
            reporter,
            paths: None,
            bookmarks: Bookmarks::with_room(),
            guards_a_transmitter: false,
        }
    }

    pub fn activate(
        &mut self,
        engines: Option<Box<Engines>>,
        hosting: Hosting,
        controls: &Controls,
    ) {
        self.mailbox.fresh.clear();
        let fade_samples = (FADE_SECONDS * hosting.sample_rate_hz as f32) as usize;
        let wet = WetPath::new(engines, hosting, fade_samples, controls);
        let bypass = Bypass::new(hosting.most_latency_samples, fade_samples, CHUNK);
        self.paths = Some(Box::new(Paths { wet, bypass }));
    }

    pub fn deactivate(&mut self) {
        self.paths = None;
        self.mailbox.fresh.clear();
        self.mailbox.sending_keys.serve(|_| ());
        self.mailbox.receiving_keys.serve(|_| ());
        self.reporter.report(Status::default(), &[], &[]);
    }

    pub fn latency_samples(&self) -> usize {
        self.paths.as_ref().map_or(0, |paths| paths.wet.latency_samples())
    }

    /// What the latency would be, if the host let it change.
    pub fn wanted_latency_samples(&self) -> usize {
        self.paths.as_ref().map_or(0, |paths| paths.wet.wanted_latency_samples)
    }

    pub fn state(&self) -> State {
        self.reporter.state()
    }

    /// Forgets the audio in hand. The next transmission draws a new IV, as every one does.
    pub fn reset(&mut self) {
        if let Some(paths) = &mut self.paths {
            paths.bypass.drop_audio();
            paths.wet.follow_transport(Motion::Jump(None));
        }
    }

    /// Takes what is known of the next block.
    pub fn begin_block(&mut self, motion: Motion, is_rendering: bool) {
        if let Some(paths) = &mut self.paths {
            paths.wet.follow_transport(motion);
            paths.wet.is_rendering = is_rendering;
        }
    }

    pub fn process(
        &mut self,
        channels: &mut [&mut [f32]],
        sidechain: &mut [&mut [f32]],
        span: Range<usize>,
        mut controls: Controls,
    ) {
        let Some(Paths { wet, bypass }) = self.paths.as_deref_mut() else {
            for channel in channels {
                channel[span.clone()].fill(0.0);
            }
            return;
        };
        let is_sending = controls.direction == Direction::Scramble;
        self.guards_a_transmitter =
            controls.forbids_clear() && (self.guards_a_transmitter || is_sending);
        if self.guards_a_transmitter {
            controls.settings.mute_clear = Some(true);
        }
        let is_bypassed = controls.is_bypass_on && !self.guards_a_transmitter;

        for start in span.clone().step_by(CHUNK) {
            let span = start..span.end.min(start + CHUNK);
            let mut buffers = [[0.0; CHUNK]; 3];
            let [input, side, output] = buffers.each_mut().map(|buffer| &mut buffer[..span.len()]);
            mix_to_mono(channels, span.clone(), input);
            mix_to_mono(sidechain, span.clone(), side);
            wet.follow(&controls, &mut self.mailbox);
            wet.run(input, side, output, &controls, &mut self.bookmarks);
            if self.guards_a_transmitter && bypass.is_sounding() {
                // Not even what is already on its way.
                bypass.cut_off();
            }
            bypass.set_latency(wet.latency_samples());
            bypass.mix(channels, span.clone(), output, is_bypassed);

            let mut status = wet.status(&controls);
            status.is_clear_refused |= controls.is_bypass_on && !is_bypassed;
            status.is_clear_held_back = self.guards_a_transmitter && !is_sending;
            if is_bypassed || bypass.is_sounding() {
                status.lamp = Lamp::Bypassed;
            }
            let heard = channels.first().map_or(&[][..], |channel| &channel[span]);
            self.reporter.report(status, input, heard);
        }
    }
}

fn mix_to_mono(channels: &mut [&mut [f32]], span: Range<usize>, mono: &mut [f32]) {
    let share = 1.0 / channels.len() as f32;
    for channel in channels {
        level::sanitise(&mut channel[span.clone()]);
        for (sum, sample) in mono.iter_mut().zip(&channel[span.clone()]) {
            *sum += share * sample;
        }
    }
}
