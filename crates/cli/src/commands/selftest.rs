//! `selftest`.

use crate::terminal::print;
use anyhow::{Result, ensure};
use voxveil_engine::*;

const RATE_HZ: u32 = 48_000;

pub fn run() -> Result<()> {
    let mut failures = 0;
    let mut report = |name: String, result: Result<()>| {
        failures += usize::from(result.is_err());
        print(format_args!(
            "{name:<60}{}",
            result.map_or_else(|error| format!("FAILED: {error}"), |()| "ok".into())
        ))
    };
    for &cipher in Cipher::ALL {
        report(
            format!("{cipher}: known answer, and an alarm for each fault"),
            self_test(cipher).map_err(anyhow::Error::msg),
        )?;
    }
    for &mode in Mode::ALL.iter().filter(|mode| !mode.ciphers().is_empty()) {
        match fails_closed(mode) {
            Err(error) if error.downcast_ref() == Some(&Error::NoCodec2) => {}
            result => {
                report(format!("{mode} mode: a cipher fault gives silence and an alarm"), result)?
            }
        }
    }
    ensure!(failures == 0, "{failures} check(s) failed; do not transmit with this copy of Voxveil");
    print("All checks passed.")
}

fn fails_closed(mode: Mode) -> Result<()> {
    let mut settings = Settings::default();
    settings.mode = Some(mode);
    let mut key = Key::generate(mode.ciphers()[0], &mut Entropy::from_os()?)?;
    let transmit = |key: &Key| {
        let mut keyring = Keyring::default();
        keyring.insert(KeyId::default(), "", key.clone())?;
        let mut transmitter =
            Transmitter::new(&settings, &keyring, Stream::offline(RATE_HZ), Entropy::from_os()?)?;
        let mut audio: Vec<f32> = (0..RATE_HZ / 2).map(|n| 0.3 * (0.1 * n as f32).sin()).collect();
        let mut has_alarm = false;
        transmitter.set_transmit(true);
        transmitter.process(&mut audio, |_, event| has_alarm |= matches!(event, Event::Alarm(_)));
        anyhow::Ok((audio.iter().all(|&sample| sample == 0.0), has_alarm))
    };
    ensure!(transmit(&key)? == (false, false), "a sound key did not transmit");
    key.inject(Fault::StuckCipher);
    ensure!(transmit(&key)? == (true, true), "the fault did not stop the output");
    Ok(())
}
