//! The fields at the top of the file that concern people: the console, and the record of calls.

use crate::record::{Limits, RecordConfig};
use anyhow::{Context, Result, ensure};
use std::net::{Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

const USUAL_LIMITS: Limits = Limits { days: 90, megabytes: 4000 };

#[derive(Clone, Debug, PartialEq)]
pub struct ConsoleConfig {
    pub address: SocketAddr,
    /// The name or the address by which others reach it.
    pub host: Option<String>,
    pub certificate: Option<Certificate>,
}

/// Two files in PEM form, which may be one.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    pub chain: PathBuf,
    pub key: PathBuf,
}

impl ConsoleConfig {
    pub fn has_tls(&self) -> bool {
        self.certificate.is_some() || self.host.is_some() || !self.address.ip().is_loopback()
    }
}

pub fn check_console(
    address: Option<String>,
    host: Option<String>,
    [chain, key]: [Option<PathBuf>; 2],
) -> Result<Option<ConsoleConfig>> {
    ensure!(
        address.is_some() || host.is_none() && chain.is_none(),
        "`console-host` and `console-certificate` need `console`"
    );
    ensure!(chain.is_some() || key.is_none(), "`console-key` needs `console-certificate`");
    let Some(address) = address else { return Ok(None) };
    let address = (address.replacen("localhost:", "127.0.0.1:", 1).parse().ok()).context(
        "`console` is an address and a port, such as \"127.0.0.1:8750\" or \"0.0.0.0:8750\"",
    )?;
    let is_host = |host: &String| {
        let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || ".-".contains(c));
        is_name && !host.is_empty() || host.parse::<Ipv6Addr>().is_ok()
    };
    ensure!(
        host.iter().all(is_host),
        "`console-host` is a name or an address, with no https:// and no port"
    );
    let certificate = chain.map(|chain| Certificate { key: key.unwrap_or(chain.clone()), chain });
    Ok(Some(ConsoleConfig { address, host, certificate }))
}

/// A relative `folder` starts from `base`.
pub(super) fn check_record(
    base: &Path,
    folder: Option<PathBuf>,
    days: Option<u32>,
    megabytes: Option<u32>,
) -> Result<Option<RecordConfig>> {
    ensure!(
        folder.is_some() || days.or(megabytes).is_none(),
        "`record-days` and `record-mb` need `record`, which names a folder"
    );
    ensure!(
        folder.as_ref().is_none_or(|path| !path.as_os_str().is_empty() && !path.starts_with("~")),
        "`record` names a folder, such as \"calls\" beside this file; write out a `~` in full"
    );
    ensure!(![days, megabytes].contains(&Some(0)), "`record-days` and `record-mb` are at least 1");
    let limits = Limits {
        days: days.unwrap_or(USUAL_LIMITS.days),
        megabytes: megabytes.unwrap_or(USUAL_LIMITS.megabytes),
    };
    Ok(folder.map(|folder| RecordConfig { folder: base.join(folder), limits }))
}
