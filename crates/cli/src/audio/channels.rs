//! Taking one channel of several, and noticing when that is a mistake.

use voxveil_dsp::level;

/// A channel is silent if it never comes within 50 dB of the loudest.
const SILENT_SHARE: f32 = 0.003;
/// A radio's channel may be idle for most of a recording, so it is judged in parts of this many frames.
const PART_FRAMES: f64 = 4000.0;
/// This many parts in a row must look like I and Q. A held note in stereo music can for a moment.
const IQ_PARTS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    Index(usize),
    Mix,
}

pub fn parse_choice(text: &str) -> Result<Choice, &'static str> {
    let number = match text.to_ascii_lowercase().as_str() {
        "mix" => return Ok(Choice::Mix),
        "left" => 1,
        "right" => 2,
        number => number.parse().unwrap_or(0usize),
    };
    number.checked_sub(1).map(Choice::Index).ok_or("expected left, right, mix or a number from 1")
}

impl Choice {
    /// A part of the file that has fewer channels gives its last.
    pub fn take(self, samples: &[f32], channels: usize) -> Vec<f32> {
        let of_frame = |frame: &[f32]| match self {
            Self::Index(index) => frame[index.min(channels - 1)],
            Self::Mix => frame.iter().sum::<f32>() / channels as f32,
        };
        samples.chunks_exact(channels).map(of_frame).collect()
    }
}

#[derive(Default)]
pub struct ChannelWatch {
    peaks: Vec<f32>,
    part: PairSums,
    iq_parts: usize,
}

impl ChannelWatch {
    pub fn push(&mut self, samples: &[f32], channels: usize) {
        self.peaks.resize(channels.max(self.peaks.len()), 0.0);
        for (index, peak) in self.peaks[..channels].iter_mut().enumerate() {
            *peak = peak.max(level::peak(&Choice::Index(index).take(samples, channels)));
        }
        for &frame in samples.as_chunks().0.iter().filter(|_| channels == 2) {
            self.part.add(frame);
            if self.part.count == PART_FRAMES {
                let is_iq = std::mem::take(&mut self.part).is_iq() || self.is_iq();
                self.iq_parts = if is_iq { self.iq_parts + 1 } else { 0 };
            }
        }
    }

    /// If this channel has been silent and another has not, the loudest.
    pub fn better_than(&self, index: usize) -> Option<usize> {
        let loudest =
            (0..self.peaks.len()).max_by(|&a, &b| self.peaks[a].total_cmp(&self.peaks[b]))?;
        (*self.peaks.get(index)? < SILENT_SHARE * self.peaks[loudest]).then_some(loudest)
    }

    /// Whether the first channel has had more than a converter's own noise: -50 dBFS.
    pub fn has_heard_first(&self) -> bool {
        self.peaks.first().is_some_and(|&peak| peak > SILENT_SHARE)
    }

    /// Whether there have been two channels, and for a while they were like a radio's I and Q.
    pub fn is_iq(&self) -> bool {
        self.iq_parts >= IQ_PARTS
    }
}

#[derive(Clone, Copy, Default)]
struct PairSums {
    count: f64,
    sums: [f64; 2],
    powers: [f64; 2],
    product: f64,
    squared_powers: f64,
    turning: f64,
    changes: f64,
    last: [f64; 2],
}

impl PairSums {
    fn add(&mut self, frame: [f32; 2]) {
        let [i, q] = frame.map(f64::from);
        let [last_i, last_q] = std::mem::replace(&mut self.last, [i, q]);
        self.count += 1.0;
        self.sums = [self.sums[0] + i, self.sums[1] + q];
        self.powers = [self.powers[0] + i * i, self.powers[1] + q * q];
        self.product += i * q;
        self.squared_powers += (i * i + q * q).powi(2);
        self.turning += last_i * q - last_q * i;
        self.changes += (i - last_i).powi(2) + (q - last_q).powi(2);
    }

    /// A radio signal's two parts are equally strong and not alike. Together they have a steady size, as
    /// in FM, or turn mostly one way. FM that is exactly in tune may only swing about one place.
    fn is_iq(self) -> bool {
        let Self { count, sums, powers: [i, q], product, squared_powers, turning, changes, .. } =
            self;
        let (power, still_power) = (i + q, (sums[0].powi(2) + sums[1].powi(2)) / count);
        let is_balanced = i.min(q) > 0.4 * i.max(q) && product.abs() < 0.8 * (i * q).sqrt();
        let unsteadiness = count * squared_powers / power.powi(2) - 1.0;
        let turns_one_way =
            product.abs() < 0.2 * (i * q).sqrt() && turning.abs() > 0.7 * (power * changes).sqrt();
        // Noise alone moves the size as much as the angle, and the two sides are then as 2 to 1.
        let swings = still_power > 0.3 * power
            && still_power < 0.9999 * power
            && unsteadiness < (1.0 - still_power / power).min(0.3);
        is_balanced && (unsteadiness < 0.3 || turns_one_way) || swings
    }
}
