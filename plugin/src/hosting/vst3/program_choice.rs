//! Loading the factory preset that a VST3 host has chosen.
//!
//! A host chooses one by setting a parameter. The others that this moves are reported with the next block.
//! The usual way is to have the host read them all again, but Ardour 7 deadlocks if it is asked that at once.
//! Asked later, it takes a lock, and a block that finds that lock taken goes round the plugin, in the clear.

use super::report_value;
use crate::hosting::direct_setter::DirectSetter;
use crate::params::{Parameters, set};
use crate::presets;
use nice_plug::prelude::{Param, ParamPtr, Params, Vst3Plugin};
use nice_plug::wrapper::vst3::Wrapper;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

/// In place of a value's bits.
const NO_NEWS: u32 = u32::MAX;

struct Tracked {
    param: ParamPtr,
    id: ParamID,
    /// The normalized value that a program has given it, until the host has been told.
    news: AtomicU32,
}

pub struct ProgramChoice {
    tracked: Vec<Tracked>,
    /// From the loading of a project's state to the next block.
    is_restoring: AtomicBool,
    /// Since it was last activated.
    has_run: AtomicBool,
}

// SAFETY, of the blocks below: the pointers are to the plugin's parameters, which outlive this.
impl ProgramChoice {
    pub fn new<P: Vst3Plugin>(parameters: &Parameters, wrapper: &Wrapper<P>) -> Self {
        let tracked = (0..).zip(parameters.param_map()).map(|(index, (_, param, _))| {
            // SAFETY: it is a C struct of numbers, and ours to write.
            let mut info: ParameterInfo = unsafe { std::mem::zeroed() };
            unsafe { wrapper.getParameterInfo(index, &mut info) };
            Tracked { param, id: info.id, news: NO_NEWS.into() }
        });
        Self { tracked: tracked.collect(), is_restoring: false.into(), has_run: false.into() }
    }

    /// It neither allocates nor locks, since Ardour asks on its audio thread at a MIDI program change.
    pub fn choose(&self, parameters: &Parameters, normalized: ParamValue) {
        let number = parameters.preset.preview_plain(normalized as f32);
        // Some hosts set every parameter again after the state, which may have been edited since its preset.
        if self.is_restoring.load(Relaxed) && number == parameters.preset.value() {
            return;
        }
        set(&DirectSetter(|_| ()), &parameters.preset, number);
        let note = |param: ParamPtr| {
            for it in self.tracked.iter().filter(|it| it.param == param) {
                it.news.store(unsafe { param.unmodulated_normalized_value() }.to_bits(), Relaxed);
            }
        };
        if let Some(preset) = presets::program(parameters.family, number) {
            parameters.apply(preset, &DirectSetter(note));
        }
    }

    /// The host has a newer value for this parameter than any program's.
    pub fn forget(&self, id: ParamID) {
        self.tracked.iter().filter(|it| it.id == id).for_each(|it| it.news.store(NO_NEWS, Relaxed));
    }

    pub fn begin_restoring(&self) {
        self.is_restoring.store(true, Relaxed);
        self.tracked.iter().for_each(|it| it.news.store(NO_NEWS, Relaxed));
    }

    pub fn begin_activation(&self) {
        self.has_run.store(false, Relaxed);
    }

    /// Whether a program was chosen before the first block, which brings values that may be older.
    pub fn is_ahead_of_queue(&self) -> bool {
        !self.has_run.load(Relaxed)
            && self.tracked.iter().any(|it| it.news.load(Relaxed) != NO_NEWS)
    }

    pub fn set_again(&self) {
        for Tracked { param, news, .. } in &self.tracked {
            let bits = news.load(Relaxed);
            if bits != NO_NEWS {
                unsafe { param._internal_set_normalized_value(f32::from_bits(bits)) };
            }
        }
    }

    /// After each block.
    ///
    /// # Safety
    /// The call's pointers are null or valid.
    pub unsafe fn report(&self, call: &ProcessData) {
        self.is_restoring.store(false, Relaxed);
        self.has_run.store(true, Relaxed);
        for Tracked { param, id, news } in &self.tracked {
            if news.swap(NO_NEWS, Relaxed) != NO_NEWS {
                unsafe { report_value(*id, param.unmodulated_normalized_value().into(), call) };
            }
        }
    }
}
