//! Bypass: the plugin's own way for clear speech to reach its output.
//!
//! It is switched *before* its delay, so engaging it never lets out speech that was spoken while it
//! was off.

use std::ops::Range;
use voxveil_dsp::Tape;
use voxveil_dsp::level::Fade;

pub struct Bypass {
    fade: Fade,
    /// The fade as it starts.
    shut: Fade,
    gains: Tape,
    dry: [Tape; 2],
    latency: i64,
    /// No dry audio is on its way from this sample on.
    empty_from: i64,
}

impl Bypass {
    /// It is given up to `max_block` samples at once.
    pub fn new(most_latency_samples: usize, fade_samples: usize, max_block: usize) -> Self {
        let (tape, shut) =
            (|| Tape::new(most_latency_samples + max_block), Fade::new(fade_samples, false));
        Self { fade: shut, shut, gains: tape(), dry: [tape(), tape()], latency: 0, empty_from: 0 }
    }

    /// No more than it was built with.
    pub fn set_latency(&mut self, latency_samples: usize) {
        if std::mem::replace(&mut self.latency, latency_samples as i64) != self.latency {
            self.drop_audio();
        }
    }

    pub fn drop_audio(&mut self) {
        self.dry.iter_mut().chain([&mut self.gains]).for_each(|tape| tape.restart(0));
        self.empty_from = 0;
    }

    pub fn cut_off(&mut self) {
        self.fade = self.shut;
        self.drop_audio();
    }

    pub fn is_sounding(&self) -> bool {
        self.gains.end() < self.empty_from
    }

    pub fn mix(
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
