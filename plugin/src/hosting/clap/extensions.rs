//! The CLAP extensions that we answer ourselves: latency, tail, presets and the read-only *State* parameter.
//!
//! The `unsafe` blocks rest on the same promises as those of `instance.rs`.

use super::instance::Instance;
use super::{is, presets};
use crate::params::STATE_HOST_ID;
use clap_sys::events::{
    CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_PARAM_VALUE, clap_event_header, clap_event_param_value,
};
use clap_sys::ext::gui::{CLAP_EXT_GUI, clap_host_gui};
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_plugin_latency};
use clap_sys::ext::params::{
    CLAP_EXT_PARAMS, CLAP_PARAM_IS_READONLY, clap_param_info, clap_plugin_params,
};
use clap_sys::ext::preset_load::{CLAP_EXT_PRESET_LOAD, CLAP_EXT_PRESET_LOAD_COMPAT};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_plugin_tail};
use clap_sys::plugin::clap_plugin;
use clap_sys::process::clap_process;
use std::ffi::{c_char, c_void};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

static LATENCY: clap_plugin_latency = clap_plugin_latency { get: Some(latency) };
static TAIL: clap_plugin_tail = clap_plugin_tail { get: Some(tail) };

pub fn params_over(wrappers: clap_plugin_params) -> clap_plugin_params {
    clap_plugin_params { get_info: Some(param_info), get_value: Some(param_value), ..wrappers }
}

pub unsafe extern "C" fn get(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    unsafe {
        let instance = Instance::of(plugin);
        if is(id, CLAP_EXT_LATENCY) {
            ptr::from_ref(&LATENCY).cast()
        } else if is(id, CLAP_EXT_TAIL) {
            ptr::from_ref(&TAIL).cast()
        } else if is(id, CLAP_EXT_PRESET_LOAD) || is(id, CLAP_EXT_PRESET_LOAD_COMPAT) {
            ptr::from_ref(&presets::LOADING).cast()
        } else if is(id, CLAP_EXT_PARAMS) {
            ptr::from_ref(&instance.params).cast()
        } else if is(id, CLAP_EXT_GUI)
            && instance.host.extension::<clap_host_gui>(CLAP_EXT_GUI).is_none()
        {
            // The wrapper aborts if it is asked for a window by a host without this.
            ptr::null()
        } else {
            instance.wrapper.get_extension.map_or(ptr::null(), |get| get(plugin, id))
        }
    }
}

unsafe extern "C" fn latency(plugin: *const clap_plugin) -> u32 {
    unsafe { Instance::of(plugin) }.link.latency_samples.load(Relaxed)
}

unsafe extern "C" fn tail(plugin: *const clap_plugin) -> u32 {
    unsafe { Instance::of(plugin) }.link.tail_samples.load(Relaxed)
}

unsafe extern "C" fn param_info(
    plugin: *const clap_plugin,
    index: u32,
    info: *mut clap_param_info,
) -> bool {
    unsafe {
        let clap_plugin_params { count, get_info, .. } = Instance::of(plugin).wrapper_params;
        let is_known = count.is_some_and(|count| index < count(plugin))
            && get_info.is_some_and(|get_info| get_info(plugin, index, info));
        if is_known && (*info).id == STATE_HOST_ID {
            (*info).flags |= CLAP_PARAM_IS_READONLY;
        }
        is_known
    }
}

unsafe extern "C" fn param_value(plugin: *const clap_plugin, id: u32, value: *mut f64) -> bool {
    unsafe {
        let instance = Instance::of(plugin);
        let is_known = instance.wrapper_params.get_value.is_some_and(|get| get(plugin, id, value));
        if is_known && id == STATE_HOST_ID {
            *value = instance.link.state_index() as f64;
        }
        is_known
    }
}

pub unsafe fn report_state(index: usize, call: &clap_process) {
    let event = clap_event_param_value {
        header: clap_event_header {
            size: size_of::<clap_event_param_value>() as u32,
            // Events go out in order of time, and the wrapper may have sent some.
            time: call.frames_count.saturating_sub(1),
            space_id: CLAP_CORE_EVENT_SPACE_ID,
            type_: CLAP_EVENT_PARAM_VALUE,
            flags: 0,
        },
        param_id: STATE_HOST_ID,
        cookie: ptr::null_mut(),
        note_id: -1,
        port_index: -1,
        channel: -1,
        key: -1,
        value: index as f64,
    };
    if let Some(push) = unsafe { call.out_events.as_ref() }.and_then(|events| events.try_push) {
        unsafe { push(call.out_events, ptr::from_ref(&event).cast()) };
    }
}
