//! Voxveil as CLAP and VST3 plugins. This is host glue and an editor; the sound is the engine's.

mod bypass;
mod controls;
mod editor;
mod family;
mod glide;
mod hosting;
mod keyring;
mod latency;
mod loader;
mod params;
mod playhead;
mod presets;
mod processor;
mod ptt;
mod sending;
mod status;
mod ticker;
mod wet_path;

use editor::Editor;
use family::FAMILIES;
use hosting::{HostLink, INFINITE_TAIL, Notice};
use latency::ReceiverPlan;
use loader::Loader;
use nice_plug::prelude::*;
use params::Parameters;
use playhead::{Motion, Playhead};
use processor::Processor;
use ptt::HeldNotes;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_engine::Stream;
use wet_path::Hosting;

/// About a minute.
const RESEEDING_SAMPLES: usize = 60 * 48_000;

/// One plugin of the family. `FAMILY` is its place in the list of them.
pub struct Voxveil<const FAMILY: usize> {
    parameters: Arc<Parameters>,
    processor: Processor,
    editor: Option<Editor>,
    link: Arc<HostLink>,
    hosting: Hosting,
    /// Whether the host said, on activating it, that it would not run in real time.
    is_offline: bool,
    /// The last that the loader was given.
    plan: ReceiverPlan,
    /// The latency of which the host was last told, or for which it was asked to restart the plugin.
    announced_latency_samples: usize,
    held_notes: HeldNotes,
    playhead: Playhead,
    samples_since_reseeding: usize,
}

impl<const FAMILY: usize> Default for Voxveil<FAMILY> {
    fn default() -> Self {
        let (loader, mailbox) = Loader::new(&FAMILIES[FAMILY]);
        let parameters = Arc::new(Parameters::new(&FAMILIES[FAMILY], loader));
        let (reporter, monitor) = status::connect();
        let plugin = Self {
            processor: Processor::new(mailbox, reporter),
            editor: Some(Editor::new(parameters.clone(), monitor)),
            link: HostLink::take(&parameters),
            parameters,
            hosting: Hosting {
                sample_rate_hz: 48_000,
                may_change_latency: true,
                most_latency_samples: 0,
                has_sync: FAMILIES[FAMILY].has_sync(),
            },
            is_offline: false,
            plan: ReceiverPlan::default(),
            announced_latency_samples: 0,
            held_notes: HeldNotes::default(),
            playhead: Playhead::default(),
            samples_since_reseeding: 0,
        };
        plugin.publish();
        plugin
    }
}

impl<const FAMILY: usize> Voxveil<FAMILY> {
    /// Builds the engine for a stream. Public for the benchmark.
    #[doc(hidden)]
    pub fn prepare(&mut self, sample_rate_hz: u32, max_block: usize, is_offline: bool) {
        self.hosting.sample_rate_hz = sample_rate_hz;
        self.hosting.most_latency_samples = latency::most_samples(sample_rate_hz, max_block);
        self.is_offline = is_offline;
        self.plan = self.parameters.receiver_plan();
        let engines =
            self.parameters.loader.activate(Stream::live(sample_rate_hz, max_block), self.plan);
        self.processor.activate(engines, self.hosting, &self.parameters.controls(false));
        self.announced_latency_samples = self.processor.latency_samples();
        self.processor.begin_block(Motion::Steady, is_offline);
        self.reset();
        self.publish();
    }

    /// Processes part of a block. Public for the benchmark.
    #[doc(hidden)]
    pub fn run(
        &mut self,
        channels: &mut [&mut [f32]],
        sidechain: &mut [&mut [f32]],
        span: Range<usize>,
    ) {
        let controls = self.parameters.controls(self.held_notes.any());
        self.processor.process(channels, sidechain, span, controls);
    }

    /// Updates what the host may ask for at any time.
    fn publish(&self) {
        // Bursts, modems and squelch tones go on through silence. Inversion is over within 0.1 s.
        let is_endless =
            self.hosting.has_sync || self.parameters.ctcss.value() != params::NO_TONE_DECIHERTZ;
        let tail_samples =
            if is_endless { INFINITE_TAIL } else { self.hosting.sample_rate_hz / 10 };
        self.link.tail_samples.store(tail_samples, Relaxed);
        self.link.latency_samples.store(self.processor.latency_samples() as u32, Relaxed);
        self.link.set_state(self.processor.state());
    }

    /// Whether the host has yet to be told that the latency has changed, or is waiting to.
    fn has_latency_news(&mut self) -> bool {
        let samples = match self.hosting.may_change_latency {
            true => self.processor.latency_samples(),
            false => self.processor.wanted_latency_samples(),
        };
        std::mem::replace(&mut self.announced_latency_samples, samples) != samples
    }

    /// Whether the receiver must be built anew. That would cut off a console, which has no use for it.
    fn has_new_plan(&mut self) -> bool {
        let plan = self.parameters.receiver_plan();
        !self.parameters.send_only.value() && std::mem::replace(&mut self.plan, plan) != plan
    }
}

/// Work that is not for the audio thread.
pub struct Errand(Work);

enum Work {
    Reseed,
    Rebuild,
    TellHost(Notice),
}

const fn layout(name: &'static str, sidechain: &'static [NonZeroU32; 1]) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: Some(sidechain[0]),
        main_output_channels: Some(sidechain[0]),
        aux_input_ports: sidechain,
        names: PortNames {
            layout: Some(name),
            aux_inputs: &["Push-to-talk"],
            ..PortNames::const_default()
        },
        ..AudioIOLayout::const_default()
    }
}

impl<const FAMILY: usize> Plugin for Voxveil<FAMILY> {
    const NAME: &'static str = FAMILIES[FAMILY].name;
    const VENDOR: &'static str = "Voxveil";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] =
        &[layout("Stereo", &[new_nonzero_u32(2)]), layout("Mono", &[new_nonzero_u32(1)])];
    const MIDI_INPUT: MidiConfig = MidiConfig::MidiCCs;
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = editor::Window;
    type SysExMessage = ();
    type BackgroundTask = Errand;

    fn task_executor(&mut self) -> TaskExecutor<Self> {
        let (link, parameters) = (self.link.clone(), self.parameters.clone());
        Box::new(move |Errand(work)| match work {
            // If the system's randomness fails, the generators carry on from their own seeds.
            Work::Reseed => _ = voxveil_engine::Entropy::reseed_all(),
            Work::Rebuild => parameters.loader.follow_plan(parameters.receiver_plan()),
            Work::TellHost(notice) => link.tell_host(notice),
        })
    }

    fn params(&self) -> Arc<dyn Params> {
        self.parameters.clone()
    }

    fn editor(&mut self, executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        let mark_project_changed =
            move || executor.execute_gui(Errand(Work::TellHost(Notice::ProjectChanged)));
        self.editor.take()?.into_window(Box::new(mark_project_changed))
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        self.link
            .channels
            .store(layout.main_output_channels.map_or(0, NonZeroU32::get) as usize, Relaxed);
        self.hosting.may_change_latency = context.plugin_api() != PluginApi::Clap;
        self.prepare(
            config.sample_rate.round() as u32,
            config.max_buffer_size as usize,
            config.process_mode != ProcessMode::Realtime,
        );
        // Even with no engine, since a host that is refused may pass the microphone round the plugin.
        true
    }

    fn deactivate(&mut self) {
        self.parameters.loader.deactivate(|| self.processor.deactivate());
        self.link.set_state(self.processor.state());
    }

    fn reset(&mut self) {
        // A note whose end was lost in the jump must not leave the transmitter keyed.
        self.held_notes = HeldNotes::default();
        self.playhead = Playhead::default();
        self.processor.reset();
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        auxiliary: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let length = buffer.samples();
        let motion = self.playhead.follow(context.transport(), length);
        let is_rendering = self.is_offline || self.link.is_rendering.load(Relaxed);
        self.processor.begin_block(motion, is_rendering);
        match self.has_new_plan() {
            // An export would run on for seconds before another thread had done it.
            true if is_rendering => self.parameters.loader.follow_plan(self.plan),
            true => context.execute_background(Errand(Work::Rebuild)),
            false => {}
        }

        let sidechain = auxiliary.inputs.first_mut().map_or(&mut [][..], Buffer::as_slice);
        let mut done = 0;
        while let Some(event) = context.next_event() {
            let until = (event.timing() as usize).clamp(done, length);
            self.run(buffer.as_slice(), sidechain, done..until);
            self.held_notes.follow(event);
            done = until;
        }
        self.run(buffer.as_slice(), sidechain, done..length);
        self.link.processed_samples.fetch_add(length, Relaxed);

        let has_latency_news = self.has_latency_news();
        self.publish();
        if has_latency_news {
            context.execute_gui(Errand(Work::TellHost(Notice::LatencyChanged)));
        }
        self.samples_since_reseeding += length;
        if self.samples_since_reseeding > RESEEDING_SAMPLES {
            self.samples_since_reseeding = 0;
            context.execute_background(Errand(Work::Reseed));
        }
        ProcessStatus::KeepAlive
    }
}

impl<const FAMILY: usize> ClapPlugin for Voxveil<FAMILY> {
    const CLAP_ID: &'static str = FAMILIES[FAMILY].clap_id;
    const CLAP_DESCRIPTION: Option<&'static str> = Some(FAMILIES[FAMILY].description);
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] =
        &[ClapFeature::AudioEffect, ClapFeature::Utility, ClapFeature::Mono, ClapFeature::Stereo];
}

impl<const FAMILY: usize> Vst3Plugin for Voxveil<FAMILY> {
    const VST3_CLASS_ID: [u8; 16] = FAMILIES[FAMILY].vst3_id;
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] =
        &[Vst3SubCategory::Fx, Vst3SubCategory::Tools];
}
