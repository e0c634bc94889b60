//! The daemon's configuration for a unit: what it has found, with its owner's fields over that.

use super::UnitSettings;
use super::parts::{Choice, Parts, PttWire};
use anyhow::Result;
use std::path::Path;
use toml::{Table, Value, toml};

/// No card has this name. The station runs on it, and says that the radio is lost.
const NO_CABLE: &str = "NoCablePluggedIn";
const RADIO: [&str; 2] = ["radio-in", "radio-out"];
/// The fields of `ptt` and `talk` that each name a wire.
const WIRES: [&str; 6] = ["rigctld", "serial", "cm108", "gpio", "tone", "evdev"];

pub fn write(settings: &UnitSettings, parts: &Parts, own_fields: &Table) -> Result<String> {
    let mut channel = toml! {
        name = "radio"
        preset = "sealed"
        half-duplex = true
        busy-lockout = true
        tones = true
        state-tones = true
        period-ms = 20
    };
    let mut wires = Vec::new();
    if let Some(cable) = &parts.cable {
        channel.extend(on_card(RADIO, &cable.card));
        wires.push(("ptt", ptt_table(&cable.ptt)));
    }
    if let Some(headset) = &parts.headset {
        channel.extend(on_card(["microphone", "speaker"], &headset.card));
        wires.extend(headset.button.as_ref().map(|(path, key)| ("talk", talk_table(path, key))));
    }
    for (field, found) in wires {
        let has_own = |wire: &&str| own_fields.get(field).and_then(|own| own.get(wire)).is_some();
        if !WIRES.iter().any(has_own) {
            channel.insert(field.into(), found.into());
        }
    }
    merge(&mut channel, own_fields);
    let needs_cable = settings.cable != Choice::None || !channel.contains_key("radio-out");
    if needs_cable && parts.cable.is_none() {
        channel.extend(on_card(RADIO, NO_CABLE));
    }

    let console = settings.console.as_str();
    let mut file = toml! {
        version = 1
        clock = false
        console = console
    };
    file.extend(settings.host().map(|host| ("console-host".into(), host.into())));
    file.insert("channel".into(), vec![channel].into());
    Ok(format!(
        "# The unit writes this file. Change voxveil.toml instead.\n{}",
        toml::to_string(&file)?
    ))
}

fn on_card(fields: [&str; 2], card: &str) -> [(String, Value); 2] {
    fields.map(|field| (field.into(), format!("alsa:plughw:CARD={card},DEV=0").into()))
}

fn ptt_table(wire: &PttWire) -> Table {
    match wire {
        PttWire::Serial(path, levels) => {
            Table::from_iter([field_for("serial", path), ("line".into(), (*levels).into())])
        }
        PttWire::Cm108(path) => Table::from_iter([field_for("cm108", path)]),
    }
}

fn talk_table(path: &Path, button: &str) -> Table {
    Table::from_iter([field_for("evdev", path), ("button".into(), button.into())])
}

fn field_for(name: &str, path: &Path) -> (String, Value) {
    (name.into(), path.to_string_lossy().into_owned().into())
}

fn merge(under: &mut Table, over: &Table) {
    for (field, value) in over {
        match (under.get_mut(field), value) {
            (Some(Value::Table(under)), Value::Table(over)) => merge(under, over),
            _ => _ = under.insert(field.clone(), value.clone()),
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::config::{ChannelConfig, Config};
    use crate::unit::parts::{Cable, Headset};

    fn channel_for(settings: &str) -> ChannelConfig {
        let ptt = PttWire::Serial("/dev/ttyACM0".into(), "dtr,-rts");
        let button = Some(("/dev/input/event0".into(), "KEY_PLAYPAUSE"));
        let parts = Parts {
            cable: Some(Cable { kind: "", card: "AllInOneCable".into(), ptt }),
            headset: Some(Headset { card: "Headset".into(), button }),
        };
        let settings = UnitSettings::parse(settings).unwrap();
        let text = write(&settings, &parts, &settings.channel).unwrap();
        Config::parse(&text, Path::new("")).unwrap().channels.remove(0)
    }

    #[test]
    fn the_owner_s_fields_add_to_a_wire_that_was_found_and_another_wire_replaces_it() {
        let wires = |channel: ChannelConfig| {
            let (ptt, talk) =
                (channel.wiring.ptt_line.unwrap(), channel.wiring.talk_switch.unwrap());
            format!("{ptt}, {talk}, {} ms", channel.ptt.lead_ms)
        };
        let found = channel_for("channel.ptt.lead-ms = 300");
        assert!(found.is_sealed() && found.settings.forbid_clear == Some(true));
        assert_eq!(found.speaker.as_ref().unwrap().id, "alsa:plughw:CARD=Headset,DEV=0");
        assert_eq!(wires(found), "/dev/ttyACM0, /dev/input/event0, 300 ms");
        assert_eq!(
            wires(channel_for("channel = { ptt.cm108 = 'pins', talk.gpio = 17 }")),
            "pins, GPIO 17 of /dev/gpiochip0, 150 ms"
        );
    }
}
