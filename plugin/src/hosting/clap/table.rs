//! The table of functions that a host is given: nice-plug's, with some of them replaced.
//!
//! The `unsafe` blocks rest on the same promises as those of `instance.rs`.

use super::extensions;
use super::instance::{Host, Instance};
use crate::hosting::HostLink;
use crate::hosting::stage::{Block, Bus, Piece, Stage, usable_block_limit};
use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::events::clap_input_events;
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_host_latency};
use clap_sys::ext::params::{CLAP_EXT_PARAMS, clap_plugin_params};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_host_tail};
use clap_sys::host::clap_host;
use clap_sys::plugin::clap_plugin;
use clap_sys::process::{
    CLAP_PROCESS_CONTINUE, CLAP_PROCESS_ERROR, clap_process, clap_process_status,
};
use nice_plug::prelude::ClapPlugin;
use nice_plug::wrapper::clap::Wrapper;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// # Safety
/// The host outlives the plugin.
pub unsafe fn build<P: ClapPlugin>(host: *const clap_host) -> *const clap_plugin {
    let Some((wrapper, link, parameters)) =
        HostLink::connect(|| unsafe { Wrapper::<P>::new(host) })
    else {
        return ptr::null();
    };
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
    let instance = Instance {
        table,
        wrapper,
        wrapper_params,
        params,
        host,
        link,
        parameters,
        stage: Stage::default(),
    };
    Box::into_raw(Box::new(instance)).cast()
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
