//! The daemon's own callbacks, driven by simulated sound cards at 48 kHz in 10 ms periods.

use anyhow::{Context, Result};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;
use voxveil_daemon::config::{ChannelConfig, Config};
use voxveil_daemon::lanes::cord::Span;
use voxveil_daemon::lanes::link::{Command, OWN_SEAT, PttState, ReceivingHandle, SendingHandle};
use voxveil_daemon::lanes::{self, Panel, Tools};
use voxveil_daemon::port::{Connection, Flow, Needs, Opening, Plug, Port, PortId, Ptt, Timing};
use voxveil_engine::{Keyring, Receiver, Stream};

const TIMING: Timing = Timing { rate_hz: 48_000, period: 480 };
const CHANNELS: usize = 32;
const SECONDS: usize = 30;
const CONFIG: &str = "[[channel]]\nname = 'a'\nsettings.code = 1\nmicrophone = 'alsa:mic'\n\
    radio-out = 'alsa:hw:out'\nradio-in = 'alsa:in'\nspeaker = 'alsa:hw:speaker'";

struct Card {
    port: Port,
    connection: Connection,
}

impl Card {
    fn new(flow: Flow) -> Self {
        let (id, port) = (PortId { device: String::new(), flow }, Port::default());
        let opening = Opening::new(1, id, Needs::new(1, 10), port.clone());
        Self { port, connection: opening.connect(1, TIMING.period) }
    }

    fn span(&self, panel: &Arc<Panel>) -> Span {
        let (port, panel) = (self.port.clone(), panel.clone());
        Span { port, port_timing: TIMING, lane_timing: TIMING, panel, is_metered: true }
    }

    fn record(&mut self, audio: &[f32], period: usize) {
        self.connection.deliver(audio, |x| x, period as f64 / 100.0, Ptt::Released);
    }

    fn play(&mut self, audio: &mut [f32], period: usize) {
        self.connection.fetch(audio, |x| x, |x| x, period as f64 / 100.0);
    }
}

struct Channel {
    microphone: Card,
    radio_out: Card,
    radio_in: Card,
    speaker: Card,
    sender: SendingHandle,
    _held: (ReceivingHandle, [Vec<Plug>; 4]),
}

impl Channel {
    fn new(config: &ChannelConfig) -> Result<Self> {
        let [microphone, radio_out, radio_in, speaker] =
            [Flow::In, Flow::Out, Flow::In, Flow::Out].map(Card::new);
        let (panel, keys, own) = (Arc::default(), Keyring::default(), &config.own_operator);
        let (mut from_microphone, microphone_plugs) = microphone
            .span(&panel)
            .microphone(own.microphone.as_ref().context("no microphone")?)?;
        let (mut to_speaker, speaker_plugs) =
            speaker.span(&panel).speaker(own.speaker.as_ref().context("no speaker")?)?;
        let (mut sender, sending_plugs) =
            lanes::sending(config, (&radio_out.port, TIMING), panel.clone(), &keys, &Tools::LIVE)?;
        let (mut receiver, receiving_plugs) =
            lanes::receiving(config, (&radio_in.port, TIMING), panel, &keys, &Tools::LIVE)?;
        sender.microphones.lend(|| (OWN_SEAT, from_microphone.end.take()));
        receiver.speakers.lend(|| (OWN_SEAT, to_speaker.end.take()));
        let _held = (receiver, [microphone_plugs, speaker_plugs, sending_plugs, receiving_plugs]);
        Ok(Self { microphone, radio_out, radio_in, speaker, sender, _held })
    }
}

fn main() -> Result<()> {
    let clip =
        hound::WavReader::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../test-audio/speech-1.wav"))?;
    let clip: Vec<f32> =
        clip.into_samples::<i16>().flatten().map(|sample| f32::from(sample) / 32_768.0).collect();
    let speech = voxveil_dsp::Converter::convert(16_000, TIMING.rate_hz, &clip);
    let config = Config::parse(CONFIG, Path::new(""))?.channels.remove(0);

    // Each channel transmits without pause, and receives its own signal.
    let mut channels = (0..CHANNELS).map(|_| Channel::new(&config)).collect::<Result<Vec<_>>>()?;
    let pressed = Command { ptt: PttState::On, is_pressed: true, ..Command::default() };
    let (started, mut audio) = (Instant::now(), [0.0; TIMING.period]);
    for (period, said) in (0..100 * SECONDS).zip(speech.chunks_exact(TIMING.period).cycle()) {
        for channel in &mut channels {
            channel.sender.command.write(Command { heartbeat: period as u32, ..pressed });
            channel.microphone.record(said, period);
            channel.radio_out.play(&mut audio, period);
            channel.radio_in.record(&audio, period);
            channel.speaker.play(&mut audio, period);
        }
    }
    println!(
        "{CHANNELS} duplex vsb channels take {:.1}% of a core",
        100.0 * started.elapsed().as_secs_f64() / SECONDS as f64
    );

    // The worst case: each output callback comes just before the input's.
    let (mut channel, mut heard) = (Channel::new(&config)?, speech.clone());
    for (period, block) in heard.chunks_exact_mut(TIMING.period).enumerate() {
        let input = block.to_vec();
        channel.speaker.play(block, period);
        channel.radio_in.record(&input, period);
    }
    let engine =
        Receiver::new(&config.settings, &Keyring::default(), Stream::offline(TIMING.rate_hz))?
            .latency_samples();
    let delay =
        voxveil_lab::best_delay(&speech, &heard, TIMING.rate_hz) - (engine + TIMING.period) as i64;
    println!(
        "{:.1} ms is added to the engine's delay and the device's period",
        delay as f64 / 48.0
    );
    Ok(())
}
