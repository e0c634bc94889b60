//! The values of the parameters that are a choice from a list. Projects refer to their IDs and their order.

use super::{Setter, set};
use nice_plug::prelude::*;
use voxveil_engine::{Cipher, Grade, GradeChoice};

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum Inversion {
    #[id = "invert"]
    Invert,
    #[id = "split"]
    Split,
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum DigitalCipher {
    #[id = "aes"]
    #[name = "AES-256"]
    Aes,
    #[id = "des"]
    #[name = "DES (weak)"]
    Des,
    #[id = "scramble"]
    #[name = "15-bit (weak)"]
    Scramble,
}

/// For a mode without the 15-bit cipher. Automation counts three steps, so the third must stay.
#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum BlockCipher {
    #[id = "aes"]
    #[name = "AES-256"]
    Aes,
    #[id = "des"]
    #[name = "DES (weak)"]
    Des,
    #[id = "scramble"]
    #[name = "AES-256, again"]
    AesAgain,
}

/// One parameter, whose list depends on the plugin.
pub enum CipherParam {
    All(EnumParam<DigitalCipher>),
    BlockOnly(EnumParam<BlockCipher>),
}

impl CipherParam {
    const CIPHERS: [Cipher; 3] = [Cipher::Aes, Cipher::Des, Cipher::Scramble];

    pub fn among(ciphers: &[Cipher]) -> Self {
        let all = EnumParam::new("Cipher", DigitalCipher::Aes);
        match ciphers {
            [] | [_] => Self::All(all.hide().non_automatable()),
            _ if ciphers.contains(&Cipher::Scramble) => Self::All(all),
            _ => Self::BlockOnly(EnumParam::new("Cipher", BlockCipher::Aes)),
        }
    }

    pub fn as_ptr(&self) -> ParamPtr {
        match self {
            Self::All(param) => param.as_ptr(),
            Self::BlockOnly(param) => param.as_ptr(),
        }
    }

    pub fn value(&self) -> Cipher {
        match self {
            Self::All(param) => Self::CIPHERS[param.value().to_index()],
            Self::BlockOnly(param) if param.value() == BlockCipher::Des => Cipher::Des,
            Self::BlockOnly(_) => Cipher::Aes,
        }
    }

    /// Does nothing for a cipher that is not in the list.
    pub fn set(&self, cipher: Cipher, setter: &impl Setter) {
        let Some(index) = Self::CIPHERS.iter().position(|&known| known == cipher) else { return };
        match self {
            Self::All(param) => set(setter, param, DigitalCipher::from_index(index)),
            Self::BlockOnly(param) => set(setter, param, BlockCipher::from_index(index)),
        }
    }
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum Acceptance {
    #[id = "anything"]
    Anything,
    #[id = "private"]
    #[name = "Any cipher, no clear"]
    Private,
    #[id = "ours_or_clear"]
    #[name = "Our cipher or clear"]
    OursOrClear,
    #[id = "ours"]
    #[name = "Our cipher only"]
    Ours,
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum SendingGrade {
    #[id = "auto"]
    Auto,
    #[id = "best"]
    Best,
    #[id = "normal"]
    Normal,
    #[id = "mobile"]
    Mobile,
    #[id = "weak"]
    Weak,
}

impl SendingGrade {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::variants().len()).map(Self::from_index)
    }

    /// One that cannot be sent becomes the sturdiest.
    pub fn of(choice: GradeChoice) -> Self {
        Self::all().find(|grade| grade.choice() == choice).unwrap_or(Self::Weak)
    }

    pub fn choice(self) -> GradeChoice {
        GradeChoice::Fixed(match self {
            Self::Auto => return GradeChoice::Auto,
            Self::Best => Grade::Best,
            Self::Normal => Grade::Normal,
            Self::Weak if cfg!(feature = "codec2") => Grade::Weak,
            // An engine that refused `weak` would refuse the key and the policy that came with it.
            Self::Mobile | Self::Weak => Grade::Mobile,
        })
    }

    pub fn purpose(self) -> &'static str {
        match self {
            Self::Auto => "Auto: the same as normal",
            Self::Best => "Best: for a clean path",
            Self::Normal => "Normal: for most paths",
            Self::Mobile => "Mobile: for stations on the move",
            Self::Weak if cfg!(feature = "codec2") => "Weak: for a faint signal",
            Self::Weak => "Weak: sent as mobile, since this build has no Codec2",
        }
    }
}
