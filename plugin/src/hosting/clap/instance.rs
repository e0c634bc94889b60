//! One CLAP plugin, and its host.
//!
//! Every `unsafe` block here rests on what CLAP promises: a host passes back the plugin that we gave it,
//! with pointers that are valid for the call.

use crate::hosting::stage::{Bus, Piece, Stage};
use crate::hosting::{HostLink, Notice};
use crate::params::Parameters;
use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::events::clap_input_events;
use clap_sys::ext::params::clap_plugin_params;
use clap_sys::ext::state::{CLAP_EXT_STATE, clap_host_state};
use clap_sys::host::clap_host;
use clap_sys::plugin::clap_plugin;
use clap_sys::process::clap_process;
use std::ffi::CStr;
use std::ptr;
use std::sync::Arc;

/// The host's own table. Its functions say which threads may call them.
#[derive(Clone, Copy)]
pub(super) struct Host(pub &'static clap_host);

impl Host {
    /// # Safety
    /// `T` is the table that `id` names.
    pub unsafe fn extension<T>(self, id: &CStr) -> Option<&'static T> {
        unsafe { self.0.get_extension?(self.0, id.as_ptr()).cast::<T>().as_ref() }
    }

    pub fn call(self, function: Option<unsafe extern "C" fn(*const clap_host)>) {
        if let Some(function) = function {
            unsafe { function(self.0) }
        }
    }

    pub fn hear(self, notice: Notice) {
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
    pub table: clap_plugin,
    pub wrapper: clap_plugin,
    pub wrapper_params: clap_plugin_params,
    pub params: clap_plugin_params,
    pub host: Host,
    pub link: Arc<HostLink>,
    pub parameters: Arc<Parameters>,
    pub stage: Stage,
}

impl Instance {
    /// # Safety
    /// `plugin` came from [`build`](super::table::build), and has not been destroyed.
    pub unsafe fn of<'a>(plugin: *const clap_plugin) -> &'a Self {
        unsafe { &*plugin.cast() }
    }

    pub unsafe fn process_piece(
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
    pub unsafe fn take_events(&self, call: &clap_process) {
        if let Some(flush) = self.wrapper_params.flush {
            unsafe { flush(&self.table, call.in_events, call.out_events) };
        }
    }
}
