//! Keying a radio for a moment with no audio, for `setup`, under the rules of any other transmission.

use super::sequence::{Inputs, Outcome, Sequence};
use super::wires::Wires;
use crate::config::{ChannelConfig, Wiring};
use crate::inhibits::inhibitor_of;
use crate::wires::link::{Link, unkey_all};
use crate::wires::{KeyLine, Orders};
use anyhow::{Result, bail};
use std::time::{Duration, Instant};

const TRIAL: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(10);

/// Through a keeper, so that Ctrl-C or a crash unkeys it too.
pub fn try_keying(config: &ChannelConfig, line: &KeyLine) -> Result<()> {
    if let Some(channel) = inhibitor_of(&line.to_string()) {
        bail!(
            "this radio is inhibited, as channel `{channel}`; `voxveild ctl permit` allows it again"
        );
    }
    let mut keeper = Link::start();
    let tried = key_briefly(config, line, &mut keeper);
    tried.and(unkey_all())
}

fn key_briefly(config: &ChannelConfig, line: &KeyLine, keeper: &mut Link) -> Result<()> {
    let mut wires = Wires::new(Wiring { key_line: Some(line.clone()), ..Wiring::default() });
    let (mut sequence, began, mut keyed_at) =
        (Sequence::new(&config.ptt, true), Instant::now(), None);
    loop {
        let now = began.elapsed();
        wires.read(&keeper.readings(), [None; 2]);
        keyed_at = keyed_at.or(wires.has_obeyed_keying().then_some(now));
        let inputs = Inputs {
            is_wanted: keyed_at.is_none_or(|keyed_at| now - keyed_at < TRIAL),
            is_able: wires.fault().is_none(),
            is_radio_keyed: wires.has_obeyed_keying(),
            ..Inputs::default()
        };
        match sequence.step(now, inputs) {
            Some(Outcome::Unable) => bail!("{}", wires.fault().unwrap_or_default()),
            Some(_) => bail!("{line} does not answer"),
            None if !sequence.wants_radio_keyed() => return Ok(()),
            None => {}
        }
        let mut orders = Orders::default();
        wires.set_keyed(true);
        wires.add_to(&mut orders);
        keeper.order(orders);
        std::thread::sleep(TICK);
    }
}
