//! The checks between channels: nothing but a channel's own signal may reach its radio, or key it.
//! The rule for speakers is in [`clearance`](crate::port::clearance).

use super::ChannelConfig;
use super::wiring::SerialPorts;
use crate::port::clearance::RadioOutput;
use crate::wires::PttLine;
use anyhow::{Context, Result, ensure};
use std::collections::{HashMap, HashSet};

pub(super) fn check_apart(channels: &[ChannelConfig], ports: &SerialPorts) -> Result<()> {
    let radios =
        Vec::from_iter(channels.iter().map(|channel| Vec::from_iter(channel.radio_outputs())));
    let (mut names, mut lines_by_device) = (HashSet::new(), HashMap::<_, Vec<&PttLine>>::new());
    for (index, channel) in channels.iter().enumerate() {
        let mut check = || {
            ensure!(names.insert(&channel.name), "that name is taken");
            if let Some(line) = &channel.wiring.ptt_line {
                let earlier = lines_by_device.entry(line.true_device()).or_default();
                ensure!(
                    !earlier.iter().any(|other| other.is_for_the_same_radio(line)),
                    "another channel keys the same radio"
                );
                earlier.push(line);
            }
            if let Some((port, held)) = channel.ptt.serial.as_ref().zip(channel.ptt.hold_high) {
                ensure!(
                    !ports.keying_by(port).iter().any(|ptt| ptt.when_on().overlap(held)),
                    "`hold-high` would key another channel's radio"
                );
            }
            check_outputs(index, channels, &radios)
        };
        check().with_context(|| channel.place())?;
    }
    Ok(())
}

/// `radios` are each channel's.
fn check_outputs(
    index: usize,
    channels: &[ChannelConfig],
    radios: &[Vec<RadioOutput>],
) -> Result<()> {
    let theirs = || radios[..index].iter().chain(&radios[index + 1..]).flatten();
    for ours in &radios[index] {
        let own_tone = channels[index].ptt_tone.iter().filter(|_| !ours.is_ptt_tone);
        for other in theirs().map(|radio| &radio.endpoint).chain(own_tone) {
            ours.check_not_shared_with(other)?;
        }
        // Asked here as well, so that the error names the channel whose radio has to be mended.
        let mut speakers = channels.iter().filter_map(|other| other.speaker.as_ref());
        speakers.try_for_each(|speaker| ours.check_safe_from(speaker))?;
        // That went by name. With no other card to meet, a signal that strays harms nobody.
        if theirs().any(|radio| radio.endpoint.network.is_none()) {
            ours.check_fixed()?;
        }
    }
    Ok(())
}
