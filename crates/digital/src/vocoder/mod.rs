//! Codec2, kept off the audio thread.

mod codec;
mod model;
mod offload;
mod speaker;
mod talker;

pub(crate) use codec::Codec;
pub(crate) use model::SpeechModel;
pub use offload::Pace;
pub(crate) use speaker::HeardSlot;
pub use speaker::Speaker;
pub use talker::Talker;

/// Whether this build has Codec2.
pub const IS_BUILT_IN: bool = cfg!(feature = "codec2");

/// Speech is coded in slots of 40 ms.
pub(crate) const SLOT: usize = 320;
/// Codec2's own delay from its input to its output, as measured by loudness.
pub(crate) const CODEC_DELAY: usize = 160;

type Speech = [f32; SLOT];
