//! `vsb`: rolling-code split-band scrambling.

use super::{Description, ReceivingEnd, SendingEnd};
use crate::{Bookmarks, Cipher, Error, Setting, Settings, Stream, SystemAddress};
use voxveil_analog::vsb::{Version, VsbListener, VsbSender, VsbSettings};

pub(super) const VSB: Description = Description {
    settings: &[
        Setting::AirVersion,
        Setting::HopRate,
        Setting::System,
        Setting::Narrow,
        Setting::Code,
        Setting::LeadInMs,
        Setting::MuteClear,
        Setting::Squelch,
    ],
    // Any mention of a key implies a keyed mode, so that no one gets less privacy than they meant.
    is_implied_by: |settings| {
        settings.code.is_some() || settings.key_id.is_some() || settings.cipher.is_some()
    },
    ciphers: &[Cipher::Vsb],
    notice_seconds: 0.11,
    ..Description::base("vsb", sender, listener)
};

fn sender(settings: &Settings, _: Stream) -> Result<Box<dyn SendingEnd>, Error> {
    Ok(Box::new(VsbSender::new(resolve_to_send(settings)?)))
}

fn listener(settings: &Settings, stream: Stream) -> Result<Box<dyn ReceivingEnd>, Error> {
    let (system, version) = (listening_system(settings), resolve(settings)?.version);
    let mut listener = VsbListener::new(system, version, stream.look_back);
    listener.is_cut_into_clips = stream.is_cut_into_clips;
    Ok(Box::new(listener))
}

impl SendingEnd for VsbSender {
    fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        self.settings = resolve_to_send(settings)?;
        Ok(())
    }
}

impl ReceivingEnd for VsbListener {
    fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        resolve(settings)?;
        self.system = listening_system(settings);
        Ok(())
    }
}

/// No other mode's listener has any.
pub(crate) fn bookmarks(end: &mut dyn ReceivingEnd) -> Option<&mut Bookmarks> {
    Some(&mut end.downcast::<VsbListener>()?.bookmarks)
}

fn listening_system(settings: &Settings) -> Option<u8> {
    Some(settings.system.unwrap_or_default())
        .filter(|&system| system != SystemAddress::ANY)
        .map(SystemAddress::get)
}

fn resolve_to_send(settings: &Settings) -> Result<VsbSettings, Error> {
    listening_system(settings)
        .ok_or(Error::Settings("a sender needs a system address from 0 to 127, not \"any\""))?;
    resolve(settings)
}

fn resolve(settings: &Settings) -> Result<VsbSettings, Error> {
    let lead_in = settings.lead_in_ms.unwrap_or_default().speech_samples();
    let version = match settings.air_version.unwrap_or_default().get() {
        2 if lead_in > VsbSettings::MOST_LEAD_IN => {
            return Err(Error::Settings(
                "lead-in-ms is at most 500 in vsb mode; sealed and digital take up to 1500",
            ));
        }
        2 => Version::Two,
        _ if lead_in == 0 => Version::One,
        _ => {
            return Err(Error::Settings(
                "version 1 of vsb has no lead-in; set air-version to 2, or lead-in-ms to 0",
            ));
        }
    };
    Ok(VsbSettings {
        version,
        lead_in,
        hopping: settings.hop_rate.unwrap_or_default().0,
        system: settings.system.unwrap_or_default().get(),
        narrow: settings.narrow.unwrap_or(false),
    })
}
