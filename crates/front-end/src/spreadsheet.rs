//! CSV that spreadsheets open rightly, and that runs nothing in them.

/// Without it, spreadsheets misread names that are not English.
const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// The start of a file.
pub fn heading(columns: &[&str]) -> Vec<u8> {
    format!("{BYTE_ORDER_MARK}{}\r\n", columns.join(",")).into()
}

/// One line.
pub fn row(cells: &[String]) -> std::io::Result<Vec<u8>> {
    let mut line = (csv::WriterBuilder::new().terminator(csv::Terminator::CRLF))
        // Some spreadsheets also split at a semicolon.
        .quote_style(csv::QuoteStyle::NonNumeric)
        .from_writer(Vec::new());
    line.write_record(cells)?;
    line.into_inner().map_err(|error| error.into_error())
}

/// A cell of text from outside. A spreadsheet would run one that starts as a formula does, even in quotes.
pub fn text(text: &str) -> String {
    let text = crate::one_line(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula { format!("'{text}") } else { text }
}

/// A cell that may be empty.
pub fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// A cell for a flag.
pub fn yes_or_no(is_so: bool) -> String {
    if is_so { "yes" } else { "no" }.into()
}
