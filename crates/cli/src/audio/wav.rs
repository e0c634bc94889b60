//! WAV headers as recorders really write them. Neither `hound` nor `symphonia` reads them all.

use super::{Encoding, Format};
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, BufRead, Read};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const ALAW: u16 = 6;
const MULAW: u16 = 7;
const EXTENSIBLE: u16 = 0xFFFE;

pub fn has_signature(start: &[u8]) -> bool {
    [b"RIFF", b"RF64", b"BW64"].iter().any(|magic| start.starts_with(*magic))
}

/// Reads up to the first sample. Gives the format and the stated length of the samples in bytes.
pub fn read_header(input: &mut impl BufRead) -> Result<(Format, u64)> {
    let cut_short = "the WAV file ends before its audio begins";
    let mut opening = [0; 12];
    input.read_exact(&mut opening).context(cut_short)?;
    ensure!(opening.ends_with(b"WAVE"), "this RIFF file is not WAV audio");

    let (mut format, mut long_length) = (None, None);
    loop {
        let mut head = [0; 8];
        input.read_exact(&mut head).context(cut_short)?;
        let length = u64::from(u32::from_le_bytes(field(&head, 4)));
        if head.starts_with(b"data") {
            let format: Format =
                format.context("the WAV file has no `fmt` chunk before its audio")?;
            let length = long_length.filter(|_| length == u64::from(u32::MAX)).unwrap_or(length);
            let frames = length / (format.channels * format.encoding.bytes()) as u64;
            let is_placeholder = length == 0 || long_length.is_none() && length >= 0x7FFF_0000;
            return Ok((Format { frames: (!is_placeholder).then_some(frames), ..format }, length));
        }

        let mut body = Vec::new();
        let mut chunk = input.by_ref().take(length);
        chunk.by_ref().take(40).read_to_end(&mut body)?;
        io::copy(&mut chunk, &mut io::sink())?;
        match &head[..4] {
            b"fmt " => format = Some(parse_format(&body)?),
            b"ds64" => long_length = Some(u64::from_le_bytes(field(&body, 8))),
            _ => {}
        }
        // An odd chunk should be padded with a byte, but some writers leave it out.
        if length % 2 == 1
            && input.fill_buf()?.first().is_some_and(|byte| !byte.is_ascii_alphabetic())
        {
            input.consume(1);
        }
    }
}

/// Whether the bytes after the stated end of the samples are metadata, rather than more samples.
pub fn is_trailer(bytes: &[u8]) -> bool {
    let is_chunk = |bytes: &[u8]| {
        let is_name =
            |name: &[u8]| name.iter().all(|b| b.is_ascii_alphanumeric() || b"_ ".contains(b));
        bytes.len() >= 8 && is_name(&bytes[..4]) && bytes[7] == 0
    };
    bytes.len() < 2
        || is_chunk(bytes)
        || bytes[0] == 0 && is_chunk(&bytes[1..])
        || bytes.starts_with(b"ID3")
        || bytes.starts_with(b"TAG")
}

/// The `N` bytes at `offset`, or zeros if the chunk is too short to have them.
fn field<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    bytes.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

fn parse_format(body: &[u8]) -> Result<Format> {
    let word = |offset| u16::from_le_bytes(field(body, offset));
    let tag = if word(0) == EXTENSIBLE { word(24) } else { word(0) };
    let (channels, frame_bytes, bits) = (word(2), word(12), word(14));
    ensure!(channels > 0, "the WAV header is damaged: it says that there are no channels");
    // Samples may sit in containers wider than their bits.
    let encoding = match (tag, (frame_bytes / channels).max(bits.div_ceil(8))) {
        (PCM, 1) => Encoding::U8,
        (PCM, 2) => Encoding::S16le,
        (PCM, 3) => Encoding::S24le,
        (PCM, 4) => Encoding::S32le,
        (FLOAT, 4) => Encoding::F32le,
        (FLOAT, 8) => Encoding::F64le,
        (ALAW, 1) => Encoding::Alaw,
        (MULAW, 1) => Encoding::Mulaw,
        _ => bail!(
            "WAV encoding {tag:#06x} with {bits} bits is not supported; convert it to PCM, for \
             example with `sox IN -e signed -b 16 OUT.wav`"
        ),
    };
    let rate_hz = u32::from_le_bytes(field(body, 4));
    Ok(Format { rate_hz, channels: channels.into(), encoding, frames: None })
}
