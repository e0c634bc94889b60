//! Naming a device, and telling when two names are one.

use crate::audio::alsa_name::AlsaName;
use crate::network::{AUDIO_SIDE, Address, KEYING_SIDE, Protocol};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use std::str::FromStr;

/// A device, and which of its channels. Written `ID`, `ID#left`, `ID#right` or `ID#3`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Endpoint {
    /// With its host in lower case.
    pub id: String,
    /// From 0. If it is not given, an input uses the first and an output all.
    pub side: Option<usize>,
    /// `None` for a sound card.
    pub network: Option<Address>,
}

pub(super) fn parse_side(text: &str) -> Result<usize> {
    match text {
        "left" => Ok(0),
        "right" => Ok(1),
        number => (number.parse::<usize>().ok().filter(|n| (1..=32).contains(n)).map(|n| n - 1))
            .context("a side is left, right or a number from 1 to 32"),
    }
}

impl FromStr for Endpoint {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (id, side) =
            text.trim().split_once('#').map_or((text.trim(), None), |(id, side)| (id, Some(side)));
        let network = Address::parse(id)?;
        let side = if network.is_some() {
            ensure!(side.is_none(), "a network device is mono, and takes no #");
            Some(AUDIO_SIDE)
        } else {
            crate::audio::check_id(id)?;
            side.map(parse_side).transpose()?
        };
        let (host, name) = id.split_once(':').unwrap_or_default();
        Ok(Self { id: format!("{}:{name}", host.to_ascii_lowercase()), side, network })
    }
}

impl TryFrom<String> for Endpoint {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.side.filter(|_| self.network.is_none()) {
            None => write!(f, "{}", self.id),
            Some(0) => write!(f, "{}#left", self.id),
            Some(1) => write!(f, "{}#right", self.id),
            Some(side) => write!(f, "{}#{}", self.id, side + 1),
        }
    }
}

impl Endpoint {
    /// Whether what is played to one comes out where the other's does.
    pub fn overlaps(&self, other: &Self) -> bool {
        if let Some((ours, theirs)) = self.network.as_ref().zip(other.network.as_ref()) {
            return ours.may_be(theirs);
        }
        self.hardware() == other.hardware()
            && self.side.zip(other.side).is_none_or(|(ours, theirs)| ours == theirs)
    }

    pub fn is_usrp(&self) -> bool {
        self.network.as_ref().is_some_and(|address| address.protocol == Protocol::Usrp)
    }

    /// The side that says whether a network device is keyed.
    pub fn keying_side(&self) -> Option<Self> {
        self.network.is_some().then(|| Self { side: Some(KEYING_SIDE), ..self.clone() })
    }

    /// One spelling for all the IDs of one device.
    pub fn hardware(&self) -> String {
        match self.id.strip_prefix("alsa:") {
            Some(name) => AlsaName::new(name).hardware(),
            None => self.id.clone(),
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    fn overlap(one: &str, other: &str) -> bool {
        one.parse::<Endpoint>().unwrap().overlaps(&other.parse().unwrap())
    }

    #[test]
    fn every_name_of_one_device_is_known_for_it() {
        for name in [
            "hw:Device",
            "hw:Device,0",
            "sysdefault:CARD=Device",
            "dmix:DEV=0,CARD=Device",
            "plug:'front:Device'",
        ] {
            assert!(
                overlap("alsa:plughw:CARD=Device,DEV=0#left", &format!("ALSA:{name}")),
                "{name}"
            );
        }
        assert!(
            overlap("PulseAudio:radio", "pulseaudio:radio") && overlap("alsa:plug:rig", "alsa:rig")
        );
        for name in ["hw:Device,1", "hw:Device_1", "hdmi:Device,0", "hw:Device#right", "Device"] {
            assert!(
                !overlap("alsa:plughw:CARD=Device,DEV=0#left", &format!("alsa:{name}")),
                "{name}"
            );
        }
    }
}
