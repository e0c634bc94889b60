//! Voxveil as CLAP and VST3 plugins. This is host glue and an editor; the sound is the engine's.

mod editor;
mod family;
mod loader;
mod params;
mod processor;
mod status;

use editor::Editor;
use family::FAMILIES;
use loader::Loader;
use nice_plug::prelude::*;
use params::Parameters;
use processor::Processor;
use std::sync::Arc;

/// One plugin of the family. `FAMILY` is its place in the list of them.
pub struct Voxveil<const FAMILY: usize> {
    parameters: Arc<Parameters>,
    processor: Processor,
    editor: Option<Editor>,
    /// One bit for each MIDI note that is down.
    held_notes: u128,
    was_playing: bool,
}

impl<const FAMILY: usize> Default for Voxveil<FAMILY> {
    fn default() -> Self {
        let (loader, mailbox) = Loader::new(&FAMILIES[FAMILY]);
        let parameters = Arc::new(Parameters::new(&FAMILIES[FAMILY], loader));
        let (reporter, monitor) = status::channel();
        Self {
            processor: Processor::new(mailbox, reporter),
            editor: Some(Editor::new(parameters.clone(), monitor)),
            parameters,
            held_notes: 0,
            was_playing: false,
        }
    }
}

impl<const FAMILY: usize> Voxveil<FAMILY> {
    /// Builds the engine for a stream, and gives the latency. Public for the benchmark.
    #[doc(hidden)]
    pub fn prepare(&mut self, sample_rate_hz: u32, max_block: usize, is_rendering: bool) -> usize {
        self.held_notes = 0;
        let engines = self.parameters.loader.activate(sample_rate_hz, max_block);
        self.processor.activate(engines, sample_rate_hz, is_rendering)
    }

    /// Processes part of a block. Public for the benchmark.
    #[doc(hidden)]
    pub fn run(&mut self, channels: &mut [&mut [f32]], span: std::ops::Range<usize>) {
        self.processor.process(channels, span, &self.parameters.controls(self.held_notes != 0));
    }
}

const fn layout(channels: u32) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(channels),
        main_output_channels: NonZeroU32::new(channels),
        ..AudioIOLayout::const_default()
    }
}

impl<const FAMILY: usize> Plugin for Voxveil<FAMILY> {
    const NAME: &'static str = FAMILIES[FAMILY].name;
    const VENDOR: &'static str = "Voxveil";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[layout(2), layout(1)];
    const MIDI_INPUT: MidiConfig = MidiConfig::Basic;
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = nice_plug_egui::EguiEditor<Editor>;
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.parameters.clone()
    }

    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        self.editor.take()?.into_window()
    }

    fn activate(
        &mut self,
        _: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let is_rendering = config.process_mode != ProcessMode::Realtime;
        let latency = self.prepare(
            config.sample_rate.round() as u32,
            config.max_buffer_size as usize,
            is_rendering,
        );
        context.set_latency_samples(latency as u32);
        true
    }

    fn deactivate(&mut self) {
        self.parameters.loader.deactivate();
        self.processor.deactivate();
    }

    fn reset(&mut self) {
        // A note whose end was lost in the jump must not leave the transmitter keyed.
        self.held_notes = 0;
        self.processor.reset();
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        // So that a recording made from here opens with a burst or a header.
        let is_playing = context.transport().playing;
        if !std::mem::replace(&mut self.was_playing, is_playing) && is_playing {
            self.processor.reset();
        }

        let (length, mut done) = (buffer.samples(), 0);
        while let Some(event) = context.next_event() {
            let (NoteEvent::NoteOn { key, .. }
            | NoteEvent::NoteOff { key, .. }
            | NoteEvent::Choke { key, .. }) = event
            else {
                continue;
            };
            let until = (event.timing() as usize).clamp(done, length);
            self.run(buffer.as_slice(), done..until);
            done = until;
            let notes = key.number().map_or(u128::MAX, |number| 1 << (number & 127));
            match event {
                NoteEvent::NoteOn { .. } => self.held_notes |= notes,
                _ => self.held_notes &= !notes,
            }
        }
        self.run(buffer.as_slice(), done..length);
        // Bursts and modems go on through silence.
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

#[allow(unsafe_code, missing_docs, reason = "the macros make the C entry points")]
mod entry_points {
    use super::*;
    nice_export_clap!(Voxveil<0>, Voxveil<1>, Voxveil<2>, Voxveil<3>, Voxveil<4>);
    nice_export_vst3!(Voxveil<0>, Voxveil<1>, Voxveil<2>, Voxveil<3>, Voxveil<4>);
}
