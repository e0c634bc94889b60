//! Patches: what either of two channels receives, the other sends.
//!
//! ```text
//! one's receiver ═tie═→ a seat at the other, whose switch is on while there is speech to carry
//! ```
//!
//! So a patched call keys its radio as an operator does, under the same inhibit and time-out. Keys and
//! clear speech can change after a patch is made, so each way is judged afresh at every tick.

use super::channel::{Channel, PatchEnd, Protection, Speech};
use crate::protocol::{Reply, StationEvent};
use anyhow::{Result, bail, ensure};
use std::time::Duration;

/// For the speech that is still in the receiver.
const HANG: Duration = Duration::from_millis(300);
/// A call with no closing mark may only have paused.
const UNMARKED_HANG: Duration = Duration::from_secs(1);
/// A repeater gives our own call back for this long after it, and then perhaps a beep.
const ECHO: Duration = Duration::from_secs(2);
/// Two repeaters can set each other off for ever, each with a sound shorter than this.
const LONGEST_BLIP: Duration = Duration::from_millis(700);
const BETWEEN_BLIPS: Duration = Duration::from_secs(10);
const MOST_BLIPS: u32 = 6;

/// What one way is carrying.
#[derive(Clone, Copy)]
struct Load {
    /// The most guarded that any of it has been.
    speech: Speech,
    since: Duration,
    heard_at: Duration,
}

impl Load {
    fn is_over(&self, now: Duration) -> bool {
        now > self.heard_at + if self.speech.has_marks { HANG } else { UNMARKED_HANG }
    }
}

#[derive(Default)]
struct Way {
    /// The least protection that an admin has agreed to.
    confirmed: Option<Protection>,
    /// The versions of the two lanes that are tied.
    tied: Option<[u64; 2]>,
    load: Option<Load>,
    echo_until: Duration,
    /// A call began while the source's own radio was keyed.
    is_echo: bool,
}

impl Way {
    /// Gives what it has just finished carrying.
    fn follow(&mut self, now: Duration, from: &mut Channel, to: &mut Channel) -> Option<Load> {
        let versions = Some([from.lanes_version(), to.lanes_version()]);
        if self.tied != versions {
            self.tied = versions.filter(|_| from.tie_to(to));
        }
        let heard = self.hear(now, from);
        let finished = self.load.take_if(|load| heard.is_none() && load.is_over(now));
        if let Some(speech) = heard {
            let load = self.load.get_or_insert(Load { speech, since: now, heard_at: now });
            load.speech = Speech {
                protection: speech.protection.max(load.speech.protection),
                is_for_us_alone: speech.is_for_us_alone || load.speech.is_for_us_alone,
                has_marks: speech.has_marks,
            };
            load.heard_at = now;
        }
        let owed = self.load.map_or(from.secrecy(), |load| load.speech.protection);
        let held_back = self.objection(owed, from, to);
        let is_barred = held_back.is_some()
            || self.tied.is_none()
            || self.load.is_some_and(|load| load.speech.is_for_us_alone);
        from.note_sent_on_with(held_back.is_none().then(|| to.protection_on_air()));
        to.follow_patch(PatchEnd {
            with: from.config.name.clone(),
            is_asking: self.load.is_some() && !is_barred,
            is_barred,
            held_back,
        });
        finished
    }

    fn hear(&mut self, now: Duration, from: &Channel) -> Option<Speech> {
        let speech = from.speech();
        let has_marks = speech.is_some_and(|speech| speech.has_marks);
        if from.is_transmitting() {
            self.echo_until = now + ECHO;
        }
        self.is_echo = has_marks && (self.is_echo || from.is_transmitting());
        speech.filter(|_| now >= self.echo_until || has_marks && !self.is_echo)
    }

    /// Why speech that is `owed` this protection may not be sent on.
    fn objection(&self, owed: Protection, from: &Channel, to: &Channel) -> Option<String> {
        let (ours, theirs) = (&to.config.name, &from.config.name);
        if to.protection_on_air() == Protection::Clear
            && (from.forbids_clear() || to.forbids_clear())
        {
            Some(format!("`{ours}` is sending clear speech, which `{theirs}` forbids"))
        } else if let Err(why) = to.check_sending_key() {
            Some(why.to_string())
        } else if to.is_clear_once() {
            Some(format!("`{ours}` is keeping one clear call for an operator"))
        } else if to.protection_on_air() < self.confirmed.map_or(owed, |least| least.min(owed)) {
            Some(format!(
                "`{ours}` has become weaker than `{theirs}`; an admin can patch them again"
            ))
        } else {
            None
        }
    }
}

struct Patch {
    places: [usize; 2],
    /// From the first place, and from the second.
    ways: [Option<Way>; 2],
    /// How many it has carried in a row, and when the last one ended.
    blips: (u32, Duration),
}

impl Patch {
    fn follow(&mut self, now: Duration, [one, other]: [&mut Channel; 2]) {
        let [out, back] = &mut self.ways;
        let carried = [
            out.as_mut().and_then(|way| way.follow(now, one, other)),
            back.as_mut().and_then(|way| way.follow(now, other, one)),
        ];
        for load in carried.into_iter().flatten() {
            let (before, ended_at) = self.blips;
            let in_a_row =
                if load.since.saturating_sub(ended_at) < BETWEEN_BLIPS { before } else { 0 };
            let is_blip = load.heard_at - load.since < LONGEST_BLIP;
            self.blips = (if is_blip { in_a_row + 1 } else { 0 }, now);
        }
    }
}

#[derive(Default)]
pub struct Patches(Vec<Patch>);

impl Patches {
    /// Unless it `is_confirmed`, the reply may be a refusal that asks for that. If things are no
    /// longer `as_told` in that refusal, it asks again.
    pub fn make(
        &mut self,
        channels: &mut [Channel],
        places: [usize; 2],
        is_confirmed: bool,
        as_told: Option<&str>,
    ) -> Result<Reply> {
        let Ok([one, other]) = channels.get_disjoint_mut(places) else {
            bail!("a channel cannot be patched to itself");
        };
        let is_same = |patch: &Patch| places.iter().all(|place| patch.places.contains(place));
        for (place, channel) in places.iter().zip([&*one, &*other]) {
            let is_taken = self.0.iter().any(|each| each.places.contains(place) && !is_same(each));
            ensure!(!is_taken, "`{}` is already patched; part it first", channel.config.name);
        }
        let (mut ways, mut losses) = ([None, None], Vec::new());
        for (way, (from, to)) in ways.iter_mut().zip([(&*one, &*other), (&*other, &*one)]) {
            if from.config.plays_speech() && to.config.check_takes_other_microphones().is_ok() {
                let loss = check_loss(from, to)?;
                let confirmed = loss.is_some().then(|| to.protection());
                *way = Some(Way { confirmed, ..Way::default() });
                losses.extend(loss);
            }
        }
        ensure!(ways.iter().any(Option::is_some), "neither can send what the other receives");
        let question = format!("{}; an admin must confirm that", losses.join("; "));
        if !losses.is_empty() && (!is_confirmed || as_told.is_some_and(|told| told != question)) {
            return Ok(Reply { needs_confirmation: true, ..Reply::refusal(question) });
        }
        self.0.retain(|patch| !is_same(patch));
        self.0.push(Patch { places, ways, blips: Default::default() });
        let names = [&*other, &*one].map(|channel| channel.config.name.clone());
        for (channel, with) in [one, other].into_iter().zip(names) {
            channel.follow_patch(PatchEnd {
                with: with.clone(),
                is_barred: true,
                ..Default::default()
            });
            channel.report(StationEvent::Patched { with });
        }
        Ok(Reply::warning(losses))
    }

    /// Parts the channel at `place` from any other; or with none, parts all.
    pub fn part(&mut self, channels: &mut [Channel], place: Option<usize>, reason: Option<&str>) {
        let is_meant = |patch: &mut Patch| place.is_none_or(|place| patch.places.contains(&place));
        for place in self.0.extract_if(.., is_meant).flat_map(|patch| patch.places) {
            channels[place].leave_patch(reason);
        }
    }

    pub fn tick(&mut self, now: Duration, channels: &mut [Channel]) {
        for patch in &mut self.0 {
            channels.get_disjoint_mut(patch.places).map(|both| patch.follow(now, both)).ok();
        }
        if let Some(patch) = self.0.iter().find(|patch| patch.blips.0 >= MOST_BLIPS) {
            let reason = "the two channels kept keying each other, with no speech";
            self.part(channels, Some(patch.places[0]), Some(reason));
        }
    }
}

/// What speech would lose on its way, if anything. Fails if nobody may agree to that.
fn check_loss(from: &Channel, to: &Channel) -> Result<Option<String>> {
    let (source, sink) = (&from.config.name, &to.config.name);
    Ok(match to.protection() {
        Protection::Clear => {
            ensure!(
                !from.forbids_clear(),
                "`{sink}` is sending clear speech, which `{source}` forbids; make it private first"
            );
            Some(format!("speech from `{source}` would go out IN THE CLEAR on `{sink}`"))
        }
        theirs => (theirs < from.secrecy()).then(|| {
            let why = to.config.caution().unwrap_or_default();
            format!("speech from `{source}` would be WEAKER on `{sink}`, as {why}")
        }),
    })
}
