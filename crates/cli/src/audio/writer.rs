//! Mono WAV, FLAC or raw output, written as it comes.

use super::{Encoding, Reader, parse_rate};
use crate::output::Output;
use crate::sniff::has_extension;
use crate::terminal::warn;
use anyhow::{Context, Result, bail, ensure};
use flac_codec::encode::{FlacSampleWriter, Options};
use hound::{SampleFormat, WavSpec};
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use voxveil_dsp::Converter;
use voxveil_dsp::level::Limiter;

const RAW_EXTENSIONS: &[&str] = &["raw", "pcm", "s16"];
/// A recording is not converted to one of these. Scripts rely on any other name being taken.
const COMPRESSED_EXTENSIONS: &[&str] = &["mp3", "ogg", "opus", "m4a"];
/// Those that we read but do not write.
const OTHER_EXTENSIONS: &[&str] = &[
    "mp3", "ogg", "oga", "opus", "m4a", "mp4", "aac", "webm", "aif", "aiff", "caf", "au", "w64",
    "amr", "gsm", "wma",
];

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// The output's sample rate (default: the input's)
    #[arg(long, value_name = "HZ", value_parser = parse_rate)]
    pub output_rate: Option<u32>,
    /// The output's encoding (default: the input's, but at least 16 bits in a file with a header)
    #[arg(long, value_name = "ENCODING")]
    output_encoding: Option<Encoding>,
}

enum Container {
    Raw,
    /// Its header says "length unknown" until the end, when a file's is amended.
    Wav {
        header_bytes: u64,
        data_bytes: u64,
    },
    Flac(Box<FlacSampleWriter<File>>),
}

pub struct Writer {
    container: Container,
    output: Output,
    encoding: Encoding,
    /// A change of rate can raise the peaks, so it is followed by a limiter.
    conversion: Option<(Converter, Limiter)>,
    bytes: Vec<u8>,
}

fn misnamed(path: &Path) -> String {
    format!(
        "the output can be WAV, FLAC or raw, so name it {}",
        path.with_extension("wav").display()
    )
}

impl Writer {
    /// Whether `path` is an audio file's name. Fails if it is that of a kind that we cannot write.
    pub fn is_named_by(path: &Path) -> Result<bool> {
        ensure!(!has_extension(path, OTHER_EXTENSIONS), misnamed(path));
        Ok(has_extension(path, &["wav", "flac"]) || has_extension(path, RAW_EXTENSIONS))
    }

    /// An output that resembles `input`, except as `args` and its name ask. It is given samples at `rate_hz`.
    pub fn like(
        input: &Reader,
        path: &Path,
        others: &[&Path],
        args: &OutputArgs,
        rate_hz: u32,
    ) -> Result<Self> {
        ensure!(!has_extension(path, COMPRESSED_EXTENSIONS), misnamed(path));
        let is_raw = input.is_raw && !has_extension(path, &["wav", "flac"]);
        let encoding = args.output_encoding.unwrap_or(match input.format.encoding {
            encoding if is_raw => encoding,
            _ if has_extension(path, RAW_EXTENSIONS) => Encoding::S16le,
            Encoding::U8 | Encoding::S8 | Encoding::Mulaw | Encoding::Alaw => Encoding::S16le,
            Encoding::S32le | Encoding::F32le | Encoding::F64le
                if has_extension(path, &["flac"]) =>
            {
                Encoding::S24le
            }
            Encoding::F64le => Encoding::F32le,
            encoding => encoding,
        });
        let output_rate_hz = args.output_rate.unwrap_or(input.format.rate_hz);
        let conversion = (output_rate_hz != rate_hz)
            .then(|| (Converter::new(rate_hz, output_rate_hz), Limiter::new(output_rate_hz)));
        Ok(Self { conversion, ..Self::open(path, others, is_raw, encoding, output_rate_hz)? })
    }

    /// 16 bits, in the container that its name asks for.
    pub fn create(path: &Path, others: &[&Path], rate_hz: u32) -> Result<Self> {
        Self::open(path, others, false, Encoding::S16le, rate_hz)
    }

    fn open(
        path: &Path,
        others: &[&Path],
        is_raw: bool,
        encoding: Encoding,
        rate_hz: u32,
    ) -> Result<Self> {
        if has_extension(path, OTHER_EXTENSIONS) {
            warn(misnamed(path));
        }
        let mut output = Output::for_audio(path, others)?;
        ensure!(!output.is_terminal(), "`-` writes audio to a pipe, not a terminal");
        let container = if is_raw || has_extension(path, RAW_EXTENSIONS) {
            Container::Raw
        } else if has_extension(path, &["flac"]) {
            begin_flac(&mut output, encoding, rate_hz)?
        } else {
            begin_wav(&mut output, encoding, rate_hz)?
        };
        Ok(Self { container, output, encoding, conversion: None, bytes: Vec::new() })
    }

    /// Whether nobody sees it until it is committed, unlike a pipe.
    pub fn is_hidden(&mut self) -> bool {
        self.output.seekable().is_some()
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
        match &mut self.container {
            Container::Raw => {}
            Container::Wav { data_bytes, .. } => *data_bytes += self.bytes.len() as u64,
            Container::Flac(encoder) => {
                let whole = |bytes: &[u8]| {
                    bytes.iter().rfold(-i32::from(bytes[bytes.len() - 1] >> 7), |number, &byte| {
                        number << 8 | i32::from(byte)
                    })
                };
                let numbers: Vec<i32> =
                    self.bytes.chunks_exact(self.encoding.bytes()).map(whole).collect();
                return encoder.write(&numbers).context("cannot write the FLAC file");
            }
        }
        self.output.put_later(&self.bytes)
    }

    /// So that a full disk shows now, and not when it is committed.
    pub fn flush(&mut self) -> Result<()> {
        self.output.flush()
    }

    /// Gives a file another name in the same folder.
    pub fn commit_as(mut self, path: &Path) -> Result<()> {
        self.output.rename(path);
        self.commit()
    }

    pub fn commit(mut self) -> Result<()> {
        if let Some(tail) = self.conversion.as_mut().map(|(converter, _)| converter.finish()) {
            self.put_converted(tail)?;
        }
        self.flush()?;
        match (self.container, self.output.seekable()) {
            (Container::Wav { header_bytes, data_bytes }, Some(file)) => {
                end_wav(file, header_bytes, data_bytes)?
            }
            (Container::Flac(encoder), _) => {
                encoder.finalize().context("cannot write the FLAC file")?
            }
            _ => {}
        }
        self.output.commit()
    }
}

fn begin_flac(output: &mut Output, encoding: Encoding, rate_hz: u32) -> Result<Container> {
    ensure!(
        matches!(encoding, Encoding::S16le | Encoding::S24le),
        "FLAC output can be s16le or s24le"
    );
    let file =
        output.seekable().context("FLAC cannot be written to a pipe; use WAV")?.try_clone()?;
    let options = Options::default().no_padding().no_seektable();
    Ok(Container::Flac(Box::new(FlacSampleWriter::new(
        file,
        options,
        rate_hz,
        8 * encoding.bytes() as u32,
        1,
        None,
    )?)))
}

fn begin_wav(output: &mut Output, encoding: Encoding, rate_hz: u32) -> Result<Container> {
    let sample_format = match encoding {
        Encoding::U8 | Encoding::S16le | Encoding::S24le | Encoding::S32le => SampleFormat::Int,
        Encoding::F32le => SampleFormat::Float,
        _ => bail!("WAV output can be u8, s16le, s24le, s32le or f32le"),
    };
    let bits_per_sample = 8 * encoding.bytes() as u16;
    let spec = WavSpec { channels: 1, sample_rate: rate_hz, bits_per_sample, sample_format };
    let header = spec.into_header_for_infinite_file();
    output.put_later(&header)?;
    Ok(Container::Wav { header_bytes: header.len() as u64, data_bytes: 0 })
}

fn end_wav(file: &mut File, header_bytes: u64, data_bytes: u64) -> std::io::Result<()> {
    // Past 4 GiB the lengths stay unknown, which readers take to mean "to the end".
    let Ok(riff_bytes) = u32::try_from(header_bytes + data_bytes.next_multiple_of(2)) else {
        return Ok(());
    };
    file.write_all(&[0][..data_bytes as usize % 2])?;
    for (offset, length) in [(4, riff_bytes - 8), (header_bytes - 4, data_bytes as u32)] {
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(&length.to_le_bytes())?;
    }
    Ok(())
}
