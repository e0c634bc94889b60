//! Error-correcting codes.

mod block;
mod convolutional;

pub use block::{GOLAY, hamming_decode, hamming_encode};
pub use convolutional::{Convolutional, Ending};
