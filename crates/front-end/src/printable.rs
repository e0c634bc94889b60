//! Text from outside, made safe for a terminal.

use std::fmt::Write;

/// With each control code but newline and tab spelled out, in a form that JSON also reads.
pub fn printable(text: impl std::fmt::Display) -> String {
    // These reorder the text around them.
    let is_directional = |c| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let mut safe = String::new();
    for c in text.to_string().chars() {
        if c.is_control() && !matches!(c, '\n' | '\t') || is_directional(c) {
            write!(safe, "\\u{:04x}", u32::from(c)).ok();
        } else {
            safe.push(c);
        }
    }
    safe
}

/// The same, with newline and tab spelled out too, so that it cannot pass for a line of our own.
pub fn one_line(text: &str) -> String {
    printable(text).replace('\n', "\\n").replace('\t', "\\t")
}

#[cfg(test)]
mod tests {
    #[test]
    fn control_codes_are_spelled_out_and_other_text_is_kept() {
        let safe = super::printable("é\u{1B}[2J\r\u{9B}\u{202E}\n\t");
        assert_eq!(safe, "é\\u001b[2J\\u000d\\u009b\\u202e\n\t");
    }
}
