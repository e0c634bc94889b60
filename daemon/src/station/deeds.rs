//! Who did what, for the log and the record.

use super::scribe::Scribe;
use crate::protocol::{
    CallKind, CallRecord, Client, Direction, Origin, Outcome, Request, word_for,
};
use serde_json::Value;
use voxveil_front_end::one_line;

/// What was to be sent encrypted does not belong in a log.
const SECRET_FIELDS: [&str; 3] = ["text", "hex", "passphrase"];

/// A request that changes something, or reads what has been said.
pub struct Deed {
    channel: String,
    words: String,
    /// Its call has an entry of its own.
    is_press: bool,
}

impl Deed {
    pub fn of(request: &Request, client: &Client) -> Option<Self> {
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
        Some(Self { channel, words, is_press: matches!(request, Ptt { on: true, .. }) })
    }

    pub fn tell(self, client: &Client, refusal: Option<&str>, unix_time: u64, scribe: &mut Scribe) {
        let who = client.name().unwrap_or("the control socket");
        let place =
            if self.channel.is_empty() { "".into() } else { format!(" on `{}`", self.channel) };
        let line = one_line(&format!("{who} ({}){place}: {}", word_for(&client.role), self.words));
        if let Some(why) = refusal {
            return tracing::info!("{line}: refused, as {}", one_line(why));
        }
        tracing::info!("{line}");
        if !self.is_press {
            let entry =
                CallRecord::new(unix_time, CallKind::Action, Direction::Sent, Outcome::NoSpeech);
            let entry = CallRecord { operator: Some(who.into()), text: self.words, ..entry };
            scribe.add(&self.channel, entry, None);
        }
    }
}
