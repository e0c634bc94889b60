//! Other people's decoders can panic on a damaged file. Here that becomes an ordinary error.

use super::{Format, Source};
use anyhow::{Result, bail};
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_SHIELDED: Cell<bool> = const { Cell::new(false) };
}

fn shielded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_SHIELDED.get() {
                report(panic);
            }
        }));
    });
    IS_SHIELDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_SHIELDED.set(false);
    outcome.unwrap_or_else(|_| {
        bail!("it is too damaged for our decoder; try converting it with `ffmpeg -i IN OUT.wav`")
    })
}

struct Shielded(Box<dyn Source>);

pub(super) fn open(open: impl FnOnce() -> Result<Box<dyn Source>>) -> Result<Box<dyn Source>> {
    Ok(Box::new(Shielded(shielded(open)?)))
}

impl Source for Shielded {
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        shielded(|| self.0.read(samples))
    }

    fn format(&self) -> Format {
        self.0.format()
    }

    fn complaint(&self) -> Option<String> {
        self.0.complaint()
    }
}
