//! `fleet apply`.

use crate::keyring::KeyringArgs;
use crate::messages::{Heard, Receiving, since_1970};
use crate::output::is_standard_stream;
use crate::terminal::{print, print_lines, warn};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use voxveil_engine::{Keyring, KeyringFile};
use voxveil_fleet::{FILE_MAGIC, Fleet, Kind, MOST_FILE_BYTES, Packet, Rejection, Taken};
use voxveil_front_end::fleet;

pub fn run(keyring: &KeyringArgs, input: &Path, receiving: &Receiving) -> Result<()> {
    // A long recording must not keep other writers waiting.
    let packets = read(input, receiving)?;
    let mut file = keyring.edit()?;
    let mut own = Fleet::of(&file.keys)?;
    let Outcome { taken, refusal, is_ordered_to_zeroize } = take_all(&mut own, &packets);
    if is_ordered_to_zeroize {
        drop(file);
        KeyringFile::zeroize(&keyring.path()?)?;
        return print("The manager has ordered this unit to zeroize. Every key has been erased.");
    }
    let has_key = taken.iter().any(|&each| each != Taken::Kept);
    match refusal {
        Some(why @ Rejection::Readmits(_)) => bail!("nothing was changed, as {why}"),
        Some(why) if taken.is_empty() || why == Rejection::LeftOut && !has_key => {
            bail!("nothing was changed, as {why}")
        }
        Some(why) => warn(format_args!("a message was dropped, as {why}")),
        None if taken.is_empty() => {
            bail!("{} holds no whole message for this unit", input.display())
        }
        None => {}
    }

    let (mut has_resumed, now_ms) = (false, since_1970().as_millis() as u64);
    for packet in &packets {
        has_resumed |= own.resume_if_caught_up(&packet.bytes, now_ms)?;
    }
    if has_resumed || taken.iter().any(|&each| each != Taken::Nothing) {
        own.store(&mut file.keys)?;
        file.save()?;
    }
    if !taken.contains(&Taken::Key) && own.awaits_part() {
        bail!(
            "the part of the update that is for this unit has not come; the others are kept until it does"
        );
    }
    if own.is_restored() && !own.awaits_part() {
        bail!(
            "this backup already had that update, which so shows nothing of what came after; if you have \
             a later one, apply that, or else name the units to keep with `fleet confirm`"
        );
    }
    tell_of(&own, taken.contains(&Taken::Key), has_resumed)
}

#[derive(Default)]
struct Outcome {
    taken: Vec<Taken>,
    /// The one that says most.
    refusal: Option<Rejection>,
    is_ordered_to_zeroize: bool,
}

fn take_all(own: &mut Fleet, packets: &[Packet]) -> Outcome {
    let mut outcome = Outcome::default();
    for Packet { kind, bytes } in packets {
        let result = match kind {
            Kind::Part => own.take_part(bytes).map(|taken| outcome.taken.push(taken)),
            Kind::Order => {
                own.is_ordered_to_zeroize(bytes).map(|is| outcome.is_ordered_to_zeroize |= is)
            }
            Kind::Report | Kind::Letter | Kind::Complaint | Kind::Request | Kind::Grant => Ok(()),
        };
        if !matches!(outcome.refusal, Some(Rejection::Readmits(_) | Rejection::LeftOut)) {
            outcome.refusal = result.err().or(outcome.refusal);
        }
    }
    outcome
}

fn tell_of(own: &Fleet, is_new: bool, has_resumed: bool) -> Result<()> {
    let (update, id, sending_id) = (own.update(), own.newest_id(), own.sending_id());
    let verb = if is_new { "Took" } else { "Already had" };
    let sending = if id == sending_id {
        String::new()
    } else {
        format!(" Sending with key {sending_id} until the changeover.")
    };
    print(format_args!("{verb} update {update}, with key {id}.{sending}"))?;
    if !own.has_every_part() {
        warn("some parts of it have not come, so some names may be missing");
    }
    let register = own.register();
    if has_resumed {
        print_lines(fleet::table(&register, since_1970().as_secs()))?;
        warn(
            "the manager is at work again; remove any unit that was removed after that update, and then run `fleet rekey`",
        );
    } else if let Some(caution) = fleet::cautions(&register) {
        warn(caution);
    }
    Ok(())
}

fn read(input: &Path, receiving: &Receiving) -> Result<Vec<Packet>> {
    let data = read_data(input).with_context(|| format!("cannot read {}", input.display()))?;
    if let Some(bytes) = data {
        ensure!(
            !bytes.is_empty(),
            "cannot read {}: it is empty; get another copy of the update from the fleet's manager",
            input.display()
        );
        return Packet::from_file(&bytes)
            .map_err(|why| anyhow!("cannot read {}, as {why}", input.display()));
    }
    let mut packets = Vec::new();
    receiving.listen(receiving.open(input)?, &Keyring::default(), |heard| {
        match heard {
            Heard::Message(_, Ok(packet)) if !packets.contains(&packet) => packets.push(packet),
            Heard::Message(_, Err(why)) => warn(format_args!("a message was dropped, as {why}")),
            _ => {}
        }
        Ok(())
    })?;
    Ok(packets)
}

/// `None`, with nothing taken from it, if it is not a file of messages.
fn read_data(input: &Path) -> io::Result<Option<Vec<u8>>> {
    let mut source: Box<dyn BufRead> = match is_standard_stream(input) {
        true if !io::IsTerminal::is_terminal(&io::stdin()) => Box::new(io::stdin().lock()),
        false if input.is_file() => Box::new(BufReader::new(File::open(input)?)),
        _ => return Ok(None),
    };
    let [name @ .., _version] = FILE_MAGIC;
    let start = source.fill_buf()?;
    if !start.is_empty() && !start.starts_with(name) {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    source.take(MOST_FILE_BYTES as u64).read_to_end(&mut bytes).map(|_| Some(bytes))
}
