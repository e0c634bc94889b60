//! The factory presets, as the programs of a VST3 plugin's only unit.

use super::component::Component;
use super::write_text;
use crate::params::Parameters;
use crate::presets;
use nice_plug::prelude::{Param, Vst3Plugin};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;

const LIST_ID: ProgramListID = 1;

impl<P: Vst3Plugin> IUnitInfoTrait for Component<P> {
    unsafe fn getUnitCount(&self) -> int32 {
        1
    }

    unsafe fn getUnitInfo(&self, index: int32, info: *mut UnitInfo) -> tresult {
        let (0, Some(info)) = (index, unsafe { info.as_mut() }) else { return kInvalidArgument };
        (info.id, info.parentUnitId, info.programListId) = (kRootUnitId, kNoParentUnitId, LIST_ID);
        write_text(P::NAME, &mut info.name);
        kResultOk
    }

    unsafe fn getProgramListCount(&self) -> int32 {
        1
    }

    unsafe fn getProgramListInfo(&self, index: int32, info: *mut ProgramListInfo) -> tresult {
        let (0, Some(info)) = (index, unsafe { info.as_mut() }) else { return kInvalidArgument };
        (info.id, info.programCount) = (LIST_ID, self.parameters.preset.preview_plain(1.0) + 1);
        write_text("Factory presets", &mut info.name);
        kResultOk
    }

    unsafe fn getProgramName(
        &self,
        list: ProgramListID,
        number: int32,
        name: *mut String128,
    ) -> tresult {
        let Parameters { family, preset, .. } = &*self.parameters;
        let is_known = list == LIST_ID && (0..=preset.preview_plain(1.0)).contains(&number);
        let (true, Some(name)) = (is_known, unsafe { name.as_mut() }) else {
            return kInvalidArgument;
        };
        write_text(&presets::program_title(family, number), name);
        kResultOk
    }

    unsafe fn getProgramInfo(
        &self,
        _: ProgramListID,
        _: int32,
        _: *const char8,
        _: *mut String128,
    ) -> tresult {
        kResultFalse
    }

    unsafe fn hasProgramPitchNames(&self, _: ProgramListID, _: int32) -> tresult {
        kResultFalse
    }

    unsafe fn getProgramPitchName(
        &self,
        _: ProgramListID,
        _: int32,
        _: int16,
        _: *mut String128,
    ) -> tresult {
        kResultFalse
    }

    unsafe fn getSelectedUnit(&self) -> UnitID {
        kRootUnitId
    }

    unsafe fn selectUnit(&self, unit: UnitID) -> tresult {
        if unit == kRootUnitId { kResultOk } else { kInvalidArgument }
    }

    unsafe fn getUnitByBus(
        &self,
        _: MediaType,
        _: BusDirection,
        _: int32,
        _: int32,
        _: *mut UnitID,
    ) -> tresult {
        kResultFalse
    }

    unsafe fn setUnitProgramData(&self, _: int32, _: int32, _: *mut IBStream) -> tresult {
        kNotImplemented
    }
}
