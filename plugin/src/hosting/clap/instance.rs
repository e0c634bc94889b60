//! One CLAP plugin: nice-plug's table of functions, with some of them replaced.
//!
//! Every `unsafe` block here rests on what CLAP promises: a host passes back the plugin that we gave it,
//! with pointers that are valid for the call.

use super::extensions;
use crate::hosting::stage::{Block, Bus, Piece, Stage, usable_block_limit};
use crate::hosting::{HostLink, Notice};
use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::events::clap_input_events;
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_host_latency};
use clap_sys::ext::params::{CLAP_EXT_PARAMS, clap_plugin_params};
use clap_sys::ext::state::{CLAP_EXT_STATE, clap_host_state};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_host_tail};
use clap_sys::host::clap_host;
use clap_sys::plugin::clap_plugin;
use clap_sys::process::{
    CLAP_PROCESS_CONTINUE, CLAP_PROCESS_ERROR, clap_process, clap_process_status,
};
use nice_plug::prelude::ClapPlugin;
use nice_plug::wrapper::clap::Wrapper;
use std::ffi::CStr;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// The host's own table. Its functions say which threads may call them.
#[derive(Clone, Copy)]
pub(super) struct Host(&'static clap_host);

impl Host {
    /// # Safety
    /// `T` is the table that `id` names.
    pub unsafe fn extension<T>(self, id: &CStr) -> Option<&'static T> {
        unsafe { self.0.get_extension?(self.0, id.as_ptr()).cast::<T>().as_ref() }
    }

    fn call(self, function: Option<unsafe extern "C" fn(*const clap_host)>) {
        if let Some(function) = function {
            unsafe { function(self.0) }
        }
    }

    fn hear(self, notice: Notice) {
        self.call(match notice {
            Notice::LatencyChanged => self.0.request_restart,
            Notice::ProjectChanged => unsafe { self.extension::<clap_host_state>(CLAP_EXT_STATE) }
                .and_then(|state| state.mark_dirty),
        });
    }
}

/// A pointer to this is also one to `table`. That has the wrapper's `plugin_data`, so the wrapper's own
/// functions can be given it.
#[repr(C)]
pub(super) struct Instance {
    table: clap_plugin,
    pub wrapper: clap_plugin,
    pub wrapper_params: clap_plugin_params,
    pub params: clap_plugin_params,
    pub host: Host,
    pub link: Arc<HostLink>,
    stage: Stage,
}

impl Instance {
    /// # Safety
    /// The host outlives the plugin.
    pub unsafe fn build<P: ClapPlugin>(host: *const clap_host) -> *const clap_plugin {
        let (wrapper, link) = HostLink::connect(|| unsafe { Wrapper::<P>::new(host) });
        // The wrapper's `destroy` takes back this reference.
        let wrapper = unsafe { *(*Arc::into_raw(wrapper)).clap_plugin.as_ptr() };
        let params =
            wrapper.get_extension.map(|get| unsafe { get(&wrapper, CLAP_EXT_PARAMS.as_ptr()) });
        let Some(&wrapper_params) =
            params.and_then(|table| unsafe { table.cast::<clap_plugin_params>().as_ref() })
        else {
            return ptr::null();
        };
        let host = Host(unsafe { &*host });
        link.set_messenger(Some(Arc::new(move |notice| host.hear(notice))));
        let table = clap_plugin {
            destroy: Some(destroy),
            activate: Some(activate),
            deactivate: Some(deactivate),
            process: Some(process),
            get_extension: Some(extensions::get),
            ..wrapper
        };
        let params = extensions::params_over(wrapper_params);
        let instance =
            Self { table, wrapper, wrapper_params, params, host, link, stage: Stage::default() };
        Box::into_raw(Box::new(instance)).cast()
    }

    /// # Safety
    /// `plugin` came from [`build`](Self::build), and has not been destroyed.
    pub unsafe fn of<'a>(plugin: *const clap_plugin) -> &'a Self {
        unsafe { &*plugin.cast() }
    }

    unsafe fn process_piece(
        &self,
        call: &clap_process,
        piece: Piece,
        events: *const clap_input_events,
    ) {
        let buffer = |bus: Bus| clap_audio_buffer {
            data32: bus.channels,
            data64: ptr::null_mut(),
            channel_count: bus.count as u32,
            latency: 0,
            constant_mask: 0,
        };
        let (inputs, mut output) = ([piece.main, piece.sidechain].map(buffer), buffer(piece.main));
        let call = clap_process {
            frames_count: piece.length as u32,
            audio_inputs: inputs.as_ptr(),
            audio_inputs_count: inputs.len() as u32,
            audio_outputs: &mut output,
            audio_outputs_count: 1,
            in_events: events,
            ..*call
        };
        if let Some(process) = self.wrapper.process {
            unsafe { process(&self.table, &call) };
        }
    }

    /// Has the wrapper take all of a call's events now.
    unsafe fn take_events(&self, call: &clap_process) {
        if let Some(flush) = self.wrapper_params.flush {
            unsafe { flush(&self.table, call.in_events, call.out_events) };
        }
    }
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    let instance = unsafe { Box::from_raw(plugin.cast::<Instance>().cast_mut()) };
    instance.link.set_messenger(None);
    if let Some(destroy) = instance.wrapper.destroy {
        unsafe { destroy(&instance.table) };
    }
}

unsafe extern "C" fn activate(
    plugin: *const clap_plugin,
    rate_hz: f64,
    least: u32,
    most: u32,
) -> bool {
    let Instance { wrapper, host, link, stage, .. } = unsafe { Instance::of(plugin) };
    let (limit, old_latency) =
        (usable_block_limit(most.into()), link.latency_samples.load(Relaxed));
    if !wrapper
        .activate
        .is_some_and(|activate| unsafe { activate(plugin, rate_hz, least, limit as u32) })
    {
        return false;
    }
    stage.activate(link, limit, rate_hz);
    if link.latency_samples.load(Relaxed) != old_latency {
        let latency = unsafe { host.extension::<clap_host_latency>(CLAP_EXT_LATENCY) };
        host.call(latency.and_then(|latency| latency.changed));
    }
    true
}

unsafe extern "C" fn deactivate(plugin: *const clap_plugin) {
    let instance = unsafe { Instance::of(plugin) };
    instance.stage.deactivate();
    if let Some(deactivate) = instance.wrapper.deactivate {
        unsafe { deactivate(plugin) };
    }
}

unsafe extern "C" fn process(
    plugin: *const clap_plugin,
    call: *const clap_process,
) -> clap_process_status {
    let instance = unsafe { Instance::of(plugin) };
    let Some(call) = (unsafe { call.as_ref() }) else { return CLAP_PROCESS_ERROR };
    let bus = |buffers: *const clap_audio_buffer, count: u32, index: usize| {
        if buffers.is_null() || index >= count as usize {
            return Bus::ABSENT;
        }
        let buffer = unsafe { &*buffers.add(index) };
        Bus { channels: buffer.data32, count: buffer.channel_count as usize }
    };
    let block = Block {
        input: bus(call.audio_inputs, call.audio_inputs_count, 0),
        sidechain: bus(call.audio_inputs, call.audio_inputs_count, 1),
        output: bus(call.audio_outputs, call.audio_outputs_count, 0),
        length: call.frames_count as usize,
        is_offline: false,
    };
    if block.length == 0 {
        unsafe { instance.take_events(call) };
    }
    let old_tail = instance.link.tail_samples.load(Relaxed);
    let process_piece = |piece: Piece| unsafe {
        // The wrapper cuts its buffers at each event, and would run past their end for a later one.
        if piece.length == block.length && are_all_before(call.in_events, call.frames_count) {
            return instance.process_piece(call, piece, call.in_events);
        }
        if piece.start == 0 {
            instance.take_events(call);
        }
        instance.process_piece(call, piece, ptr::null());
    };
    if let Some(state) = unsafe { instance.stage.run(block, &instance.link, process_piece) } {
        unsafe { extensions::report_state(state, call) };
    }
    if instance.link.tail_samples.load(Relaxed) != old_tail {
        let tail = unsafe { instance.host.extension::<clap_host_tail>(CLAP_EXT_TAIL) };
        instance.host.call(tail.and_then(|tail| tail.changed));
    }
    // Bursts and modems go on through silence.
    CLAP_PROCESS_CONTINUE
}

unsafe fn are_all_before(events: *const clap_input_events, end: u32) -> bool {
    let Some(&clap_input_events { size: Some(size), get: Some(get), .. }) =
        (unsafe { events.as_ref() })
    else {
        return false;
    };
    unsafe {
        (0..size(events)).filter_map(|n| get(events, n).as_ref()).all(|event| event.time < end)
    }
}
