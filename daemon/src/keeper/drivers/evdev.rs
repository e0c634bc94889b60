//! The keys and buttons of Linux's input devices: keyboards, mice, pedals and USB handsets.
//!
//! A keyboard's events spell out passwords. So they are read one at a time, and wiped once they have
//! been looked at. The device is not grabbed, and other programs still get every key.

use super::Sensor;
use crate::system::port::{open_without_waiting, probe_device, true_path};
use crate::wires::EvdevButton;
use anyhow::{Context, Result, bail, ensure};
use evdev::{Device, EventType, InputEvent, KeyCode, SynchronizationCode};
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

/// The kernel's `input_event`: a time, whose size varies, and then a type, a code and a value.
const RECORD_BYTES: usize = size_of::<InputEvent>();
const RELEASED: i32 = 0;
const PRESSED: i32 = 1;
const UNPLUGGED: &str = "it has been unplugged";

pub enum Event {
    Pressed(EvdevButton),
    Released(EvdevButton),
    /// The kernel has dropped some.
    Overrun,
    Other,
}

impl Event {
    fn parse(record: &[u8; RECORD_BYTES]) -> Self {
        let &[.., k0, k1, c0, c1, v0, v1, v2, v3] = record;
        let (kind, code) = (EventType(u16::from_ne_bytes([k0, k1])), u16::from_ne_bytes([c0, c1]));
        match (kind, i32::from_ne_bytes([v0, v1, v2, v3])) {
            (EventType::KEY, PRESSED) => Self::Pressed(EvdevButton(code)),
            (EventType::KEY, RELEASED) => Self::Released(EvdevButton(code)),
            (EventType::SYNCHRONIZATION, _) if code == SynchronizationCode::SYN_DROPPED.0 => {
                Self::Overrun
            }
            _ => Self::Other,
        }
    }

    /// `None` if there is none waiting.
    pub fn read(device: &mut impl Read) -> Result<Option<Self>> {
        let mut record = Zeroizing::new([0; RECORD_BYTES]);
        match device.read(&mut *record) {
            Ok(RECORD_BYTES) => Ok(Some(Self::parse(&record))),
            Ok(0) => bail!(UNPLUGGED),
            Ok(_) => bail!("that is no input device; `voxveild button` finds the right one"),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(error).context(UNPLUGGED),
        }
    }
}

pub fn open(path: &Path) -> Result<File> {
    probe_device(path)?;
    open_without_waiting(path)
}

/// Reads up to the button's next change, so that no press is too short to be seen. Whether it is held
/// is unknown until it first moves, and after an overrun.
fn follow(
    events: &mut impl Read,
    button: EvdevButton,
    was_held: Option<bool>,
) -> Result<Option<bool>> {
    while let Some(event) = Event::read(events)? {
        match event {
            Event::Pressed(which) if which == button => return Ok(Some(true)),
            Event::Released(which) if which == button => return Ok(Some(false)),
            Event::Overrun => return Ok(None),
            _ => {}
        }
    }
    Ok(was_held)
}

pub fn sensor(path: &Path, button: EvdevButton) -> Result<Sensor> {
    let (mut events, code) = (open(path)?, KeyCode(button.0));
    // A pipe of events cannot be asked anything.
    let device = Device::open(path).ok();
    ensure!(
        device.iter().all(|it| it.supported_keys().is_some_and(|all| all.contains(code))),
        "it has no {}; `voxveild button` finds the device that has",
        button.name()
    );
    let mut is_held = None;
    Ok(Box::new(move || {
        let was_held = is_held;
        is_held = follow(&mut events, button, was_held)?;
        // If another program has grabbed the device, no release will come.
        if let (Some(device), Some(true), Some(true)) = (&device, was_held, is_held) {
            is_held = Some(device.get_key_state().context(UNPLUGGED)?.contains(code));
        }
        Ok(is_held)
    }))
}

/// Every input device, by a name that stays the same if it has one.
pub fn list() -> Vec<PathBuf> {
    let entries =
        |folder| std::fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path());
    let links = Vec::from_iter(entries("/dev/input/by-id").chain(entries("/dev/input/by-path")));
    entries("/dev/input")
        .filter(|path| path.to_string_lossy().starts_with("/dev/input/event"))
        .map(|path| links.iter().find(|link| true_path(link) == path).cloned().unwrap_or(path))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::VecDeque;
    use std::io;

    /// Records, and then nothing for now.
    struct Queue(VecDeque<u8>);

    impl Read for Queue {
        fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
            if self.0.is_empty() { Err(ErrorKind::WouldBlock.into()) } else { self.0.read(room) }
        }
    }

    #[test]
    fn only_the_button_s_own_presses_and_releases_count_and_none_is_missed() {
        let (mut random, button) = (fastrand::Rng::with_seed(1), EvdevButton(3));
        let (mut bytes, mut expected) = (VecDeque::new(), Vec::new());
        for _ in 0..5000 {
            let (kind, code, value) = (random.u16(..5), random.u16(..6), random.i32(-1..3));
            bytes.extend((8..RECORD_BYTES).map(|_| random.u8(..)));
            bytes.extend([kind, code].into_iter().flat_map(u16::to_ne_bytes));
            bytes.extend(value.to_ne_bytes());
            match (kind, code, value) {
                (1, 3, 0 | 1) => expected.push(Some(value == 1)),
                (0, 3, _) => expected.push(None),
                _ => {}
            }
        }
        let mut events = Queue(bytes);
        for state in expected {
            assert_eq!(follow(&mut events, button, Some(state != Some(true))).unwrap(), state);
        }
        assert_eq!(follow(&mut events, button, Some(true)).unwrap(), Some(true));
    }
}
