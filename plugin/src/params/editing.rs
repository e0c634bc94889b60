//! Moving several parameters at once, for a preset or a key.

use super::{Inversion, NO_CODE, Parameters, SendingGrade, Setter, hops, set};
use crate::presets::Preset;
use nice_plug::prelude::{Enum, ParamSetter};
use voxveil_engine::{Carrier, Cipher, KeyRef};

impl Parameters {
    /// Moves the parameters that shape the signal to a preset's. Key numbers and addresses stay,
    /// and no policy is lifted.
    pub fn apply(&self, preset: &Preset, setter: &impl Setter) {
        set(setter, &self.look_back, preset.looks_back);
        let preset = &preset.settings;
        let mode = preset.effective_mode();
        let mut modes = self.family.modes.iter();
        set(
            setter,
            &self.inversion,
            Inversion::from_index(modes.position(|&ours| ours == mode).unwrap_or(0)),
        );
        if let Some(Carrier::Hz(carrier)) = preset.carrier {
            set(setter, &self.carrier, carrier.get() as i32);
        }
        if let Some(row) = preset.split {
            set(setter, &self.row, row.get().into());
        }
        if let Some(rate) = preset.hop_rate {
            set(setter, &self.hop_rate, hops(rate));
        }
        if let Some(cipher) = preset.cipher {
            self.cipher.set(cipher, setter);
        }
        if let Some(grade) = preset.grade {
            set(setter, &self.grade, SendingGrade::of(grade));
        }
        set(setter, &self.tone_remote, preset.tone_remote.unwrap_or(false));
        set(setter, &self.air_version, preset.air_version.unwrap_or_default().get().into());
        set(setter, &self.lead_in, preset.lead_in_ms.unwrap_or_default().get().into());
        set(setter, &self.auto_level, preset.auto_level.unwrap_or(false));
        set(setter, &self.squelch, preset.squelch.unwrap_or(false));
        if preset.forbid_clear == Some(true) {
            set(setter, &self.forbid_clear, true);
        }
        set(setter, &self.narrow, preset.narrow.unwrap_or(false));
        set(setter, &self.robust, preset.robust.unwrap_or(false));
        set(setter, &self.nxdn96, preset.bit_rate.is_some_and(|rate| rate.get() == 9600));
    }

    /// Sends with this key of the keyring, instead of any code.
    pub fn choose(&self, key: KeyRef, setter: &ParamSetter) {
        set(setter, &self.key_number, key.id.get().into());
        match key.cipher {
            Cipher::Vsb => set(setter, &self.code, NO_CODE),
            cipher => self.cipher.set(cipher, setter),
        }
    }
}
