//! A Wi-Fi network of the unit's own, for where there is no other. NetworkManager runs it.

use crate::state_file;
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use std::path::Path;
use std::process::Command;

/// The unit's own, on that network.
pub const ADDRESS: &str = "10.42.0.1";
/// In memory, so that a hotspot which is taken out of the settings is gone at the next boot.
const PROFILE: &str = "run/NetworkManager/system-connections/voxveil.nmconnection";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Hotspot {
    pub name: String,
    pub password: String,
}

pub fn start(hotspot: &Hotspot, root: &Path) -> Result<()> {
    // By a file, since any user could read a password among the arguments.
    let path = root.join(PROFILE);
    state_file::replace(&path, profile(hotspot).as_bytes())?;
    let nmcli = |words: &[&str]| {
        let status = Command::new("nmcli").args(words).status();
        ensure!(status.context("the hotspot needs NetworkManager")?.success(), "nmcli has failed");
        Ok(())
    };
    nmcli(&["connection", "load", &path.to_string_lossy()])?;
    nmcli(&["--wait", "0", "connection", "up", "id", "voxveil"])
}

/// A Raspberry Pi's Wi-Fi takes no protected management frames as an access point, so `pmf` is off.
fn profile(Hotspot { name, password }: &Hotspot) -> String {
    let name_bytes = String::from_iter(name.bytes().map(|byte| format!("{byte};")));
    let password = password.replace('\\', "\\\\").replace(' ', "\\s");
    format!(
        "[connection]\nid=voxveil\ntype=wifi\nautoconnect-priority=999\n\n\
         [wifi]\nmode=ap\nband=bg\nssid={name_bytes}\n\n\
         [wifi-security]\nkey-mgmt=wpa-psk\nproto=rsn;\npairwise=ccmp;\ngroup=ccmp;\npmf=1\npsk={password}\n\n\
         [ipv4]\nmethod=shared\naddress1={ADDRESS}/24\n\n\
         [ipv6]\nmethod=disabled\n"
    )
}
