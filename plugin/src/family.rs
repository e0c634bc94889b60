//! The plugins that the library exports.
//!
//! Each holds only modes that one engine can switch between.
//! Projects refer to these IDs: they never change.

use voxveil_engine::{Mode, Setting};

pub struct Family {
    pub name: &'static str,
    pub description: &'static str,
    pub clap_id: &'static str,
    pub vst3_id: [u8; 16],
    pub modes: &'static [Mode],
}

pub const FAMILIES: &[Family] = &[
    Family {
        name: "Voxveil",
        description: "Rolling-code split-band scrambler",
        clap_id: "org.voxveil.vsb",
        vst3_id: *b"VoxveilRolling01",
        modes: &[Mode::Vsb],
    },
    Family {
        name: "Voxveil Inverter",
        description: "Plain and split-band inversion",
        clap_id: "org.voxveil.inverter",
        vst3_id: *b"VoxveilInvertr01",
        modes: &[Mode::Invert, Mode::Split],
    },
    Family {
        name: "Voxveil Digital",
        description: "Encrypted voice for a microphone jack",
        clap_id: "org.voxveil.digital",
        vst3_id: *b"VoxveilDigital01",
        modes: &[Mode::Digital],
    },
    Family {
        name: "Voxveil NXDN",
        description: "Encrypted NXDN with Codec2, for a data port",
        clap_id: "org.voxveil.nxdn",
        vst3_id: *b"VoxveilNxdnVox01",
        modes: &[Mode::Nxdn],
    },
    Family {
        name: "Voxveil Guard",
        description: "Encrypted sub-band speech, for a data port",
        clap_id: "org.voxveil.guard",
        vst3_id: *b"VoxveilGuardVx01",
        modes: &[Mode::Guard],
    },
    Family {
        name: "Voxveil Sealed",
        description: "Authenticated, encrypted voice for a microphone jack",
        clap_id: "org.voxveil.sealed",
        vst3_id: *b"VoxveilSealedV01",
        modes: &[Mode::Sealed],
    },
];

impl Family {
    /// Whether any of the plugin's modes has `setting`.
    pub fn has(&self, setting: Setting) -> bool {
        self.modes.iter().any(|mode| mode.has(setting))
    }

    /// Whether its signal has bursts or headers, which a receiver must find.
    pub fn has_sync(&self) -> bool {
        self.has(Setting::KeyId)
    }
}
