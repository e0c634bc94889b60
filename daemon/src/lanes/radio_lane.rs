//! Building a channel's lanes, and plugging them into its radio's ports.

use super::catch_up::CatchUp;
use super::cord::Bank;
use super::link::{OWN_SEAT, ReceivingHandle, SEATS, SendingHandle, audio_tap, connect_feed};
use super::origin::{Origin, Voice};
use super::panel::Panel;
use super::radio_feed::RadioFeed;
use super::radio_input::RadioInput;
use super::repeater::Repeater;
use crate::config::ChannelConfig;
use crate::port::{Plug, Port, Ptt, Timing};
use anyhow::Result;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use voxveil_dsp::Oscillator;
use voxveil_dsp::level::Gain;
use voxveil_engine::{Alarm, Entropy, FrameWriter, Keyring, Receiver, Relay, Stream, Transmitter};
use voxveil_front_end::{Vox, VoxSettings};

/// A rectifier needs all that a sound card can give.
const PTT_TONE_AMPLITUDE: f32 = 0.9;

/// What an engine needs from outside the station.
pub struct Tools<'a> {
    pub entropy: &'a dyn Fn() -> Result<Entropy, Alarm>,
    /// The ports run ahead of the clock, so a callback has to wait for its vocoder.
    pub is_rendering: bool,
}

impl Tools<'_> {
    pub const LIVE: Tools<'static> = Tools { entropy: &Entropy::from_os, is_rendering: false };
}

/// A server may ask for several periods at once.
fn stream_for(timing: Timing) -> Stream {
    Stream::live(timing.rate_hz, 2 * timing.period)
}

/// For the port of the channel's `radio-out`.
pub fn sending(
    channel: &ChannelConfig,
    (port, timing): (&Port, Timing),
    panel: Arc<Panel>,
    keyring: &Keyring,
    tools: &Tools,
) -> Result<(SendingHandle, Vec<Plug>)> {
    let (microphones, microphone_bank) = Bank::new(SEATS);
    let (sites, site_bank) = Bank::new(channel.sites.len());
    let (intercom, intercom_bank) = Bank::new(1);
    let (speech_copier, speech) = audio_tap(timing);
    let (mut handle, link) = connect_feed(timing, microphones, sites, intercom, speech);
    let (mut voice, mut repeater) = (None, None);
    if channel.sites.is_empty() || channel.microphone.is_some() {
        let (transmitter, frames) = transmitter(channel, timing, keyring, tools)?;
        handle.frames = frames;
        voice = Some(Box::new(Voice {
            microphones: microphone_bank,
            intercom: intercom_bank,
            panel: panel.clone(),
            speech: speech_copier,
            vox: vox(channel, timing),
            obeys_console: channel.settings.tone_remote == Some(true),
            is_endless: channel.talk.is_endless,
            catch_up: channel.catches_up().then(|| CatchUp::new(timing.rate_hz)),
            seat: OWN_SEAT,
            transmitter,
        }));
    }
    if !channel.sites.is_empty() {
        let relay = Relay::new(&channel.settings, channel.sites.len(), stream_for(timing))?;
        repeater = Some(Box::new(Repeater::new(relay, site_bank, panel.clone())));
    }

    let origin = Origin::new(voice, repeater, timing);
    let is_ptt_on = Arc::new(AtomicBool::new(false));
    let (mut feed, mut ramp) =
        (RadioFeed::new(origin, channel, timing, link), Gain::new(timing.rate_hz));
    let (side, told) = (channel.radio_out.as_ref().and_then(|radio| radio.side), is_ptt_on.clone());
    let mut plugs = vec![port.plug(side, move |block| {
        block.ptt = feed.fill(block.samples, block.at_seconds);
        told.store(block.ptt == Ptt::Pressed, Relaxed);
        panel.faders.radio_out.pass(&mut ramp, block.samples);
    })];
    if let Some(tone_side) = &channel.ptt_tone {
        let cycles_a_sample = f64::from(channel.ptt.tone_hz) / f64::from(timing.rate_hz);
        let mut tone = Oscillator::new(cycles_a_sample, 0.0);
        plugs.push(port.plug(tone_side.side, move |block| {
            // Taken, so that it cannot outlast the feed.
            let amplitude = if is_ptt_on.swap(false, Relaxed) { PTT_TONE_AMPLITUDE } else { 0.0 };
            block.samples.fill_with(|| amplitude * tone.tick().0);
        }));
    }
    Ok((handle, plugs))
}

fn transmitter(
    channel: &ChannelConfig,
    timing: Timing,
    keyring: &Keyring,
    tools: &Tools,
) -> Result<(Transmitter, Option<FrameWriter>)> {
    let (settings, stream, entropy) = (&channel.settings, stream_for(timing), (tools.entropy)()?);
    let (mut transmitter, frames) = match channel.frames {
        Some(_) => Transmitter::with_frames(settings, keyring, stream, entropy)
            .map(|(transmitter, frames)| (transmitter, Some(frames)))?,
        None => (Transmitter::new(settings, keyring, stream, entropy)?, None),
    };
    transmitter.set_rendering(tools.is_rendering);
    if channel.catches_up() {
        transmitter.make_prompt();
    }
    Ok((transmitter, frames))
}

fn vox(channel: &ChannelConfig, timing: Timing) -> Option<(Vox, VoxSettings)> {
    let hang_samples = timing.samples_in(Duration::from_millis(channel.talk.vox_hang_ms.into()));
    Some((Vox::default(), VoxSettings { threshold_db: channel.talk.vox_db?, hang_samples }))
}

/// For the port of the channel's `radio-in`.
pub fn receiving(
    channel: &ChannelConfig,
    (port, timing): (&Port, Timing),
    panel: Arc<Panel>,
    keyring: &Keyring,
    tools: &Tools,
) -> Result<(ReceivingHandle, Vec<Plug>)> {
    let (mut receiver, frames) = match channel.frames {
        Some(_) => Receiver::with_frames(&channel.settings, keyring, stream_for(timing))
            .map(|(receiver, frames)| (receiver, Some(frames)))?,
        None => (Receiver::new(&channel.settings, keyring, stream_for(timing))?, None),
    };
    receiver.set_rendering(tools.is_rendering);
    receiver.listen_for_speech();
    let (mut input, mut handle) = RadioInput::new(receiver, channel, timing, panel);
    handle.frames = frames;
    let side = channel.radio_in.as_ref().and_then(|radio| radio.side);
    Ok((handle, vec![port.plug(side, move |block| input.process(block))]))
}
