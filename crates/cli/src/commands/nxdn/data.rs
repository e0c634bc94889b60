//! `nxdn send-data` and `nxdn receive-data`.

use super::{Receiving, Sending};
use crate::audio::Writer;
use crate::output::{Output, is_standard_stream, protect};
use crate::terminal::{tell, warn};
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use voxveil_engine::data;

/// More than any call holds, so that an endless input ends in that error.
const MOST_READ_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct SendArgs {
    /// Any file, of up to 161,792 bytes; - for standard input
    file: PathBuf,
    /// A WAV file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    sending: Sending,
}

#[derive(clap::Args)]
pub struct ReceiveArgs {
    /// The recording; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Where the data goes, one call's after another's; - for standard output
    file: PathBuf,
    /// Write the data even if some was lost, with zeros in the gaps
    #[arg(long)]
    keep_partial: bool,
    #[command(flatten)]
    receiving: Receiving,
}

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let source: Box<dyn Read> = if is_standard_stream(path) {
            Box::new(std::io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let mut bytes = Vec::new();
        source.take(MOST_READ_BYTES).read_to_end(&mut bytes).map(|_| bytes)
    };
    protect(path);
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub fn send(args: &SendArgs) -> Result<()> {
    let ((settings, _, key), rate_hz) = (args.sending.resolve()?, args.sending.output_rate);
    let audio = data::call(&read(&args.file)?, &settings, key.as_ref(), rate_hz)?;
    let mut writer = Writer::create(&args.output, &[&args.file], rate_hz)?;
    writer.write(&audio)?;
    writer.commit()
}

pub fn receive(args: &ReceiveArgs) -> Result<()> {
    let mut output = Output::create(&args.file, &[&args.input])?;
    ensure!(!output.is_terminal(), "data may hold control codes; give a file, or use a pipe");
    let (mut count, mut is_all_whole) = (0, true);
    let events = args.receiving.listen([&args.input, &args.file], |frames, messages| {
        while frames.pop_wide().is_some() {}
        for data in messages {
            if data.is_whole() {
                tell(format_args!("data: {data}"));
            } else {
                warn(format_args!("data: {data}"));
            }
            if data.call.key.is_none() {
                warn("that data was not encrypted, so anyone could have sent it");
            }
            count += 1;
            is_all_whole &= data.is_whole();
            if data.is_whole() || args.keep_partial {
                output.put(&data.bytes)?;
            }
        }
        Ok(())
    })?;
    events.commit()?;
    ensure!(count > 0, "no data could be read from {}", args.input.display());
    ensure!(
        is_all_whole || args.keep_partial,
        "some of the data was lost; have it sent again, or give --keep-partial to write what came"
    );
    output.commit()
}
