//! `repeat` and `vote`.

use crate::audio::{InputArgs, OutputArgs, Reader, Samples, Writer};
use crate::events::EventLog;
use crate::terminal::warn;
use anyhow::Result;
use std::path::{Path, PathBuf};
use voxveil_engine::{Address, Relay, Settings, Stream};

#[derive(clap::Args)]
pub struct RepeatArgs {
    /// A recording of a guard signal; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A WAV file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct VoteArgs {
    /// One recording for each receiver, up to 32, that start within 100 ms of each other
    #[arg(value_name = "IN", required = true, num_args = 1..=Relay::MAX_SITES)]
    inputs: Vec<PathBuf>,
    /// A WAV file; - for standard output
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
struct Options {
    /// Take calls for this address, in hex; AC takes all and keeps their addresses
    #[arg(long, value_name = "HEX", default_value = "55")]
    receive_address: Address,
    /// Send calls on with this address (default: their own)
    #[arg(long, value_name = "HEX")]
    address: Option<Address>,
    /// Take no call that is sent to everyone, with address AC
    #[arg(long)]
    ignore_all_call: bool,
    /// Pass CLEAR SPEECH too, from the site that has the least noise
    #[arg(long)]
    repeat_clear: bool,
    /// Send with the polarity inverted
    #[arg(long)]
    flip: bool,
    /// Write what happens, as JSON Lines
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    writing: OutputArgs,
}

pub fn repeat(args: &RepeatArgs) -> Result<()> {
    relay(std::slice::from_ref(&args.input), &args.output, &args.options)
}

pub fn vote(args: &VoteArgs) -> Result<()> {
    relay(&args.inputs, &args.output, &args.options)
}

fn relay(inputs: &[PathBuf], output: &Path, options: &Options) -> Result<()> {
    let mut settings = Settings::default();
    settings.mode = Some(Relay::MODE);
    settings.address = options.address;
    settings.receive_address = Some(options.receive_address);
    settings.ignore_all_call = Some(options.ignore_all_call);
    settings.repeat_clear = Some(options.repeat_clear);
    settings.flip = Some(options.flip);
    let readers = inputs
        .iter()
        .map(|path| Reader::open(path, &options.reading))
        .collect::<Result<Vec<_>>>()?;
    let rate_hz = readers[0].format.rate_hz;
    let mut relay = Relay::new(&settings, readers.len(), Stream::offline(rate_hz))?;
    let mut others: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
    let mut writer = Writer::like(&readers[0], output, &others, &options.writing, rate_hz)?;
    others.push(output);
    let mut events = EventLog::open(options.events.as_deref(), &others, rate_hz)?;

    readers.iter().try_for_each(|reader| events.follow_if_live(reader))?;

    let mut sites: Vec<_> =
        readers.into_iter().map(|reader| Samples::new(reader, rate_hz)).collect();
    let block_len = rate_hz as usize / 50;
    loop {
        let blocks =
            sites.iter_mut().map(|site| site.take(block_len)).collect::<Result<Vec<_>>>()?;
        if blocks.iter().all(Vec::is_empty) && !relay.is_on_air() {
            break;
        }
        let mut block = vec![0.0; block_len];
        relay.process(&blocks, &mut block, |sample, event| events.record(sample, event));
        writer.write(&block)?;
        events.flush()?;
    }
    if !events.has_heard_a_call() {
        warn(
            "no guard signal was found, so the output is silent; --repeat-clear passes clear speech",
        );
    }
    writer.commit()?;
    events.commit().map(drop)
}
