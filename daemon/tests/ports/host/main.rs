//! Plays a file through one of the plugins, in the host that their own tests use.
//!
//! Its arguments are `PLUGIN IN OUT [PARAMETER=VALUE]...`. Both files are raw `f32le` at 48 kHz.

#[allow(dead_code, reason = "the plugins' tests use the rest")]
#[path = "../../../../plugin/tests/clap_host/host.rs"]
mod host;

use std::{fs, io};

const RATE_HZ: u32 = 48_000;

fn main() -> io::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [plugin, input, output, values @ ..] = arguments.as_slice() else {
        return Err(io::Error::other("usage: port-host PLUGIN IN OUT [PARAMETER=VALUE]..."));
    };
    let values: Vec<_> = values.iter().filter_map(|value| value.split_once('=')).collect();
    let mut track = host::Track::new(plugin, RATE_HZ);
    let latency = track.set(&values).settle().latency();

    let bytes = fs::read(input)?;
    let mut audio: Vec<_> = bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b)).collect();
    audio.resize(audio.len() + latency, 0.0);
    let played = track.play(&audio).split_off(latency);
    fs::write(output, Vec::from_iter(played.iter().flat_map(|sample| sample.to_le_bytes())))
}
