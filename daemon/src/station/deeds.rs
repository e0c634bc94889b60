//! Who did what, for the log and the record.

use super::jobs::Ticket;
use super::scribe::Scribe;
use crate::protocol::{
    CallKind, CallRecord, Client, Direction, Origin, Outcome, Reply, Request, word_for,
};
use serde_json::Value;
use std::collections::BTreeMap;
use voxveil_front_end::one_line;

/// What was to be sent encrypted does not belong in a log.
const SECRET_FIELDS: [&str; 3] = ["text", "hex", "passphrase"];
const SECONDS_BETWEEN_REPLAYS: u64 = 60;

/// Whether a deed goes in the record, as well as the log.
enum Keeping {
    Always,
    /// Any listener can replay, and must not be able to push calls out of the record by it.
    Sparingly,
    /// A press has its call's entry.
    Never,
}

/// A request that changes something, or reads what has been said.
struct Deed {
    who: String,
    channel: String,
    words: String,
    /// For the log.
    line: String,
    keeping: Keeping,
}

impl Deed {
    fn of(request: &Request, client: &Client) -> Option<Self> {
        use Request::*;
        match request {
            Status {} | Events {} | Calls {} | Keys { .. } | FleetList {} | Search(_) => {
                return None;
            }
            Headset { .. } | LetGo { .. } | People {} => return None,
            // An export asks for each call in turn.
            Speech { .. } if client.origin == Origin::Socket => return None,
            _ => {}
        }
        let Ok(Value::Object(mut fields)) = serde_json::to_value(request) else { return None };
        let mut take = |name| Some(fields.shift_remove(name)?.as_str()?.to_owned());
        let (command, channel) = (take("cmd")?, take("channel").unwrap_or_default());
        fields.retain(|name, value| !value.is_null() && !SECRET_FIELDS.contains(&name.as_str()));
        let fields = fields.iter().map(|(name, value)| format!(" {name}={value}"));
        let words = command + &String::from_iter(fields);
        let who = client.name().unwrap_or("the control socket").to_owned();
        let place = if channel.is_empty() { "".into() } else { format!(" on `{channel}`") };
        let line = one_line(format_args!("{who} ({}){place}: {words}", word_for(&client.role)));
        let keeping = match request {
            Ptt { on: true, .. } => Keeping::Never,
            Speech { .. } => Keeping::Sparingly,
            _ => Keeping::Always,
        };
        Some(Self { who, channel, words, line, keeping })
    }
}

/// Each deed is logged as it is asked for, and recorded once its reply says that it has been done.
#[derive(Default)]
pub struct Deeds {
    unanswered: BTreeMap<Ticket, Deed>,
    /// By name: when a replay was last recorded.
    replayed_at: BTreeMap<String, u64>,
}

impl Deeds {
    pub fn note_request(&mut self, ticket: Ticket, client: &Client, request: &Request) {
        if let Some(deed) = Deed::of(request, client) {
            tracing::info!("{}", deed.line);
            self.unanswered.insert(ticket, deed);
        }
    }

    pub fn note_reply(
        &mut self,
        ticket: Ticket,
        reply: &Reply,
        unix_time: u64,
        scribe: &mut Scribe,
    ) {
        let Some(Deed { who, channel, words, line, keeping }) = self.unanswered.remove(&ticket)
        else {
            return;
        };
        if let Some(why) = &reply.error {
            return tracing::info!("{line}: refused, as {why}");
        }
        self.replayed_at.retain(|_, at| at.abs_diff(unix_time) < SECONDS_BETWEEN_REPLAYS);
        match keeping {
            Keeping::Never => return,
            Keeping::Sparingly if self.replayed_at.contains_key(&who) => return,
            Keeping::Sparingly => _ = self.replayed_at.insert(who.clone(), unix_time),
            Keeping::Always => {}
        }
        let entry =
            CallRecord::new(unix_time, CallKind::Action, Direction::Sent, Outcome::NoSpeech);
        scribe.add(&channel, CallRecord { operator: Some(who), text: words, ..entry }, None);
    }
}
