//! The speech codecs of radio links, which `ffmpeg` runs.

use crate::{Reel, SimulatedPath};
use std::fs::File;
use std::io::{self, ErrorKind, Seek};
use std::process::Command;

/// A codec for speech at 8 kHz.
#[derive(Clone, Copy)]
pub enum Codec {
    /// Opus, tuned for a conversation.
    OpusForSpeech {
        /// Its mean rate.
        bits_per_second: u32,
    },
    /// Opus with the tuning that it has by default.
    Opus {
        /// Its mean rate.
        bits_per_second: u32,
    },
    /// GSM at full rate.
    Gsm,
}

impl Codec {
    /// Codes what is on the reel, and decodes it again. It keeps the length.
    pub(crate) fn pass(self, reel: &mut Reel) -> io::Result<()> {
        let (encoder, options, container) = match self {
            Self::OpusForSpeech { bits_per_second } => {
                ("libopus", format!("-b:a {bits_per_second} -application voip"), "ogg")
            }
            Self::Opus { bits_per_second } => ("libopus", format!("-b:a {bits_per_second}"), "ogg"),
            Self::Gsm => ("libgsm", String::new(), "gsm"),
        };
        let samples = format!("-f f32le -ar {} -ac 1", SimulatedPath::RATE_HZ);
        let coding = format!("{samples} -i - -ar 8000 -c:a {encoder} {options} -f {container} -");
        let coded = ffmpeg(&coding, reel.file()?, encoder)?;
        let decoded = ffmpeg(&format!("-f {container} -i - {samples} -"), coded, encoder)?;
        *reel = Reel::from_file(decoded, reel.sample_count())?;
        Ok(())
    }
}

/// Both ends are files, since a pipe could fill and stop it.
fn ffmpeg(arguments: &str, mut input: File, encoder: &str) -> io::Result<File> {
    let output = tempfile::tempfile()?;
    input.rewind()?;
    let mut command = Command::new("ffmpeg");
    command.args(["-v", "error"]).args(arguments.split_whitespace());
    let trouble = match command.stdin(input).stdout(output.try_clone()?).output() {
        Ok(ran) if ran.status.success() => return Ok(output),
        Ok(ran) => {
            let said = String::from_utf8_lossy(&ran.stderr);
            format!("which failed: {}", said.lines().next_back().unwrap_or("it was stopped"))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => "which is not on the PATH".into(),
        Err(error) => format!("which did not start: {error}"),
    };
    Err(io::Error::new(
        ErrorKind::Unsupported,
        format!(
            "this scene's codec needs ffmpeg, {trouble}; install an ffmpeg that has {encoder}, \
             as `apt install ffmpeg` does on Debian"
        ),
    ))
}
