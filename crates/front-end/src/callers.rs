//! Who is calling, by name.

use std::collections::BTreeMap;
use voxveil_engine::{Call, Cipher, FLEET_KEY_IDS, KeyRef, Keyring};
use voxveil_fleet::Fleet;

/// The names of a fleet's units. It holds no secret.
#[derive(Clone, Debug, Default)]
pub struct Callers {
    own_unit: Option<u16>,
    names: BTreeMap<u16, String>,
}

impl Callers {
    /// Empty if the keyring is in no fleet.
    pub fn of(keyring: &Keyring) -> Self {
        let list = |fleet: Fleet| Self {
            own_unit: Some(fleet.unit()),
            names: fleet.names().map(|(unit, name)| (unit, name.into())).collect(),
        };
        Fleet::of(keyring).map(list).unwrap_or_default()
    }

    /// Our own number.
    pub fn own_unit(&self) -> Option<u16> {
        self.own_unit
    }

    /// Our own number in calls under this key, if it is the fleet's.
    pub fn unit_under(&self, key: Option<KeyRef>) -> Option<u16> {
        let is_fleets =
            |key: &KeyRef| key.cipher == Cipher::Aes && FLEET_KEY_IDS.contains(&key.id.get());
        key.filter(is_fleets).and(self.own_unit)
    }

    /// A unit's name.
    pub fn name(&self, unit: u16) -> Option<&str> {
        self.names.get(&unit).map(String::as_str)
    }

    /// The name of whoever is making a `sealed` call. Under another key, or in another mode, the same
    /// number may be someone else's.
    pub fn name_in(&self, call: &Call) -> Option<&str> {
        // Of the other modes that have unit numbers, NXDN always gives its bit rate.
        self.unit_under(call.key).filter(|_| call.bit_rate.is_none())?;
        self.name(call.source_id?)
    }
}

/// "Ana (unit 7)", or "unit 7".
pub fn unit_label(unit: u16, name: Option<&str>) -> String {
    name.map_or_else(|| format!("unit {unit}"), |name| format!("{name} (unit {unit})"))
}
