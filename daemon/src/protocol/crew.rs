//! What the control socket says of text, emergencies and the fleet.

use serde::{Deserialize, Serialize};
use std::fmt;
use voxveil_front_end::unit_label;

/// A passphrase, which `Debug` does not show.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Typed(pub String);

impl fmt::Debug for Typed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Typed(..)")
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Caller {
    pub source_id: u16,
    /// Only a fleet's units have names.
    pub source_name: Option<String>,
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&unit_label(self.source_id, self.source_name.as_deref()))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Text {
    #[serde(flatten)]
    pub from: Caller,
    /// Our own number, if it is for us alone.
    pub to: Option<u16>,
    /// As it came, with any control codes.
    pub text: String,
    /// Whether it is signed by that unit, and not merely under a key that the unit has.
    pub proved: bool,
    pub stale: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Emergency {
    #[serde(flatten)]
    pub from: Caller,
    /// Whether it was raised at this station.
    pub own: bool,
    pub proved: bool,
    pub stale: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum CrewEvent {
    TextReceived(Text),
    TextSent {
        text_id: u32,
    },
    TextDelivered {
        text_id: u32,
    },
    TextUndelivered {
        text_id: u32,
        reason: String,
    },
    Emergency {
        #[serde(flatten)]
        emergency: Emergency,
        repeat: bool,
    },
    EmergencyAcknowledged {
        #[serde(flatten)]
        from: Caller,
        by: Caller,
    },
    UpdateTaken {
        update: u64,
        key_id: u8,
    },
    UpdateSent {
        update: u64,
    },
    UnitReported {
        #[serde(flatten)]
        from: Caller,
        update: u64,
        key_id: u8,
        current: bool,
    },
    OrderSent {
        unit: u16,
    },
    ZeroizeOrdered,
    /// This unit's fill file opens no later update.
    EnrolmentRenewed,
    OutOfDateKey {
        key_id: u8,
        reason: String,
    },
    RemovedUnitHeard {
        #[serde(flatten)]
        from: Caller,
        reason: String,
    },
    ClockWrong {
        reason: String,
    },
    NotHeard {
        #[serde(flatten)]
        from: Caller,
        reason: String,
    },
    GradeChosen {
        grade: String,
        lead_in_ms: u16,
    },
    ManagerRestored {
        reason: String,
    },
    KeyringUnwritable {
        reason: String,
    },
    MessageDropped {
        reason: String,
    },
}

impl CrewEvent {
    /// What the operator should be shown of it, if it is a warning.
    pub fn warning(&self) -> Option<&str> {
        match self {
            Self::TextUndelivered { reason, .. }
            | Self::OutOfDateKey { reason, .. }
            | Self::RemovedUnitHeard { reason, .. }
            | Self::ClockWrong { reason }
            | Self::NotHeard { reason, .. }
            | Self::ManagerRestored { reason }
            | Self::KeyringUnwritable { reason }
            | Self::MessageDropped { reason } => Some(reason),
            _ => None,
        }
    }
}
