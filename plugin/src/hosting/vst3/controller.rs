//! A VST3 plugin's parameters.
//!
//! VST3 has no MIDI controllers, only parameters that stand for them. The wrapper makes 2,080, of which
//! we list one for each channel: its All Notes Off.

use super::component::Component;
use super::{pass_on, write_text};
use crate::hosting::Notice;
use crate::params::{PRESET_HOST_ID, STATE_HOST_ID};
use crate::ptt::{ALL_NOTES_OFF, MIDI_CHANNELS, releases_every_note};
use crate::status::State;
use nice_plug::prelude::{Enum, Vst3Plugin};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use nice_plug::wrapper::vst3::vst3::{ComPtr, ComRef};
use std::sync::Arc;

/// The 128 of MIDI, with channel pressure and pitch bend.
const CONTROLLERS_PER_CHANNEL: int32 = 130;

pub fn normalized_state(index: usize) -> ParamValue {
    index as f64 / (State::variants().len() - 1) as f64
}

impl<P: Vst3Plugin> Component<P> {
    fn own_parameter_count(&self) -> int32 {
        let controllers = CONTROLLERS_PER_CHANNEL * MIDI_CHANNELS as int32;
        unsafe { self.wrapper.getParameterCount() - controllers }
    }

    unsafe fn describe_all_notes_off(&self, channel: int32, info: *mut ParameterInfo) -> tresult {
        let place = channel * CONTROLLERS_PER_CHANNEL + int32::from(ALL_NOTES_OFF);
        let result =
            unsafe { self.wrapper.getParameterInfo(self.own_parameter_count() + place, info) };
        if result == kResultOk {
            // By this form of name, Ardour knows to leave it out of its lists.
            let name = format!("MIDI CC {channel}|{ALL_NOTES_OFF}");
            write_text(&name, unsafe { &mut (*info).title });
        }
        result
    }
}

fn adjust_flags(info: &mut ParameterInfo) {
    use ParameterInfo_::ParameterFlags_::{kCanAutomate, kIsList, kIsProgramChange, kIsReadOnly};
    if info.id == STATE_HOST_ID {
        info.flags |= kIsReadOnly;
    } else if info.id == PRESET_HOST_ID {
        info.flags = kIsProgramChange | kIsList;
    } else if info.flags & kIsReadOnly == 0 {
        // Ardour drops every change to a parameter that cannot be automated, even one from our editor.
        info.flags |= kCanAutomate;
    }
}

fn pass_notice(notice: Notice, host: &ComPtr<IComponentHandler>) {
    match notice {
        Notice::LatencyChanged => {
            _ = unsafe { host.restartComponent(RestartFlags_::kLatencyChanged) }
        }
        Notice::ProjectChanged => {
            if let Some(host) = host.cast::<IComponentHandler2>() {
                unsafe { host.setDirty(true.into()) };
            }
        }
    }
}

impl<P: Vst3Plugin> IEditControllerTrait for Component<P> {
    pass_on! { IEditControllerTrait:
        fn setComponentState(state: *mut IBStream) -> tresult;
        fn setState(state: *mut IBStream) -> tresult;
        fn getState(state: *mut IBStream) -> tresult;
        fn getParamStringByValue(id: ParamID, value: ParamValue, text: *mut String128) -> tresult;
        fn getParamValueByString(id: ParamID, text: *mut TChar, value: *mut ParamValue) -> tresult;
        fn normalizedParamToPlain(id: ParamID, value: ParamValue) -> ParamValue;
        fn plainParamToNormalized(id: ParamID, value: ParamValue) -> ParamValue;
        fn createView(name: FIDString) -> *mut IPlugView;
    }

    unsafe fn getParameterCount(&self) -> int32 {
        self.own_parameter_count() + MIDI_CHANNELS as int32
    }

    unsafe fn getParameterInfo(&self, index: int32, info: *mut ParameterInfo) -> tresult {
        unsafe {
            if index >= self.getParameterCount() {
                return kInvalidArgument;
            }
            if index >= self.own_parameter_count() {
                return self.describe_all_notes_off(index - self.own_parameter_count(), info);
            }
            let result = self.wrapper.getParameterInfo(index, info);
            if result == kResultOk {
                adjust_flags(&mut *info);
            }
            result
        }
    }

    unsafe fn getParamNormalized(&self, id: ParamID) -> ParamValue {
        match id {
            STATE_HOST_ID => normalized_state(self.link.state_index()),
            _ => unsafe { self.wrapper.getParamNormalized(id) },
        }
    }

    unsafe fn setParamNormalized(&self, id: ParamID, value: ParamValue) -> tresult {
        match id {
            // A host echoes what it is told, and the state is not to be saved in its project.
            STATE_HOST_ID => kResultOk,
            PRESET_HOST_ID => {
                self.program_choice.choose(&self.parameters, value);
                kResultOk
            }
            _ => {
                self.program_choice.forget(id);
                unsafe { self.wrapper.setParamNormalized(id, value) }
            }
        }
    }

    unsafe fn setComponentHandler(&self, handler: *mut IComponentHandler) -> tresult {
        match unsafe { ComRef::from_raw(handler) }.map(|host| host.to_com_ptr()) {
            Some(host) => {
                self.link.set_messenger(Some(Arc::new(move |notice| pass_notice(notice, &host))))
            }
            None => self.link.set_messenger(None),
        }
        unsafe { self.wrapper.setComponentHandler(handler) }
    }
}

impl<P: Vst3Plugin> IMidiMappingTrait for Component<P> {
    unsafe fn getMidiControllerAssignment(
        &self,
        bus: int32,
        channel: int16,
        controller: CtrlNumber,
        id: *mut ParamID,
    ) -> tresult {
        if !u8::try_from(controller).is_ok_and(releases_every_note) {
            return kResultFalse;
        }
        unsafe { self.wrapper.getMidiControllerAssignment(bus, channel, ALL_NOTES_OFF.into(), id) }
    }
}
