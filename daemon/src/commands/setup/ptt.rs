//! Choosing how the radio is keyed, and trying it if the operator says so.

use super::prompt::Prompt;
use super::trial::try_ptt;
use crate::commands::terminal::{say, tell};
use crate::config::ChannelConfig;
use crate::keeper::drivers::cm108;
use crate::system::port::{USUAL_SERIAL_PORT, serial_ports};
use crate::wires::Levels;
use anyhow::{Result, bail, ensure};
use toml::{Table, Value};

const DATA_ADVICE: &str =
    "On many rigs, ordinary keying opens the rig's own microphone, which sends CLEAR SPEECH.";

#[derive(clap::Args)]
#[group(id = "ptt")]
#[command(next_help_heading = "Keying (with none, the radio keys itself)")]
pub struct Args {
    /// Key the radio through Hamlib's rigctld
    #[arg(long, value_name = "HOST:PORT", group = "way")]
    rigctld: Option<String>,
    /// Have rigctld key the rig's data or USB input, and not its microphone
    #[arg(long, requires = "rigctld")]
    data: bool,
    /// Key it by a serial port
    #[arg(long, value_name = "PORT", group = "way")]
    serial: Option<String>,
    /// rts (the default), dtr or rts,dtr; with a minus before an inverted one
    #[arg(long, requires = "serial", allow_hyphen_values = true)]
    line: Option<String>,
    /// Key it by a CM108's pin
    #[arg(long, value_name = "DEVICE", group = "way")]
    cm108: Option<String>,
    /// That pin, 1 to 8 (default 3)
    #[arg(long, value_name = "N", requires = "cm108")]
    pin: Option<u8>,
    /// Key it by a GPIO pin of this computer
    #[arg(long, value_name = "N", group = "way")]
    gpio: Option<u32>,
    /// Key it by a tone on the right channel
    #[arg(long, group = "way")]
    tone: bool,
    /// KEY THE RADIO for a second, with no sound, to try it
    #[arg(long, requires = "way")]
    try_ptt: bool,
}

fn table<const N: usize>(fields: [(&str, Option<Value>); N]) -> Table {
    fields.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
}

fn text(answer: &str) -> Result<Option<Value>> {
    ensure!(!answer.is_empty(), "an answer is needed");
    Ok(Some(answer.into()))
}

fn number(answer: &str) -> Result<Option<Value>> {
    answer.parse::<u8>().map(|number| Some(number.into())).or_else(|_| bail!("give a number"))
}

impl Args {
    /// Gives the `ptt` table.
    pub fn choose(&self, prompt: Prompt) -> Result<Table> {
        let given = table([
            ("rigctld", self.rigctld.clone().map(Value::from)),
            ("data", self.rigctld.as_ref().map(|_| self.data.into())),
            ("serial", self.serial.clone().map(Value::from)),
            ("line", self.line.clone().map(Value::from)),
            ("cm108", self.cm108.clone().map(Value::from)),
            ("pin", self.pin.map(Value::from)),
            ("gpio", self.gpio.map(Value::from)),
            ("tone", self.tone.then(|| "right".into())),
        ]);
        if self.rigctld.is_some() && !self.data {
            tell(format_args!(
                "warning: {DATA_ADVICE} If the sound goes in by a data or USB port, give --data."
            ));
        }
        if !given.is_empty() || !prompt.is_asking {
            return Ok(given);
        }
        let ways = [
            "By itself: its own VOX, or an interface such as a SignaLink",
            "Through Hamlib's rigctld",
            "By a serial port's RTS or DTR, as on a Digirig",
            "By a sound card's own pin: a CM108, CM119 or All-In-One-Cable",
            "By a GPIO pin of this computer",
            "By a tone on the right channel",
        ];
        Ok(match prompt.pick("How is the radio keyed?", &ways, "")? {
            0 => Table::new(),
            1 => {
                let address = prompt.ask("rigctld's address", "127.0.0.1:4532", text)?;
                say(DATA_ADVICE);
                let is_data = prompt.confirm(
                    "Does the sound go in by the rig's data, accessory or USB port?",
                    "",
                )?;
                table([("rigctld", address), ("data", Some(is_data.into()))])
            }
            2 => {
                let ports = serial_ports().into_iter().map(|port| (port, String::new()));
                let usual = offer(ports.collect(), USUAL_SERIAL_PORT);
                let port = prompt.ask("The port", &usual, text)?;
                let understand = |answer: &str| answer.parse::<Levels>().and_then(|_| text(answer));
                table([
                    ("serial", port),
                    (
                        "line",
                        prompt.ask(
                            "rts, dtr or rts,dtr, with a minus if inverted",
                            "rts",
                            understand,
                        )?,
                    ),
                ])
            }
            3 => {
                let device =
                    prompt.ask("The device", &offer(cm108::list(), "/dev/hidraw0"), text)?;
                table([("cm108", device), ("pin", prompt.ask("Its pin", "3", number)?)])
            }
            4 => {
                let pin = prompt.ask("The pin's GPIO number", "", number)?;
                table([
                    ("gpio", pin),
                    ("invert", Some(prompt.confirm("Is it low to transmit?", "n")?.into())),
                ])
            }
            _ => table([("tone", Some("right".into()))]),
        })
    }

    pub fn offer_trial(&self, prompt: Prompt, channel: &ChannelConfig) -> Result<()> {
        let Some(line) = &channel.wiring.ptt_line else { return Ok(()) };
        if !self.try_ptt
            && !prompt.confirm("KEY THE RADIO now for a second, with no sound, to try it?", "n")?
        {
            return Ok(());
        }
        try_ptt(channel, line)?;
        say("It was keyed, and is unkeyed again.");
        ensure!(
            prompt.confirm("Did the radio transmit, and then stop?", "y")?,
            "nothing has been written; check the wiring, and that the radio is not transmitting now"
        );
        Ok(())
    }
}

/// Lists what has been found, and gives the first.
fn offer(found: Vec<(std::path::PathBuf, String)>, otherwise: &str) -> String {
    for (path, about) in &found {
        say(format_args!("  {}  {about}", path.display()));
    }
    found.first().map_or(otherwise.into(), |(path, _)| path.display().to_string())
}
