//! VST3: the entry points and the factory.
#![allow(non_snake_case, reason = "VST3 names these")]

mod component;
mod controller;
mod processor;
mod program_choice;
mod program_list;

use super::{for_each_plugin, start_logging};
use component::Component;
use nice_plug::prelude::Vst3Plugin;
use nice_plug::wrapper::vst3::PluginInfo;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComRef, ComWrapper};
use std::ffi::c_void;

/// Methods of `$interface` that the wrapper answers unchanged.
macro_rules! pass_on {
    ($interface:ident: $(fn $method:ident($($name:ident: $type:ty),*) -> $result:ty;)*) => {$(
        unsafe fn $method(&self, $($name: $type),*) -> $result {
            unsafe { $interface::$method(&self.wrapper, $($name),*) }
        }
    )*};
}
use pass_on;

fn write_text(text: &str, to: &mut String128) {
    let mut letters = text.encode_utf16().take(to.len() - 1);
    to.fill_with(|| letters.next().unwrap_or(0) as TChar);
}

/// Tells the host of a parameter that it did not move itself.
unsafe fn report_value(id: ParamID, value: ParamValue, call: &ProcessData) {
    let mut place = 0;
    // SAFETY: a host passes pointers that are null or valid for the call.
    unsafe {
        if let Some(changes) = ComRef::from_raw(call.outputParameterChanges)
            && let Some(points) = ComRef::from_raw(changes.addParameterData(&id, &mut place))
        {
            points.addPoint(0, value, &mut place);
        }
    }
}

type Build = fn() -> Option<ComPtr<FUnknown>>;

fn build<P: Vst3Plugin>() -> Option<ComPtr<FUnknown>> {
    ComWrapper::new(Component::<P>::new()?).to_com_ptr()
}

struct Factory(Vec<(PluginInfo, Build)>);

impl Class for Factory {
    type Interfaces = (IPluginFactory, IPluginFactory2, IPluginFactory3);
}

impl Factory {
    /// # Safety
    /// `answer` is null or can be written.
    unsafe fn describe<T>(
        &self,
        index: int32,
        answer: *mut T,
        about: fn(&PluginInfo) -> T,
    ) -> tresult {
        match self.0.get(index as usize) {
            Some((plugin, _)) if !answer.is_null() => {
                // SAFETY: the caller vouches for it.
                unsafe { answer.write(about(plugin)) };
                kResultOk
            }
            _ => kInvalidArgument,
        }
    }
}

// SAFETY, of the blocks below: a host passes pointers that are null or valid for the call.
impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, info: *mut PFactoryInfo) -> tresult {
        unsafe { self.describe(0, info, PluginInfo::create_factory_info) }
    }

    unsafe fn countClasses(&self) -> int32 {
        self.0.len() as int32
    }

    unsafe fn getClassInfo(&self, index: int32, info: *mut PClassInfo) -> tresult {
        unsafe { self.describe(index, info, PluginInfo::create_class_info) }
    }

    unsafe fn createInstance(
        &self,
        class: FIDString,
        interface: FIDString,
        object: *mut *mut c_void,
    ) -> tresult {
        let class = unsafe { class.cast::<[u8; 16]>().as_ref() };
        let plugin = self.0.iter().find(|(plugin, _)| Some(plugin.cid) == class);
        let can_answer = !interface.is_null() && !object.is_null();
        let Some(built) = plugin.filter(|_| can_answer).and_then(|(_, build)| build()) else {
            return kInvalidArgument;
        };
        unsafe {
            ((*(*built.as_ptr()).vtbl).queryInterface)(built.as_ptr(), interface.cast(), object)
        }
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: int32, info: *mut PClassInfo2) -> tresult {
        unsafe { self.describe(index, info, PluginInfo::create_class_info_2) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: int32, info: *mut PClassInfoW) -> tresult {
        unsafe { self.describe(index, info, PluginInfo::create_class_info_unicode) }
    }

    unsafe fn setHostContext(&self, _: *mut FUnknown) -> tresult {
        kResultOk
    }
}

#[unsafe(no_mangle)]
extern "system" fn GetPluginFactory() -> *mut IPluginFactory {
    let plugins = for_each_plugin!(P => (PluginInfo::for_plugin::<P>(), build::<P> as Build));
    let factory = ComWrapper::new(Factory(plugins.into())).to_com_ptr();
    factory.map_or(std::ptr::null_mut(), ComPtr::into_raw)
}

/// Each system has its own names for these two. Only some pass a handle, which is not needed.
#[cfg_attr(all(unix, not(target_os = "macos")), unsafe(export_name = "ModuleEntry"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(windows, unsafe(export_name = "InitDll"))]
extern "system" fn on_load() -> bool {
    start_logging()
}

#[cfg_attr(all(unix, not(target_os = "macos")), unsafe(export_name = "ModuleExit"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleExit"))]
#[cfg_attr(windows, unsafe(export_name = "ExitDll"))]
extern "system" fn on_unload() -> bool {
    true
}
