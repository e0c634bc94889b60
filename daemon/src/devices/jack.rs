//! JACK clients that the user connects, so that a radio and a speaker need not share the card.
//!
//! cpal cannot say whether a port is connected, so these are made with the crate that it uses itself.

use super::running::{Running, now_seconds};
use crate::port::{Connection, Health, MAX_FRAMES, Ptt, Timing};
use anyhow::{Context, Result};
use jack::{AudioIn, AudioOut, Client, ClientOptions, Control, LoggerType, Port, ProcessScope};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub struct Device {
    client: Client,
    is_input: bool,
}

fn direction(is_input: bool) -> &'static str {
    if is_input { "in" } else { "out" }
}

impl Device {
    pub fn find(name: &str, is_input: bool) -> Result<Self> {
        jack::jack_sys::library().ok().context("JACK is not installed")?;
        // It would say five lines each second while the server is away.
        jack::set_logger(LoggerType::None);
        let (client, _) =
            Client::new(&format!("{name}_{}", direction(is_input)), ClientOptions::NO_START_SERVER)
                .ok()
                .context("the JACK server is not running")?;
        Ok(Self { client, is_input })
    }

    pub fn timing(&self) -> Timing {
        Timing { rate_hz: self.client.sample_rate(), period: self.client.buffer_size() as usize }
    }

    pub fn start(self, connection: Connection) -> Result<Running> {
        let Self { client, is_input } = self;
        let health = connection.health.clone();
        let frames = vec![0.0; MAX_FRAMES * connection.channels];
        let mut process = Process { inputs: Vec::new(), outputs: Vec::new(), frames, connection };
        for channel in 0..process.connection.channels {
            let name = format!("{}_{channel}", direction(is_input));
            if is_input {
                process.inputs.push(client.register_port(&name, AudioIn::default())?);
            } else {
                process.outputs.push(client.register_port(&name, AudioOut::default())?);
            }
        }
        let outputs: Vec<_> = process.outputs.iter().map(Port::clone_unowned).collect();
        let active = client.activate_async(Notices(health.clone()), process)?;
        Ok(Box::new(move || {
            let _running = &active;
            let is_loose = |port: &Port<_>| port.connected_count().is_ok_and(|count| count == 0);
            let loose = outputs.iter().enumerate().filter(|(_, port)| is_loose(port));
            health.loose_channels.store(loose.map(|(channel, _)| 1 << channel).sum(), Relaxed);
        }))
    }
}

struct Notices(Arc<Health>);

impl jack::NotificationHandler for Notices {
    fn xrun(&mut self, _: &Client) -> Control {
        self.0.xruns.fetch_add(1, Relaxed);
        Control::Continue
    }
}

/// One of the two lists of ports is empty.
struct Process {
    inputs: Vec<Port<AudioIn>>,
    outputs: Vec<Port<AudioOut>>,
    /// Interleaved.
    frames: Vec<f32>,
    connection: Connection,
}

impl jack::ProcessHandler for Process {
    fn process(&mut self, client: &Client, scope: &ProcessScope) -> Control {
        let (channels, period) = (self.connection.channels, scope.n_frames() as usize);
        // PipeWire can change the rate under a running client.
        self.connection.health.report_timing(Timing { rate_hz: client.sample_rate(), period });
        let Some(frames) = self.frames.get_mut(..period * channels) else {
            return Control::Quit;
        };
        for (channel, port) in self.inputs.iter().enumerate() {
            for (frame, sample) in frames.chunks_exact_mut(channels).zip(port.as_slice(scope)) {
                frame[channel] = *sample;
            }
        }
        if self.outputs.is_empty() {
            self.connection.deliver(frames, |sample| sample, now_seconds(), Ptt::Released);
        } else {
            self.connection.fetch(frames, |sample| sample, |sample| sample, now_seconds());
        }
        for (channel, port) in self.outputs.iter_mut().enumerate() {
            for (frame, sample) in frames.chunks_exact(channels).zip(port.as_mut_slice(scope)) {
                *sample = frame[channel];
            }
        }
        Control::Continue
    }
}
