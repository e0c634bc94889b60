//! Text from outside, made safe for a terminal.

use std::fmt::{Display, Write};
use std::io::{Write as _, stdout};
use unicode_general_category::{GeneralCategory, get_general_category};

const NON_JOINER: char = '\u{200C}';
const JOINER: char = '\u{200D}';

/// With each control code and invisible character spelled out, in a form that JSON also reads. So no
/// name in it can hide, reorder what is around it, or pass for a line of our own.
pub fn one_line(text: impl Display) -> String {
    let text = Vec::from_iter(text.to_string().chars());
    let mut safe = String::new();
    for (place, &c) in text.iter().enumerate() {
        match c {
            '\n' => safe.push_str("\\n"),
            '\t' => safe.push_str("\\t"),
            _ if !is_invisible(c)
                || shapes_its_neighbours(&text[place.saturating_sub(1)..]) && place > 0 =>
            {
                safe.push(c)
            }
            _ => c
                .encode_utf16(&mut [0; 2])
                .iter()
                .for_each(|unit| _ = write!(safe, "\\u{unit:04x}")),
        }
    }
    safe
}

/// The same for each of its lines, which must all be our own: those of a table, or of JSON.
pub fn many_lines(text: impl Display) -> String {
    Vec::from_iter(text.to_string().split('\n').map(one_line)).join("\n")
}

/// Writes [`one_line`] to standard output.
pub fn print(line: impl Display) -> anyhow::Result<()> {
    Ok(writeln!(stdout(), "{}", one_line(line))?)
}

/// Writes [`many_lines`] to standard output.
pub fn print_lines(lines: impl Display) -> anyhow::Result<()> {
    Ok(writeln!(stdout(), "{}", many_lines(lines))?)
}

fn is_invisible(c: char) -> bool {
    use GeneralCategory::*;
    // Unicode counts these as letters or marks: Hangul's fillers, and the grapheme joiner.
    let is_blank = matches!(c, '\u{115F}' | '\u{1160}' | '\u{3164}' | '\u{FFA0}' | '\u{34F}');
    is_blank
        || matches!(get_general_category(c), Control | Format | LineSeparator | ParagraphSeparator)
}

/// Whether the second is a joiner that is part of the spelling: in Persian, in India's scripts, or in an emoji.
fn shapes_its_neighbours(text: &[char]) -> bool {
    let is_joining = |c| matches!(c, '\u{600}'..='\u{DFF}') && !is_invisible(c);
    let is_emoji =
        |c| matches!(c, '\u{2190}'..='\u{2BFF}' | '\u{FE0F}' | '\u{1F000}'..='\u{1FAFF}');
    match *text {
        [before, JOINER, after, ..] if is_emoji(before) => is_emoji(after),
        [before, JOINER | NON_JOINER, after, ..] => is_joining(before) && is_joining(after),
        _ => false,
    }
}

/// Parses the command line, or exits with a message in which any argument that it quotes is safe.
#[cfg(feature = "clap")]
pub fn parse_arguments<Cli: clap::Parser>() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let safe = std::env::args_os().map(|argument| one_line(argument.display()));
        match Cli::try_parse_from(safe) {
            Err(safe_error) => safe_error.exit(),
            // The very character was the fault.
            Ok(_) => clap::Error::raw(
                error.kind(),
                one_line(error.kind()) + "; an argument has an invisible character\n",
            )
            .exit(),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_codes_and_invisible_characters_are_spelled_out() {
        let text = "é\u{1B}[2J\r\u{9B}\u{202E}\u{200F}\u{61C}\u{2028}a\u{200D}b\u{E0041}\n\t";
        let spelled = r"é\u001b[2J\u000d\u009b\u202e\u200f\u061c\u2028a\u200db\udb40\udc41";
        assert_eq!(one_line(text), format!("{spelled}\\n\\t"));
        assert_eq!(many_lines(text), format!("{spelled}\n\\t"));
        assert_eq!(one_line("\u{200C}می\u{200C}\u{200C}خ\u{200C}"), r"\u200cمی\u200c\u200cخ\u200c");
    }

    #[test]
    fn ordinary_text_is_kept_in_any_script() {
        for text in [
            "قناة الطوارئ",
            "עָרוּץ 1",
            "می\u{200C}خواهم",
            "क्\u{200D}ष",
            "👩\u{200D}🚒 ❤\u{FE0F}",
            r"C:\new",
        ] {
            assert_eq!(one_line(text), text);
        }
    }

    #[test]
    fn no_character_is_left_invisible_among_latin_ones_and_a_second_pass_changes_nothing() {
        let safe = one_line(String::from_iter(('\0'..'\u{3200}').flat_map(|c| [c, 'a'])));
        assert!(!safe.contains(is_invisible) && one_line(&safe) == safe);
    }
}
