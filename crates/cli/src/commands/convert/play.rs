//! `descramble --mode auto` and `--calls-dir`, which both play a recording call by call.

use super::call_files::CallFiles;
use super::{Job, Outcome};
use crate::audio::Writer;
use crate::events::EventLog;
use crate::stall::{Arrival, Stalls};
use crate::terminal::{tell, warn, warn_if};
use crate::{listing, mistakes};
use anyhow::Result;
use voxveil_engine::{Event, Keyring, Mode, Setting, Settings};
use voxveil_front_end::Callers;
use voxveil_scanner::{Heard, Inversion, Played, Player, Signal};

/// What to play, and how to write it.
pub struct Plan<'a> {
    pub settings: &'a Settings,
    pub keyring: &'a Keyring,
    pub only_mode: Option<Mode>,
    /// Whether the job's output is a folder, for a file of each call.
    pub is_call_by_call: bool,
}

enum Destination {
    Whole(Writer),
    Calls(CallFiles),
}

/// Takes what a player gives.
struct Audience<'a> {
    job: &'a Job<'a>,
    plan: &'a Plan<'a>,
    destination: Destination,
    events: EventLog,
    has_heard_scrambled: bool,
    has_played_scrambled: bool,
    /// Whether it has heard anything that shows that the input is being read rightly.
    is_convinced: bool,
}

pub fn play(job: &Job, plan: &Plan) -> Result<Outcome> {
    let reader = job.signal()?;
    let (stream, rate_hz) = (reader.stream(), reader.format.rate_hz);
    let mut player = Player::new(plan.settings, plan.only_mode, plan.keyring, stream, rate_hz)?;
    let destination = if plan.is_call_by_call {
        player.end_speech_at_pauses();
        Destination::Calls(CallFiles::open(job, &reader)?)
    } else {
        Destination::Whole(job.writer(&reader)?)
    };
    let mut events = job.events(&reader)?;
    events.callers = Callers::of(plan.keyring);
    let mut audience = Audience {
        job,
        plan,
        destination,
        events,
        has_heard_scrambled: false,
        has_played_scrambled: false,
        is_convinced: false,
    };

    let mut input = Stalls::of(reader);
    while let Some(arrival) = input.next()? {
        let played = match arrival {
            Arrival::Audio(block) => {
                if let Destination::Calls(files) = &mut audience.destination {
                    files.note_arrival(block.len());
                }
                player.push(block)?
            }
            Arrival::Stall => player.flush()?,
            Arrival::Pause => player.pause()?,
        };
        audience.take(played, &player, &input)?;
    }
    audience.take(player.flush()?, &player, &input)?;

    let nothing = (!audience.has_heard_scrambled)
        .then_some("no scrambled call was found; `voxveil inspect` says what a recording holds");
    if audience.is_convinced {
        warn_if(nothing);
    } else if mistakes::warn_of_any(&input.reader, nothing) {
        audience.has_played_scrambled = false;
    }
    match audience.destination {
        Destination::Whole(writer) => writer.commit()?,
        Destination::Calls(files) => files.finish(),
    }
    Ok(Outcome { has_call: audience.has_played_scrambled, event_lines: audience.events.commit()? })
}

impl Audience<'_> {
    fn take(&mut self, all: Vec<Played>, player: &Player, input: &Stalls) -> Result<()> {
        for played in all {
            match (played, &mut self.destination) {
                (Played::Event(sample, mode, event), _) => {
                    self.events.note(sample, Some(mode), event);
                    // An alarm must stop the output before any more is written.
                    self.events.flush()?;
                }
                (Played::Speech(speech), Destination::Whole(writer)) => writer.write(&speech)?,
                (Played::Speech(speech), Destination::Calls(files)) => files.write(&speech)?,
                (Played::CallBegins(seconds), Destination::Calls(files)) => {
                    files.begin(seconds, self.job, &input.reader)?
                }
                (Played::CallEnds(Some(heard)), _) => self.end_call(&heard, player)?,
                (Played::CallEnds(None), Destination::Calls(files)) => files.abandon(),
                (Played::CallBegins(_) | Played::CallEnds(None), Destination::Whole(_)) => {}
            }
        }
        self.events.flush()
    }

    fn end_call(&mut self, heard: &Heard, player: &Player) -> Result<()> {
        let why_not = why_not_played(heard, player, self.plan.only_mode);
        let call = if let Signal::Keyed(keyed) = &heard.signal { Some(keyed.call) } else { None };
        let name = call.and_then(|call| self.events.callers.name_in(&call)).map(String::from);
        let mut event = listing::details(heard);
        event["event"] = "call".into();
        event["played"] = why_not.is_none().into();
        if let Destination::Calls(files) = &mut self.destination
            && let Some(file) = files.end(heard, name.as_deref(), why_not.as_deref())?
        {
            event["wav"] = file.into();
        }
        self.events.write(heard.seconds.start, Some(heard.kind()), event, call);

        self.is_convinced |= heard.is_convincing();
        self.has_heard_scrambled |= heard.is_scrambled();
        self.has_played_scrambled |= heard.is_scrambled() && why_not.is_none();
        let line = listing::line(heard) + &name.map(|name| format!("; {name}")).unwrap_or_default();
        match why_not {
            Some(why) => warn(format_args!("not played, as {why}: {}", line.trim_start())),
            None if !self.job.is_one_of_many => tell(line),
            None => {}
        }
        Ok(())
    }
}

fn why_not_played(heard: &Heard, player: &Player, only_mode: Option<Mode>) -> Option<String> {
    const OTHER_MODE: &str = "it is in another mode; --mode auto plays every mode";
    let is_keyed_only = only_mode.is_some_and(|mode| !mode.ciphers().is_empty());
    let why = match &heard.signal {
        Signal::Speech(verdict) if player.plays(verdict.inversion) => return None,
        Signal::Speech(verdict) if is_keyed_only && verdict.inversion != Inversion::Clear => {
            OTHER_MODE
        }
        Signal::Speech(_) => "speech with no key is not accepted",
        Signal::Pager { .. } => "it is not speech; `voxveil page receive` reads it",
        Signal::Keyed(keyed) if only_mode.is_some_and(|mode| mode != keyed.mode) => OTHER_MODE,
        Signal::Keyed(keyed) => match keyed.trouble? {
            Event::NoKey(_) if keyed.mode.has(Setting::Code) => "there is no key or --code for it",
            Event::NoKey(_) => "there is no key for it",
            Event::WrongKey(_) => "it is under another key or code",
            Event::Foreign(call) if call.individual == Some(true) => "it is for another unit",
            Event::PoorSignal(call) if call.grade.and(call.source_id).is_some() => {
                "the path is too poor for its grade"
            }
            Event::Foreign(_) => "it is for another address",
            Event::PoorSignal(_) => "the signal is too poor",
            Event::Refused { reason, .. } => return Some(reason.to_string()),
            Event::Trunking => "only conventional calls are followed",
            _ => "its format or vocoder is unknown",
        },
    };
    Some(why.into())
}
