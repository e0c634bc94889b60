//! Just enough of a host, on `clack-host`.
#![allow(unsafe_code, reason = "loading a library runs its code")]

use clack_extensions::gui::PluginGui;
use clack_extensions::latency::{HostLatency, HostLatencyImpl, PluginLatency};
use clack_extensions::params::{ParamInfoBuffer, ParamInfoFlags, PluginParams};
use clack_extensions::preset_discovery::prelude::{Location, PluginPresetLoad};
use clack_extensions::render::{PluginRender, RenderMode};
use clack_extensions::state::PluginState;
use clack_extensions::tail::{PluginTail, TailLength};
use clack_host::events::event_types::*;
use clack_host::prelude::*;
use clack_host::utils::SecondsTime;
use std::ffi::CString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub fn built(name: &str) -> PathBuf {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or("target".into(), PathBuf::from);
    let profile = std::env::var_os("VOXVEIL_PROFILE").unwrap_or("debug".into());
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(target).join(profile).join(name);
    assert!(path.exists(), "{} is missing; tools/test builds it", path.display());
    path
}

pub fn library_and_host() -> (PluginEntry, HostInfo) {
    // SAFETY: the library is the one that this workspace has just built.
    let entry = unsafe { PluginEntry::load(built("bundled/Voxveil.clap")) }.unwrap();
    (entry, HostInfo::new("test", "test", "test", "1").unwrap())
}

/// How often the plugin has told the host each of these.
#[derive(Default)]
pub struct Notices {
    pub restarts: AtomicUsize,
    pub latencies: AtomicUsize,
}

pub struct Handler(Arc<Notices>);

impl SharedHandler<'_> for Handler {
    fn request_restart(&self) {
        self.0.restarts.fetch_add(1, Relaxed);
    }
    fn request_process(&self) {}
    fn request_callback(&self) {}
}

impl MainThreadHandler<'_> for Handler {}

impl HostLatencyImpl for Handler {
    fn changed(&self) {
        self.0.latencies.fetch_add(1, Relaxed);
    }
}

pub struct Host;

impl HostHandlers for Host {
    type Shared<'a> = Handler;
    type MainThread<'a> = Handler;
    type AudioProcessor<'a> = ();

    fn declare_extensions(extensions: &mut HostExtensions<Self>, _: &Handler) {
        extensions.register::<HostLatency>();
    }
}

pub struct Track {
    processor: Option<StartedPluginAudioProcessor<Host>>,
    instance: PluginInstance<Host>,
    rate_hz: u32,
    events: EventBuffer,
    random: fastrand::Rng,
    pub notices: Arc<Notices>,
    /// These two may be other than the plugin was told.
    pub channels: usize,
    pub longest_block: usize,
    /// The level on the sidechain, if it is connected.
    pub sidechain: Option<f32>,
    /// The transport plays if this is a sample of the timeline.
    pub position: Option<usize>,
    /// Each value that the plugin has sent for a parameter.
    pub sent_values: Vec<f64>,
}

impl Track {
    const MAX_BLOCK: usize = 1024;

    /// An offline render at `rate_hz`.
    pub fn new(plugin: &str, rate_hz: u32) -> Self {
        Self::in_mode(plugin, rate_hz, RenderMode::Offline)
    }

    pub fn in_mode(plugin: &str, rate_hz: u32, mode: RenderMode) -> Self {
        let (entry, host) = library_and_host();
        let id = CString::new(format!("org.voxveil.{plugin}")).unwrap();
        let notices = Arc::<Notices>::default();
        let [shared, main] = [(); 2].map(|()| Handler(notices.clone()));
        let mut instance =
            PluginInstance::<Host>::new(|_| shared, |_| main, &entry, &id, &host).unwrap();
        let handle = instance.plugin_handle();
        handle.get_extension::<PluginRender>().unwrap().set(&handle, mode).unwrap();
        let mut track = Self {
            processor: None,
            instance,
            rate_hz,
            events: EventBuffer::new(),
            random: fastrand::Rng::with_seed(1),
            notices,
            channels: 2,
            longest_block: Self::MAX_BLOCK,
            sidechain: None,
            position: None,
            sent_values: Vec::new(),
        };
        track.activate();
        track
    }

    /// Deactivates it first, if need be.
    pub fn activate(&mut self) {
        self.deactivate();
        let configuration = PluginAudioConfiguration {
            sample_rate: self.rate_hz.into(),
            min_frames_count: 1,
            max_frames_count: Self::MAX_BLOCK as u32,
        };
        self.processor =
            self.instance.activate(|_, _| (), configuration).unwrap().start_processing().ok();
    }

    /// Has it take the values that have been set, and restarts it if it asks.
    pub fn settle(&mut self) -> &mut Self {
        self.play(&[0.0; 1000]);
        if self.notices.restarts.swap(0, Relaxed) > 0 {
            self.activate();
        }
        self.reset();
        self
    }

    fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn offers_a_window(&mut self) -> bool {
        self.instance.plugin_handle().get_extension::<PluginGui>().is_some()
    }

    pub fn tail(&mut self) -> TailLength {
        let handle = self.processor.as_mut().unwrap().plugin_handle();
        handle.get_extension::<PluginTail>().unwrap().get(&handle)
    }

    /// A parameter's ID and flags.
    pub fn find(&mut self, name: &str) -> (ClapId, ParamInfoFlags) {
        let handle = self.instance.plugin_handle();
        let params = handle.get_extension::<PluginParams>().unwrap();
        let named = |index| {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&handle, index, &mut buffer)?;
            (info.name == name.as_bytes()).then_some((info.id, info.flags))
        };
        (0..params.count(&handle)).find_map(named).expect(name)
    }

    /// A parameter's value, as the host would show it.
    pub fn get(&mut self, name: &str) -> String {
        let (id, _) = self.find(name);
        let (handle, mut text) = (self.instance.plugin_handle(), [0; 64]);
        let params = handle.get_extension::<PluginParams>().unwrap();
        let value = params.get_value(&handle, id).unwrap();
        String::from_utf8_lossy(params.value_to_text(&handle, id, value, &mut text).unwrap()).into()
    }

    pub fn latency(&mut self) -> usize {
        let handle = self.instance.plugin_handle();
        handle.get_extension::<PluginLatency>().unwrap().get(&handle) as usize
    }

    /// Sets parameters by name and text, as a user would type them, from the next block on.
    pub fn set(&mut self, values: &[(&str, &str)]) -> &mut Self {
        for (name, text) in values {
            let (id, _) = self.find(name);
            let handle = self.instance.plugin_handle();
            let params = handle.get_extension::<PluginParams>().unwrap();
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

    pub fn midi(&mut self, time: u32, message: [u8; 3]) {
        self.events.push(&MidiEvent::new(time, 0, message));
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

    /// Says whether the plugin had it.
    pub fn load_preset(&mut self, load_key: &str) -> bool {
        let (handle, key) = (self.instance.plugin_handle(), CString::new(load_key).unwrap());
        let loading = handle.get_extension::<PluginPresetLoad>().unwrap();
        loading.load_from_location(&handle, Location::Plugin, Some(&key)).is_ok()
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

    /// Plays `audio` on every channel in blocks of changing size, and gives the output of each.
    pub fn play(&mut self, mut audio: &[f32]) -> Vec<f32> {
        let mut played = Vec::new();
        while let Some(block) =
            audio.split_off(..self.random.usize(1..=self.longest_block).min(audio.len().max(1)))
        {
            let output = self.play_block(block);
            assert!(output.iter().all(|channel| *channel == output[0]));
            played.extend(&output[0]);
        }
        played
    }

    fn play_block(&mut self, block: &[f32]) -> Vec<Vec<f32>> {
        let mut output = vec![block.to_vec(); self.channels];
        let mut ports = vec![output.clone()];
        ports.extend(self.sidechain.map(|level| vec![vec![level; block.len()]]));
        let (mut input_ports, mut output_ports) =
            (AudioPorts::with_capacity(16, 2), AudioPorts::with_capacity(16, 1));
        let inputs = input_ports.with_input_buffers(ports.iter_mut().map(|port| AudioPortBuffer {
            latency: 0,
            channels: AudioPortBufferType::f32_input_only(
                port.iter_mut().map(InputChannel::variable),
            ),
        }));
        let channels =
            AudioPortBufferType::f32_output_only(output.iter_mut().map(Vec::as_mut_slice));
        let mut outputs =
            output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);

        let transport =
            self.position.map(|position| playing_at(position as f64 / f64::from(self.rate_hz)));
        self.position = self.position.map(|position| position + block.len());
        let (events, mut replies) = (self.events.as_input(), EventBuffer::new());
        let processor = self.processor.as_mut().unwrap();
        processor
            .process(
                &inputs,
                &mut outputs,
                &events,
                &mut replies.as_output(),
                None,
                transport.as_ref(),
            )
            .unwrap();
        self.events.clear();
        let values = replies.iter().filter_map(|event| event.as_event::<ParamValueEvent>());
        self.sent_values.extend(values.map(ParamValueEvent::value));
        output
    }
}

fn playing_at(seconds: f64) -> TransportEvent {
    // SAFETY: it is a C struct of numbers.
    let mut transport: TransportEvent = unsafe { std::mem::zeroed() };
    transport.flags = TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE;
    transport.song_pos_seconds = SecondsTime::from_float(seconds);
    transport
}

impl Drop for Track {
    fn drop(&mut self) {
        self.deactivate();
    }
}
