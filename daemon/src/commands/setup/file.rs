//! The text of the file that is written.

use super::Answers;
use toml::Value;

const ABOUT_SEALED: &str = r#"# "sealed" chooses the best grade that the path carries. "sealed-best", "sealed-mobile" and
# "sealed-weak" each send at one grade. A station hears them all, whichever it sends."#;
const ABOUT_OTHERS: &str = r#"# "radio" is rolling code, which stops casual listeners only. For secrecy use "radio-digital", and on a
# weak signal "radio-robust". Those two need an aes key. Every station must have the same."#;

pub(super) fn write(answers: &Answers) -> String {
    let Answers { name, preset, devices, ptt, key, needs_key } = answers;
    let line = |field: &str, value: Value| format!("{field} = {value}\n");
    let paths = [("keyring", &key.keyring), ("passphrase-file", &key.passphrase_file)].into_iter();
    let paths: String = paths
        .filter_map(|(field, path)| Some(line(field, path.as_ref()?.to_str()?.into())))
        .collect();
    // A station that hears nothing cannot tell that the channel is busy.
    let lockout = if devices.iter().any(|(field, _)| *field == "radio-in") { "" } else { "# " };
    let devices: String =
        devices.iter().map(|(field, device)| line(field, device.to_string().into())).collect();
    let ptt: String = ptt.iter().map(|(field, value)| line(field, value.clone())).collect();
    let name = Value::from(name.as_str());
    // A fleet's keyring knows its key and its number.
    let is_in_fleet = key.fleet_unit.is_some();
    let key_id =
        if *needs_key && !is_in_fleet { format!("key-id = {}\n", key.id) } else { String::new() };
    let unit = preset.unit.map(|unit| line("source-id", i64::from(unit.get()).into()));
    let unit = unit.filter(|_| !is_in_fleet).unwrap_or_default();
    let (about_preset, lead_in_ms) =
        if preset.is_sealed() { (ABOUT_SEALED, 500) } else { (ABOUT_OTHERS, 480) };
    let preset = &preset.name;
    format!(
        r#"# A Voxveil station. `voxveild run FILE --check` checks it, and `voxveild ctl reload` takes up a change.
version = 1
{paths}
[[channel]]
name = {name}

# IDs come from `voxveild devices`. Add #left or #right to use one side of a device.
{devices}
{about_preset}
preset = "{preset}"

half-duplex = true      # the receiver hears nothing while we transmit
tones = true            # cues in the speaker: talk permit, a clear call, no key, time-out coming
{lockout}busy-lockout = true     # start no transmission over someone else's

[channel.settings]
{key_id}{unit}forbid-clear = true     # nothing can make this station send clear speech
# lead-in-ms = {lead_in_ms}      # covers a far squelch that opens late; `voxveild ctl linktest` says how much

# In decibels. `voxveild ctl gain` tries a value while it runs.
[channel.gain]
microphone = 0
radio-out = 0
radio-in = 0
speaker = 0

# How the radio is keyed. If no way is named, it keys itself. Set the radio's own time-out timer too.
[channel.ptt]
{ptt}timeout-s = 120         # the longest transmission

# Where push-to-talk comes from, besides `voxveild view` and `voxveild ctl ptt`.
[channel.talk]
# vox-db = -35          # transmit when the microphone is louder than this

# Your call sign in Morse, at most every ten minutes, if the station has transmitted.
# [channel.ident]
# call = "WXYZ123"
"#
    )
}
