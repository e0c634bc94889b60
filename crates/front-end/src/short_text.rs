//! Reading a text or a page that someone has typed or piped.

use std::io::{self, Read};
use voxveil_engine::read_text;

/// Far more than any that can be sent, so that the error names the real limit.
const MOST_KIB: usize = 4;

/// Without the line end that follows it.
pub fn read_short_text(source: impl Read) -> io::Result<String> {
    Ok(read_text(source, MOST_KIB)?.replace("\r\n", "\n").trim_end_matches('\n').into())
}
