//! `voxveild button`: finding the device and the name of a key or button, by pressing it.

use super::terminal::{print_lines, tell};
use crate::keeper::drivers::evdev::{self, Event};
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::time::Duration;

const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// It ends at the first press, so that it shows nothing that is typed afterwards.
pub fn run(only: Option<PathBuf>) -> Result<()> {
    let mut devices = Vec::new();
    if let Some(path) = only {
        devices.push((evdev::open(&path).with_context(|| path.display().to_string())?, path));
    } else {
        let open = |path: PathBuf| Some((evdev::open(&path).ok()?, path));
        devices.extend(evdev::list().into_iter().filter_map(open));
        ensure!(
            !devices.is_empty(),
            "there is no input device that this user may read; plug one in, or run this with sudo"
        );
    }
    tell(format_args!("Press the key or button. {} device(s) can be read.", devices.len()));
    loop {
        for (events, path) in &mut devices {
            while let Some(event) =
                Event::read(events).with_context(|| path.display().to_string())?
            {
                if let Event::Pressed(button) = event {
                    return print_lines(format_args!(
                        "[channel.talk]\nevdev = {path:?}\nbutton = {:?}",
                        button.name()
                    ));
                }
            }
        }
        std::thread::sleep(BETWEEN_LOOKS);
    }
}
