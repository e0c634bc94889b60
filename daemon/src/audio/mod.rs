//! Sound devices, and what runs in their callbacks.

mod device;
pub mod elastic;
pub mod lane;
#[cfg(target_os = "linux")]
mod pulse;
mod sender;
pub mod session;
mod steering;

pub use device::{check_id, print_devices};

/// A device's callback, for one mono stream. For an input it is given audio; for an output it fills it.
pub type Callback = Box<dyn FnMut(&mut [f32]) + Send>;

/// The most frames that a [`Callback`] is given at once.
pub const MAX_FRAMES: usize = 16_384;

/// How a device runs.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub rate_hz: u32,
    /// The usual number of frames in a callback.
    pub period: usize,
}
