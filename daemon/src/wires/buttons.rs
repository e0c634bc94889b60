//! The names of buttons.

use serde::{Deserialize, Serialize};

/// A CM108's inputs are meant for buttons. Radio interfaces wire carrier detect to the first here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Cm108Button {
    #[default]
    VolumeDown,
    VolumeUp,
}

/// A key or button of one of Linux's input devices, by its code.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EvdevButton(pub u16);

/// Before the code of one that has no name.
const UNNAMED: &str = "CODE_";

impl EvdevButton {
    fn named(name: &str) -> Option<Self> {
        let name = name.to_ascii_uppercase();
        #[cfg(target_os = "linux")]
        if let Ok(known) = name.parse::<evdev::KeyCode>() {
            return Some(Self(known.code()));
        }
        name.strip_prefix(UNNAMED)?.parse().ok().map(Self)
    }

    #[cfg(target_os = "linux")]
    pub fn name(self) -> String {
        let name = format!("{:?}", evdev::KeyCode(self.0));
        if Self::named(&name) == Some(self) { name } else { format!("{UNNAMED}{}", self.0) }
    }
}

/// What a switch's `button` names.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum Button {
    Cm108(Cm108Button),
    Evdev(EvdevButton),
}

impl TryFrom<String> for Button {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        match name.as_str() {
            "volume-down" => Ok(Self::Cm108(Cm108Button::VolumeDown)),
            "volume-up" => Ok(Self::Cm108(Cm108Button::VolumeUp)),
            "play-mute" | "record-mute" => Err(
                "a CM108 reports that a mute button was pressed, and not whether it is held; wire \
                 the switch to volume-down or volume-up",
            ),
            _ => EvdevButton::named(&name).map(Self::Evdev).ok_or(
                "expected volume-down or volume-up for a `cm108`; or on Linux, for an `evdev`, a \
                 name such as KEY_F13, which `voxveild button` finds",
            ),
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn every_code_has_a_name_that_is_read_back() {
        for button in (0..1024).map(EvdevButton) {
            assert_eq!(button.name().to_lowercase().try_into(), Ok(Button::Evdev(button)));
        }
        let names = [97, 0x113, 1000].map(|code| EvdevButton(code).name());
        assert_eq!(names, ["KEY_RIGHTCTRL", "BTN_SIDE", "CODE_1000"]);
    }
}
