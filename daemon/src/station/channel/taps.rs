//! Audio that a channel's lanes carry, copied out at one rate.

use crate::lanes::link::AudioTap;
use crate::protocol::SPEECH_RATE_HZ;
use ringbuf::traits::Consumer;
use voxveil_dsp::Converter;

/// For one lane.
#[derive(Default)]
pub struct Tap {
    /// With the rate that it takes.
    converter: Option<(u32, Converter)>,
}

impl Tap {
    /// What has come since the last call. More comes only while it `is_wanted`.
    pub fn take(&mut self, lane: Option<&mut AudioTap>, is_wanted: bool) -> Vec<f32> {
        let Some(lane) = lane else { return Vec::new() };
        lane.set_open(is_wanted);
        let samples = Vec::from_iter(lane.samples.pop_iter());
        if samples.is_empty() {
            return samples;
        }
        self.converter.take_if(|(rate_hz, _)| *rate_hz != lane.rate_hz);
        let new = || (lane.rate_hz, Converter::new(lane.rate_hz, SPEECH_RATE_HZ));
        self.converter.get_or_insert_with(new).1.push(&samples)
    }
}
