//! A manager and its units, with no radio between them.

use std::collections::{BTreeMap, BTreeSet};
use voxveil_crypto::{Cipher, Entropy, KeyId, Keyring};
use voxveil_fleet::*;

const ROUTINE: Change = Change::Routine { deadline_s: 600 };
/// 2030-01-01.
const NOW_MS: u64 = 1_893_456_000_000;

struct Crew {
    manager: Fleet,
    units: BTreeMap<u16, Fleet>,
    entropy: Entropy,
}

impl Crew {
    fn of(count: u16) -> Self {
        let mut entropy = Entropy::from_seed(count.into());
        let manager = Fleet::found(&mut Keyring::default(), "Base", &mut entropy).unwrap();
        let mut crew = Self { manager, units: BTreeMap::new(), entropy };
        (2..=count).for_each(|unit| _ = crew.enrol(unit));
        crew
    }

    fn enrol(&mut self, unit: u16) -> Keyring {
        let fill = self.manager.enrol(unit, &format!("Name {unit}"), &mut self.entropy).unwrap();
        self.units.insert(unit, Fleet::of(&fill).unwrap());
        fill
    }

    fn rekey(&mut self, change: Change) -> Vec<Packet> {
        self.manager.rekey(change, &mut self.entropy).unwrap();
        self.manager.packets().unwrap()
    }

    fn unit(&mut self, unit: u16) -> &mut Fleet {
        self.units.get_mut(&unit).unwrap()
    }

    fn acknowledge(&mut self, unit: u16) {
        let packet =
            self.units[&unit].report(Occasion::Acknowledgement, &mut self.entropy).unwrap();
        let (from, _, report) = self.manager.read_report(&packet.bytes).unwrap();
        assert_eq!(from, unit);
        self.manager.note_report(unit, &report, 1);
    }
}

/// The most that came of any part.
fn take(fleet: &mut Fleet, update: &[Packet]) -> Result<Taken, Rejection> {
    update.iter().try_fold(Taken::Nothing, |most, part| Ok(most.max(fleet.take_part(&part.bytes)?)))
}

fn keyring_of(fleet: &Fleet) -> Keyring {
    let mut keyring = Keyring::default();
    fleet.store(&mut keyring).unwrap();
    keyring
}

/// The check value of each key that it accepts.
fn keys_of(fleet: &Fleet) -> BTreeSet<String> {
    keyring_of(fleet).entries().map(|entry| entry.key.check_value().to_string()).collect()
}

/// As it would be read from a backup.
fn restored(fleet: &Fleet) -> Fleet {
    let (mut keyring, keys) = (keyring_of(fleet), std::iter::empty());
    let mut membership = keyring.membership().unwrap().clone();
    membership.is_copy = true;
    keyring.join(membership, keys).unwrap();
    Fleet::of(&keyring).unwrap()
}

fn letter_from(unit: u16, signer: &Fleet) -> Vec<u8> {
    Letter { from: unit, id: 1, unix_seconds: 0, body: Body::Emergency(1) }.pack(Some(signer)).bytes
}

#[test]
fn whatever_is_done_and_whoever_misses_it_the_last_update_is_enough_and_opens_to_nobody_else() {
    for seed in 0..20 {
        let (mut random, mut crew) = (fastrand::Rng::with_seed(seed), Crew::of(4));
        let (mut updates, mut outcasts) = (Vec::<Vec<Packet>>::new(), Vec::new());
        for _ in 0..40 {
            let unit = random.u16(2..24);
            match random.u8(..6) {
                0 => outcasts.extend(
                    crew.units.remove(&unit).inspect(|_| crew.manager.remove(unit).unwrap()),
                ),
                1 | 2 => {
                    outcasts.extend(crew.units.remove(&unit));
                    crew.enrol(unit);
                }
                3 => updates.push(crew.rekey(ROUTINE)),
                _ => {
                    let part = random.choice(&updates).and_then(|update| random.choice(update));
                    for own in
                        crew.units.values_mut().chain(&mut outcasts).filter(|_| random.bool())
                    {
                        let before = own.update();
                        part.map(|part| own.take_part(&part.bytes));
                        assert!(own.update() >= before);
                    }
                }
            }
        }
        let mut last = crew.rekey(ROUTINE);
        for own in crew.units.values_mut() {
            random.shuffle(&mut last);
            assert_eq!(take(own, &last), Ok(Taken::Key), "seed {seed}");
            assert!(keys_of(own) == keys_of(&crew.manager) && own.names().eq(crew.manager.names()));
            assert!(keyring_of(&crew.manager).get(Cipher::Aes, own.sending_id()).is_some());
        }
        for outcast in &mut outcasts {
            updates.iter().for_each(|update| _ = take(outcast, update));
            assert_eq!(take(outcast, &last), Err(Rejection::LeftOut), "seed {seed}");
            assert!(keys_of(outcast).is_disjoint(&keys_of(&crew.manager)), "seed {seed}");
        }
    }
}

#[test]
fn a_thousand_units_with_the_longest_names_fit_and_one_more_does_not() {
    let mut crew = Crew::of(1);
    let name = "é".repeat(MOST_NAME_BYTES / 2);
    let mut last = None;
    for unit in 2..=MOST_UNITS as u16 {
        last = Some(crew.manager.enrol(unit, &name, &mut crew.entropy).unwrap());
    }
    assert_eq!(crew.manager.enrol(5000, "More", &mut crew.entropy).err(), Some(FleetError::Full));
    crew.rekey(ROUTINE);
    let update = crew.rekey(ROUTINE);
    assert!(update.len() == 143 && update.iter().all(|part| part.bytes.len() <= MOST_PACKET_BYTES));
    assert!(Packet::to_file(&update).len() < MOST_FILE_BYTES);
    assert!(keyring_of(&crew.manager).membership().unwrap().record.len() < 800 * 1024);
    assert_eq!(Fleet::of(&last.unwrap()).unwrap().take_part(&update[142].bytes), Ok(Taken::Key));
    crew.manager.remove(2).unwrap();
    assert!(crew.manager.enrol(5000, "More", &mut crew.entropy).is_ok());
}

#[test]
fn parts_add_up_in_any_order_and_a_change_of_any_byte_is_refused() {
    let mut crew = Crew::of(30);
    let update = crew.rekey(Change::AtOnce);
    let unit = crew.unit(2);
    for place in 0..update[0].bytes.len() {
        let mut forged = update[0].bytes.clone();
        forged[place] ^= 0x10;
        assert!(matches!(unit.take_part(&forged), Err(Rejection::Forged | Rejection::OtherFleet)));
    }
    let taken = [2, 2, 0, 1, 0].map(|index| {
        *unit = Fleet::of(&keyring_of(unit)).unwrap();
        (unit.take_part(&update[index].bytes).unwrap(), unit.names().count())
    });
    use Taken::*;
    assert_eq!(taken, [(Kept, 2), (Nothing, 2), (Key, 16), (Names, 30), (Nothing, 30)]);
    assert!(unit.packets().unwrap() == update);
}

#[test]
fn a_station_that_is_stolen_later_has_no_old_key_and_takes_no_old_update() {
    let mut crew = Crew::of(3);
    for change in [ROUTINE, ROUTINE] {
        let update = crew.rekey(change);
        take(crew.unit(2), &update).unwrap();
    }
    let (old_update, old_keys) = (crew.manager.packets().unwrap(), keys_of(&crew.manager));
    assert_eq!(old_keys.len(), 3);
    crew.manager.remove(3).unwrap();
    let update = crew.rekey(ROUTINE);
    take(crew.unit(2), &update).unwrap();
    for stolen in [&mut crew.units.remove(&2).unwrap(), &mut crew.manager] {
        assert_eq!(take(stolen, &old_update), Err(Rejection::Older));
        assert!(keys_of(stolen).len() == 1 && keys_of(stolen).is_disjoint(&old_keys));
    }
}

#[test]
fn senders_stay_on_a_key_that_all_have_until_all_have_acknowledged_the_new_one() {
    let mut crew = Crew::of(3);
    let first = crew.manager.sending_id();
    crew.rekey(ROUTINE);
    let update = crew.rekey(ROUTINE);
    for unit in [2, 3] {
        crew.acknowledge(unit);
        assert_eq!(crew.manager.sending_id(), first);
        take(crew.unit(unit), &update).unwrap();
        assert_eq!(crew.unit(unit).sending_id(), first);
        crew.acknowledge(unit);
    }
    let (update, newest) = (crew.manager.update(), KeyId::from_bits(first.get() + 2));
    assert_eq!(crew.manager.sending_id(), newest);
    let sent_with = [(update - 1, 600), (update, 599), (update, 1)].map(|(of, seconds)| {
        crew.unit(2).count_down(of, seconds);
        keyring_of(crew.unit(2)).sending_id(Cipher::Aes, Some(first)).unwrap()
    });
    assert_eq!(sent_with, [first, first, newest]);
}

#[test]
fn a_unit_that_has_changed_over_is_not_taken_back_by_a_manager_that_has_not() {
    let mut crew = Crew::of(2);
    let update = crew.rekey(ROUTINE);
    take(crew.unit(2), &update).unwrap();
    let (number, moved_to) = (crew.manager.update(), crew.manager.newest_id());
    crew.unit(2).count_down(number, 600);
    let update = crew.rekey(ROUTINE);
    take(crew.unit(2), &update).unwrap();
    assert!(crew.unit(2).sending_id() == moved_to && crew.manager.sending_id() < moved_to);
}

#[test]
fn no_fill_file_takes_a_keyring_back_or_undoes_a_manager() {
    let mut crew = Crew::of(1);
    let (first, other_unit) = (crew.enrol(2), crew.enrol(3));
    let mut held = Keyring::default();
    assert_eq!(load(&mut held, &first, false), Ok(Loaded::Enrolled));
    assert!(matches!(load(&mut held, &other_unit, false), Err(FleetError::OtherEnrolment(_))));
    let update = crew.rekey(Change::AtOnce);
    Fleet::change(&mut held, |own| Ok::<_, FleetError>(take(own, &update).unwrap())).unwrap();

    let before = held.clone();
    assert_eq!(load(&mut held, &first, true), Ok(Loaded::Already));
    assert_eq!(load(&mut held, &other_unit, true), Err(FleetError::OldFill));
    assert!(matches!(
        load(&mut held, &Crew::of(5).enrol(2), false),
        Err(FleetError::OtherEnrolment(_))
    ));
    assert!(held == before);
    let (second, third) = (crew.enrol(2), crew.enrol(2));
    assert_eq!(load(&mut held, &third, false), Ok(Loaded::Enrolled));
    assert_eq!(load(&mut held, &second, true), Err(FleetError::OldFill));
    assert_eq!(
        load(&mut keyring_of(&crew.manager), &third, true),
        Err(FleetError::WouldUndoManager)
    );
}

#[test]
fn a_restored_manager_learns_every_removal_and_enrolment_from_its_latest_update() {
    let mut crew = Crew::of(20);
    let backup = restored(&crew.manager);
    let (mut removed, mut replaced) = (crew.units[&3].clone(), crew.units[&4].clone());
    crew.manager.remove(3).unwrap();
    crew.enrol(4);
    crew.rekey(ROUTINE);
    crew.enrol(30);
    let latest = crew.rekey(ROUTINE);
    let used = crew.manager.update();

    crew.manager = backup;
    let Crew { manager, entropy, .. } = &mut crew;
    assert_eq!(manager.rekey(ROUTINE, entropy), Err(FleetError::Restored));
    assert_eq!(manager.enrol(9, "New", entropy).err(), Some(FleetError::Restored));
    assert!(manager.order_zeroize(2).is_err() && manager.packets().is_err());
    manager.take_part(&latest[0].bytes).unwrap();
    assert_eq!(manager.resume_if_caught_up(&latest[0].bytes, NOW_MS), Ok(false));
    // Hearing it is not enough, as anyone can send an update that is not the latest.
    assert!(take(manager, &latest) == Ok(Taken::Key) && manager.is_restored());
    assert_eq!(manager.resume_if_caught_up(&latest[0].bytes, 0), Err(FleetError::WrongClock));
    assert_eq!(manager.resume_if_caught_up(&latest[0].bytes, NOW_MS), Ok(true));

    let next = crew.rekey(ROUTINE);
    assert!(crew.manager.update() > used && keys_of(&crew.manager).len() == 1);
    assert!([2, 4, 30].iter().all(|&unit| take(crew.unit(unit), &next) == Ok(Taken::Key)));
    assert_eq!(
        [take(&mut removed, &next), take(&mut replaced, &next)],
        [Err(Rejection::LeftOut); 2]
    );
}

#[test]
fn a_backup_that_is_confirmed_twice_uses_no_number_twice_and_units_refuse_a_thief_s_return() {
    let mut crew = Crew::of(24);
    let backup = restored(&crew.manager);
    crew.manager.remove(24).unwrap();
    let update = crew.rekey(ROUTINE);
    take(crew.unit(2), &update).unwrap();
    for (later_hours, last, expected) in
        [(0, 23, Ok(Taken::Key)), (9, 24, Err(Rejection::Readmits(24))), (20, 23, Ok(Taken::Key))]
    {
        crew.manager = backup.clone();
        assert_eq!(crew.manager.clone().confirm(&[2, 99], NOW_MS), Err(FleetError::NoSuchUnit(99)));
        crew.manager.confirm(&Vec::from_iter(2..=last), NOW_MS + 3_600_000 * later_hours).unwrap();
        let update = crew.rekey(ROUTINE);
        assert_eq!(take(crew.unit(2), &update), expected);
        assert_eq!(keys_of(crew.unit(2)).is_disjoint(&keys_of(&crew.manager)), expected.is_err());
    }
}

#[test]
fn a_report_of_another_key_under_our_own_number_shows_a_restore_unless_a_removed_unit_makes_it() {
    let mut crew = Crew::of(3);
    let snapshot = crew.manager.clone();
    let update = crew.rekey(ROUTINE);
    [2, 3].into_iter().for_each(|unit| _ = take(crew.unit(unit), &update));
    crew.manager = snapshot;
    crew.manager.remove(3).unwrap();
    crew.rekey(ROUTINE);
    let is_restored = [3, 2].map(|unit| {
        crew.acknowledge(unit);
        crew.manager.is_restored()
    });
    assert_eq!(is_restored, [false, true]);
}

#[test]
fn only_a_unit_itself_can_sign_as_it_and_only_while_it_is_enrolled() {
    let mut crew = Crew::of(4);
    let (removed, replaced) = (crew.units[&3].clone(), crew.units[&4].clone());
    crew.manager.remove(3).unwrap();
    crew.enrol(4);
    let update = crew.rekey(ROUTINE);
    take(crew.unit(2), &update).unwrap();
    crew.enrol(5);
    let read =
        |bytes: Vec<u8>| Letter::unpack(&bytes, Some(&crew.units[&2])).map(|letter| letter.from);
    assert_eq!([4, 5].map(|unit| read(letter_from(unit, &crew.units[&unit]))), [Ok(4), Ok(5)]);
    assert_eq!(read(letter_from(5, &crew.units[&4])), Err(Rejection::Forged));
    assert_eq!(read(letter_from(5, &Crew::of(5).units[&5])), Err(Rejection::Forged));
    assert_eq!(read(letter_from(3, &removed)), Err(Rejection::Removed(3)));
    assert_eq!(read(letter_from(4, &replaced)), Err(Rejection::Removed(4)));
    let roll_call = Letter { from: 4, id: 1, unix_seconds: 0, body: Body::RollCall(vec![2]) };
    assert_eq!(read(roll_call.pack(Some(&crew.units[&4])).bytes), Err(Rejection::Forged));

    let report = replaced.report(Occasion::Acknowledgement, &mut Entropy::from_seed(1)).unwrap();
    assert_eq!(crew.manager.read_report(&report.bytes).err(), Some(Rejection::Forged));
}

#[test]
fn an_order_is_for_one_enrolment_of_one_unit() {
    let mut crew = Crew::of(3);
    let order = crew.manager.order_zeroize(2).unwrap().remove(0).bytes;
    assert!(!crew.manager.is_enrolled(2) && crew.manager.order_zeroize(1).is_err());
    assert_eq!(
        [2, 3].map(|unit| crew.unit(unit).is_ordered_to_zeroize(&order)),
        [Ok(true), Ok(false)]
    );
    crew.enrol(2);
    assert_eq!(crew.unit(2).is_ordered_to_zeroize(&order), Ok(false));
    assert_eq!(crew.unit(3).order_zeroize(2).err(), Some(FleetError::NotManager(3)));
}

#[test]
fn the_longest_text_fits_and_no_cut_or_changed_message_is_taken_or_panics() {
    let mut crew = Crew::of(3);
    let body = Body::Text { to: Some(3), text: "𝄞".repeat(MOST_TEXT_CHARS) };
    let letter = Letter { from: 2, id: 1, unix_seconds: 0, body }.pack(Some(&crew.units[&2]));
    assert!(letter.bytes.len() <= MOST_PACKET_BYTES);
    let report = crew.units[&2].report(Occasion::Acknowledgement, &mut crew.entropy).unwrap();
    let packets = [
        letter,
        report,
        crew.rekey(ROUTINE).remove(0),
        crew.manager.order_zeroize(3).unwrap().remove(0),
    ];
    let (mut random, before) = (fastrand::Rng::with_seed(1), keyring_of(&crew.units[&3]));
    for packet in packets.iter().cycle().take(1200) {
        let mut bytes = packet.bytes.clone();
        let place = random.usize(..bytes.len());
        match random.u8(..3) {
            0 => bytes.truncate(place),
            1 => bytes.push(random.u8(..)),
            _ => bytes[place] ^= random.u8(1..),
        }
        assert!(
            Letter::unpack(&bytes, Some(&crew.manager)).is_err()
                && crew.manager.read_report(&bytes).is_err()
        );
        assert!(
            crew.unit(3).take_part(&bytes).is_err()
                && crew.unit(3).is_ordered_to_zeroize(&bytes).is_err()
        );
    }
    assert!(keyring_of(&crew.units[&3]) == before);
}

/// As it would be read from the disk.
fn stored(fleet: &Fleet) -> Fleet {
    Fleet::of(&keyring_of(fleet)).unwrap()
}

impl Crew {
    /// Has the manager hear that station ask for a new enrolment, and gives any grant.
    fn hear_request(&mut self, asker: &Fleet) -> Result<Option<Packet>, Rejection> {
        let request = asker.renewal_request(&mut self.entropy).unwrap().unwrap();
        let Some(application) = self.manager.read_request(&request.bytes, &mut self.entropy)?
        else {
            return Ok(None);
        };
        self.manager.grant(&application).unwrap();
        self.manager = stored(&self.manager);
        Ok(self.manager.grant_for(application.unit))
    }

    /// Gives a station that has loaded the same fill file, and asks too.
    fn begin_renewal(&mut self, unit: u16) -> Fleet {
        let [own, copy] = [(); 2].map(|()| {
            let mut loaded = self.units[&unit].clone();
            loaded.begin_renewal(&mut self.entropy).unwrap();
            stored(&loaded)
        });
        self.units.insert(unit, own);
        copy
    }

    fn renew(&mut self, unit: u16) {
        let grant = self.hear_request(&self.units[&unit].clone()).unwrap().unwrap();
        assert_eq!(self.unit(unit).take_grant(&grant.bytes), Ok(true));
        self.acknowledge(unit);
    }
}

#[test]
fn after_a_renewal_a_copy_of_the_fill_file_opens_no_update_and_is_noticed() {
    let mut crew = Crew::of(3);
    let (mut copy, asker) = (crew.begin_renewal(2), crew.units[&2].clone());
    let grant = crew.hear_request(&asker).unwrap().unwrap();
    assert_eq!(copy.take_grant(&grant.bytes), Ok(false));
    assert_eq!(crew.hear_request(&copy).err(), Some(Rejection::Spent(2)));
    crew.renew(2);
    assert!(!crew.unit(2).is_renewing() && crew.manager.register().units[1].renewed);
    assert!(crew.hear_request(&asker) == Ok(None), "a replay of the request");

    let report = copy.report(Occasion::CheckIn, &mut crew.entropy).unwrap();
    assert_eq!(crew.manager.read_report(&report.bytes).err(), Some(Rejection::Spent(2)));
    assert!(Letter::unpack(&letter_from(2, &crew.units[&2]), Some(&crew.units[&3])).is_ok());
    let update = crew.rekey(ROUTINE);
    assert_eq!(take(&mut copy, &update), Err(Rejection::LeftOut));
    assert_eq!([2, 3].map(|unit| take(crew.unit(unit), &update)), [Ok(Taken::Key); 2]);
    for reader in [&crew.manager, &crew.units[&3]] {
        let read = |signer| Letter::unpack(&letter_from(2, signer), Some(reader)).err();
        assert_eq!([read(&crew.units[&2]), read(&copy)], [None, Some(Rejection::Removed(2))]);
    }
}

#[test]
fn a_unit_that_has_missed_its_grant_can_raise_an_emergency_be_zeroized_and_catch_up() {
    let mut crew = Crew::of(2);
    crew.begin_renewal(2);
    let asker = crew.units[&2].clone();
    crew.hear_request(&asker).unwrap().unwrap();
    let update = crew.rekey(Change::AtOnce);
    assert_eq!(take(crew.unit(2), &update), Err(Rejection::LeftOut));

    assert!(Letter::unpack(&letter_from(2, &asker), Some(&crew.manager)).is_ok());
    let orders = crew.manager.clone().order_zeroize(2).unwrap();
    assert!(orders.iter().any(|order| asker.is_ordered_to_zeroize(&order.bytes) == Ok(true)));
    crew.acknowledge(2);
    crew.renew(2);
    assert_eq!(take(crew.unit(2), &update), Ok(Taken::Key));
}

#[test]
fn only_a_unit_that_is_enrolled_and_up_to_date_is_granted_a_renewal_and_only_one() {
    let mut crew = Crew::of(3);
    let [behind, removed] = [2, 3].map(|unit| crew.begin_renewal(unit));
    crew.manager.remove(3).unwrap();
    assert!(crew.hear_request(&removed) == Ok(None));
    let update = crew.rekey(ROUTINE);
    assert!(crew.hear_request(&behind) == Ok(None));
    take(crew.unit(2), &update).unwrap();
    crew.renew(2);
    let again = crew.begin_renewal(2);
    assert_eq!(crew.hear_request(&again).err(), Some(Rejection::Spent(2)));
}

#[test]
fn a_backup_from_before_a_renewal_learns_it_from_a_later_update() {
    let mut crew = Crew::of(2);
    let (mut backup, mut copy) = (restored(&crew.manager), crew.begin_renewal(2));
    crew.renew(2);
    let update = crew.rekey(ROUTINE);
    take(&mut backup, &update).unwrap();
    assert_eq!(backup.resume_if_caught_up(&update[0].bytes, NOW_MS), Ok(true));
    crew.manager = backup;
    let update = crew.rekey(ROUTINE);
    assert_eq!(take(crew.unit(2), &update), Ok(Taken::Key));
    assert_eq!(take(&mut copy, &update), Err(Rejection::LeftOut));
}

#[test]
fn whichever_messages_of_a_renewal_are_lost_or_repeated_the_unit_ends_with_the_last_key() {
    for seed in 0..40 {
        let (mut random, mut crew) = (fastrand::Rng::with_seed(seed), Crew::of(2));
        let (mut copy, mut grants) = (crew.begin_renewal(2), Vec::new());
        // Then nothing is lost: an update, a request, a grant, a report, and an update again.
        let steps = Vec::from_iter((0..12).map(|_| random.u8(..5)).chain([1, 2, 3, 4, 0, 1]));
        for step in steps {
            let own = stored(crew.unit(2));
            match step {
                0 => drop(crew.rekey(ROUTINE)),
                1 => {
                    let update = crew.manager.packets().unwrap();
                    _ = (take(crew.unit(2), &update), take(&mut copy, &update));
                }
                2 if own.is_renewing() => grants.extend(crew.hear_request(&own).unwrap()),
                3 => grants.iter().for_each(|grant| _ = crew.unit(2).take_grant(&grant.bytes)),
                _ => crew.acknowledge(2),
            }
        }
        assert_eq!(keys_of(&crew.units[&2]), keys_of(&crew.manager), "seed {seed}");
        assert!(copy.update() < crew.manager.update(), "seed {seed}");
    }
}

#[test]
fn a_keyring_with_no_renewal_keeps_the_first_version_of_its_record() {
    let mut crew = Crew::of(2);
    let version = |fleet: &Fleet| keyring_of(fleet).membership().unwrap().record[0];
    assert_eq!([version(&crew.manager), version(&crew.units[&2])], [1, 1]);
    let asker = crew.begin_renewal(2);
    crew.renew(2);
    assert_eq!([&crew.manager, &asker, &crew.units[&2]].map(version), [2, 2, 1]);
}
