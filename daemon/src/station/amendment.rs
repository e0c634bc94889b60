//! Changes to the keyring: the fleet's part of it, and the record's key.
//!
//! The station never changes its own copy. It has the file locked, read, amended and replaced, and takes
//! up what was saved. So it cannot undo another program's change, and after a crash or a full disk it
//! has sent nothing that the disk does not know of.

use anyhow::{Result, ensure};
use voxveil_engine::{Entropy, KeyId, Keyring, Passphrase, RecordKey};
use voxveil_fleet::{Application, Change, Fleet, Rejection, Report};
use voxveil_front_end::fleet::{self, Done};

/// What has been learned from the air, or from the time.
#[derive(Clone, PartialEq)]
pub enum Lesson {
    Part(Vec<u8>),
    /// For the manager: a unit asks for a new enrolment.
    Request(Application),
    Grant(Vec<u8>),
    /// For the manager: a second station has this unit's fill file.
    SecondUse(u16),
    Report {
        unit: u16,
        report: Report,
        unix_seconds: u64,
    },
    Call {
        unit: u16,
        key_id: KeyId,
        unix_seconds: u64,
    },
    /// This much of the time until a changeover has passed.
    CountDown {
        update: u64,
        seconds: u32,
    },
}

/// What the manager's operator has asked for.
pub enum Verb {
    Enrol { unit: u16, name: String, passphrase: Passphrase },
    Remove(u16),
    Rekey(Change),
    Zeroize(u16),
    Confirm { kept: Vec<u16>, now_ms: u64 },
}

pub enum Amendment {
    Lessons(Vec<Lesson>),
    Verb(Verb, Entropy),
    RecordKey {
        key: RecordKey,
        /// The station has no keyring. If it had, one that is found empty has just been zeroized.
        may_be_first: bool,
    },
}

#[derive(Default)]
pub struct Outcome {
    pub done: Done,
    pub fill: Option<Vec<u8>>,
    /// Why some lessons were not taken.
    pub rejections: Vec<Rejection>,
}

impl Amendment {
    /// After an error, the keyring is as it was.
    pub fn apply(self, keyring: &mut Keyring) -> Result<Outcome> {
        match self {
            Self::Lessons(lessons) => Fleet::change(keyring, |own| {
                let rejections = lessons.iter().filter_map(|lesson| learn(own, lesson).err());
                Ok(Outcome { rejections: rejections.collect(), ..Outcome::default() })
            }),
            Self::Verb(verb, mut entropy) => {
                Fleet::change(keyring, |own| obey(own, verb, &mut entropy))
            }
            Self::RecordKey { key, may_be_first } => {
                ensure!(may_be_first || !keyring.is_empty(), "it has been zeroized");
                keyring.offer_record_key(key);
                Ok(Outcome::default())
            }
        }
    }
}

pub fn learn(own: &mut Fleet, lesson: &Lesson) -> Result<(), Rejection> {
    match *lesson {
        Lesson::Part(ref signed) => _ = own.take_part(signed)?,
        Lesson::Request(ref application) => {
            own.grant(application).map_err(|_| Rejection::Malformed)?
        }
        Lesson::SecondUse(unit) => own.note_second_use(unit),
        Lesson::Grant(ref signed) => _ = own.take_grant(signed)?,
        Lesson::Report { unit, ref report, unix_seconds } => {
            own.note_report(unit, report, unix_seconds)
        }
        Lesson::Call { unit, key_id, unix_seconds } => own.note_call(unit, key_id, unix_seconds),
        Lesson::CountDown { update, seconds } => own.count_down(update, seconds),
    }
    Ok(())
}

fn obey(own: &mut Fleet, verb: Verb, entropy: &mut Entropy) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    outcome.done = match verb {
        Verb::Enrol { unit, name, passphrase } => {
            let (done, fill) = fleet::enrol(own, (unit, &name), &passphrase, entropy)?;
            outcome.fill = Some(fill);
            done
        }
        Verb::Remove(unit) => fleet::remove(own, unit)?,
        Verb::Rekey(change) => fleet::rekey(own, change, entropy)?,
        Verb::Zeroize(unit) => fleet::zeroize(own, unit)?.0,
        Verb::Confirm { kept, now_ms } => fleet::confirm(own, &kept, now_ms)?,
    };
    Ok(outcome)
}
