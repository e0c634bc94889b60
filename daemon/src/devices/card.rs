//! Finding sound cards by ID and opening them. Anything here may hang, so it has a thread to itself.

use super::running::{Running, hold, now_seconds};
use crate::port::{Connection, Flow, Needs, PortId, Ptt, Timing};
use anyhow::{Result, bail, ensure};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, SampleFormat, SizedSample, StreamConfig, SupportedBufferSize,
};
use std::sync::atomic::Ordering::Relaxed;

/// In order of preference.
const FORMATS: [SampleFormat; 5] =
    [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16, SampleFormat::U16];

enum Backend {
    Cpal(Box<cpal::Device>, StreamConfig, SampleFormat),
    #[cfg(target_os = "linux")]
    Pulse(super::pulse::Device),
    #[cfg(target_os = "linux")]
    Jack(super::jack::Device),
}

/// A card that has been found, and whose format has been chosen.
pub struct Card {
    backend: Backend,
    is_input: bool,
    pub timing: Timing,
    pub channels: usize,
}

impl Card {
    pub fn find(port: &PortId, needs: &Needs) -> Result<Self> {
        let (id, is_input) = (port.device.as_str(), port.flow == Flow::In);
        let Needs { least_channels, period_ms, .. } = *needs;
        let period_at = |rate_hz: u32| rate_hz * u32::from(period_ms) / 1000;
        let parsed: cpal::DeviceId = id.parse()?;
        #[cfg(target_os = "linux")]
        if crate::port::is_patched_by_hand(id) {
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
                let device = format!("alsa:plughw:{card}");
                return Self::find(&PortId { device, flow: port.flow }, needs);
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

    pub fn start(self, connection: Connection) -> Result<Running> {
        match self.backend {
            Backend::Cpal(device, config, format) => {
                let start = match format {
                    SampleFormat::I32 => start_as::<i32>,
                    SampleFormat::I24 => start_as::<cpal::I24>,
                    SampleFormat::I16 => start_as::<i16>,
                    SampleFormat::U16 => start_as::<u16>,
                    _ => start_as::<f32>,
                };
                start(&device, config, self.is_input, connection)
            }
            #[cfg(target_os = "linux")]
            Backend::Pulse(device) => device.start(self.timing.period, connection),
            #[cfg(target_os = "linux")]
            Backend::Jack(device) => device.start(connection),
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
    mut connection: Connection,
) -> Result<Running>
where
    T: SizedSample + FromSample<f32> + 'static,
    f32: FromSample<T>,
{
    let health = connection.health.clone();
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
            move |data: &[T], _| connection.deliver(data, decode, now_seconds(), Ptt::Released),
            on_error,
            None,
        )?,
        false => device.build_output_stream(
            config,
            move |data: &mut [T], _| {
                _ = connection.fetch(data, decode, T::from_sample_, now_seconds())
            },
            on_error,
            None,
        )?,
    };
    stream.play()?;
    Ok(hold(stream))
}
