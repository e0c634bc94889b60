//! A channel's `ptt`, `talk` and `carrier` tables, and the wires that they come to.

use crate::port::parse_side;
use crate::system::port::{CAN_HOLD_WHEN_CLOSED, true_path};
use crate::wires::{
    Button, Cm108Button, Contact, GpioPin, Levels, Outputs, PttLine, SerialInput, SerialPort,
    Switch,
};
use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Deserializer, de};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use voxveil_engine::CtcssHz;

/// The pin that nearly every radio interface uses.
const USUAL_CM108_PIN: u8 = 3;
const SHORTEST_WORD_MS: u16 = 250;
/// A Raspberry Pi's header.
const USUAL_GPIO_CHIP: &str = "/dev/gpiochip0";

fn levels<'de, D: Deserializer<'de>>(text: D) -> Result<Option<Levels>, D::Error> {
    String::deserialize(text)?.parse().map(Some).map_err(de::Error::custom)
}

fn side<'de, D: Deserializer<'de>>(text: D) -> Result<Option<usize>, D::Error> {
    parse_side(&String::deserialize(text)?).map(Some).map_err(de::Error::custom)
}

/// How the radio is keyed.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct PttTable {
    pub rigctld: Option<String>,
    pub data: bool,
    pub serial: Option<PathBuf>,
    #[serde(deserialize_with = "levels")]
    pub line: Option<Levels>,
    #[serde(deserialize_with = "levels")]
    pub hold_high: Option<Levels>,
    pub cm108: Option<PathBuf>,
    pub pin: Option<u8>,
    pub gpio: Option<u32>,
    pub gpio_chip: Option<PathBuf>,
    pub invert: bool,
    /// The side of `radio-out`'s device that carries a keying tone.
    #[serde(deserialize_with = "side")]
    pub tone: Option<usize>,
    pub tone_hz: u16,
    pub lead_ms: u16,
    pub tail_ms: u16,
    pub tap_ms: Option<u16>,
    pub timeout_s: u16,
}

impl Default for PttTable {
    fn default() -> Self {
        Self {
            rigctld: None,
            data: false,
            serial: None,
            line: None,
            hold_high: None,
            cm108: None,
            pin: None,
            gpio: None,
            gpio_chip: None,
            invert: false,
            tone: None,
            tone_hz: 1000,
            lead_ms: 150,
            tail_ms: 20,
            tap_ms: None,
            timeout_s: 120,
        }
    }
}

fn check_address(address: Option<&str>) -> Result<()> {
    let has_port = |address: &str| {
        address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
    };
    ensure!(
        address.is_none_or(has_port),
        "`rigctld` is a host and a port, such as \"127.0.0.1:4532\""
    );
    Ok(())
}

fn count(ways: &[bool]) -> usize {
    ways.iter().filter(|is_given| **is_given).count()
}

fn gpio_pin(number: u32, chip: Option<&Path>) -> GpioPin {
    GpioPin { chip: chip.unwrap_or(Path::new(USUAL_GPIO_CHIP)).into(), number }
}

impl PttTable {
    pub(super) fn check(&self) -> Result<()> {
        let Self { rigctld, serial, cm108, gpio, tone, .. } = self;
        ensure!(
            count(&[
                rigctld.is_some(),
                serial.is_some(),
                cm108.is_some(),
                gpio.is_some(),
                tone.is_some()
            ]) <= 1,
            "`ptt` takes only one of `rigctld`, `serial`, `cm108`, `gpio` and `tone`"
        );
        check_address(rigctld.as_deref())?;
        ensure!(!self.data || rigctld.is_some(), "`data` is for `rigctld`");
        ensure!(
            !self.invert || cm108.is_some() || gpio.is_some(),
            "`invert` is for `cm108` and `gpio`; for a serial port, write line = \"-rts\""
        );
        ensure!(
            self.pin.is_none_or(|pin| (1..=8).contains(&pin) && cm108.is_some()),
            "`pin` is a `cm108`'s, from 1 to 8"
        );
        ensure!(
            self.hold_high.is_none_or(|held| serial.is_some()
                && held.are_all(true)
                && !held.overlap(self.when_on())),
            "`hold-high` is the serial port's other line, \"rts\" or \"dtr\""
        );
        ensure!(
            CAN_HOLD_WHEN_CLOSED || serial.is_none() || !self.when_on().are_all(false),
            "an inverted `line` would key the radio whenever the port is closed, on this system; \
             wire the interface to key on a high line"
        );
        ensure!((100..=20_000).contains(&self.tone_hz), "`tone-hz` is from 100 to 20000");
        ensure!(
            [self.lead_ms, self.tail_ms, self.tap_ms()].iter().all(|ms| *ms <= 2000),
            "`lead-ms`, `tail-ms` and `tap-ms` are at most 2000"
        );
        ensure!(
            (1..=3600).contains(&self.timeout_s),
            "`timeout-s` is from 1 to 3600; the time-out cannot be switched off"
        );
        Ok(())
    }

    /// A press that is shorter than this sends nothing. Unless it is set, that costs no more time than the
    /// radio takes anyway.
    pub fn tap_ms(&self) -> u16 {
        self.tap_ms.unwrap_or(self.lead_ms.min(SHORTEST_WORD_MS))
    }

    pub(super) fn when_on(&self) -> Levels {
        let levels = self.line.unwrap_or(Levels { rts: Some(true), dtr: None });
        if self.invert { levels.inverted() } else { levels }
    }

    /// `None` if the radio keys itself.
    pub fn ptt_line(&self, ports: &SerialPorts) -> Option<PttLine> {
        let is_inverted = self.invert;
        if let Some(address) = self.rigctld.clone() {
            Some(PttLine::Rigctld { address, is_data: self.data })
        } else if let Some(path) = &self.serial {
            Some(PttLine::Serial { port: serial_port(path, ports), when_on: self.when_on() })
        } else if let Some(path) = self.cm108.clone() {
            Some(PttLine::Cm108 { path, pin: self.pin.unwrap_or(USUAL_CM108_PIN), is_inverted })
        } else {
            Some(PttLine::Gpio {
                pin: gpio_pin(self.gpio?, self.gpio_chip.as_deref()),
                is_inverted,
            })
        }
    }
}

/// Every channel's `ptt` table that names a serial port, since they may share one.
pub struct SerialPorts(HashMap<PathBuf, Vec<PttTable>>);

impl SerialPorts {
    pub fn of<'a>(tables: impl IntoIterator<Item = &'a PttTable>) -> Self {
        let mut by_device = HashMap::<_, Vec<_>>::new();
        for ptt in tables {
            if let Some(path) = &ptt.serial {
                by_device.entry(true_path(path)).or_default().push(ptt.clone());
            }
        }
        Self(by_device)
    }

    /// Those that key by this port, under any of its names.
    pub fn keying_by(&self, path: &Path) -> &[PttTable] {
        self.0.get(&true_path(path)).map_or(&[], Vec::as_slice)
    }
}

fn serial_port(path: &Path, ports: &SerialPorts) -> SerialPort {
    let mut port = SerialPort {
        path: path.into(),
        at_rest: Outputs::default(),
        keys_by_rts: false,
        must_hold_when_closed: false,
    };
    for ptt in ports.keying_by(path) {
        for levels in [ptt.when_on().inverted(), ptt.hold_high.unwrap_or_default()] {
            port.at_rest.rts |= levels.rts == Some(true);
            port.at_rest.dtr |= levels.dtr == Some(true);
        }
        port.keys_by_rts |= ptt.when_on().rts.is_some();
        port.must_hold_when_closed |= ptt.when_on().are_all(false);
    }
    port
}

fn button_contact(
    cm108: Option<PathBuf>,
    evdev: Option<PathBuf>,
    button: Button,
) -> Result<Option<Contact>> {
    Ok(match (cm108, evdev, button) {
        (Some(_), Some(_), _) => bail!("a switch is a `cm108` or an `evdev`, not both"),
        (path, None, Button::Cm108(button)) => path.map(|path| Contact::Cm108 { path, button }),
        (None, Some(path), Button::Evdev(button)) => Some(Contact::Evdev { path, button }),
        _ => bail!(
            "an `evdev` device goes with a `button` such as \"KEY_F13\"; `voxveild button` finds both"
        ),
    })
}

/// Declares a table that can name a switch, with further fields of its own.
macro_rules! table_with_a_switch {
    ($(#[$doc:meta])* $name:ident, $table:literal, { $($(#[$attribute:meta])* $field:ident: $type:ty = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Deserialize)]
        #[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
        pub struct $name {
            serial: Option<PathBuf>,
            line: SerialInput,
            cm108: Option<PathBuf>,
            evdev: Option<PathBuf>,
            button: Button,
            gpio: Option<u32>,
            gpio_chip: Option<PathBuf>,
            invert: bool,
            /// Whether a network input's packets count. Once checked, it is not `None`.
            pub packets: Option<bool>,
            $($(#[$attribute])* pub $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self {
                    serial: None,
                    line: SerialInput::default(),
                    cm108: None,
                    evdev: None,
                    button: Button::Cm108(Cm108Button::default()),
                    gpio: None,
                    gpio_chip: None,
                    invert: false,
                    packets: None,
                    $($field: $default,)*
                }
            }
        }

        impl $name {
            /// `other` is a contact that only this table can name.
            fn only_switch(&self, other: Option<Contact>, ports: &SerialPorts) -> Result<Option<Switch>> {
                let mut contacts = [
                    other,
                    self.serial.as_ref().map(|path| Contact::Serial { port: serial_port(path, ports), input: self.line }),
                    button_contact(self.cm108.clone(), self.evdev.clone(), self.button)?,
                    self.gpio.map(|number| Contact::Gpio(gpio_pin(number, self.gpio_chip.as_deref()))),
                ]
                .into_iter()
                .flatten();
                let first = contacts.next();
                ensure!(contacts.next().is_none(), concat!("`", $table, "` takes only one input"));
                Ok(first.map(|contact| Switch { contact, is_inverted: self.invert }))
            }
        }
    };
}

table_with_a_switch!(
    /// Where push-to-talk comes from, besides the control socket.
    Talk, "talk", {
        vox_db: Option<f32> = None,
        vox_hang_ms: u16 = 700,
        anti_vox: bool = true,
        /// For `loop`, which keys no radio.
        #[serde(skip)]
        is_endless: bool = false,
    }
);

table_with_a_switch!(
    /// How to tell that the radio is receiving a signal.
    Carrier, "carrier", {
        rigctld: Option<String> = None,
        ctcss: Option<f32> = None,
    }
);

table_with_a_switch!(
    /// A button that raises an emergency.
    EmergencySwitch, "emergency", {}
);

impl EmergencySwitch {
    pub(super) fn checked_switch(&self, ports: &SerialPorts) -> Result<Option<Switch>> {
        ensure!(self.packets.is_none(), "`emergency` takes no `packets`");
        self.only_switch(None, ports)
    }
}

impl Talk {
    pub(super) fn checked_switch(&self, ports: &SerialPorts) -> Result<Option<Switch>> {
        ensure!(
            self.vox_db.is_none_or(|db| (-80.0..0.0).contains(&db)),
            "`vox-db` is from -80 to 0"
        );
        self.only_switch(None, ports)
    }
}

impl Carrier {
    pub(super) fn checked_switch(&self, ports: &SerialPorts) -> Result<Option<Switch>> {
        check_address(self.rigctld.as_deref())?;
        self.ctcss.map(CtcssHz::new).transpose()?;
        self.only_switch(self.rigctld.clone().map(|address| Contact::Rigctld { address }), ports)
    }
}

/// A channel's wires.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wiring {
    pub ptt_line: Option<PttLine>,
    pub talk_switch: Option<Switch>,
    pub carrier_detect: Option<Switch>,
    pub emergency_switch: Option<Switch>,
}

impl Wiring {
    pub fn switches(&self) -> impl Iterator<Item = &Switch> {
        self.talk_switch.iter().chain(&self.carrier_detect).chain(&self.emergency_switch)
    }
}
