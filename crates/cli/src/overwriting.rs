//! Catching `voxveil scramble *.wav` in a folder of two, which a shell makes into IN and OUT.
//!
//! Scripts look the same, and must work. So OUT is always written, and what it held decides whether
//! a copy is kept.

use crate::audio::{InputArgs, Reader};
use crate::listing::list;
use crate::terminal::{keeping_messages, warn};
use anyhow::Result;
use std::path::Path;
use voxveil_front_end::keeping_a_copy;
use voxveil_scanner::{Heard, Signal};

/// What a command makes.
#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    Scrambled,
    Descrambled,
    /// What a radio makes of it.
    Heard,
}

/// A lead-in, a closing mark or a scene makes an output up to this much longer than its input.
const MOST_ADDED_SECONDS: f64 = 2.0;

/// Has `write` make the output. If that may be a second input, it is first kept under another name.
pub fn guard<T>(
    [input, output]: [&Path; 2],
    product: Product,
    is_forced: bool,
    write: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let is_a_second_input =
        || keeping_messages(|| looks_like_an_input(input, output, product)).0.unwrap_or(false);
    if is_forced || !could_be_a_pattern(input, output) || !is_a_second_input() {
        return write();
    }
    let (written, copy) = keeping_a_copy(output, write)?;
    warn(format_args!(
        "{} looked like a second input, as from a pattern such as *.wav, so it is kept as {}; \
         --force keeps no copy{}",
        output.display(),
        copy.display(),
        if product == Product::Heard { "" } else { ", and --output-dir FOLDER converts both" }
    ));
    Ok(written)
}

/// Whether they are all that matches their common start, a star, and their extension.
fn could_be_a_pattern(input: &Path, output: &Path) -> bool {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let (first, second) = (name(input), name(output));
    let common: String =
        first.chars().zip(second.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a).collect();
    let matches = |path: &Path| {
        path.extension() == input.extension()
            && name(path).starts_with(&common)
            && !name(path).starts_with('.')
    };
    let siblings =
        Path::new(".").join(input).with_file_name("").read_dir().into_iter().flatten().flatten();
    first.to_lowercase() < second.to_lowercase()
        && input.parent() == output.parent()
        && [input, output].iter().all(|path| path.is_file() && matches(path))
        && siblings.filter(|sibling| matches(&sibling.path())).count() == 2
}

fn looks_like_an_input(input: &Path, output: &Path, product: Product) -> Result<bool> {
    let open = |path| Reader::open(path, &InputArgs::default());
    let seconds = |reader: &Reader| {
        reader.format.frames.unwrap_or(0) as f64 / f64::from(reader.format.rate_hz)
    };
    let (ours, theirs) = (open(input)?, open(output)?);
    if theirs.format.channels > 1 {
        return Ok(true);
    }
    let added_seconds = seconds(&theirs) - seconds(&ours);
    let could_be_its_product = (-0.01..MOST_ADDED_SECONDS).contains(&added_seconds);
    let held = list(theirs)?;
    let is_scrambled = held.iter().any(Heard::is_scrambled);
    let keyed_calls = |heard: &[Heard]| -> Vec<_> {
        let marks = heard.iter().filter_map(|heard| match &heard.signal {
            Signal::Keyed(keyed) => Some((keyed.call.time_field, keyed.call.iv)),
            _ => None,
        });
        marks.collect()
    };
    Ok(match product {
        Product::Scrambled => !is_scrambled && (!held.is_empty() || !could_be_its_product),
        // Its length and its calls depend on the path.
        Product::Heard => !(-0.01..60.0).contains(&added_seconds),
        Product::Descrambled if !could_be_its_product => is_scrambled,
        // Calls that it could not play come through as they were.
        Product::Descrambled => {
            let own = keyed_calls(&list(ours)?);
            keyed_calls(&held).iter().any(|call| !own.contains(call)) && !own.is_empty()
        }
    })
}
