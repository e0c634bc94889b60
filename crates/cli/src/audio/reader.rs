//! Any supported input, as blocks of finite mono samples at one rate.

use super::channels::{ChannelWatch, Choice};
use super::iq::Iq;
use super::open::open;
use super::{Encoding, Format, InputArgs, RATES_HZ, Source};
use crate::interrupt::Pipe;
use crate::output::is_standard_stream;
use crate::terminal::{self, keeping_messages, tell, warn};
use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;
use voxveil_dsp::{Converter, level};
use voxveil_engine::{Mode, Stream};
use voxveil_scanner::iq::Demodulator;
use voxveil_scanner::{Diagnosis, Opening};

/// Shorter recordings are done before a progress bar could be read.
const LONG_SECONDS: u64 = 120;

/// An open input.
pub struct Reader {
    name: String,
    /// What the input first says about itself. Any later part is brought to this rate.
    pub format: Format,
    /// What its header or --rate said. For I and Q, that is not the rate of its audio.
    pub(crate) stated_rate_hz: u32,
    /// Whether it has no header.
    pub is_raw: bool,
    /// Whether it is a regular file, and not a pipe.
    pub is_file: bool,
    source: Box<dyn Source>,
    channel: Choice,
    watch: ChannelWatch,
    /// In place of a choice of channel.
    iq: Option<Iq>,
    /// With the rate that it converts from.
    converter: Option<(u32, Converter)>,
    block: Vec<f32>,
    /// Blocks that were read ahead, to be given again.
    unread: VecDeque<Vec<f32>>,
    /// Of a signal on a pipe. Otherwise it has no channels, and keeps nothing.
    opening: Opening,
    /// Of a signal in a file, which can be read again instead.
    origin: Option<(PathBuf, InputArgs)>,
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
        let source = || open(File::open(path)?, Some(path), args.raw_layout());
        let (first, mut channel) = (source().with_context(failed)?, args.channel);
        if channel.is_none()
            && args.tuning()?.is_none()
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

    /// As [`open`](Self::open), for a signal, which may turn out to have been misread.
    pub(crate) fn open_signal(path: &Path, args: &InputArgs) -> Result<Self> {
        let mut reader = Self::open(path, args)?;
        match reader.is_file {
            true => reader.origin = Some((path.into(), args.clone())),
            false => reader.keep_opening(),
        }
        Ok(reader)
    }

    fn keep_opening(&mut self) {
        let channels = if self.format.channels == 2 && self.iq.is_none() { 2 } else { 1 };
        self.opening = Opening::new(channels, self.format.rate_hz, self.stated_rate_hz);
    }

    /// The mistake, if any, that hides a call in its start. It must have been opened as a signal.
    pub(crate) fn diagnose(&self) -> Option<Diagnosis> {
        let Some((path, args)) = &self.origin else {
            let channel = if let Choice::Index(index) = self.channel { index } else { 0 };
            return self.opening.diagnose(channel);
        };
        let read_again = || {
            let mut again = Self::open(path, args).ok()?;
            again.keep_opening();
            while !again.opening.is_full() && again.next_block().ok()?.is_some() {}
            again.diagnose()
        };
        keeping_messages(read_again).0
    }

    /// Whether it is being demodulated.
    pub(crate) fn is_iq(&self) -> bool {
        self.iq.is_some()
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
        let source =
            open(input, None, args.raw_layout()).with_context(|| format!("cannot read {name}"))?;
        Self::around(name, source, args.channel, args)
    }

    fn around(
        name: &str,
        source: Box<dyn Source>,
        channel: Option<Choice>,
        args: &InputArgs,
    ) -> Result<Self> {
        let iq = args.tuning()?.map(|tuning| Iq::new(name, source.format(), tuning)).transpose()?;
        let format @ Format { rate_hz, channels, frames, .. } =
            iq.as_ref().map_or_else(|| source.format(), Iq::audio_format);
        check_rate(name, format, args.is_raw())?;
        match channel {
            _ if iq.is_some() => {}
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
            stated_rate_hz: source.format().rate_hz,
            is_raw: args.is_raw(),
            source,
            channel: channel.unwrap_or(Choice::Index(0)),
            watch: ChannelWatch::default(),
            iq,
            converter: None,
            block: Vec::new(),
            unread: VecDeque::new(),
            opening: Opening::default(),
            origin: None,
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
        if !self.unread.is_empty() || !self.stalls_ahead_for(patience) {
            return false;
        }
        self.block = self.iq.as_mut().map(Iq::flush).unwrap_or_default();
        if self.block.is_empty() {
            return true;
        }
        self.take_in(Demodulator::RATE_HZ);
        self.unread.push_back(std::mem::take(&mut self.block));
        false
    }

    /// Whether its header gave a length that has not been reached.
    pub(crate) fn has_promised_more(&self) -> bool {
        let slack = u64::from(self.format.rate_hz) / 10;
        self.format.frames.is_some_and(|frames| self.frames_read + slack < frames)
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

    /// Reads a block that [`next_block`](Self::next_block) will give again. `None` at the end.
    pub(crate) fn look_ahead(&mut self) -> Result<Option<&[f32]>> {
        if self.has_ended {
            return Ok(None);
        }
        self.read_block()?;
        self.unread.push_back(self.block.clone());
        Ok(Some(&self.block))
    }

    /// As [`stalls_for`](Self::stalls_for), but of what has not been looked at.
    pub(crate) fn stalls_ahead_for(&mut self, patience: Duration) -> bool {
        !self.has_ended && self.source.stalls_for(patience)
    }

    /// Whether any sample so far was NaN or infinite.
    pub(crate) fn has_bad_samples(&self) -> bool {
        self.has_bad_samples
    }

    /// The block may be empty.
    fn read_block(&mut self) -> Result<()> {
        self.source.read(&mut self.block).with_context(|| format!("cannot read {}", self.name))?;
        if self.block.is_empty() {
            if let Some(iq) = &mut self.iq {
                self.block = iq.finish();
                self.take_in(Demodulator::RATE_HZ);
            }
            self.block.extend(
                self.converter.take().into_iter().flat_map(|(_, mut converter)| converter.finish()),
            );
            return self.end();
        }
        let format = self.source.format();
        let is_float = matches!(format.encoding, Encoding::F32le | Encoding::F64le);
        let is_finite = level::peak(&self.block).is_finite();
        self.has_bad_samples |= !is_finite;
        if let Some(iq) = &mut self.iq {
            let audio = iq.push(&mut self.block, format);
            self.block = audio.with_context(|| format!("cannot read {}", self.name))?;
            self.take_in(Demodulator::RATE_HZ);
            return Ok(());
        }
        check_rate(&self.name, format, self.is_raw)?;
        if is_float || !is_finite {
            level::sanitise(&mut self.block);
        }
        if format.channels > 1 {
            self.opening.push(&self.block, format.channels);
            let was_iq = self.watch.is_iq();
            self.watch.push(&self.block, format.channels);
            if self.watch.is_iq() && !was_iq {
                warn(format_args!(
                    "{}: its two channels look like a radio's I and Q, not audio; give --iq fm, usb or lsb",
                    self.name
                ));
            }
            self.block = self.channel.take(&self.block, format.channels);
        }
        self.take_in(format.rate_hz);
        Ok(())
    }

    /// Counts a mono block at this rate, and brings it to ours.
    fn take_in(&mut self, rate_hz: u32) {
        self.opening.push(&self.block, 1);
        self.frames_read += self.block.len() as u64;
        self.progress.set_position(self.frames_read);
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
            better.map(|index| {
                format!("the channel that was read is silent; give --channel {}", index + 1)
            }),
        ];
        for complaint in complaints.into_iter().flatten() {
            warn(format_args!("{}: {complaint}", self.name));
        }
        ensure!(self.frames_read > 0, "{} holds no audio", self.name);
        Ok(())
    }
}

fn check_rate(name: &str, Format { rate_hz, channels, .. }: Format, is_raw: bool) -> Result<()> {
    let convert = "convert it with `ffmpeg -i IN -ar 48000 OUT.wav`";
    match rate_hz {
        _ if RATES_HZ.contains(&rate_hz) => Ok(()),
        _ if is_raw => bail!(
            "audio can be at 8000 to 192000 Hz; if {name} is a radio's I and Q, give --raw cu8, cs16 or cf32"
        ),
        8000.. if channels == 2 => bail!(
            "{name} is at {rate_hz} Hz; if it is a radio's I and Q, give --iq fm, usb or lsb, or else {convert}"
        ),
        _ => bail!("{name} is at {rate_hz} Hz; {convert}"),
    }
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
