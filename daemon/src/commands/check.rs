//! `voxveild run --check`: finding what is wrong before anything is keyed.

use super::terminal::{say, tell};
use crate::config::{ChannelConfig, Config, ZEROIZED};
use crate::devices;
use crate::keeper::drivers;
use crate::port::{Flow, PortId};
use crate::station::needs_of;
use crate::system::process::quietly;
use crate::system::socket;
use anyhow::{Context, Result, anyhow, ensure};
use std::sync::mpsc;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(5);

pub fn run(config: &Config, looks_for_devices: bool) -> Result<()> {
    ensure!(!config.read_keys()?.is_zeroized, "{}: {ZEROIZED}", config.keys.keyring.display());
    if looks_for_devices {
        config.console.iter().try_for_each(crate::console::check_certificate)?;
        config.socket_group.as_deref().map(socket::group_id).transpose()?;
        let faults = absentees(config);
        faults.iter().for_each(|fault| tell(format_args!("  {fault}")));
        ensure!(
            faults.is_empty(),
            "the file and its keys are good, but what is named above cannot be used (--no-devices skips it)"
        );
    }
    say(format_args!("{} channel(s), and no fault found", config.channels.len()));
    Ok(())
}

/// Each device and wire that is not there, and why.
pub fn absentees(config: &Config) -> Vec<String> {
    let find = |(id, needs): (PortId, _)| {
        let ((report, found), sought) = (mpsc::channel(), id.clone());
        // A frozen server never answers.
        std::thread::spawn(move || report.send(devices::probe(&sought, &needs)));
        let result = found
            .recv_timeout(PATIENCE)
            .unwrap_or_else(|_| Err(anyhow!("the sound server does not answer")));
        let way = if id.flow == Flow::In { "input" } else { "output" };
        result.with_context(|| format!("{}, as an {way}", id.device))
    };
    let needed = needs_of(config.channels.iter().flat_map(ChannelConfig::port_uses));
    let mut results: Vec<_> = quietly(|| needed.into_iter().map(find).collect());
    // A card or a port that a running daemon holds is there.
    results.retain(|result| !result.as_ref().is_err_and(is_only_busy));
    for wiring in config.channels.iter().map(|channel| &channel.wiring) {
        results.extend(wiring.ptt_line.iter().map(drivers::probe_line));
        results.extend(wiring.switches().map(drivers::probe_switch));
    }
    let mut faults: Vec<_> =
        results.into_iter().filter_map(|result| Some(format!("{:#}", result.err()?))).collect();
    faults.dedup();
    faults
}

fn is_only_busy(error: &anyhow::Error) -> bool {
    let card = error.downcast_ref::<cpal::Error>().map(cpal::Error::kind);
    let port = error.downcast_ref::<std::io::Error>().map(std::io::Error::kind);
    card == Some(cpal::ErrorKind::DeviceBusy) || port == Some(std::io::ErrorKind::AddrInUse)
}
