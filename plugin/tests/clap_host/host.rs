//! Just enough of a host, on `clack-host`.
#![allow(unsafe_code, reason = "loading a library runs its code")]

use clack_extensions::latency::PluginLatency;
use clack_extensions::params::{ParamInfoBuffer, PluginParams};
use clack_extensions::render::{PluginRender, RenderMode};
use clack_extensions::state::PluginState;
use clack_host::events::event_types::{NoteOffEvent, NoteOnEvent, ParamValueEvent};
use clack_host::prelude::*;
use std::ffi::CString;
use std::path::{Path, PathBuf};

pub fn built(name: &str) -> PathBuf {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or("target".into(), PathBuf::from);
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(target).join(name);
    assert!(path.exists(), "{} is missing; tools/test builds it", path.display());
    path
}

pub struct Track {
    processor: Option<StartedPluginAudioProcessor<()>>,
    pub instance: PluginInstance<()>,
    events: EventBuffer,
    random: fastrand::Rng,
}

impl Track {
    const MAX_BLOCK: usize = 1024;

    /// An offline render at `rate_hz`.
    pub fn new(plugin: &str, rate_hz: u32) -> Self {
        // SAFETY: the library is the one that this workspace has just built.
        let entry = unsafe { PluginEntry::load(built("bundled/Voxveil.clap")) }.unwrap();
        let id = CString::new(format!("org.voxveil.{plugin}")).unwrap();
        let host = HostInfo::new("test", "test", "test", "1").unwrap();
        let mut instance = PluginInstance::<()>::new(|_| (), |_| (), &entry, &id, &host).unwrap();
        let handle = instance.plugin_handle();
        handle.get_extension::<PluginRender>().unwrap().set(&handle, RenderMode::Offline).unwrap();
        let configuration = PluginAudioConfiguration {
            sample_rate: rate_hz.into(),
            min_frames_count: 1,
            max_frames_count: Self::MAX_BLOCK as u32,
        };
        let processor =
            instance.activate(|_, _| (), configuration).unwrap().start_processing().ok();
        Self {
            processor,
            instance,
            events: EventBuffer::new(),
            random: fastrand::Rng::with_seed(1),
        }
    }

    pub fn latency(&mut self) -> usize {
        let handle = self.instance.plugin_handle();
        handle.get_extension::<PluginLatency>().unwrap().get(&handle) as usize
    }

    /// Sets parameters by name and text, as a user would type them, from the next block on.
    pub fn set(&mut self, values: &[(&str, &str)]) -> &mut Self {
        let handle = self.instance.plugin_handle();
        let params = handle.get_extension::<PluginParams>().unwrap();
        for (name, text) in values {
            let named = |index| {
                let mut buffer = ParamInfoBuffer::new();
                params
                    .get_info(&handle, index, &mut buffer)
                    .filter(|info| info.name == name.as_bytes())
                    .map(|info| info.id)
            };
            let id = (0..params.count(&handle)).find_map(named).expect(name);
            let value =
                params.text_to_value(&handle, id, &CString::new(*text).unwrap()).expect(text);
            self.events.push(&ParamValueEvent::new(0, id, Pckn::match_all(), value));
        }
        self
    }

    pub fn note(&mut self, is_down: bool) {
        let note = Pckn::new(0u16, 0u16, 60u16, 1u32);
        match is_down {
            true => self.events.push(&NoteOnEvent::new(0, note, 1.0)),
            false => self.events.push(&NoteOffEvent::new(0, note, 0.0)),
        }
    }

    pub fn save(&mut self) -> Vec<u8> {
        let (handle, mut bytes) = (self.instance.plugin_handle(), Vec::new());
        handle.get_extension::<PluginState>().unwrap().save(&handle, &mut bytes).unwrap();
        bytes
    }

    pub fn load(&mut self, mut bytes: &[u8]) {
        let handle = self.instance.plugin_handle();
        handle.get_extension::<PluginState>().unwrap().load(&handle, &mut bytes).unwrap();
    }

    /// Names a keyring, which only state can do.
    pub fn use_keyring(&mut self, path: &Path) -> &mut Self {
        let mut state: serde_json::Value = serde_json::from_slice(&self.save()[8..]).unwrap();
        state["fields"]["keyring"] =
            serde_json::json!({ "version": 1, "path": path }).to_string().into();
        let json = state.to_string();
        self.load(&[&(json.len() as u64).to_le_bytes(), json.as_bytes()].concat());
        self
    }

    /// What a host does when its transport jumps.
    pub fn reset(&mut self) {
        self.processor.as_mut().unwrap().reset();
    }

    /// Plays `audio` on both channels in blocks of changing size, and gives the left output.
    pub fn play(&mut self, mut audio: &[f32]) -> Vec<f32> {
        let (mut input_ports, mut output_ports) =
            (AudioPorts::with_capacity(2, 1), AudioPorts::with_capacity(2, 1));
        let mut played = Vec::new();
        while let Some(block) =
            audio.split_off(..self.random.usize(1..=Self::MAX_BLOCK).min(audio.len().max(1)))
        {
            let (mut input, mut output) =
                ([block.to_vec(), block.to_vec()], [block.to_vec(), block.to_vec()]);
            let channels =
                AudioPortBufferType::f32_input_only(input.iter_mut().map(InputChannel::variable));
            let inputs = input_ports.with_input_buffers([AudioPortBuffer { latency: 0, channels }]);
            let channels =
                AudioPortBufferType::f32_output_only(output.iter_mut().map(Vec::as_mut_slice));
            let mut outputs =
                output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);
            let (events, mut replies) = (self.events.as_input(), OutputEvents::void());
            self.processor
                .as_mut()
                .unwrap()
                .process(&inputs, &mut outputs, &events, &mut replies, None, None)
                .unwrap();
            self.events.clear();
            assert!(output[0] == output[1]);
            played.extend(&output[0]);
        }
        played
    }
}

impl Drop for Track {
    fn drop(&mut self) {
        self.processor
            .take()
            .into_iter()
            .for_each(|processor| self.instance.deactivate(processor.stop_processing()));
    }
}
