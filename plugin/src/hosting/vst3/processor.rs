//! A VST3 plugin's audio.

use super::component::{AUDIO, Component, is_sidechain};
use super::controller::normalized_state;
use super::{pass_on, report_value};
use crate::hosting::stage::{Block, Bus, Piece, usable_block_limit};
use crate::params::STATE_HOST_ID;
use nice_plug::prelude::Vst3Plugin;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

impl<P: Vst3Plugin> IAudioProcessorTrait for Component<P> {
    pass_on! { IAudioProcessorTrait:
        fn canProcessSampleSize(size: int32) -> tresult;
        fn setProcessing(state: TBool) -> tresult;
    }

    /// The sidechain may be of any width, or left out.
    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: int32,
        outputs: *mut SpeakerArrangement,
        output_count: int32,
    ) -> tresult {
        if inputs.is_null() || !(1..=2).contains(&input_count) {
            return kResultFalse;
        }
        let inputs = unsafe { std::slice::from_raw_parts(inputs, input_count as usize) };
        let mut both = [inputs[0]; 2];
        let result =
            unsafe { self.wrapper.setBusArrangements(both.as_mut_ptr(), 2, outputs, output_count) };
        if result == kResultOk {
            self.sidechain_speakers.store(inputs.get(1).copied().unwrap_or(0), Relaxed);
        }
        result
    }

    unsafe fn getBusArrangement(
        &self,
        direction: BusDirection,
        index: int32,
        speakers: *mut SpeakerArrangement,
    ) -> tresult {
        let result = unsafe { self.wrapper.getBusArrangement(direction, index, speakers) };
        let chosen = self.sidechain_speakers.load(Relaxed);
        if result == kResultOk && is_sidechain(AUDIO, direction, index) && chosen != 0 {
            unsafe { speakers.write(chosen) };
        }
        result
    }

    unsafe fn getLatencySamples(&self) -> uint32 {
        self.link.latency_samples.load(Relaxed)
    }

    unsafe fn getTailSamples(&self) -> uint32 {
        self.link.tail_samples.load(Relaxed)
    }

    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        let Some(&asked) = (unsafe { setup.as_ref() }) else { return kInvalidArgument };
        let limit = usable_block_limit(asked.maxSamplesPerBlock.into());
        let mut setup = ProcessSetup { maxSamplesPerBlock: limit as int32, ..asked };
        // Twice, since the wrapper records the process mode of the call before.
        let result = unsafe {
            self.wrapper.setupProcessing(&mut setup);
            self.wrapper.setupProcessing(&mut setup)
        };
        self.sample_rate_hz.store(asked.sampleRate.round() as u64, Relaxed);
        self.block_limit.store(limit, Relaxed);
        result
    }

    unsafe fn process(&self, call: *mut ProcessData) -> tresult {
        let Some(call) = (unsafe { call.as_ref() }) else { return kInvalidArgument };
        if call.symbolicSampleSize != SymbolicSampleSizes_::kSample32 as int32
            && call.numSamples > 0
        {
            return kInvalidArgument;
        }
        let has_sidechain = self.is_sidechain_active.load(Relaxed);
        let block = unsafe {
            Block {
                input: bus(call.inputs, call.numInputs, 0),
                sidechain: if has_sidechain {
                    bus(call.inputs, call.numInputs, 1)
                } else {
                    Bus::ABSENT
                },
                output: bus(call.outputs, call.numOutputs, 0),
                length: call.numSamples.max(0) as usize,
                is_offline: call.processMode == ProcessModes_::kOffline as int32,
            }
        };
        if block.length == 0 && self.block_limit.load(Relaxed) > 0 {
            return unsafe { self.take_parameters(call) };
        }
        let call = &mut { *call };
        if self.program_choice.is_ahead_of_queue() && self.block_limit.load(Relaxed) > 0 {
            unsafe { self.take_parameters(call) };
            self.program_choice.set_again();
            call.inputParameterChanges = ptr::null_mut();
        }
        let process_piece = |piece| unsafe { self.process_piece(call, piece) };
        if let Some(state) = unsafe { self.stage.run(block, &self.link, process_piece) } {
            unsafe { report_value(STATE_HOST_ID, normalized_state(state), call) };
        }
        unsafe { self.program_choice.report(call) };
        if call.numOutputs > 0
            && let Some(output) = unsafe { call.outputs.as_mut() }
        {
            output.silenceFlags = 0;
        }
        kResultOk
    }
}

impl<P: Vst3Plugin> IProcessContextRequirementsTrait for Component<P> {
    pass_on! { IProcessContextRequirementsTrait:
        fn getProcessContextRequirements() -> uint32;
    }
}

impl<P: Vst3Plugin> Component<P> {
    unsafe fn take_parameters(&self, call: &ProcessData) -> tresult {
        unsafe { self.wrapper.process(&mut ProcessData { numSamples: 0, ..*call }) }
    }

    unsafe fn process_piece(&self, call: &ProcessData, piece: Piece) {
        let buffers = |bus: Bus| AudioBusBuffers {
            numChannels: bus.count as int32,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: bus.channels },
        };
        let (mut inputs, mut output) =
            ([piece.main, piece.sidechain].map(buffers), buffers(piece.main));
        let mut call = ProcessData {
            numSamples: piece.length as int32,
            numInputs: inputs.len() as int32,
            inputs: inputs.as_mut_ptr(),
            numOutputs: 1,
            outputs: &mut output,
            ..*call
        };
        // The wrapper brings late events forward, so they have all come with the first piece.
        if piece.start > 0 {
            call.inputParameterChanges = ptr::null_mut();
            call.inputEvents = ptr::null_mut();
        }
        unsafe { self.wrapper.process(&mut call) };
    }
}

unsafe fn bus(buses: *mut AudioBusBuffers, count: int32, index: int32) -> Bus {
    if buses.is_null() || index >= count {
        return Bus::ABSENT;
    }
    let bus = unsafe { &*buses.add(index as usize) };
    Bus {
        channels: unsafe { bus.__field0.channelBuffers32 },
        count: bus.numChannels.max(0) as usize,
    }
}
