//! The factory presets, for a CLAP host's browser: it lists them with no plugin, and loads each by its name.
//!
//! Each has a provider of its own, because clap-validator 0.4 deadlocks at the second preset of any location.
//!
//! The `unsafe` blocks rest on the same promises as those of `instance.rs`.

use super::instance::Instance;
use super::is;
use crate::family::{FAMILIES, Family};
use crate::hosting::direct_setter::DirectSetter;
use crate::presets::{self, Preset};
use clap_sys::ext::params::{CLAP_EXT_PARAMS, CLAP_PARAM_RESCAN_VALUES, clap_host_params};
use clap_sys::ext::preset_load::*;
use clap_sys::factory::preset_discovery::*;
use clap_sys::plugin::clap_plugin;
use clap_sys::universal_plugin_id::clap_universal_plugin_id;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr;
use std::sync::LazyLock;

const VENDOR: &CStr = c"Voxveil";

pub static FACTORY: clap_preset_discovery_factory = clap_preset_discovery_factory {
    count: Some(count),
    get_descriptor: Some(describe),
    create: Some(create),
};
pub static LOADING: clap_plugin_preset_load = clap_plugin_preset_load { from_location: Some(load) };

static OFFERS: LazyLock<Vec<Offer>> = LazyLock::new(|| {
    let offers = |family| presets::for_hosts(family).map(|preset| Offer::new(preset, family));
    FAMILIES.iter().flat_map(offers).collect()
});

/// A pointer to this is also one to `descriptor`, which points into its texts.
#[repr(C)]
struct Offer {
    descriptor: clap_preset_discovery_provider_descriptor,
    provider_id: CString,
    title: CString,
    name: CString,
    description: CString,
    plugin_id: CString,
}

impl Offer {
    fn new(preset: &Preset, family: &Family) -> Self {
        let id = format!("org.voxveil.presets.{}", preset.name);
        let [provider_id, title, name, description, plugin_id] =
            [&id, &preset.title(), preset.name, preset.description(), family.clap_id]
                .map(|text| CString::new(text).unwrap_or_default());
        let descriptor = clap_preset_discovery_provider_descriptor {
            clap_version: clap_sys::version::CLAP_VERSION,
            id: provider_id.as_ptr(),
            name: title.as_ptr(),
            vendor: VENDOR.as_ptr(),
        };
        Self { descriptor, provider_id, title, name, description, plugin_id }
    }

    /// `None` if the host does not want it.
    unsafe fn tell(&self, receiver: &clap_preset_discovery_metadata_receiver) -> Option<()> {
        let plugin =
            clap_universal_plugin_id { abi: c"clap".as_ptr(), id: self.plugin_id.as_ptr() };
        unsafe {
            receiver.begin_preset?(receiver, self.title.as_ptr(), self.name.as_ptr())
                .then_some(())?;
            receiver.add_plugin_id?(receiver, &plugin);
            receiver.add_creator?(receiver, VENDOR.as_ptr());
            receiver.set_description?(receiver, self.description.as_ptr());
        }
        Some(())
    }
}

extern "C" fn count(_: *const clap_preset_discovery_factory) -> u32 {
    OFFERS.len() as u32
}

extern "C" fn describe(
    _: *const clap_preset_discovery_factory,
    index: u32,
) -> *const clap_preset_discovery_provider_descriptor {
    OFFERS.get(index as usize).map_or(ptr::null(), |offer| &offer.descriptor)
}

unsafe extern "C" fn create(
    _: *const clap_preset_discovery_factory,
    indexer: *const clap_preset_discovery_indexer,
    id: *const c_char,
) -> *const clap_preset_discovery_provider {
    let offer = OFFERS.iter().find(|offer| unsafe { is(id, &offer.provider_id) });
    let Some(offer) = offer.filter(|_| !indexer.is_null()) else { return ptr::null() };
    Box::into_raw(Box::new(clap_preset_discovery_provider {
        desc: ptr::from_ref(offer).cast(),
        provider_data: indexer.cast_mut().cast(),
        init: Some(declare_location),
        destroy: Some(destroy),
        get_metadata: Some(list),
        get_extension: Some(no_extension),
    }))
}

unsafe extern "C" fn declare_location(provider: *const clap_preset_discovery_provider) -> bool {
    let location = clap_preset_discovery_location {
        flags: CLAP_PRESET_DISCOVERY_IS_FACTORY_CONTENT,
        name: c"Factory presets".as_ptr(),
        kind: CLAP_PRESET_DISCOVERY_LOCATION_PLUGIN,
        location: ptr::null(),
    };
    unsafe {
        let indexer = (*provider).provider_data.cast::<clap_preset_discovery_indexer>();
        (*indexer).declare_location.is_some_and(|declare| declare(indexer, &location))
    }
}

unsafe extern "C" fn destroy(provider: *const clap_preset_discovery_provider) {
    drop(unsafe { Box::from_raw(provider.cast_mut()) });
}

extern "C" fn no_extension(
    _: *const clap_preset_discovery_provider,
    _: *const c_char,
) -> *const c_void {
    ptr::null()
}

unsafe extern "C" fn list(
    provider: *const clap_preset_discovery_provider,
    kind: clap_preset_discovery_location_kind,
    _: *const c_char,
    receiver: *const clap_preset_discovery_metadata_receiver,
) -> bool {
    unsafe {
        let offer = &*(*provider).desc.cast::<Offer>();
        kind == CLAP_PRESET_DISCOVERY_LOCATION_PLUGIN
            && receiver.as_ref().and_then(|receiver| offer.tell(receiver)).is_some()
    }
}

unsafe extern "C" fn load(
    plugin: *const clap_plugin,
    kind: clap_preset_discovery_location_kind,
    location: *const c_char,
    name: *const c_char,
) -> bool {
    let Instance { host, parameters, .. } = unsafe { Instance::of(plugin) };
    if kind != CLAP_PRESET_DISCOVERY_LOCATION_PLUGIN || name.is_null() {
        return false;
    }
    let wanted = unsafe { CStr::from_ptr(name) }.to_str();
    let Some(preset) =
        presets::for_hosts(parameters.family).find(|preset| Ok(preset.name) == wanted)
    else {
        return false;
    };
    parameters.apply(preset, &DirectSetter(|_| ()));
    unsafe {
        if let Some(clap_host_params { rescan: Some(rescan), .. }) = host.extension(CLAP_EXT_PARAMS)
        {
            rescan(host.0, CLAP_PARAM_RESCAN_VALUES);
        }
        let browser = host
            .extension(CLAP_EXT_PRESET_LOAD)
            .or_else(|| host.extension(CLAP_EXT_PRESET_LOAD_COMPAT));
        if let Some(clap_host_preset_load { loaded: Some(loaded), .. }) = browser {
            loaded(host.0, kind, location, name);
        }
    }
    true
}
