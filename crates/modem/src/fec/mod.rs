//! Error-correcting codes.

mod block;
mod convolutional;

pub use block::{Cyclic, GOLAY, hamming_decode, hamming_encode};
pub use convolutional::{Convolutional, Ending};
