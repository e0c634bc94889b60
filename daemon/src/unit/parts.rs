//! Telling the radio's cable from the headset, by their USB IDs.
//!
//! A headset is given clear speech. So nothing is taken for one unless the settings ask for a headset, and
//! then nothing that could be a radio's interface, unless they name it.

use super::usb::{UsbDevice, UsbId};
use serde::Deserialize;
use std::fmt;
use std::path::PathBuf;

const AIOC: UsbId = (0x1209, 0x7388);
const C_MEDIA: u16 = 0x0d8c;
/// A Digirig Mobile is a C-Media sound card and a CP2102 serial port, behind a hub of its own.
const DIGIRIG_HUB: UsbId = (0x0424, 0x2412);
const CP2102: UsbId = (0x10c4, 0xea60);
/// A Digirig Lite is a bare CM108B.
const DIGIRIG_LITE: UsbId = (C_MEDIA, 0x0012);
/// Texas Instruments' codecs are in many rigs, and in the SignaLink, which keys on any sound.
const TEXAS_INSTRUMENTS: u16 = 0x08bb;
/// By their codes in Linux, the likeliest to be under the thumb first.
const TALK_BUTTONS: [(u16, &str); 5] = [
    (164, "KEY_PLAYPAUSE"),
    (226, "KEY_MEDIA"),
    (169, "KEY_PHONE"),
    (248, "KEY_MICMUTE"),
    (256, "BTN_0"),
];

/// Which device the settings ask for.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub enum Choice {
    None,
    Any,
    Id(u16, u16),
}

impl TryFrom<toml::Value> for Choice {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let by_id = || {
            let (vendor, product) = value.as_str()?.split_once(':')?;
            let [vendor, product] = [vendor, product].map(|hex| u16::from_str_radix(hex, 16).ok());
            Some(Self::Id(vendor?, product?))
        };
        let either =
            value.as_bool().map(|is_wanted| if is_wanted { Self::Any } else { Self::None });
        either.or_else(by_id).ok_or("expected true, false or a USB ID such as \"0d8c:0014\"")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum PttWire {
    /// With the levels that key the radio.
    Serial(PathBuf, &'static str),
    Cm108(PathBuf),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cable {
    pub kind: &'static str,
    pub card: String,
    pub ptt: PttWire,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Headset {
    pub card: String,
    /// Its input device, and the key's name.
    pub button: Option<(PathBuf, &'static str)>,
}

/// Each is `None` if there is none, or more than one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parts {
    pub cable: Option<Cable>,
    pub headset: Option<Headset>,
}

impl Parts {
    pub fn among(all: &[UsbDevice], cable: Choice, headset: Choice) -> Self {
        let is = |choice, device: &UsbDevice| choice == Choice::Id(device.id.0, device.id.1);
        let cables = all.iter().filter_map(|device| match cable {
            Choice::Any if !is(headset, device) => known_cable(device, all),
            _ if is(cable, device) => known_cable(device, all).or(cm108_cable(device, "a CM108")),
            _ => None,
        });
        let is_headset = |device: &&UsbDevice| match headset {
            _ if is(cable, device) || is_surely_for_a_radio(device) => false,
            Choice::Any => device.id != DIGIRIG_LITE && device.id.0 != TEXAS_INSTRUMENTS,
            named => is(named, device),
        };
        Self {
            cable: only(cables),
            headset: only(all.iter().filter(is_headset).flat_map(as_headset)),
        }
    }

    /// Whether everything in `earlier` is still there.
    pub fn includes(&self, earlier: &Self) -> bool {
        (earlier.cable.is_none() || self.cable == earlier.cable)
            && (earlier.headset.is_none() || self.headset == earlier.headset)
    }
}

fn only<T>(mut found: impl Iterator<Item = T>) -> Option<T> {
    found.next().filter(|_| found.next().is_none())
}

fn is_in_a_digirig(device: &UsbDevice) -> bool {
    device.id.0 == C_MEDIA && device.hub.as_ref().is_some_and(|(_, id)| *id == DIGIRIG_HUB)
}

fn is_surely_for_a_radio(device: &UsbDevice) -> bool {
    device.id == AIOC || is_in_a_digirig(device)
}

/// A serial line is preferred where there is a choice, since the kernel drops it if the daemon dies.
fn known_cable(device: &UsbDevice, all: &[UsbDevice]) -> Option<Cable> {
    let (kind, port, levels) = match device.id {
        // It keys while DTR is high and RTS is low, so opening its port, which raises both, does not.
        AIOC => ("an AIOC", device, "dtr,-rts"),
        _ if is_in_a_digirig(device) => {
            let port = all.iter().find(|other| other.id == CP2102 && other.hub == device.hub)?;
            ("a Digirig Mobile", port, "rts")
        }
        DIGIRIG_LITE => return cm108_cable(device, "a Digirig Lite"),
        _ => return None,
    };
    let ptt = PttWire::Serial(port.serial_port.clone()?, levels);
    Some(Cable { kind, card: device.card.clone()?, ptt })
}

fn cm108_cable(device: &UsbDevice, kind: &'static str) -> Option<Cable> {
    Some(Cable { kind, card: device.card.clone()?, ptt: PttWire::Cm108(device.hidraw.clone()?) })
}

fn as_headset(device: &UsbDevice) -> Option<Headset> {
    let button = TALK_BUTTONS.iter().find_map(|(code, name)| {
        let (path, _) = device.inputs.iter().find(|(_, codes)| codes.contains(code))?;
        Some((path.clone(), *name))
    });
    Some(Headset { card: device.card.clone()?, button })
}

impl fmt::Display for Parts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cable {
            Some(Cable { kind, card, ptt: PttWire::Serial(path, _) | PttWire::Cm108(path) }) => {
                write!(f, "the cable is {kind}, sound card {card}, keyed by {}", path.display())?;
            }
            None => f.write_str("no radio cable is recognised, or more than one is")?,
        }
        match &self.headset {
            Some(Headset { card, button }) => {
                let button = button.as_ref().map_or("none", |(_, name)| name);
                write!(f, "; the headset is sound card {card}, and its button is {button}")
            }
            None => f.write_str("; there is no headset"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADSET: UsbId = (0x046d, 0x0a38);
    const SIGNALINK: UsbId = (TEXAS_INSTRUMENTS, 0x2904);

    fn plugged(id: UsbId, card: &str) -> UsbDevice {
        UsbDevice {
            id,
            hub: Some(("hub".into(), (0x1a40, 0x0101))),
            card: Some(card.into()).filter(|_| id != CP2102),
            hidraw: Some(format!("hidraw-{card}").into()),
            serial_port: [AIOC, CP2102].contains(&id).then(|| format!("tty-{card}").into()),
            inputs: vec![(format!("event-{card}").into(), vec![114, 115, 248, 164])],
        }
    }

    fn in_digirig(id: UsbId, card: &str) -> UsbDevice {
        UsbDevice { hub: Some(("own".into(), DIGIRIG_HUB)), ..plugged(id, card) }
    }

    #[test]
    fn each_cable_is_keyed_by_its_own_line() {
        let ptt_of =
            |all: &[UsbDevice]| Some(Parts::among(all, Choice::Any, Choice::Any).cable?.ptt);
        let serial = |port: &str, levels| Some(PttWire::Serial(port.into(), levels));
        assert_eq!(ptt_of(&[plugged(AIOC, "a")]), serial("tty-a", "dtr,-rts"));
        assert_eq!(ptt_of(&[plugged(DIGIRIG_LITE, "l")]), Some(PttWire::Cm108("hidraw-l".into())));
        let mobile =
            [plugged(CP2102, "gps"), in_digirig(CP2102, "m"), in_digirig(DIGIRIG_LITE, "c")];
        assert_eq!(ptt_of(&mobile), serial("tty-m", "rts"));
        assert_eq!(ptt_of(&mobile[2..]), None, "its serial port has yet to appear");
        assert_eq!(ptt_of(&[plugged(AIOC, "a"), plugged(DIGIRIG_LITE, "l")]), None);
    }

    #[test]
    fn a_headset_with_a_digirig_lite_s_chip_is_taken_only_by_its_id() {
        let all = [plugged(AIOC, "a"), plugged(DIGIRIG_LITE, "h")];
        assert_eq!(Parts::among(&all, Choice::Any, Choice::Any), Parts::default());
        let Parts { cable, headset } = Parts::among(&all, Choice::Any, Choice::Id(C_MEDIA, 0x0012));
        assert_eq!(cable.unwrap().card, "a");
        assert_eq!(headset.unwrap().button, Some(("event-h".into(), "KEY_PLAYPAUSE")));
    }

    #[test]
    fn whatever_is_plugged_in_no_radio_s_card_is_taken_for_a_headset() {
        let (mut random, mut headsets) = (fastrand::Rng::with_seed(1), 0);
        let drawer = [
            plugged(AIOC, "radio 1"),
            plugged(DIGIRIG_LITE, "radio 2"),
            plugged(SIGNALINK, "radio 3"),
            in_digirig((C_MEDIA, 0x013c), "radio 4"),
            in_digirig(CP2102, "port"),
            plugged(HEADSET, "ears"),
            plugged((C_MEDIA, 0x013c), "more ears"),
        ];
        for _ in 0..5000 {
            let all = Vec::from_iter(drawer.iter().filter(|_| random.bool()).cloned());
            let choices = [Choice::None, Choice::Any, Choice::Id(C_MEDIA, 0x013c)];
            let [cable, headset] = [(); 2].map(|()| random.choice(choices).unwrap());
            let parts = Parts::among(&all, cable, headset);
            let Some(Headset { card, .. }) = parts.headset else { continue };
            assert!(headset != Choice::None && card.ends_with("ears"), "{card}");
            assert!(parts.cable.is_none_or(|cable| cable.card != card));
            headsets += 1;
        }
        assert!(headsets > 500);
    }
}
