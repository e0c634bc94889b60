//! Mono WAV or raw output, written as it comes.

use super::{Encoding, RATES_HZ, Reader};
use crate::output::Output;
use anyhow::{Result, bail, ensure};
use hound::{SampleFormat, WavSpec};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use voxveil_dsp::Converter;
use voxveil_dsp::level::Limiter;

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// The output's sample rate (default: the input's)
    #[arg(long, value_name = "HZ", value_parser = clap::value_parser!(u32).range(RATES_HZ))]
    pub output_rate: Option<u32>,
    /// The output's encoding (default: the input's, but at least 16 bits in a WAV file)
    #[arg(long, value_name = "ENCODING")]
    output_encoding: Option<Encoding>,
}

pub struct Writer {
    output: Output,
    encoding: Encoding,
    /// A change of rate can raise the peaks, so it is followed by a limiter.
    conversion: Option<(Converter, Limiter)>,
    bytes: Vec<u8>,
    header_bytes: u64,
    data_bytes: u64,
}

impl Writer {
    /// An output that resembles `input`, except as `args` ask. It is given samples at `rate_hz`.
    pub fn like(
        input: &Reader,
        path: &Path,
        others: &[&Path],
        args: &OutputArgs,
        rate_hz: u32,
    ) -> Result<Self> {
        let has_extension =
            |wanted: &str| path.extension().is_some_and(|e| e.eq_ignore_ascii_case(wanted));
        if ["mp3", "flac", "ogg", "opus", "m4a"].into_iter().any(has_extension) {
            bail!("the output is always WAV, so name it {}", path.with_extension("wav").display());
        }
        let is_raw = input.is_raw && !has_extension("wav");
        let encoding = args.output_encoding.unwrap_or(match input.format.encoding {
            encoding if is_raw => encoding,
            Encoding::U8 | Encoding::Mulaw | Encoding::Alaw => Encoding::S16le,
            Encoding::F64le => Encoding::F32le,
            encoding => encoding,
        });
        let output_rate_hz = args.output_rate.unwrap_or(input.format.rate_hz);
        let output = Output::create(path, others)?;
        let mut writer = if is_raw {
            Self::raw(output, encoding)?
        } else {
            Self::wav(output, encoding, output_rate_hz)?
        };
        writer.conversion = (output_rate_hz != rate_hz)
            .then(|| (Converter::new(rate_hz, output_rate_hz), Limiter::new(output_rate_hz)));
        Ok(writer)
    }

    fn raw(output: Output, encoding: Encoding) -> Result<Self> {
        ensure!(!output.is_terminal(), "`-` writes audio to a pipe, not a terminal");
        Ok(Self {
            output,
            encoding,
            conversion: None,
            bytes: Vec::new(),
            header_bytes: 0,
            data_bytes: 0,
        })
    }

    /// A WAV file. Its header says "length unknown" until [`commit`](Self::commit) can amend it.
    pub fn wav(output: Output, encoding: Encoding, rate_hz: u32) -> Result<Self> {
        let sample_format = match encoding {
            Encoding::U8 | Encoding::S16le | Encoding::S24le | Encoding::S32le => SampleFormat::Int,
            Encoding::F32le => SampleFormat::Float,
            _ => bail!("WAV output can be u8, s16le, s24le, s32le or f32le"),
        };
        let bits_per_sample = 8 * encoding.bytes() as u16;
        let spec = WavSpec { channels: 1, sample_rate: rate_hz, bits_per_sample, sample_format };
        let header = spec.into_header_for_infinite_file();
        let mut writer = Self { header_bytes: header.len() as u64, ..Self::raw(output, encoding)? };
        writer.output.put(&header)?;
        Ok(writer)
    }

    pub fn write(&mut self, samples: &[f32]) -> Result<()> {
        match self.conversion.as_mut().map(|(converter, _)| converter.push(samples)) {
            Some(converted) => self.put_converted(converted),
            None => self.put(samples),
        }
    }

    fn put_converted(&mut self, mut samples: Vec<f32>) -> Result<()> {
        self.conversion.iter_mut().for_each(|(_, limiter)| limiter.process(&mut samples));
        self.put(&samples)
    }

    fn put(&mut self, samples: &[f32]) -> Result<()> {
        self.encoding.encode(samples, &mut self.bytes);
        self.data_bytes += self.bytes.len() as u64;
        self.output.put(&self.bytes)
    }

    pub fn commit(mut self) -> Result<()> {
        if let Some(tail) = self.conversion.as_mut().map(|(converter, _)| converter.finish()) {
            self.put_converted(tail)?;
        }
        // Past 4 GiB the lengths stay unknown, which readers take to mean "to the end".
        let riff_bytes = u32::try_from(self.header_bytes + self.data_bytes.next_multiple_of(2));
        if let (Some(file), Ok(riff_bytes), 1..) =
            (self.output.seekable(), riff_bytes, self.header_bytes)
        {
            file.write_all(&[0][..self.data_bytes as usize % 2])?;
            for (offset, length) in
                [(4, riff_bytes - 8), (self.header_bytes - 4, self.data_bytes as u32)]
            {
                file.seek(SeekFrom::Start(offset))?;
                file.write_all(&length.to_le_bytes())?;
            }
        }
        self.output.commit()
    }
}
