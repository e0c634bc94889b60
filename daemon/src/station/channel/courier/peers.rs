//! What each station that has been heard lately can take, and so the grade and the lead-in to send with.
//!
//! A peer's own report on us is the best evidence. Until there is one, and whenever its signal drops,
//! the path is taken to be as poor the other way. Bad news counts at once, and good news only when it
//! has been repeated.

use super::backoff::Backoff;
use std::collections::BTreeMap;
use std::time::Duration;
use voxveil_engine::{Grade, HeardCall, LeadInMs, SignalReport};

/// What is sent to a station of which nothing is known.
const USUAL_GRADE: Grade = Grade::Normal;
const SLOWEST_GRADE: Grade = if cfg!(feature = "codec2") { Grade::Weak } else { Grade::Mobile };
/// A grade is kept with the first in hand, and risen to with the second.
const MARGINS_DB: (f32, f32) = (2.0, 4.0);
/// For each step up, each on a call of its own.
const GOOD_REPORTS_NEEDED: u32 = 2;
/// A peer's signal has dropped if it is this much weaker than in its last call.
const DROP_DB: u8 = 4;
const LATELY: Duration = Duration::from_secs(600);
/// A receiver that sleeps does so only after a lull, so what it has needed is remembered for longer.
const LEAD_IN_LIFE: Duration = Duration::from_secs(3600);
/// Room for a second opening, and for a squelch that is not always as quick.
const LEAD_IN_MARGIN_MS: u16 = 150;
/// For those who only listen.
const LEAST_LEAD_IN_MS: u16 = 300;
const MOST_PEERS: usize = 256;

/// How to send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Manner {
    pub grade: Grade,
    pub lead_in_ms: u16,
}

#[derive(Clone)]
struct Peer {
    heard_at: Duration,
    /// Ours, on it.
    report: SignalReport,
    takes: Grade,
    /// If it never has, how we hear it is all that there is to go by.
    has_reported: bool,
    good_reports: u32,
    /// Whether we have called since its last report was counted.
    has_more_to_report: bool,
    /// After a step down, so that a path that comes and goes is not tried over and over.
    rises: Backoff,
    /// The longest that it has needed, and when it did.
    lead_in: Option<(u16, Duration)>,
}

impl Peer {
    fn new(report: SignalReport) -> Self {
        Self {
            heard_at: Duration::ZERO,
            report,
            takes: USUAL_GRADE,
            has_reported: false,
            good_reports: 0,
            has_more_to_report: true,
            rises: Backoff::new(30, 600),
            lead_in: None,
        }
    }

    fn fall_to_suit(&mut self, report: SignalReport, now: Duration) {
        let grade = report.grade(MARGINS_DB.0).max(SLOWEST_GRADE);
        if grade < self.takes {
            (self.takes, self.good_reports, self.has_more_to_report) = (grade, 0, false);
            self.rises.start(now);
        }
    }

    fn rise_to_suit(&mut self, report: SignalReport, now: Duration) {
        if !std::mem::take(&mut self.has_more_to_report) {
            return;
        }
        let next = Grade::ALL.iter().copied().rfind(|grade| *grade > self.takes);
        let next = next.filter(|grade| *grade <= report.grade(MARGINS_DB.1));
        self.good_reports = next.map_or(0, |_| self.good_reports + 1);
        if let Some(grade) = next
            && self.good_reports >= GOOD_REPORTS_NEEDED
            && self.rises.is_over(now)
        {
            (self.takes, self.good_reports) = (grade, 0);
        }
    }

    fn lead_in_ms(&self, now: Duration) -> Option<u16> {
        self.lead_in.filter(|(_, at)| now - *at < LEAD_IN_LIFE).map(|(ms, _)| ms)
    }

    fn note_missed_start(&mut self, report: SignalReport, now: Duration) {
        let needed_ms = report.missed_ms.map(|ms| if ms == 0 { 0 } else { ms + LEAD_IN_MARGIN_MS });
        if needed_ms >= self.lead_in_ms(now) {
            self.lead_in = needed_ms.map(|ms| (ms.min(*LeadInMs::RANGE.end()), now));
        }
    }
}

#[derive(Clone, Default)]
pub struct Peers(BTreeMap<u16, Peer>);

impl Peers {
    pub fn hear_call(&mut self, HeardCall { report, report_on_us, .. }: HeardCall, now: Duration) {
        let peer = self.peer(report, now);
        let before = std::mem::replace(&mut peer.report, report);
        peer.report.missed_ms = report.missed_ms.or(before.missed_ms);
        if let Some(theirs) = report_on_us {
            peer.has_reported = true;
            peer.fall_to_suit(theirs, now);
            peer.rise_to_suit(theirs, now);
            peer.note_missed_start(theirs, now);
        }
        if !peer.has_reported && peer.takes < USUAL_GRADE {
            peer.rise_to_suit(report, now);
        }
        if !peer.has_reported || report.snr_db + DROP_DB <= before.snr_db {
            peer.fall_to_suit(report, now);
        }
    }

    /// Whoever's call `unit` could not play, it would most likely fare no better with ours.
    pub fn hear_complaint(&mut self, unit: u16, theirs: SignalReport, now: Duration) {
        let peer = self.peer(SignalReport { unit, missed_ms: None, ..theirs }, now);
        peer.has_reported = true;
        peer.fall_to_suit(theirs, now);
        peer.note_missed_start(theirs, now);
    }

    /// The one that our `report` is on, which has just been heard.
    fn peer(&mut self, report: SignalReport, now: Duration) -> &mut Peer {
        let oldest = self.0.iter().min_by_key(|(_, peer)| peer.heard_at).map(|(unit, _)| *unit);
        if let Some(unit) = oldest.filter(|_| self.0.len() > MOST_PEERS) {
            self.0.remove(&unit);
        }
        let peer = self.0.entry(report.unit).or_insert_with(|| Peer::new(report));
        if now - std::mem::replace(&mut peer.heard_at, now) > LATELY {
            *peer = Peer { heard_at: now, lead_in: peer.lead_in, ..Peer::new(report) };
        }
        peer
    }

    pub fn note_own_call(&mut self) {
        self.0.values_mut().for_each(|peer| peer.has_more_to_report = true);
    }

    /// For a call to all, or `to` one unit. A peer that has not said what lead-in it needs is given the
    /// one that is set.
    pub fn manner(&self, to: Option<u16>, set_lead_in_ms: u16, now: Duration) -> Manner {
        let called = || self.0.iter().filter(|(unit, _)| to.is_none_or(|to| to == **unit));
        let is_about = |peer: &Peer| now - peer.heard_at <= LATELY;
        let grades = called().filter(|(_, peer)| is_about(peer)).map(|(_, peer)| peer.takes);
        let lead_ins_ms = called().filter_map(|(_, peer)| {
            peer.lead_in_ms(now).or(is_about(peer).then_some(set_lead_in_ms))
        });
        let grade = grades.min();
        let least_ms = grade.map_or(set_lead_in_ms, |_| set_lead_in_ms.min(LEAST_LEAD_IN_MS));
        Manner {
            grade: grade.unwrap_or(USUAL_GRADE),
            lead_in_ms: lead_ins_ms.fold(least_ms, u16::max),
        }
    }

    /// Ours, on those that were heard last, and the latest first.
    pub fn reports(&self, now: Duration) -> Vec<SignalReport> {
        let mut peers = Vec::from_iter(self.0.values().filter(|it| now - it.heard_at <= LATELY));
        peers.sort_by_key(|peer| now - peer.heard_at);
        peers.iter().take(SignalReport::MOST_IN_A_CALL).map(|peer| peer.report).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Unit 1's peers, and the time.
    #[derive(Default)]
    struct Net(Peers, Duration);

    impl Net {
        /// We call, and 5 s later `unit` answers with its report.
        fn exchange(&mut self, unit: u16, snr_db: u8, missed_ms: u16) -> Manner {
            self.0.note_own_call();
            self.hear(unit, 30, Some(SignalReport { unit: 1, snr_db, missed_ms: Some(missed_ms) }))
        }

        fn hear(&mut self, unit: u16, snr_db: u8, report_on_us: Option<SignalReport>) -> Manner {
            let report = SignalReport { unit, snr_db, missed_ms: None };
            let (call, was_ruined, was_joined_late, heard_ms) = Default::default();
            let heard =
                HeardCall { call, report, report_on_us, was_ruined, was_joined_late, heard_ms };
            self.0.hear_call(heard, self.1);
            self.wait(5)
        }

        fn wait(&mut self, seconds: u64) -> Manner {
            self.1 += Duration::from_secs(seconds);
            self.0.manner(None, 500, self.1)
        }
    }

    #[test]
    fn it_steps_down_at_once_and_up_one_grade_at_a_time_after_a_rest() {
        use Grade::*;
        let mut net = Net::default();
        let grades = [30, 30, 10, 30, 30, 30, 30, 30, 30, 30, 30, 30, 30]
            .map(|snr_db| net.exchange(2, snr_db, 0).grade);
        let expected =
            [[Normal, Best].as_slice(), &[Weak; 6], &[Mobile, Mobile, Normal, Normal, Best]];
        assert_eq!(grades[..], expected.concat());
    }

    #[test]
    fn one_report_counts_once_however_often_it_is_repeated() {
        let (mut net, good) =
            (Net::default(), SignalReport { unit: 1, snr_db: 30, missed_ms: None });
        assert!((0..9).all(|_| net.hear(2, 30, Some(good)).grade == Grade::Normal));
    }

    #[test]
    fn a_peer_whose_signal_drops_is_not_believed_until_it_has_heard_us_again() {
        let (mut net, good) =
            (Net::default(), SignalReport { unit: 1, snr_db: 30, missed_ms: None });
        assert_eq!([(); 2].map(|()| net.exchange(2, 30, 0).grade)[1], Grade::Best);
        assert!((0..20).all(|_| net.hear(2, 10, Some(good)).grade == Grade::Weak));
    }

    #[test]
    fn a_peer_that_never_reports_is_judged_by_its_own_calls_and_gets_no_more_than_the_usual() {
        let mut net = Net::default();
        assert_eq!(net.hear(2, 10, None).grade, Grade::Weak);
        for _ in 0..30 {
            net.0.note_own_call();
            net.hear(2, 30, None);
        }
        assert_eq!(net.wait(0).grade, Grade::Normal);
    }

    #[test]
    fn the_slowest_decides_until_it_has_not_been_heard_for_a_while() {
        let mut net = Net::default();
        assert_eq!(net.exchange(2, 30, 50).lead_in_ms, 300);
        assert_eq!(net.exchange(3, 10, 800), Manner { grade: Grade::Weak, lead_in_ms: 950 });
        assert_eq!(
            net.0.manner(Some(2), 500, net.1),
            Manner { grade: Grade::Normal, lead_in_ms: 300 }
        );
        assert_eq!(net.exchange(3, 10, 100).lead_in_ms, 950);
        assert_eq!(net.wait(600), Manner { grade: Grade::Normal, lead_in_ms: 950 });
        assert_eq!(net.wait(3000).lead_in_ms, 500);
        assert_eq!(net.exchange(3, 10, 1475).lead_in_ms, 1500);
    }
}
