//! Naming a device, and telling when two names are one.

use super::alsa_name::AlsaName;
use super::{Address, Flow, PortId, Protocol};
use crate::protocol::ClientId;
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use std::str::FromStr;

/// Starts the ID of a browser's port, which no configuration can name.
const HEADSET: &str = "headset:";

/// A device, and which of its channels. Written `ID`, `ID#left`, `ID#right` or `ID#3`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Endpoint {
    /// With its host in lower case.
    pub id: String,
    /// From 0. If it is not given, an input uses the first and an output all.
    pub side: Option<usize>,
    /// `None` for a sound card or a browser.
    pub network: Option<Address>,
    hardware: String,
    /// For a sound card: it is not known to stay in one place.
    may_move: bool,
}

/// One use of a device, by a channel or a client.
#[derive(Clone, Copy)]
pub struct PortUse<'a> {
    pub endpoint: &'a Endpoint,
    pub flow: Flow,
    pub period_ms: Option<u8>,
    /// For an output: the input on the same side, the radio's or an operator's.
    pub beside: Option<&'a Endpoint>,
}

impl<'a> PortUse<'a> {
    pub fn input(endpoint: &'a Endpoint) -> Self {
        Self { endpoint, flow: Flow::In, period_ms: None, beside: None }
    }

    pub fn output(endpoint: &'a Endpoint, beside: Option<&'a Endpoint>) -> Self {
        Self { endpoint, flow: Flow::Out, period_ms: None, beside }
    }

    /// The input whose UDP port it shares.
    pub fn network_input(self) -> Option<&'a Endpoint> {
        self.beside.filter(|input| input.network.is_some() && self.endpoint.network.is_some())
    }
}

/// Where a port's audio can get to, as far as its ID shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reach {
    /// One device or socket of this machine's; or a browser, which is reached only on loopback or by TLS.
    OnePlace,
    /// A sound server may move it to another of this machine's.
    AnyDevice,
    AnotherMachine,
}

pub fn check_card_id(id: &str) -> Result<()> {
    id.parse::<cpal::DeviceId>().ok().context(
        "expected a device's ID, such as pulseaudio:NAME or rtp:HOST:PORT; `voxveild devices` lists the sound cards",
    )?;
    let name = id.to_ascii_lowercase();
    ensure!(
        !["alsa:default", "alsa:pulse", "alsa:pipewire"]
            .iter()
            .any(|alias| name.split([':', ',']).take(2).eq(alias.split(':'))),
        "{id} can be moved to another device without warning; name the device itself"
    );
    let card = name.strip_prefix("alsa:").and_then(|name| AlsaName::new(name).card);
    ensure!(
        card.is_none_or(|card| card.parse::<u32>().is_err()),
        "{id} can be another card after a replug; use the card's name, from `voxveild devices`"
    );
    Ok(())
}

/// Whether what is played to a sound device is known to come out in one place, whatever is unplugged.
pub fn is_fixed(id: &str) -> bool {
    match id.split_once(':') {
        Some(("alsa", name)) => AlsaName::new(name).is_a_card(),
        // Under PipeWire, the "sound card's own" ports are those of the default sink.
        Some(("jack", _)) => is_patched_by_hand(id),
        // Their IDs name one device, and PulseAudio is forbidden to move our streams.
        Some(("pulseaudio" | "wasapi" | "coreaudio", _)) => true,
        _ => false,
    }
}

/// The client whose browser a device is.
pub fn headset_owner(id: &str) -> Option<ClientId> {
    id.strip_prefix(HEADSET)?.parse().ok()
}

/// `jack:input` and `jack:output` are the sound card's own ports, which cpal connects.
pub fn is_patched_by_hand(id: &str) -> bool {
    id.strip_prefix("jack:").is_some_and(|name| !["input", "output"].contains(&name))
}

pub fn parse_side(text: &str) -> Result<usize> {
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
            None
        } else {
            check_card_id(id)?;
            side.map(parse_side).transpose()?
        };
        let (host, name) = id.split_once(':').unwrap_or_default();
        Ok(Self::new(format!("{}:{name}", host.to_ascii_lowercase()), side, network))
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
        match self.side {
            None => write!(f, "{}", self.id),
            Some(0) => write!(f, "{}#left", self.id),
            Some(1) => write!(f, "{}#right", self.id),
            Some(side) => write!(f, "{}#{}", self.id, side + 1),
        }
    }
}

impl Endpoint {
    /// Each output is compared with every other, so what its ID shows is worked out once.
    fn new(id: String, side: Option<usize>, network: Option<Address>) -> Self {
        let alsa_hardware = id.strip_prefix("alsa:").map(|name| AlsaName::new(name).hardware());
        let hardware = alsa_hardware.unwrap_or_else(|| id.clone());
        Self { may_move: !is_fixed(&id), id, side, network, hardware }
    }

    /// A browser's microphone, or its speaker.
    pub fn headset(client: ClientId) -> Self {
        Self::new(format!("{HEADSET}{client}"), None, None)
    }

    pub fn is_card(&self) -> bool {
        self.network.is_none() && headset_owner(&self.id).is_none()
    }

    pub fn port(&self, flow: Flow) -> PortId {
        PortId { device: self.id.clone(), flow }
    }

    pub fn reach(&self, flow: Flow) -> Reach {
        match &self.network {
            Some(address) if address.is_remote(flow) => Reach::AnotherMachine,
            None if self.is_card() && self.may_move => Reach::AnyDevice,
            _ => Reach::OnePlace,
        }
    }

    /// Whether what is played to one comes out where the other's does.
    pub fn overlaps(&self, other: &Self) -> bool {
        if let Some((ours, theirs)) = self.network.as_ref().zip(other.network.as_ref()) {
            return ours.may_be(theirs);
        }
        self.hardware == other.hardware
            && self.side.zip(other.side).is_none_or(|(ours, theirs)| ours == theirs)
    }

    pub fn is_usrp(&self) -> bool {
        self.network.as_ref().is_some_and(|address| address.protocol == Protocol::Usrp)
    }

    /// One spelling for all the IDs of one device.
    pub fn hardware(&self) -> &str {
        &self.hardware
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

    #[test]
    fn a_card_is_refused_by_its_number_and_taken_by_its_name() {
        for name in ["hw:1", "hw:0,0", "plughw:CARD=2,DEV=0", "plughw:DEV=0,CARD=2", "plug:'hw:1'"]
        {
            let refusal = check_card_id(&format!("alsa:{name}")).unwrap_err();
            assert!(refusal.to_string().contains("after a replug"), "{name}");
        }
        for name in ["hw:Device,1", "plughw:CARD=Device_1,DEV=0", "plug:'hw:C920'", "rig"] {
            assert!(check_card_id(&format!("alsa:{name}")).is_ok(), "{name}");
        }
    }
}
