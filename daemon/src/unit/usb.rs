//! What is plugged into USB, as Linux's `/sys` describes it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// The vendor and the product.
pub type UsbId = (u16, u16);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct UsbDevice {
    pub id: UsbId,
    /// The hub that it is plugged into: its folder, and its ID.
    pub hub: Option<(PathBuf, UsbId)>,
    /// ALSA's name for its sound card, if that can both play and record.
    pub card: Option<String>,
    pub hidraw: Option<PathBuf>,
    pub serial_port: Option<PathBuf>,
    /// Each input device, with the codes of its keys.
    pub inputs: Vec<(PathBuf, Vec<u16>)>,
}

/// Those that have a sound card, a serial port or buttons, in the order of their sockets.
pub fn devices(root: &Path) -> Vec<UsbDevice> {
    let mut devices = BTreeMap::new();
    for class in ["sound", "hidraw", "tty", "input"] {
        let entries = fs::read_dir(root.join("sys/class").join(class)).into_iter().flatten();
        let mut folders = Vec::from_iter(entries.flatten().flat_map(|it| it.path().canonicalize()));
        folders.sort();
        for folder in folders {
            let Some((own, id)) = owner_of(&folder) else { continue };
            let hub = owner_of(&own);
            let device = devices.entry(own).or_insert(UsbDevice { id, hub, ..Default::default() });
            device.add(class, &folder, &root.join("dev"));
        }
    }
    devices.into_values().collect()
}

impl UsbDevice {
    fn add(&mut self, class: &str, folder: &Path, dev: &Path) {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        match (class, name.strip_prefix("card")) {
            ("sound", Some(number)) => {
                let has = |way| folder.join(format!("pcmC{number}D0{way}")).exists();
                self.card = read(folder, "id").filter(|_| has('p') && has('c'));
            }
            ("hidraw", _) => _ = self.hidraw.get_or_insert(dev.join(&*name)),
            ("tty", _) => _ = self.serial_port.get_or_insert(dev.join(&*name)),
            ("input", _) if name.starts_with("event") => {
                let keys = read(folder, "../capabilities/key").unwrap_or_default();
                self.inputs.push((dev.join("input").join(&*name), codes_in(&keys)));
            }
            _ => {}
        }
    }
}

/// The nearest folder above this one that is a USB device's.
fn owner_of(folder: &Path) -> Option<(PathBuf, UsbId)> {
    folder.ancestors().skip(1).find_map(|above| {
        let number = |name| u16::from_str_radix(&read(above, name)?, 16).ok();
        Some((above.into(), (number("idVendor")?, number("idProduct")?)))
    })
}

fn read(folder: &Path, name: &str) -> Option<String> {
    Some(fs::read_to_string(folder.join(name)).ok()?.trim().into())
}

/// The bits that are set in a bitmap, which is the machine's words in hex, the highest first.
fn codes_in(bitmap: &str) -> Vec<u16> {
    let words = bitmap.split_whitespace().rev();
    let words = words.map(|word| usize::from_str_radix(word, 16).unwrap_or_default());
    let bits = words.flat_map(|word| (0..usize::BITS).map(move |bit| word >> bit & 1 == 1));
    (0..=u16::MAX).zip(bits).filter_map(|(code, is_set)| is_set.then_some(code)).collect()
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    #[test]
    fn a_bitmap_of_keys_is_read_from_its_last_word() {
        // Mute, volume down and up, and play.
        assert_eq!(super::codes_in("1000000000 e000000000000 0"), [113, 114, 115, 164]);
    }
}
