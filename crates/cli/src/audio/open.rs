//! Choosing a decoder for an input.

use super::compressed::Compressed;
use super::flac::Flac;
use super::input::{Bytes, LocalFile};
use super::layout::Layout;
use super::live::Live;
use super::pcm::Pcm;
use super::replayable::Replayable;
use super::{Foreign, Source, au, ffmpeg, shield, wav};
use crate::sniff::{self, Kind};
use anyhow::{Result, bail, ensure};
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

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
    let input = Replayable::new(input, path.is_none());
    let source = choose_decoder(&input, path, |source| as_it_comes(input.clone().limiting(source)));
    source.or_else(|error| input.check_allowance().and(Err(error)))
}

/// `wrap` is for our own decoders.
fn choose_decoder(
    input: &Replayable,
    path: Option<&Path>,
    wrap: impl FnOnce(Box<dyn Source>) -> Box<dyn Source>,
) -> Result<Box<dyn Source>> {
    let (kind, bytes) = identify(input.clone(), path)?;
    let as_file = || match path {
        Some(path) => Ok(LocalFile::Named(path.into())),
        None => input.spool().map(LocalFile::Spooled),
    };
    let (ours, file) = match kind {
        Kind::Wav => (open_wav(bytes, input), None),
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
        Ok(source) => Ok(wrap(source)),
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
