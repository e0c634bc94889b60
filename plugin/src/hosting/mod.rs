//! The library's entry points, and a thin layer between each host and nice-plug.
//!
//! ```text
//! host ─→ clap.rs or vst3/ ─→ nice-plug's wrapper ─→ Voxveil
//!            │     └───────────── HostLink ─────────────┘
//!            └ Stage: the host's buffers, copied into ones of the shape that was agreed
//! ```
//!
//! nice-plug 0.4 trusts a host to keep to the agreed channels and block size, and panics if it does not.
//! It also has no way to offer a read-only parameter or presets, to mark a project as changed, or to see a
//! single block's offline flag. This layer does those things, and passes every other call straight on.
#![allow(unsafe_code, reason = "hosts call C interfaces, with raw pointers")]

mod clap;
mod direct_setter;
mod link;
mod pace;
mod stage;
mod vst3;

pub use link::{HostLink, INFINITE_TAIL, Notice};

/// An array of `$value` for each plugin of the family, in which `$plugin` names that plugin's type.
macro_rules! for_each_plugin {
    ($plugin:ident => $value:expr) => {{
        use crate::Voxveil;
        [
            {
                type $plugin = Voxveil<0>;
                $value
            },
            {
                type $plugin = Voxveil<1>;
                $value
            },
            {
                type $plugin = Voxveil<2>;
                $value
            },
            {
                type $plugin = Voxveil<3>;
                $value
            },
            {
                type $plugin = Voxveil<4>;
                $value
            },
            {
                type $plugin = Voxveil<5>;
                $value
            },
        ]
    }};
}
use for_each_plugin;

fn start_logging() -> bool {
    nice_plug::wrapper::setup_logger::<crate::Voxveil<0>>();
    true
}
