//! NXDN's data, as a call of its own or within a voice call. Making it is not for the audio thread.
//!
//! [`call`] and [`within_voice`] are the only functions of the engine that ask the system for randomness
//! themselves. Each has a twin that is given an [`Entropy`], as everything else is.

use super::nxdn::resolve;
use crate::{Entropy, Entry, Error, Iv, Mode, Settings, Stream};
use voxveil_digital::nxdn::{NxdnSettings, data_call, most_data_bytes};
use voxveil_mode_core::CallKey;

pub use voxveil_digital::nxdn::{Data, Packet, Reassembler, ShortData};

fn prepare<'a>(
    settings: &Settings,
    key: Option<&'a Entry>,
    entropy: &mut Entropy,
) -> Result<(NxdnSettings, Option<CallKey<'a>>), Error> {
    let settings = settings.checked()?;
    if settings.effective_mode() != Mode::Nxdn {
        return Err(Error::Settings("only nxdn mode carries data"));
    } else if key.is_none() && settings.forbid_clear == Some(true) {
        return Err(Error::Settings("forbid-clear forbids an unencrypted call"));
    }
    let Iv(nonce) = Iv::random(entropy)?;
    Ok((
        resolve(&settings)?,
        key.map(|entry| CallKey {
            key: &entry.key,
            id: entry.id,
            nonce,
            unix_seconds: 0,
            unit: None,
        }),
    ))
}

/// A whole data call, as audio. With no key it is **not encrypted**.
pub fn call(
    data: &[u8],
    settings: &Settings,
    key: Option<&Entry>,
    sample_rate_hz: u32,
) -> Result<Vec<f32>, Error> {
    call_from(&mut Entropy::from_os()?, data, settings, key, sample_rate_hz)
}

/// [`call`], with an IV that is drawn from `entropy`.
pub fn call_from(
    entropy: &mut Entropy,
    data: &[u8],
    settings: &Settings,
    key: Option<&Entry>,
    sample_rate_hz: u32,
) -> Result<Vec<f32>, Error> {
    let (nxdn, call_key) = prepare(settings, key, entropy)?;
    Mode::Nxdn.check_rate(Stream::offline(sample_rate_hz))?;
    if data.len() > most_data_bytes() {
        return Err(Error::Settings("a data call holds at most 161,792 bytes; split the data"));
    }
    let (mut audio, factor) =
        (data_call(data, nxdn, call_key, sample_rate_hz)?, settings.sending_factor());
    audio.iter_mut().for_each(|sample| *sample = (*sample * factor).clamp(-1.0, 1.0));
    Ok(audio)
}

/// For [`Transmitter::send_data`](crate::Transmitter::send_data). The key need not be the voice's, and the
/// IV never is. With no key it is **not encrypted**.
pub fn within_voice(
    data: &[u8],
    settings: &Settings,
    key: Option<&Entry>,
) -> Result<ShortData, Error> {
    within_voice_from(&mut Entropy::from_os()?, data, settings, key)
}

/// [`within_voice`], with an IV that is drawn from `entropy`.
pub fn within_voice_from(
    entropy: &mut Entropy,
    data: &[u8],
    settings: &Settings,
    key: Option<&Entry>,
) -> Result<ShortData, Error> {
    let (nxdn, call_key) = prepare(settings, key, entropy)?;
    if data.len() > ShortData::most_bytes() {
        return Err(Error::Settings(
            "a voice call carries at most 124 bytes at a time; send more as a data call",
        ));
    }
    Ok(ShortData::new(data, nxdn, call_key)?)
}
