//! One module for each command.

pub mod bits;
pub mod channel;
pub mod compare;
pub mod convert;
pub mod demo;
pub mod fleet;
pub mod inspect;
pub mod keys;
pub mod linktest;
pub mod nxdn;
pub mod page;
pub mod presets;
pub mod relay;
pub mod selftest;
pub mod text;

/// A parser for a number that must lie in `range`, which also keeps out NaN.
fn number_in(range: std::ops::RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.trim().parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}
