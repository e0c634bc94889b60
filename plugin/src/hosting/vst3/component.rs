//! One VST3 plugin, and its buses.
//!
//! Every `unsafe` block here, and in the other interfaces of [`Component`], rests on what VST3 promises:
//! a host passes pointers that are null or valid for the call.

use super::pass_on;
use super::program_choice::ProgramChoice;
use crate::hosting::stage::Stage;
use crate::hosting::{HostLink, Notice};
use crate::params::Parameters;
use nice_plug::prelude::Vst3Plugin;
use nice_plug::wrapper::vst3::Wrapper;
use nice_plug::wrapper::vst3::vst3::Class;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

pub struct Component<P: Vst3Plugin> {
    pub wrapper: Wrapper<P>,
    pub link: Arc<HostLink>,
    pub parameters: Arc<Parameters>,
    pub program_choice: ProgramChoice,
    pub stage: Stage,
    /// 0 until the host has set up processing.
    pub block_limit: AtomicUsize,
    pub sample_rate_hz: AtomicU64,
    /// What the host chose, or 0. To the wrapper, the sidechain is always as wide as the main bus.
    pub sidechain_speakers: AtomicU64,
    pub is_sidechain_active: AtomicBool,
}

impl<P: Vst3Plugin> Class for Component<P> {
    type Interfaces = (
        IComponent,
        IEditController,
        IAudioProcessor,
        IMidiMapping,
        IProcessContextRequirements,
        IUnitInfo,
    );
}

impl<P: Vst3Plugin> Component<P> {
    pub fn new() -> Option<Self> {
        let (wrapper, link, parameters) = HostLink::connect(Wrapper::new)?;
        Some(Self {
            program_choice: ProgramChoice::new(&parameters, &wrapper),
            parameters,
            wrapper,
            link,
            stage: Stage::default(),
            block_limit: 0.into(),
            sample_rate_hz: 0.into(),
            sidechain_speakers: 0.into(),
            is_sidechain_active: false.into(),
        })
    }
}

pub const AUDIO: MediaType = MediaTypes_::kAudio as MediaType;

pub fn is_sidechain(media: MediaType, direction: BusDirection, index: int32) -> bool {
    media == AUDIO && direction == BusDirections_::kInput as BusDirection && index == 1
}

impl<P: Vst3Plugin> IPluginBaseTrait for Component<P> {
    pass_on! { IPluginBaseTrait:
        fn initialize(context: *mut FUnknown) -> tresult;
    }

    unsafe fn terminate(&self) -> tresult {
        self.link.set_messenger(None);
        unsafe { self.wrapper.terminate() }
    }
}

impl<P: Vst3Plugin> IComponentTrait for Component<P> {
    pass_on! { IComponentTrait:
        fn getControllerClassId(class: *mut TUID) -> tresult;
        fn setIoMode(mode: IoMode) -> tresult;
        fn getBusCount(media: MediaType, direction: BusDirection) -> int32;
        fn getRoutingInfo(input: *mut RoutingInfo, output: *mut RoutingInfo) -> tresult;
        fn getState(state: *mut IBStream) -> tresult;
    }

    unsafe fn setState(&self, state: *mut IBStream) -> tresult {
        self.program_choice.begin_restoring();
        unsafe { IComponentTrait::setState(&self.wrapper, state) }
    }

    unsafe fn getBusInfo(
        &self,
        media: MediaType,
        direction: BusDirection,
        index: int32,
        info: *mut BusInfo,
    ) -> tresult {
        let result = unsafe { self.wrapper.getBusInfo(media, direction, index, info) };
        if result == kResultOk && is_sidechain(media, direction, index) {
            let (info, speakers) = (unsafe { &mut *info }, self.sidechain_speakers.load(Relaxed));
            // Not active by default, so a project from before there was a sidechain is wired as it was.
            info.flags = 0;
            if speakers != 0 {
                info.channelCount = speakers.count_ones() as int32;
            }
        }
        result
    }

    unsafe fn activateBus(
        &self,
        media: MediaType,
        direction: BusDirection,
        index: int32,
        state: TBool,
    ) -> tresult {
        if is_sidechain(media, direction, index) {
            self.is_sidechain_active.store(state != 0, Relaxed);
        }
        unsafe { self.wrapper.activateBus(media, direction, index, state) }
    }

    unsafe fn setActive(&self, state: TBool) -> tresult {
        self.stage.deactivate();
        self.program_choice.begin_activation();
        let old_latency = self.link.latency_samples.load(Relaxed);
        let result = unsafe { self.wrapper.setActive(state) };
        if result == kResultOk && state != 0 {
            let rate_hz = self.sample_rate_hz.load(Relaxed) as f64;
            self.stage.activate(&self.link, self.block_limit.load(Relaxed), rate_hz);
            if self.link.latency_samples.load(Relaxed) != old_latency {
                self.link.tell_host(Notice::LatencyChanged);
            }
        }
        result
    }
}
