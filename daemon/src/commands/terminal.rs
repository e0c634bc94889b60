//! What the commands write for people. Each call is one line, whatever the names in it hold.

use std::fmt::Display;
use std::io::{Write, stderr};
use voxveil_front_end::one_line;
pub use voxveil_front_end::{print, print_lines};

/// Writes a remark to standard output. The work goes on even if that is closed.
pub fn say(line: impl Display) {
    print(line).ok();
}

/// The same, to standard error.
pub fn tell(line: impl Display) {
    writeln!(stderr(), "{}", one_line(line)).ok();
}
