//! FLAC, MP3 and Ogg, through `symphonia`.

use super::{Encoding, Format, Source};
use anyhow::{Context, Result, bail, ensure};
use std::io::{ErrorKind, Read};
use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};

pub fn has_signature(start: &[u8]) -> bool {
    let is_mpeg_frame = matches!(start, [0xFF, 0xE2..=0xFD, ..]);
    is_mpeg_frame || [&b"fLaC"[..], b"OggS", b"ID3"].iter().any(|magic| start.starts_with(magic))
}

pub struct Compressed {
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track_id: u32,
    format: Format,
    frames_read: u64,
    complaint: Option<&'static str>,
}

impl Compressed {
    pub fn open(input: impl Read + Send + Sync + 'static) -> Result<(Self, Format)> {
        let stream =
            MediaSourceStream::new(Box::new(ReadOnlySource::new(input)), Default::default());
        let container = symphonia::default::get_probe()
            .probe(&Default::default(), stream, Default::default(), Default::default())
            .context("the file is damaged")?;
        let track = container.default_track(TrackType::Audio).context("it holds no audio")?;
        let params =
            track.codec_params.as_ref().and_then(|p| p.audio()).context("it holds no audio")?;
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(params, &Default::default())
            .context(
                "its codec is not FLAC, MP3 or Vorbis; convert it with `ffmpeg -i IN OUT.wav`",
            )?;
        let format = Format {
            rate_hz: params.sample_rate.unwrap_or(0),
            channels: params.channels.as_ref().map_or(1, |channels| channels.count().max(1)),
            encoding: if params.bits_per_sample > Some(16) {
                Encoding::S24le
            } else {
                Encoding::S16le
            },
            frames: track.num_frames,
        };
        let track_id = track.id;
        Ok((Self { container, decoder, track_id, format, frames_read: 0, complaint: None }, format))
    }
}

impl Source for Compressed {
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        samples.clear();
        while samples.is_empty() {
            let packet = match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track_id => continue,
                Ok(Some(packet)) => packet,
                Ok(None) => break,
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.complaint = Some("the file is cut short; what is there was read");
                    break;
                }
                Err(Error::ResetRequired) => {
                    bail!("it is several streams joined; convert it with `ffmpeg -i IN OUT.wav`")
                }
                Err(error) => return Err(error).context("the file is damaged"),
            };
            let Ok(decoded) = self.decoder.decode(&packet) else {
                self.complaint = Some("damaged parts of the file were skipped");
                continue;
            };
            let (rate_hz, channels) = (decoded.spec().rate(), decoded.spec().channels().count());
            ensure!(
                (rate_hz, channels) == (self.format.rate_hz, self.format.channels),
                "its sample rate or channels change part way; convert it with `ffmpeg -i IN OUT.wav`"
            );
            self.frames_read += decoded.frames() as u64;
            decoded.copy_to_vec_interleaved(samples);
        }
        Ok(())
    }

    fn complaint(&self) -> Option<String> {
        let missing = self.format.frames.unwrap_or(0).saturating_sub(self.frames_read);
        let seconds = missing as f64 / f64::from(self.format.rate_hz);
        let shortfall = (seconds > 0.1)
            .then(|| format!("{seconds:.1} s of it are missing or damaged; the rest was read"));
        shortfall.or(self.complaint.map(String::from))
    }
}
