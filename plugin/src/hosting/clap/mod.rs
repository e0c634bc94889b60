//! CLAP: the entry point and the factories.

mod extensions;
mod instance;
mod presets;
mod table;

use super::{for_each_plugin, start_logging};
use clap_sys::entry::clap_plugin_entry;
use clap_sys::factory::plugin_factory::{CLAP_PLUGIN_FACTORY_ID, clap_plugin_factory};
use clap_sys::factory::preset_discovery::{
    CLAP_PRESET_DISCOVERY_FACTORY_ID, CLAP_PRESET_DISCOVERY_FACTORY_ID_COMPAT,
};
use clap_sys::host::clap_host;
use clap_sys::plugin::{clap_plugin, clap_plugin_descriptor};
use nice_plug::wrapper::clap::PluginDescriptor;
use std::ffi::{CStr, c_char, c_void};
use std::ptr;
use std::sync::LazyLock;

type Build = unsafe fn(*const clap_host) -> *const clap_plugin;

static PLUGINS: LazyLock<Vec<(PluginDescriptor, Build)>> = LazyLock::new(|| {
    for_each_plugin!(P => (PluginDescriptor::for_plugin::<P>(), table::build::<P> as Build)).into()
});

#[unsafe(no_mangle)]
#[used]
static clap_entry: clap_plugin_entry = clap_plugin_entry {
    clap_version: clap_sys::version::CLAP_VERSION,
    init: Some(init),
    deinit: Some(deinit),
    get_factory: Some(get_factory),
};

static FACTORY: clap_plugin_factory = clap_plugin_factory {
    get_plugin_count: Some(count),
    get_plugin_descriptor: Some(describe),
    create_plugin: Some(create),
};

/// # Safety
/// `text` is null or a C string.
unsafe fn is(text: *const c_char, wanted: &CStr) -> bool {
    // SAFETY: the caller vouches for it.
    !text.is_null() && unsafe { CStr::from_ptr(text) } == wanted
}

extern "C" fn init(_path: *const c_char) -> bool {
    start_logging()
}

extern "C" fn deinit() {}

unsafe extern "C" fn get_factory(id: *const c_char) -> *const c_void {
    // SAFETY: a host passes a C string.
    let is_wanted = |factory| unsafe { is(id, factory) };
    if is_wanted(CLAP_PLUGIN_FACTORY_ID) {
        ptr::from_ref(&FACTORY).cast()
    } else if is_wanted(CLAP_PRESET_DISCOVERY_FACTORY_ID)
        || is_wanted(CLAP_PRESET_DISCOVERY_FACTORY_ID_COMPAT)
    {
        ptr::from_ref(&presets::FACTORY).cast()
    } else {
        ptr::null()
    }
}

extern "C" fn count(_: *const clap_plugin_factory) -> u32 {
    PLUGINS.len() as u32
}

extern "C" fn describe(_: *const clap_plugin_factory, index: u32) -> *const clap_plugin_descriptor {
    PLUGINS.get(index as usize).map_or(ptr::null(), |(about, _)| about.clap_plugin_descriptor())
}

unsafe extern "C" fn create(
    _: *const clap_plugin_factory,
    host: *const clap_host,
    id: *const c_char,
) -> *const clap_plugin {
    // SAFETY: a host passes a C string, and itself, and it outlives its plugins.
    unsafe {
        match PLUGINS.iter().find(|(about, _)| is(id, about.clap_id())) {
            Some((_, build)) if !host.is_null() => build(host),
            _ => ptr::null(),
        }
    }
}
