//! Any supported input, as blocks of finite mono samples.

use super::compressed::{self, Compressed};
use super::pcm::Pcm;
use super::{Encoding, Format, RATES_HZ, Source, wav};
use crate::output::{is_standard_stream, tell, warn};
use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use std::collections::VecDeque;
use std::io::{self, BufReader, Read};
use std::path::Path;
use voxveil_dsp::{Converter, level};
use voxveil_engine::Mode;

/// Shorter recordings are done before a progress bar could be read.
const LONG_SECONDS: u64 = 120;

/// How to read the input.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub struct InputArgs {
    /// Which channel to take: left (the default), right, mix, or a number from 1
    #[arg(long, value_name = "WHICH", value_parser = parse_channel)]
    channel: Option<Channel>,
    /// The input has no header, and is mono in this encoding; so is the output
    #[arg(long, value_name = "ENCODING", requires = "rate")]
    raw: Option<Encoding>,
    /// The sample rate of raw input
    #[arg(long, value_name = "HZ", requires = "raw", value_parser = clap::value_parser!(u32).range(RATES_HZ))]
    rate: Option<u32>,
}

impl InputArgs {
    pub(crate) fn raw(encoding: Encoding, rate_hz: u32) -> Self {
        Self { channel: None, raw: Some(encoding), rate: Some(rate_hz) }
    }
}

#[derive(Clone, Copy)]
enum Channel {
    Index(usize),
    Mix,
}

fn parse_channel(text: &str) -> Result<Channel, &'static str> {
    let number = match text.to_ascii_lowercase().as_str() {
        "mix" => return Ok(Channel::Mix),
        "left" => 1,
        "right" => 2,
        number => number.parse().unwrap_or(0usize),
    };
    number.checked_sub(1).map(Channel::Index).ok_or("expected left, right, mix or a number from 1")
}

/// An open input.
pub struct Reader {
    name: String,
    /// What the input says about itself.
    pub format: Format,
    /// Whether it has no header.
    pub is_raw: bool,
    source: Box<dyn Source>,
    channel: Channel,
    converter: Option<Converter>,
    block: Vec<f32>,
    /// Blocks that were read ahead, to be given again.
    unread: VecDeque<Vec<f32>>,
    frames_read: u64,
    has_bad_samples: bool,
    has_ended: bool,
    progress: ProgressBar,
}

impl Reader {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, args: &InputArgs) -> Result<Self> {
        if is_standard_stream(path) {
            ensure!(
                !io::IsTerminal::is_terminal(&io::stdin()),
                "`-` reads audio from a pipe, not a terminal"
            );
            return Self::new("standard input", io::stdin(), args);
        }
        let name = path.display().to_string();
        let file = std::fs::File::open(path).with_context(|| format!("cannot read {name}"))?;
        Self::new(&name, file, args)
    }

    /// Reads audio from anywhere. `name` is for messages.
    pub fn new(
        name: &str,
        input: impl Read + Send + Sync + 'static,
        args: &InputArgs,
    ) -> Result<Self> {
        let (source, format) =
            identify(input, args).with_context(|| format!("cannot read {name}"))?;
        let Format { rate_hz, channels, frames, .. } = format;
        ensure!(
            RATES_HZ.contains(&rate_hz.into()),
            "{name} is at {rate_hz} Hz; convert it to a rate from 8000 to 192000 Hz"
        );
        match args.channel {
            Some(Channel::Index(index)) if index >= channels => {
                bail!("{name} has {channels} channel(s), so --channel cannot be {}", index + 1)
            }
            None if channels > 1 => {
                tell(format_args!(
                    "note: {name} has {channels} channels; taking the left (see --channel)"
                ));
            }
            _ => {}
        }
        let progress = match frames.filter(|&frames| frames > LONG_SECONDS * u64::from(rate_hz)) {
            Some(frames) => ProgressBar::new(frames)
                .with_style(ProgressStyle::with_template("{wide_bar} {percent:>3}% {eta}")?)
                .with_finish(indicatif::ProgressFinish::AndClear),
            None => ProgressBar::hidden(),
        };
        Ok(Self {
            name: name.into(),
            format,
            is_raw: args.raw.is_some(),
            source,
            channel: args.channel.unwrap_or(Channel::Index(0)),
            converter: None,
            block: Vec::new(),
            unread: VecDeque::new(),
            frames_read: 0,
            has_bad_samples: false,
            has_ended: false,
            progress,
        })
    }

    /// The next block, or `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&mut [f32]>> {
        if let Some(block) = self.unread.pop_front() {
            self.block = block;
        } else if self.has_ended || !self.read_block()? {
            let Some(mut converter) = self.converter.take() else { return Ok(None) };
            self.block = converter.finish();
        } else if let Some(converter) = &mut self.converter {
            self.block = converter.push(&self.block);
        }
        Ok(Some(&mut self.block))
    }

    /// Guard mode's signal is wider than a low rate can hold, so such speech is taken at 48 kHz.
    pub(crate) fn make_room_for(&mut self, mode: Mode) {
        if mode == Mode::Guard && self.format.rate_hz < 16_000 {
            tell("note: guard mode needs at least 16000 Hz, so this runs at 48000 Hz");
            self.converter =
                Some(Converter::new(std::mem::replace(&mut self.format.rate_hz, 48_000), 48_000));
        }
    }

    /// Shows blocks to `look` until it returns false. They will then be read again.
    pub(crate) fn look_ahead(&mut self, mut look: impl FnMut(&[f32]) -> bool) -> Result<()> {
        while !self.has_ended && self.read_block()? {
            self.unread.push_back(self.block.clone());
            if !look(&self.block) {
                break;
            }
        }
        Ok(())
    }

    /// Whether any sample so far was NaN or infinite.
    pub(crate) fn has_bad_samples(&self) -> bool {
        self.has_bad_samples
    }

    fn read_block(&mut self) -> Result<bool> {
        self.source.read(&mut self.block).with_context(|| format!("cannot read {}", self.name))?;
        if self.block.is_empty() {
            self.has_ended = true;
            self.progress.finish_and_clear();
            let bad_samples =
                self.has_bad_samples.then(|| "NaN or infinite samples were muted".into());
            for complaint in [self.source.complaint(), bad_samples].into_iter().flatten() {
                warn(format_args!("{}: {complaint}", self.name));
            }
            ensure!(self.frames_read > 0, "{} holds no audio", self.name);
            return Ok(false);
        }
        if matches!(self.format.encoding, Encoding::F32le | Encoding::F64le) {
            self.has_bad_samples |= !level::peak(&self.block).is_finite();
            level::sanitise(&mut self.block);
        }
        let channels = self.format.channels;
        if channels > 1 {
            let mono = self.block.chunks_exact(channels).map(|frame| match self.channel {
                Channel::Index(index) => frame[index],
                Channel::Mix => frame.iter().sum::<f32>() / channels as f32,
            });
            self.block = mono.collect();
        }
        self.frames_read += self.block.len() as u64;
        self.progress.set_position(self.frames_read);
        Ok(true)
    }
}

fn identify(
    mut input: impl Read + Send + Sync + 'static,
    args: &InputArgs,
) -> Result<(Box<dyn Source>, Format)> {
    if let (Some(encoding), Some(rate_hz)) = (args.raw, args.rate) {
        let format = Format { rate_hz, channels: 1, encoding, frames: None };
        return Ok((Box::new(Pcm::new(input, format, None)), format));
    }
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    ensure!(!start.is_empty(), "it is empty");
    let (is_wav, is_compressed) = (wav::has_signature(&start), compressed::has_signature(&start));
    let mut input = BufReader::new(io::Cursor::new(start).chain(input));
    if is_wav {
        let (format, length) = wav::read_header(&mut input)?;
        return Ok((Box::new(Pcm::new(input, format, Some(length))), format));
    }
    ensure!(
        is_compressed,
        "it is not WAV, FLAC, MP3 or Ogg; convert it with `ffmpeg -i IN OUT.wav`, or if it is \
         samples with no header, give --raw s16le --rate HZ"
    );
    let (source, format) = Compressed::open(input)?;
    Ok((Box::new(source), format))
}
