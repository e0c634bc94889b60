//! Finding the key lines in a file that may be at fault anywhere, so that no typo keeps a radio keyed.

use super::PttTable;
use super::wiring::SerialPorts;
use crate::port::Endpoint;
use crate::wires::PttLine;
use toml::{Table, Value};

/// All that says which wire it is, and which way is "unkeyed".
const WIRE_FIELDS: [&str; 9] =
    ["rigctld", "serial", "line", "hold-high", "cm108", "pin", "gpio", "gpio-chip", "invert"];
/// Each is a parse of the channel, so a file that is all faults must not take for ever.
const MOST_BAD_LINES: usize = 50;

#[derive(Default)]
pub struct Salvage {
    pub ptt_lines: Vec<PttLine>,
    /// Outputs that stay keyed until they are told otherwise, each with the input on its side.
    pub usrp_peers: Vec<(Endpoint, Option<Endpoint>)>,
    /// What may be a key line, and has been left alone.
    pub doubts: Vec<String>,
}

pub fn salvage(text: &str) -> Salvage {
    let (mut salvage, mut tables) = (Salvage::default(), Vec::new());
    for piece in pieces(text) {
        let (file, dropped) = parse_what_can_be(piece);
        let channels = file.get("channel").and_then(Value::as_array).cloned();
        // Under a misspelt heading, any table may be the one.
        let channels = channels.unwrap_or_else(|| vec![Value::Table(file)]);
        let found: Vec<_> = channels.iter().flat_map(ptt_tables).collect();
        salvage.usrp_peers.extend(channels.iter().flat_map(usrp_peers));
        let mentions = |words: &[&str]| {
            dropped.iter().any(|line| words.iter().any(|word| line.contains(word)))
        };
        if found.is_empty() && mentions(&["rigctld", "serial", "cm108", "gpio"]) {
            salvage.doubts.push("a line that may name a key line is not valid TOML".into());
        }
        for table in found {
            match read_wire(&table, mentions(&["rts", "dtr", "invert", "pin"])) {
                Some(ptt) => tables.push(ptt),
                None => salvage.doubts.push(
                    "a `ptt` table is at fault, and driving its wire might key the radio".into(),
                ),
            }
        }
    }
    let ports = SerialPorts::of(&tables);
    salvage.ptt_lines = tables.iter().filter_map(|ptt| ptt.ptt_line(&ports)).collect();
    salvage
}

/// The lines of each channel.
fn pieces(text: &str) -> Vec<Vec<&str>> {
    let lines: Vec<_> = text.lines().collect();
    lines.chunk_by(|_, next| !next.trim_start().starts_with("[[")).map(<[_]>::to_vec).collect()
}

/// Gives the lines that had to be left out too.
pub fn parse_what_can_be(mut lines: Vec<&str>) -> (Table, Vec<&str>) {
    let mut dropped = Vec::new();
    while !lines.is_empty() && dropped.len() < MOST_BAD_LINES {
        let text = lines.join("\n");
        let place = match text.parse::<Table>() {
            Ok(table) => return (table, dropped),
            Err(error) => error.span().map_or(0, |span| span.start),
        };
        let number = text.bytes().take(place).filter(|byte| *byte == b'\n').count();
        dropped.push(lines.remove(number.min(lines.len() - 1)));
    }
    dropped.extend(lines);
    (Table::new(), dropped)
}

fn usrp_peers(channel: &Value) -> impl Iterator<Item = (Endpoint, Option<Endpoint>)> {
    let device = |field| channel.get(field)?.as_str()?.parse().ok();
    [("radio-out", "radio-in"), ("speaker", "microphone")].into_iter().filter_map(
        move |(output, input)| Some((device(output).filter(Endpoint::is_usrp)?, device(input))),
    )
}

/// Every table that names a key line. Those of switches, which are inputs, are passed over.
fn ptt_tables(value: &Value) -> Vec<Table> {
    match value {
        Value::Array(values) => values.iter().flat_map(ptt_tables).collect(),
        Value::Table(table) => {
            let names_a_wire =
                ["rigctld", "serial", "cm108", "gpio"].iter().any(|way| table.contains_key(*way));
            let inner = table
                .iter()
                .filter(|(name, _)| !["talk", "carrier", "emergency"].contains(&name.as_str()));
            inner
                .flat_map(|(_, value)| ptt_tables(value))
                .chain(names_a_wire.then(|| table.clone()))
                .collect()
        }
        _ => Vec::new(),
    }
}

/// `None` unless it is sure which wire it is, and which level unkeys it.
fn read_wire(table: &Table, has_lost_a_level: bool) -> Option<PttTable> {
    if let Some(address) = table.get("rigctld").and_then(Value::as_str) {
        return Some(PttTable { rigctld: Some(address.into()), ..PttTable::default() });
    }
    let (wire, others): (Table, Table) =
        table.clone().into_iter().partition(|(name, _)| WIRE_FIELDS.contains(&name.as_str()));
    let may_be_a_level = |value: &Value| {
        value.is_bool()
            || value.as_str().is_some_and(|text| text.parse::<crate::wires::Levels>().is_ok())
    };
    let is_doubtful = has_lost_a_level || others.values().any(may_be_a_level);
    wire.try_into()
        .ok()
        .filter(|ptt: &PttTable| !is_doubtful && ptt.pin.is_none_or(|pin| (1..=8).contains(&pin)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str = "[[channel]]\nname = 'a'\n[channel.ptt]\nrigctld = 'a:1'\n";

    fn found(faulty: &str) -> (usize, usize) {
        let Salvage { ptt_lines, doubts, .. } = salvage(&format!("{faulty}\n{GOOD}"));
        assert_eq!(ptt_lines.last().unwrap().to_string(), "rigctld at a:1", "{faulty}");
        (ptt_lines.len() - 1, doubts.len())
    }

    #[test]
    fn a_typo_hides_neither_its_own_channel_s_line_nor_another_s() {
        for faulty in [
            "[[channel]]\nptt = { rigctld = 'b:1', lead-mss = 5, timeout-s = 'x' }",
            "[[channel]]\nname = 'b\nspeaker = =\n[channel.ptt]\nserial = '/dev/x'\nlead = 5",
            "[[chanel]]\n[chanel.pt]\nrigctld = 'b:1'",
            "[[channel]\n[channel.ptt\ngpio = 17",
            "[[channel]]\nptt.cm108 = '/dev/x'\ntalk.serial = '/dev/y'",
            "[[channel]]\nptt.gpio = 17\nemergency.gpio = 22",
        ] {
            assert_eq!(found(faulty), (1, 0), "{faulty}");
        }
    }

    #[test]
    fn a_wire_whose_polarity_is_in_doubt_is_left_alone() {
        for fields in [
            "serial = 'x'\nlien = '-rts'",
            "serial = 'x'\nline = -rts",
            "gpio = 4\ninvret = true",
            "serial = x",
        ] {
            assert_eq!(found(&format!("[[channel]]\n[channel.ptt]\n{fields}")), (0, 1), "{fields}");
        }
    }

    #[test]
    fn no_damage_to_one_channel_hides_the_next() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut damaged: Vec<char> = GOOD.chars().collect();
            for _ in 0..3 {
                let place = random.usize(..damaged.len());
                damaged[place] = random.choice("[]'\"=\n.#é{".chars().collect::<Vec<_>>()).unwrap();
            }
            found(&String::from_iter(damaged));
        }
    }
}
