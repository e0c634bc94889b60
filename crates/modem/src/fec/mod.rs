//! Error-correcting codes.

mod block;
mod convolutional;
mod ldpc;

pub use block::{Cyclic, GOLAY, hamming_decode, hamming_encode};
pub use convolutional::{Convolutional, Ending};
pub use ldpc::{Codeword, Ldpc, LdpcDecoder};
