//! Choosing a decoder for an input.

use super::compressed::Compressed;
use super::flac::Flac;
use super::input::{Bytes, LocalFile};
use super::layout::Layout;
use super::live::Live;
use super::pcm::Pcm;
use super::{Foreign, Source, au, ffmpeg, shield, wav};
use crate::sniff::{self, Kind};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::{Arc, Mutex};
use tempfile::NamedTempFile;

/// A header is never this long, so beyond it no other decoder will be tried.
const MOST_REPLAYED_BYTES: usize = 4 << 20;

/// `path` is given for a regular file, which can be opened again, and `raw` for an input with no header.
pub fn open(
    input: impl Read + Send + Sync + 'static,
    path: Option<&Path>,
    raw: Option<Layout>,
) -> Result<Box<dyn Source>> {
    let as_it_comes = |source| if path.is_some() { source } else { Live::around(source) };
    if let Some(layout) = raw {
        return Ok(as_it_comes(Box::new(Pcm::new(BufReader::new(input), layout, None))));
    }
    let input =
        Replayable(Arc::new(Mutex::new(Kept { input: Box::new(input), opening: Vec::new() })));
    let (kind, bytes) = identify(input.clone(), path)?;
    let as_file = || match path {
        Some(path) => Ok(LocalFile::Named(path.into())),
        None => input.spool().map(LocalFile::Spooled).context("cannot keep it in a temporary file"),
    };
    let (ours, file) = match kind {
        Kind::Wav => (open_wav(bytes, &input), None),
        Kind::Au => (open_au(bytes), None),
        Kind::Flac => (shield::open(|| Flac::open(bytes)), None),
        Kind::Stream(name) => (shield::open(|| Compressed::stream(bytes, name)), None),
        Kind::Indexed(name) => {
            let file = as_file()?;
            (shield::open(|| Compressed::file(File::open(file.path())?, name)), Some(file))
        }
        Kind::Foreign(name) => (Err(Foreign(name.into()).into()), None),
    };
    match ours.map_err(anyhow::Error::downcast::<Foreign>) {
        Ok(source) => Ok(as_it_comes(source)),
        Err(Ok(foreign)) => ffmpeg::open(file.map_or_else(as_file, Ok)?, &foreign),
        Err(Err(error)) => Err(error),
    }
}

fn identify(mut input: Replayable, path: Option<&Path>) -> Result<(Kind, Bytes)> {
    let mut start = Vec::new();
    sniff::look(&mut input, &mut start, sniff::SHORT_LOOK)?;
    ensure!(!start.is_empty(), "it is empty");
    while let Some(length) = sniff::id3_bytes(&start) {
        let in_hand = start.drain(..start.len().min(length as usize)).count();
        io::copy(&mut (&mut input).take(length - in_hand as u64), &mut io::sink())?;
        sniff::look(&mut input, &mut start, sniff::SHORT_LOOK)?;
    }
    let mut found = sniff::by_signature(&start).map(|kind| (kind, 0));
    if found.is_none() {
        sniff::look(&mut input, &mut start, sniff::LONG_LOOK)?;
        found = sniff::by_frames(&start);
    }
    let is_named = |extensions| path.is_some_and(|path| sniff::has_extension(path, extensions));
    let (kind, offset) = match found {
        Some(found) => found,
        None if is_named(sniff::TELEPHONE_EXTENSIONS) => (Kind::Foreign("in a telephone codec"), 0),
        None if is_named(&["g726"]) => bail!(
            "G.726 with no header does not say its bit rate or bit order; for 32 kbit/s, convert it with \
             `ffmpeg -f g726 -code_size 4 -ar 8000 -i IN OUT.wav`, or with `-f g726le`"
        ),
        None => bail!(
            "it is no kind of sound file that Voxveil knows; if it is samples with no header, give \
             --raw s16le --rate HZ (or --raw cu8, for what rtl_sdr writes), or else convert it with `ffmpeg -i IN OUT.wav`"
        ),
    };
    Ok((kind, Box::new(BufReader::new(Cursor::new(start.split_off(offset)).chain(input)))))
}

fn open_wav(mut bytes: Bytes, input: &Replayable) -> Result<Box<dyn Source>> {
    match wav::Chunks::open(&mut bytes) {
        Ok((chunks, layout)) => Ok(Box::new(Pcm::new(bytes, layout, Some(chunks)))),
        Err(error) => match error.downcast_ref() {
            Some(Foreign(name)) if name.contains("ADPCM") => {
                shield::open(|| Compressed::stream(Box::new(BufReader::new(input.replay()?)), name))
            }
            _ => Err(error),
        },
    }
}

fn open_au(mut bytes: Bytes) -> Result<Box<dyn Source>> {
    let layout = au::read_header(&mut bytes)?;
    Ok(Box::new(Pcm::new(bytes, layout, None)))
}

/// An input that keeps its opening, so that a second decoder can have it even from a pipe.
#[derive(Clone)]
struct Replayable(Arc<Mutex<Kept>>);

struct Kept {
    input: Box<dyn Read + Send>,
    opening: Vec<u8>,
}

impl Replayable {
    fn replay(&self) -> io::Result<impl Read + Send + Sync + use<>> {
        let opening = self.0.lock().map(|state| state.opening.clone()).unwrap_or_default();
        if opening.len() >= MOST_REPLAYED_BYTES {
            return Err(io::Error::other(
                "its header is too long for a pipe; save it as a file first",
            ));
        }
        Ok(Cursor::new(opening).chain(self.clone()))
    }

    fn spool(&self) -> io::Result<NamedTempFile> {
        let mut file = NamedTempFile::new()?;
        io::copy(&mut self.replay()?, &mut file)?;
        Ok(file)
    }
}

impl Read for Replayable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut state = self.0.lock().map_err(|_| io::ErrorKind::Other)?;
        let Kept { input, opening } = &mut *state;
        let count = input.read(buffer)?;
        if opening.len() < MOST_REPLAYED_BYTES {
            opening.extend_from_slice(&buffer[..count]);
        }
        Ok(count)
    }
}
