//! `voxveild unkey`: for when the daemon and its keeper have both been killed.

use super::terminal::{say, tell};
use crate::config::{self, Salvage};
use crate::devices::release_peer;
use crate::keeper::link::PTT_OFF_PATIENCE;
use crate::keeper::{Claim, Line, await_ptt_off};
use crate::wires::PttOrder;
use anyhow::{Context, Result, ensure};
use std::path::Path;

pub fn run(path: &Path) -> Result<()> {
    let text = config::read_config(path).with_context(|| path.display().to_string())?;
    let Salvage { ptt_lines, usrp_peers, doubts: mut faults } = config::salvage(&text);
    let lines: Vec<_> = ptt_lines
        .iter()
        .map(|line| Line::start(line, PttOrder::new(false), Claim::default()))
        .collect();
    for (peer, input) in &usrp_peers {
        let Some(address) = &peer.network else { continue };
        match release_peer(address, input.as_ref().and_then(|input| input.network.as_ref())) {
            Ok(()) => say(format_args!("{peer} has been told to unkey")),
            Err(error) => faults.push(format!("{peer}: {error:#}")),
        }
    }
    await_ptt_off(&lines, PTT_OFF_PATIENCE);
    for (wire, reading) in ptt_lines.iter().zip(lines.iter().map(Line::reading)) {
        match reading.done {
            Some(_) => say(format_args!("{wire} is unkeyed")),
            None => faults.push(reading.fault.unwrap_or_else(|| format!("{wire} does not answer"))),
        }
    }
    faults.iter().for_each(|fault| tell(format_args!("  {fault}")));
    ensure!(faults.is_empty(), "a radio did not confirm that it is unkeyed; CHECK THE RADIO");
    if lines.is_empty() && usrp_peers.is_empty() {
        say(format_args!("{} names no key line", path.display()));
    }
    Ok(())
}
