//! Which key a sender uses on a given day.

use crate::{Cipher, Date, Entry, FLEET_KEY_IDS, KeyId, Keyring};

/// Time enough to get a fill file round a fleet.
const NOTICE_DAYS: i32 = 30;
const FIRST_FLEET_ID: KeyId = KeyId::from_bits(FLEET_KEY_IDS.start);

impl Keyring {
    /// The day by which its keys' dates are judged.
    pub fn today(&self) -> Date {
        self.pretended_date.unwrap_or_else(Date::today)
    }

    /// Judges its keys' dates as on this day, such as that of an old recording.
    pub fn pretend_today_is(&mut self, date: Date) {
        self.pretended_date = Some(date);
    }

    /// The ID to send with today: that of the key which is `named` or has taken its place, or
    /// else [`only_id`](Self::only_id). There may be no such key, or it may be out of date. Does not
    /// allocate.
    pub fn sending_id(&self, cipher: Cipher, named: Option<KeyId>) -> Option<KeyId> {
        self.sending_id_on(self.today(), cipher, named)
    }

    /// The same for any day.
    pub fn sending_id_on(&self, day: Date, cipher: Cipher, named: Option<KeyId>) -> Option<KeyId> {
        if let Some(fleet) = self.fleet_of(cipher, named.unwrap_or(FIRST_FLEET_ID)) {
            return Some(fleet.sending_id);
        }
        match named {
            Some(id) => self.succession(cipher, id, day).last(),
            None => self.default_id(cipher, day),
        }
    }

    /// The ID to use for `cipher` when none was named: that of its only key, or 1 if it has none.
    /// `None` if it has several.
    ///
    /// Programming keys and keys that are out of date do not count, and a key with a first day
    /// takes over from one with an earlier first day, or none. A fleet's key takes over from all.
    pub fn only_id(&self, cipher: Cipher) -> Option<KeyId> {
        self.sending_id(cipher, None)
    }

    /// Whether key `id` is, or is to be, the successor of key `earlier`, at whatever remove.
    pub fn succeeds(&self, cipher: Cipher, id: KeyId, earlier: KeyId) -> bool {
        let replaced = |id: &KeyId| self.get(cipher, *id)?.key.terms().replaces;
        // IDs are used again, so the chain may be a ring.
        let mut chain = std::iter::successors(replaced(&id), replaced).take(self.entries().len());
        chain.any(|id| id == earlier)
            || [id, earlier].iter().all(|&each| self.fleet_of(cipher, each).is_some())
    }

    /// What is about to change for a key, or has ended, in words for its owner.
    pub fn reminder(&self, entry: &Entry) -> Option<String> {
        let (terms, today) = (entry.key.terms(), self.today());
        let name = format!("{} key {}", entry.key.cipher(), entry.id);
        let is_near = |day: &Date| day.days_after(today) <= NOTICE_DAYS;
        if let Some(from) = terms.from.filter(|from| today < *from && is_near(from)) {
            return Some(format!(
                "{name} comes into use on {from}; every receiver needs it by then"
            ));
        }
        let until = terms.until.filter(is_near)?;
        if until < today {
            return Some(format!("{name} expired after {until}"));
        }
        let next_day = Date::from_days(until.days() + 1)?;
        let next = |named| {
            let id = self.sending_id_on(next_day, entry.key.cipher(), named)?;
            self.get(entry.key.cipher(), id)
                .filter(|next| next.key.terms().check_date(next_day).is_ok())
        };
        let sequel = match (next(Some(entry.id)), next(None)) {
            (Some(next), _) => format!("key {} replaces it", next.id),
            (None, Some(next)) => format!("only senders that name no key go on to key {}", next.id),
            (None, None) => "NO KEY FOLLOWS IT".into(),
        };
        Some(format!("{name} expires after {until}, and {sequel}"))
    }

    /// `id`, and each key that has in turn taken over from it by `day`.
    fn succession(&self, cipher: Cipher, id: KeyId, day: Date) -> impl Iterator<Item = KeyId> {
        let started = move |entry: &Entry| entry.key.terms().from.filter(|&from| from <= day);
        std::iter::successors(Some(id), move |&id| {
            // Each must have started later than the last, so this ends even on a ring.
            let since = self.get(cipher, id).and_then(started);
            let successors = self
                .for_traffic(cipher)
                .filter(|entry| entry.key.terms().replaces == Some(id) && started(entry) > since);
            successors.max_by_key(|entry| started(entry)).map(|entry| entry.id)
        })
    }

    fn default_id(&self, cipher: Cipher, day: Date) -> Option<KeyId> {
        let first_day = |entry: &&Entry| entry.key.terms().from;
        let current = || {
            self.for_traffic(cipher).filter(|entry| {
                entry.key.terms().check_date(day).is_ok()
                    && self.succession(cipher, entry.id, day).count() == 1
            })
        };
        let Some(newest) = current().max_by_key(first_day) else {
            // Naming a key that is out of date lets the error say what is wrong.
            let stale = self.for_traffic(cipher).max_by_key(first_day);
            return Some(stale.map_or(KeyId::from_bits(1), |entry| entry.id));
        };
        let starting_on = |day| current().filter(|entry| first_day(entry) == day).count();
        (starting_on(first_day(&newest)) == 1 && starting_on(None) <= 1).then_some(newest.id)
    }

    fn for_traffic(&self, cipher: Cipher) -> impl Iterator<Item = &Entry> {
        self.entries().filter(move |entry| {
            entry.key.cipher() == cipher && !entry.key.terms().is_for_programming
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Entropy, Key, Terms};

    /// Each key is its ID, its first and last day, and the ID that it replaces. Zero is "none".
    fn keyring(keys: &[[u8; 4]]) -> Keyring {
        let mut keyring = Keyring::default();
        for &[id, from, until, replaces] in keys {
            let day = |day: u8| Date::from_days(day.into()).filter(|_| day > 0);
            let replaces = (replaces > 0).then_some(KeyId::from_bits(replaces));
            let mut key = Key::generate(Cipher::Aes, &mut Entropy::from_seed(id.into())).unwrap();
            key.set_terms(Terms {
                from: day(from),
                until: day(until),
                replaces,
                ..Terms::default()
            })
            .unwrap();
            keyring.insert(KeyId::from_bits(id), "", key).unwrap();
        }
        keyring
    }

    /// The key for each of the days 1 to 6, with `?` where a choice is needed.
    fn week(keyring: &Keyring, named: Option<u8>) -> String {
        let id_on = |day| {
            keyring.sending_id_on(Date::from_days(day)?, Cipher::Aes, named.map(KeyId::from_bits))
        };
        (1..=6).map(|day| id_on(day).map_or("?".into(), |id| id.to_string())).collect()
    }

    #[test]
    fn with_no_key_named_the_newest_that_has_started_is_used() {
        assert_eq!(week(&keyring(&[[1, 0, 0, 0], [2, 3, 0, 0], [3, 5, 0, 0]]), None), "112233");
        assert_eq!(week(&keyring(&[[1, 0, 2, 0], [2, 0, 0, 0]]), None), "??2222");
        assert_eq!(week(&keyring(&[[1, 0, 0, 0], [2, 0, 0, 0], [3, 3, 0, 0]]), None), "??????");
    }

    #[test]
    fn a_named_key_gives_way_only_to_one_that_replaces_it() {
        let mut two_crews = keyring(&[[1, 0, 0, 0], [2, 3, 0, 1], [3, 5, 0, 2], [7, 4, 0, 0]]);
        assert_eq!([1, 2, 7].map(|id| week(&two_crews, Some(id))), ["112233", "222233", "777777"]);
        two_crews.remove(Cipher::Aes, KeyId::from_bits(2));
        assert_eq!(week(&two_crews, Some(1)), "111133");
    }

    #[test]
    fn two_ids_can_take_turns() {
        let turns = keyring(&[[2, 1, 0, 1], [1, 4, 0, 2]]);
        assert_eq!([Some(1), Some(2), None].map(|id| week(&turns, id)), ["222111"; 3]);
        assert!(!turns.succeeds(Cipher::Aes, KeyId::from_bits(1), KeyId::from_bits(3)));
    }
}
