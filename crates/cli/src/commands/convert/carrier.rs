//! `--carrier auto`.

use super::Job;
use crate::audio::Reader;
use crate::stall::PATIENCE;
use crate::terminal::{keeping_messages, tell};
use anyhow::{Result, bail};
use voxveil_engine::{Carrier, CarrierHz};
use voxveil_scanner::{Heard, Inversion, Lister, Signal, Verdict, describe};

/// The most of a pipe that is held in memory meanwhile: 16 MB.
const MOST_HELD_SAMPLES: usize = 4_000_000;
/// With less voiced sound than this, doubt is put down to there being too little.
const ENOUGH_SECONDS: f32 = 1.5;
const WEAK_SNR_DB: f32 = 6.0;

/// Listens until it is sure. `reader` is left at its start.
pub fn find(job: &Job, reader: &mut Reader) -> Result<Carrier> {
    let (mut lister, mut held) = (Lister::new(reader.format.rate_hz)?, 0);
    let is_unsure = |lister: &Lister| sure_carrier(&lister.so_far()).is_none();
    if reader.is_file {
        let read_again = || {
            let mut again = job.reader()?;
            while is_unsure(&lister)
                && let Some(block) = again.next_block()?
            {
                lister.push(block);
            }
            anyhow::Ok(())
        };
        keeping_messages(read_again).0?;
    } else {
        while is_unsure(&lister)
            && held < MOST_HELD_SAMPLES
            && let Some(block) = reader.look_ahead()?
        {
            held += block.len();
            lister.push(block);
            if reader.stalls_ahead_for(PATIENCE) {
                lister.settle();
            }
        }
    }
    let (heard, _) = lister.finish();
    let Some(hz) = sure_carrier(&heard) else {
        bail!("cannot find a carrier: {}", why_not(&heard))
    };
    tell(format_args!("carrier: {hz} Hz"));
    Ok(Carrier::Hz(CarrierHz::nearest(hz)))
}

fn verdicts(heard: &[Heard]) -> impl Iterator<Item = &Verdict> {
    heard.iter().filter_map(|heard| {
        if let Signal::Speech(verdict) = &heard.signal { Some(verdict) } else { None }
    })
}

fn sure_carrier(heard: &[Heard]) -> Option<f32> {
    let carriers = verdicts(heard).filter(|verdict| verdict.is_sure()).filter_map(|verdict| {
        match verdict.inversion {
            Inversion::Plain { carrier_hz } => Some((verdict.voiced_seconds, carrier_hz)),
            _ => None,
        }
    });
    carriers.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, hz)| hz)
}

fn why_not(heard: &[Heard]) -> String {
    let scrambled = verdicts(heard).filter(|verdict| verdict.inversion != Inversion::Clear);
    let best = scrambled.max_by(|a, b| a.voiced_seconds.total_cmp(&b.voiced_seconds));
    match (best, heard.iter().find(|heard| heard.is_scrambled()).or(heard.first())) {
        (Some(verdict), _) if !verdict.is_sure() => {
            let reason = match verdict {
                _ if verdict.snr_db < WEAK_SNR_DB => "the speech is too near the noise",
                _ if verdict.voiced_seconds < ENOUGH_SECONDS => "there is too little speech",
                _ => "the voice's pitch moves too little",
            };
            let flags: Vec<_> = [&verdict.inversion]
                .into_iter()
                .chain(&verdict.rivals)
                .map(|&inversion| to_try(inversion))
                .collect();
            format!(
                "{reason} to be sure. The best candidates are {}; give one, and listen",
                flags.join(", ")
            )
        }
        (Some(verdict), _) => {
            format!("it is {}; give {}", describe(verdict.inversion), to_try(verdict.inversion))
        }
        (None, Some(other)) => {
            format!("it holds {}, and no inverted speech; try --mode auto", other.signal)
        }
        (None, None) => {
            "no voice in it stands out from the noise; give the carrier with --carrier HZ".into()
        }
    }
}

fn to_try(inversion: Inversion) -> String {
    match inversion {
        Inversion::Clear => "none (clear speech)".into(),
        Inversion::Plain { carrier_hz } => format!("{carrier_hz} Hz"),
        Inversion::Split { row, is_narrow } => {
            format!("--split {row}{}", if is_narrow { " --narrow" } else { "" })
        }
    }
}
