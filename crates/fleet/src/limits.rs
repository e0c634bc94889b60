//! How large things may be.

/// With the longest names, their update has 143 parts.
pub const MOST_UNITS: usize = 1000;
/// The longest name, in UTF-8.
pub const MOST_NAME_BYTES: usize = 64;
/// The longest text.
pub const MOST_TEXT_CHARS: usize = 200;
/// The most units that one roll call names.
pub const MOST_ON_A_ROLL: usize = 16;
/// No message is longer. At the `weak` grade that is 2.7 s, all of which a receiver must hear.
pub const MOST_PACKET_BYTES: usize = 1100;
/// No file of messages is longer.
pub const MOST_FILE_BYTES: usize = 512 * 1024;
