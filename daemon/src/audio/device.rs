//! Finding devices by ID and opening them. Anything here may hang, so it has a thread to itself.

use super::{Callback, MAX_FRAMES, Timing};
use anyhow::{Context, Result, bail, ensure};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, ErrorKind, FromSample, SampleFormat, SizedSample, StreamConfig, SupportedBufferSize,
};
use std::any::Any;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

pub fn check_id(id: &str) -> Result<()> {
    id.parse::<cpal::DeviceId>().ok().context(
        "expected a device's ID, such as pulseaudio:NAME; `voxveild devices` lists them",
    )?;
    let name = id.to_ascii_lowercase();
    ensure!(
        !["alsa:default", "alsa:pulse", "alsa:pipewire"]
            .iter()
            .any(|alias| name.split([':', ',']).take(2).eq(alias.split(':'))),
        "{id} can be moved to another device without warning; name the device itself"
    );
    let card = name.strip_prefix("alsa:").and_then(|name| name.split([':', ',']).nth(1));
    ensure!(
        card.is_none_or(|card| card.trim_start_matches("card=").parse::<u32>().is_err()),
        "{id} can be another card after a replug; use the card's name, from `voxveild devices`"
    );
    Ok(())
}

pub fn print_devices() -> Result<()> {
    let (mut hosts, mut rows) = (cpal::available_hosts(), Vec::<[String; 3]>::new());
    #[cfg(target_os = "linux")]
    {
        hosts.retain(|&host| host != cpal::HostId::PulseAudio);
        rows.extend(super::pulse::list().unwrap_or_default());
    }
    for host in hosts.into_iter().filter_map(|id| cpal::host_from_id(id).ok()) {
        for device in host.devices().into_iter().flatten() {
            let id = device.id().ok().map(|id| id.to_string()).filter(|id| check_id(id).is_ok());
            let ways = match (device.supports_input(), device.supports_output()) {
                (true, true) => "in,out",
                (true, false) => "in",
                (false, true) => "out",
                (false, false) => continue,
            };
            rows.extend(id.map(|id| [id, ways.into(), device.to_string()]));
        }
    }
    ensure!(!rows.is_empty(), "no audio device was found");
    rows.iter().try_for_each(|[id, ways, about]| {
        Ok(writeln!(std::io::stdout(), "{id:<44} {ways:<7} {about}")?)
    })
}

/// What a stream's callbacks tell the watchdog.
#[derive(Default)]
pub struct Health {
    pub callbacks: AtomicU64,
    pub has_failed: AtomicBool,
    pub xruns: AtomicU32,
}

/// Splits or joins a device's channels, for the callbacks that use them.
pub struct Router {
    pub channels: usize,
    /// Each with the channel that it uses.
    pub users: Vec<(Option<usize>, Callback)>,
    pub health: Arc<Health>,
    /// Cleared when the session ends, so that a stream which cannot be closed is at least silent.
    pub is_live: Arc<AtomicBool>,
    pub mono: Vec<f32>,
}

impl Router {
    pub fn take<T: Copy>(&mut self, data: &[T], decode: impl Fn(T) -> f32) {
        self.health.callbacks.fetch_add(1, Relaxed);
        for block in data.chunks(MAX_FRAMES * self.channels).filter(|_| self.is_live.load(Relaxed))
        {
            let mono = &mut self.mono[..block.len() / self.channels];
            for (side, callback) in &mut self.users {
                let frames = block.chunks_exact(self.channels);
                mono.iter_mut()
                    .zip(frames)
                    .for_each(|(sample, frame)| *sample = decode(frame[side.unwrap_or(0)]));
                voxveil_dsp::level::sanitise(mono);
                callback(mono);
            }
        }
    }

    pub fn give<T: Copy>(
        &mut self,
        data: &mut [T],
        decode: impl Fn(T) -> f32,
        encode: impl Fn(f32) -> T,
    ) {
        self.health.callbacks.fetch_add(1, Relaxed);
        data.fill(encode(0.0));
        for block in
            data.chunks_mut(MAX_FRAMES * self.channels).filter(|_| self.is_live.load(Relaxed))
        {
            let mono = &mut self.mono[..block.len() / self.channels];
            for (side, callback) in &mut self.users {
                callback(mono);
                let sides = side.map_or(0..self.channels, |side| side..side + 1);
                for (frame, sample) in block.chunks_exact_mut(self.channels).zip(mono.iter()) {
                    frame[sides.clone()].iter_mut().for_each(|out| {
                        *out = encode((decode(*out) + sample).clamp(-0.999, 0.999))
                    });
                }
            }
        }
    }
}

enum Backend {
    Cpal(Box<cpal::Device>, StreamConfig, SampleFormat),
    #[cfg(target_os = "linux")]
    Pulse(super::pulse::Device),
}

/// A device that has been found, and whose format has been chosen.
pub struct Device {
    backend: Backend,
    is_input: bool,
    pub timing: Timing,
    pub channels: usize,
}

impl Device {
    /// `least_channels` is one more than the highest that is asked for by number.
    pub fn find(id: &str, is_input: bool, least_channels: usize, period_ms: u8) -> Result<Self> {
        let period_at = |rate_hz: u32| rate_hz * u32::from(period_ms) / 1000;
        let parsed: cpal::DeviceId = id.parse()?;
        #[cfg(target_os = "linux")]
        if parsed.host() == cpal::HostId::PulseAudio {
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
        let formats = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I16];
        let rate_of = |offer: &cpal::SupportedStreamConfigRange| {
            48_000.clamp(offer.min_sample_rate(), offer.max_sample_rate())
        };
        let offer = offers
            .iter()
            .filter(|offer| {
                formats.contains(&offer.sample_format())
                    && usize::from(offer.channels()) >= least_channels
            })
            .min_by_key(|offer| {
                (
                    offer.channels().abs_diff(2),
                    rate_of(offer).abs_diff(48_000),
                    offer.sample_format() != SampleFormat::F32,
                )
            })
            .context("it offers no usable format with that many channels")?;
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

    /// Runs the device until what it gives is dropped.
    pub fn start(self, router: Router) -> Result<Box<dyn Any>> {
        match self.backend {
            Backend::Cpal(device, config, SampleFormat::I16) => {
                start_as::<i16>(&device, config, self.is_input, router)
            }
            Backend::Cpal(device, config, SampleFormat::I32) => {
                start_as::<i32>(&device, config, self.is_input, router)
            }
            Backend::Cpal(device, config, _) => {
                start_as::<f32>(&device, config, self.is_input, router)
            }
            #[cfg(target_os = "linux")]
            Backend::Pulse(device) => device.start(self.timing.period, router),
        }
    }
}

fn find_with_cpal(id: &cpal::DeviceId, is_input: bool) -> Result<cpal::Device> {
    // `jack:input` and `jack:output` are the sound card's ports. Any other name makes a client
    // that the user patches, so that a radio and a speaker need not share the card.
    #[cfg(target_os = "linux")]
    if id.host() == cpal::HostId::Jack && !["input", "output"].contains(&id.id()) {
        type JackDevice = <cpal::platform::JackHost as HostTrait>::Device;
        let make = if is_input {
            JackDevice::default_input_device
        } else {
            JackDevice::default_output_device
        };
        let (connects_itself, starts_server) = (false, false);
        return Ok(make(id.id(), connects_itself, starts_server)
            .context("the JACK server is not running")?
            .into());
    }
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
) -> Result<Box<dyn Any>>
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
    Ok(Box::new(stream))
}
