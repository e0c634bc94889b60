//! What the commands write for people. Each call is one line, whatever the names in it hold.

use anyhow::Result;
use std::fmt::Display;
use std::io::{Write, stderr, stdout};
use voxveil_front_end::{many_lines, one_line};

/// Writes a result to standard output.
pub fn print(line: impl Display) -> Result<()> {
    Ok(writeln!(stdout(), "{}", one_line(line))?)
}

/// The same for a table or JSON, whose line breaks must all be our own.
pub fn print_lines(lines: impl Display) -> Result<()> {
    Ok(writeln!(stdout(), "{}", many_lines(lines))?)
}

/// Writes a remark to standard output. The work goes on even if that is closed.
pub fn say(line: impl Display) {
    print(line).ok();
}

/// The same, to standard error.
pub fn tell(line: impl Display) {
    writeln!(stderr(), "{}", one_line(line)).ok();
}
