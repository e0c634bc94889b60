//! Samples as bytes.

use dasp::Sample;
use voxveil_dsp::g711::{compress_alaw, compress_mulaw, expand_alaw, expand_mulaw};
use voxveil_dsp::level::to_i16;
use voxveil_dsp::vectorised;

/// How one sample is stored. All are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[allow(missing_docs, reason = "the names are ffmpeg's, and say it all")]
pub enum Encoding {
    U8,
    S8,
    #[value(alias = "s16")]
    S16le,
    #[value(alias = "s24")]
    S24le,
    #[value(alias = "s32")]
    S32le,
    #[value(alias = "f32")]
    F32le,
    #[value(alias = "f64")]
    F64le,
    Mulaw,
    Alaw,
}

impl Encoding {
    /// As the command line and ffmpeg spell it.
    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub(super) fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::S8 | Self::Mulaw | Self::Alaw => 1,
            Self::S16le => 2,
            Self::S24le => 3,
            Self::S32le | Self::F32le => 4,
            Self::F64le => 8,
        }
    }

    /// Replaces `samples`.
    pub(super) fn decode(self, bytes: &[u8], samples: &mut Vec<f32>) {
        fn each<const N: usize>(bytes: &[u8], out: &mut Vec<f32>, f: impl Fn([u8; N]) -> f32) {
            out.resize(bytes.len() / N, 0.0);
            convert(bytes.as_chunks().0, out, f);
        }
        match self {
            Self::U8 => each(bytes, samples, |[byte]| byte.to_sample()),
            Self::S8 => each(bytes, samples, |[byte]| (byte as i8).to_sample()),
            Self::S16le => each(bytes, samples, |b| i16::from_le_bytes(b).to_sample()),
            Self::S24le => {
                each(bytes, samples, |[a, b, c]| i32::from_le_bytes([0, a, b, c]).to_sample())
            }
            Self::S32le => each(bytes, samples, |b| i32::from_le_bytes(b).to_sample()),
            Self::F32le => each(bytes, samples, f32::from_le_bytes),
            Self::F64le => each(bytes, samples, |b| f64::from_le_bytes(b) as f32),
            Self::Mulaw => each(bytes, samples, |[byte]| expand_mulaw(byte).to_sample()),
            Self::Alaw => each(bytes, samples, |[byte]| expand_alaw(byte).to_sample()),
        }
    }

    /// Rounds to the nearest step and saturates; `dasp` would truncate, and overflow at 1.0.
    pub(super) fn encode(self, samples: &[f32], bytes: &mut Vec<u8>) {
        fn each<const N: usize>(samples: &[f32], out: &mut [u8], f: impl Fn(f32) -> [u8; N]) {
            convert(samples, out.as_chunks_mut().0, f);
        }
        bytes.resize(samples.len() * self.bytes(), 0);
        let to_i32 = |x: f32| (f64::from(x) * 2_147_483_648.0).round() as i32;
        match self {
            Self::U8 => each(samples, bytes, |x| [(x * 128.0 + 128.5) as u8]),
            Self::S8 => each(samples, bytes, |x| [(x * 128.0).round() as i8 as u8]),
            Self::S16le => each(samples, bytes, |x| to_i16(x).to_le_bytes()),
            Self::S24le => each(samples, bytes, |x| {
                let [_, a, b, c] = to_i32(x).saturating_add(128).to_le_bytes();
                [a, b, c]
            }),
            Self::S32le => each(samples, bytes, |x| to_i32(x).to_le_bytes()),
            Self::F32le => each(samples, bytes, f32::to_le_bytes),
            Self::F64le => each(samples, bytes, |x| f64::from(x).to_le_bytes()),
            Self::Mulaw => each(samples, bytes, |x| [compress_mulaw(to_i16(x))]),
            Self::Alaw => each(samples, bytes, |x| [compress_alaw(to_i16(x))]),
        }
    }
}

fn convert<From: Copy, To>(input: &[From], output: &mut [To], f: impl Fn(From) -> To) {
    vectorised(
        #[inline(always)]
        || {
            for (output, &input) in output.iter_mut().zip(input) {
                *output = f(input);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_round_and_saturate() {
        let encoded = |encoding: Encoding, samples: &[f32]| {
            let mut bytes = Vec::new();
            encoding.encode(samples, &mut bytes);
            bytes
        };
        let samples = [1.0, -2.0, -0.6 / 32_768.0];
        assert_eq!(encoded(Encoding::S16le, &samples), [0xFF, 0x7F, 0, 0x80, 0xFF, 0xFF]);
        assert_eq!(encoded(Encoding::S24le, &samples[..2]), [0xFF, 0xFF, 0x7F, 0, 0, 0x80]);
    }
}
