//! Reading several recordings in step.

use super::Reader;
use anyhow::Result;
use std::collections::VecDeque;
use voxveil_dsp::Converter;

/// A recording at a chosen rate, in pieces of any size.
pub struct Samples {
    reader: Reader,
    converter: Option<Converter>,
    ready: VecDeque<f32>,
}

impl Samples {
    pub fn new(reader: Reader, rate_hz: u32) -> Self {
        let converter = Some(Converter::new(reader.format.rate_hz, rate_hz));
        Self { reader, converter, ready: VecDeque::new() }
    }

    /// Up to `count` of the next samples, which are left in place.
    pub fn peek(&mut self, count: usize) -> Result<&[f32]> {
        while let Some(converter) = self.converter.as_mut().filter(|_| self.ready.len() < count) {
            match self.reader.next_block()? {
                Some(block) => self.ready.extend(converter.push(block)),
                None => {
                    self.ready.extend(self.converter.take().iter_mut().flat_map(Converter::finish))
                }
            }
        }
        let ready = self.ready.make_contiguous();
        Ok(&ready[..count.min(ready.len())])
    }

    /// Up to `count` of the next samples.
    pub fn take(&mut self, count: usize) -> Result<Vec<f32>> {
        let count = self.peek(count)?.len();
        Ok(self.ready.drain(..count).collect())
    }

    pub fn next(&mut self) -> Result<Option<f32>> {
        if self.ready.is_empty() {
            self.peek(1)?;
        }
        Ok(self.ready.pop_front())
    }
}
