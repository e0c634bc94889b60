//! Messages and the progress bar. Nothing reaches the terminal but through here, and a
//! message is one line, whatever the names in it hold.

use indicatif::{ProgressBar, ProgressStyle};
use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use voxveil_front_end::one_line;
pub use voxveil_front_end::{print, print_lines};

/// The bar that is showing, which must be wiped for a message.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

thread_local! {
    /// While this thread is one of several: what it has to say, kept until it is asked for.
    static KEPT: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

fn bar() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A bar for this much work. It is hidden for a part of some larger work.
pub fn progress(length: u64) -> ProgressBar {
    if KEPT.with_borrow(Option::is_some) {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {eta}");
    bar()
        .insert(
            ProgressBar::new(length)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())),
        )
        .clone()
}

pub fn clear_progress() {
    if let Some(bar) = bar().take() {
        bar.finish_and_clear();
    }
}

/// Gives what `work` would have told the user, instead of telling it.
pub fn keeping_messages<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let outer = KEPT.replace(Some(Vec::new()));
    (work(), KEPT.replace(outer).unwrap_or_default())
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn tell(message: impl Display) {
    let line = one_line(message);
    let write = || _ = writeln!(io::stderr(), "{line}");
    KEPT.with_borrow_mut(|kept| match (kept, &*bar()) {
        (Some(kept), _) => kept.push(line.clone()),
        (None, Some(bar)) => bar.suspend(write),
        (None, None) => write(),
    });
}

pub fn warn(message: impl Display) {
    tell(format_args!("warning: {message}"));
}

pub fn warn_if(caution: Option<&str>) {
    if let Some(caution) = caution {
        warn(caution);
    }
}
