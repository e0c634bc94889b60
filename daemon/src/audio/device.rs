//! Finding devices by ID and opening them. Anything here may hang, so it has a thread to itself.

use super::Timing;
use super::alsa_name::AlsaName;
use super::router::Router;
use crate::network::{self, Address, pump::Port};
use anyhow::{Context, Result, bail, ensure};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, SampleFormat, SizedSample, StreamConfig, SupportedBufferSize,
};
use std::any::Any;
use std::sync::atomic::Ordering::Relaxed;

pub fn check_id(id: &str) -> Result<()> {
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
        #[cfg(target_os = "linux")]
        Some(("jack", _)) => super::jack::is_patched_by_hand(id),
        // Their IDs name one device, and PulseAudio is forbidden to move our streams.
        Some(("pulseaudio" | "wasapi" | "coreaudio", _)) => true,
        _ => false,
    }
}

/// Keeps a stream running until it is dropped. It is called now and then, to look at the stream from
/// outside its callback.
pub type Running = Box<dyn FnMut()>;

pub fn hold(stream: impl Any) -> Running {
    Box::new(move || _ = &stream)
}

/// What a stream must be able to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Needs {
    /// One more than the highest channel that is asked for by number.
    pub least_channels: usize,
    pub period_ms: u8,
}

/// In order of preference.
const FORMATS: [SampleFormat; 5] =
    [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16, SampleFormat::U16];

enum Backend {
    Cpal(Box<cpal::Device>, StreamConfig, SampleFormat),
    Network(Box<Port>),
    #[cfg(target_os = "linux")]
    Pulse(super::pulse::Device),
    #[cfg(target_os = "linux")]
    Jack(super::jack::Device),
}

/// A device that has been found, and whose format has been chosen.
pub struct Device {
    backend: Backend,
    is_input: bool,
    pub timing: Timing,
    pub channels: usize,
}

impl Device {
    pub fn find(id: &str, is_input: bool, needs: Needs) -> Result<Self> {
        if let Some(address) = Address::parse(id)? {
            let backend = Backend::Network(Port::open(&address, is_input)?.into());
            let (timing, channels) = (address.timing(), network::CHANNELS);
            return Ok(Self { backend, is_input, timing, channels });
        }
        let Needs { least_channels, period_ms } = needs;
        let period_at = |rate_hz: u32| rate_hz * u32::from(period_ms) / 1000;
        let parsed: cpal::DeviceId = id.parse()?;
        #[cfg(target_os = "linux")]
        if super::jack::is_patched_by_hand(id) {
            let device = super::jack::Device::find(parsed.id(), is_input)?;
            let (timing, channels) = (device.timing(), least_channels.max(2));
            return Ok(Self { backend: Backend::Jack(device), is_input, timing, channels });
        } else if parsed.host() == cpal::HostId::PulseAudio {
            let device = super::pulse::Device::find(parsed.id(), is_input)?;
            let (rate_hz, channels) = device.format();
            ensure!(channels >= least_channels, "it has only {channels} channel(s)");
            let timing = Timing { rate_hz, period: period_at(rate_hz) as usize };
            return Ok(Self { backend: Backend::Pulse(device), is_input, timing, channels });
        }

        let device = find_with_cpal(&parsed, is_input)?;
        let offers: Vec<_> = match is_input {
            true => device.supported_input_configs()?.collect(),
            false => device.supported_output_configs()?.collect(),
        };
        let rank = |format| FORMATS.iter().position(|known| *known == format);
        let rate_of = |offer: &cpal::SupportedStreamConfigRange| {
            48_000.clamp(offer.min_sample_rate(), offer.max_sample_rate())
        };
        let offer = offers
            .iter()
            .filter(|offer| {
                rank(offer.sample_format()).is_some()
                    && usize::from(offer.channels()) >= least_channels
            })
            .min_by_key(|offer| {
                (
                    offer.channels().abs_diff(2),
                    rate_of(offer).abs_diff(48_000),
                    rank(offer.sample_format()),
                )
            });
        let offer = match (offer, id.strip_prefix("alsa:hw:")) {
            (Some(offer), _) => offer,
            // Such as three-byte samples, which only ALSA itself can convert.
            (None, Some(card))
                if offers.iter().all(|offer| rank(offer.sample_format()).is_none()) =>
            {
                return Self::find(&format!("alsa:plughw:{card}"), is_input, needs);
            }
            (None, _) => bail!("it offers no usable format with that many channels"),
        };
        let rate_hz = rate_of(offer);
        let period = match *offer.buffer_size() {
            SupportedBufferSize::Range { min, max } => period_at(rate_hz).max(min).min(max),
            SupportedBufferSize::Unknown => period_at(rate_hz),
        };
        let config = StreamConfig {
            channels: offer.channels(),
            sample_rate: rate_hz,
            buffer_size: BufferSize::Fixed(period),
        };
        let (timing, channels) =
            (Timing { rate_hz, period: period as usize }, offer.channels().into());
        Ok(Self {
            backend: Backend::Cpal(device.into(), config, offer.sample_format()),
            is_input,
            timing,
            channels,
        })
    }

    pub fn start(self, router: Router) -> Result<Running> {
        match self.backend {
            Backend::Cpal(device, config, format) => {
                let start = match format {
                    SampleFormat::I32 => start_as::<i32>,
                    SampleFormat::I24 => start_as::<cpal::I24>,
                    SampleFormat::I16 => start_as::<i16>,
                    SampleFormat::U16 => start_as::<u16>,
                    _ => start_as::<f32>,
                };
                start(&device, config, self.is_input, router)
            }
            Backend::Network(port) => Ok(port.start(router)),
            #[cfg(target_os = "linux")]
            Backend::Pulse(device) => device.start(self.timing.period, router),
            #[cfg(target_os = "linux")]
            Backend::Jack(device) => device.start(router),
        }
    }
}

fn find_with_cpal(id: &cpal::DeviceId, is_input: bool) -> Result<cpal::Device> {
    let host = cpal::host_from_id(id.host())?;
    let Some(device) = host.device_by_id(id) else { bail!("there is no such device") };
    ensure!(
        if is_input { device.supports_input() } else { device.supports_output() },
        "it is busy, or does not go that way"
    );
    Ok(device)
}

fn start_as<T>(
    device: &cpal::Device,
    config: StreamConfig,
    is_input: bool,
    mut router: Router,
) -> Result<Running>
where
    T: SizedSample + FromSample<f32> + 'static,
    f32: FromSample<T>,
{
    let health = router.health.clone();
    // A dead server can call this half a million times a second, so it only sets a flag.
    let on_error = move |error: cpal::Error| match error.kind() {
        ErrorKind::Xrun => _ = health.xruns.fetch_add(1, Relaxed),
        ErrorKind::RealtimeDenied => {}
        _ => health.has_failed.store(true, Relaxed),
    };
    let decode = f32::from_sample_;
    let stream = match is_input {
        true => device.build_input_stream(
            config,
            move |data: &[T], _| router.take(data, decode),
            on_error,
            None,
        )?,
        false => device.build_output_stream(
            config,
            move |data: &mut [T], _| router.give(data, decode, T::from_sample_),
            on_error,
            None,
        )?,
    };
    stream.play()?;
    Ok(hold(stream))
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_card_is_refused_by_its_number_and_taken_by_its_name() {
        for name in ["hw:1", "hw:0,0", "plughw:CARD=2,DEV=0", "plughw:DEV=0,CARD=2", "plug:'hw:1'"]
        {
            let refusal = check_id(&format!("alsa:{name}")).unwrap_err();
            assert!(refusal.to_string().contains("after a replug"), "{name}");
        }
        for name in ["hw:Device,1", "plughw:CARD=Device_1,DEV=0", "plug:'hw:C920'", "rig"] {
            assert!(check_id(&format!("alsa:{name}")).is_ok(), "{name}");
        }
    }
}
