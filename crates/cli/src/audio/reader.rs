//! Any supported input, as blocks of finite mono samples at one rate.

use super::channels::{ChannelWatch, Choice, parse_choice};
use super::layout::Layout;
use super::live::Live;
use super::pcm::Pcm;
use super::{Encoding, Format, RATES_HZ, Source, open, parse_rate};
use crate::interrupt::Pipe;
use crate::output::is_standard_stream;
use crate::terminal::{self, tell, warn};
use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::time::Duration;
use voxveil_dsp::{Converter, level};
use voxveil_engine::{Mode, Stream};

/// Shorter recordings are done before a progress bar could be read.
const LONG_SECONDS: u64 = 120;

/// How to read the input.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub struct InputArgs {
    /// Which channel to take: left, right, mix, or a number from 1 (default: the left, unless it is silent)
    #[arg(long, value_name = "WHICH", value_parser = parse_choice)]
    channel: Option<Choice>,
    /// The input has no header, and is mono in this encoding; so is the output
    #[arg(long, value_name = "ENCODING", requires = "rate")]
    raw: Option<Encoding>,
    /// The sample rate of raw input, such as 24000 or 24k
    #[arg(long, value_name = "HZ", requires = "raw", value_parser = parse_rate)]
    rate: Option<u32>,
}

impl InputArgs {
    pub(crate) fn is_raw(&self) -> bool {
        self.raw.is_some()
    }

    fn source(
        &self,
        input: impl Read + Send + Sync + 'static,
        path: Option<&Path>,
    ) -> Result<Box<dyn Source>> {
        let (Some(encoding), Some(rate_hz)) = (self.raw, self.rate) else {
            return open::open(input, path);
        };
        let format = Format { rate_hz, channels: 1, encoding, frames: None };
        let layout = Layout { format, is_big_endian: false, bytes: None };
        let source = Box::new(Pcm::new(BufReader::new(input), layout, None));
        Ok(if path.is_some() { source } else { Box::new(Live::new(source)) })
    }
}

/// An open input.
pub struct Reader {
    name: String,
    /// What the input first says about itself. Any later part is brought to this rate.
    pub format: Format,
    /// Whether it has no header.
    pub is_raw: bool,
    /// Whether it is a regular file, and not a pipe.
    pub is_file: bool,
    source: Box<dyn Source>,
    channel: Choice,
    watch: ChannelWatch,
    /// With the rate that it converts from.
    converter: Option<(u32, Converter)>,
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
            return Self::new("standard input", Pipe::new(io::stdin()), args);
        }
        let name = path.display().to_string();
        let failed = || format!("cannot read {name}");
        ensure!(!path.is_dir(), "{}: it is a folder", failed());
        if !path.is_file() {
            return Self::new(&name, Pipe::new(File::open(path).with_context(failed)?), args);
        }
        let source = || args.source(File::open(path)?, Some(path));
        let (first, mut channel) = (source().with_context(failed)?, args.channel);
        if channel.is_none()
            && first.format().channels > 1
            && let Some(index) = stand_in_for_left(source()?)
        {
            tell(format_args!(
                "note: the left channel of {name} is silent; taking channel {}",
                index + 1
            ));
            channel = Some(Choice::Index(index));
        }
        Ok(Self { is_file: true, ..Self::around(&name, first, channel, args)? })
    }

    /// How a receiver should take this input. Only on a file can it afford to look back.
    pub fn stream(&self) -> Stream {
        let rate_hz = self.format.rate_hz;
        if self.is_file { Stream::recorded(rate_hz) } else { Stream::offline(rate_hz) }
    }

    /// Reads audio from anywhere. `name` is for messages.
    pub fn new(
        name: &str,
        input: impl Read + Send + Sync + 'static,
        args: &InputArgs,
    ) -> Result<Self> {
        let source = args.source(input, None).with_context(|| format!("cannot read {name}"))?;
        Self::around(name, source, args.channel, args)
    }

    fn around(
        name: &str,
        source: Box<dyn Source>,
        channel: Option<Choice>,
        args: &InputArgs,
    ) -> Result<Self> {
        let format @ Format { rate_hz, channels, frames, .. } = source.format();
        check_rate(name, format)?;
        match channel {
            Some(Choice::Index(index)) if index >= channels => {
                bail!("{name} has {channels} channel(s), so --channel cannot be {}", index + 1)
            }
            None if channels > 1 => tell(format_args!(
                "note: {name} has {channels} channels; taking the left (see --channel)"
            )),
            _ => {}
        }
        let long = frames.filter(|&frames| frames > LONG_SECONDS * u64::from(rate_hz));
        Ok(Self {
            name: name.into(),
            is_file: false,
            format,
            is_raw: args.is_raw(),
            source,
            channel: channel.unwrap_or(Choice::Index(0)),
            watch: ChannelWatch::default(),
            converter: None,
            block: Vec::new(),
            unread: VecDeque::new(),
            frames_read: 0,
            has_bad_samples: false,
            has_ended: false,
            progress: long.map_or_else(ProgressBar::hidden, terminal::progress),
        })
    }

    /// The next block, or `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&mut [f32]>> {
        if let Some(block) = self.unread.pop_front() {
            self.block = block;
        } else if self.has_ended {
            return Ok(None);
        } else {
            self.read_block()?;
        }
        Ok(Some(&mut self.block))
    }

    /// Waits until the next block is ready, or else says that a pipe has given nothing for this long.
    /// A second call goes on timing the same stall. A file never stalls.
    pub fn stalls_for(&mut self, patience: Duration) -> bool {
        self.unread.is_empty() && !self.has_ended && self.source.stalls_for(patience)
    }

    /// Speech at a rate too low to hold the mode's signal is taken at 48 kHz.
    pub(crate) fn make_room_for(&mut self, mode: Mode) {
        let least_hz = mode.least_rate_hz();
        if self.format.rate_hz < least_hz {
            tell(format_args!(
                "note: {mode} mode needs at least {least_hz} Hz, so this runs at 48000 Hz"
            ));
            self.format.rate_hz = 48_000;
        }
    }

    /// Shows blocks to `look` until it returns false. They will then be read again.
    pub(crate) fn look_ahead(&mut self, mut look: impl FnMut(&[f32]) -> bool) -> Result<()> {
        while !self.has_ended {
            self.read_block()?;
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

    /// The block may be empty.
    fn read_block(&mut self) -> Result<()> {
        self.source.read(&mut self.block).with_context(|| format!("cannot read {}", self.name))?;
        if self.block.is_empty() {
            self.block.extend(
                self.converter.take().into_iter().flat_map(|(_, mut converter)| converter.finish()),
            );
            return self.end();
        }
        let format = self.source.format();
        check_rate(&self.name, format)?;
        if !level::peak(&self.block).is_finite()
            || matches!(format.encoding, Encoding::F32le | Encoding::F64le)
        {
            self.has_bad_samples |= !level::peak(&self.block).is_finite();
            level::sanitise(&mut self.block);
        }
        if format.channels > 1 {
            self.watch.push(&self.block, format.channels);
            self.block = self.channel.take(&self.block, format.channels);
        }
        self.frames_read += self.block.len() as u64;
        self.progress.set_position(self.frames_read);
        self.convert_from(format.rate_hz);
        Ok(())
    }

    fn convert_from(&mut self, rate_hz: u32) {
        let outdated = self.converter.take_if(|(from_hz, _)| *from_hz != rate_hz);
        if rate_hz != self.format.rate_hz {
            let (_, converter) = self
                .converter
                .get_or_insert_with(|| (rate_hz, Converter::new(rate_hz, self.format.rate_hz)));
            self.block = converter.push(&self.block);
        }
        if let Some((_, mut converter)) = outdated {
            self.block.splice(..0, converter.finish());
        }
    }

    fn end(&mut self) -> Result<()> {
        self.has_ended = true;
        self.progress.finish_and_clear();
        let better = if let Choice::Index(index) = self.channel {
            self.watch.better_than(index)
        } else {
            None
        };
        let complaints = [
            self.source.complaint(),
            self.has_bad_samples.then(|| "NaN or infinite samples were muted".into()),
            better.map(|index| format!("the channel that was read is silent; give --channel {}", index + 1)),
            self.watch.is_iq().then(|| {
                "its two channels look like a radio's I and Q, not audio; demodulate it first, in the program that recorded it".into()
            }),
        ];
        for complaint in complaints.into_iter().flatten() {
            warn(format_args!("{}: {complaint}", self.name));
        }
        ensure!(self.frames_read > 0, "{} holds no audio", self.name);
        Ok(())
    }
}

fn check_rate(name: &str, Format { rate_hz, channels, .. }: Format) -> Result<()> {
    let is_radio = channels == 2 && rate_hz > *RATES_HZ.end();
    let first = if is_radio { "if it is a radio's I and Q, demodulate it, or else " } else { "" };
    ensure!(
        RATES_HZ.contains(&rate_hz),
        "{name} is at {rate_hz} Hz; {first}convert it with `ffmpeg -i IN -ar 48000 OUT.wav`"
    );
    Ok(())
}

/// Reads on until the left channel sounds. If it never does, gives one that did.
fn stand_in_for_left(mut source: Box<dyn Source>) -> Option<usize> {
    let (mut watch, mut block) = (ChannelWatch::default(), Vec::new());
    while !watch.has_heard_first() {
        source.read(&mut block).ok()?;
        if block.is_empty() {
            return watch.better_than(0);
        }
        watch.push(&block, source.format().channels);
    }
    None
}
