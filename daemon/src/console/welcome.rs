//! An invitation to a console that has yet to start, made on another computer.

use super::tls::{self, Identity};
use super::{invitation_link, people, tls_origin};
use crate::config::ConsoleConfig;
use crate::protocol::Role;
use anyhow::Result;

pub struct Welcome {
    /// The text of each of the console's state files.
    pub certificate: String,
    pub people: String,
    pub link: String,
    pub fingerprint: String,
}

impl Welcome {
    /// The certificate is made here too, so that the phone can be told which to trust.
    pub fn make(config: &ConsoleConfig, name: &str, role: Role) -> Result<Self> {
        let (certificate, (people, token)) = (tls::make(config)?, people::first_file(name, role)?);
        let pem = certificate.as_bytes();
        let fingerprint = Identity::from_pem(pem, pem)?.fingerprint;
        Ok(Self {
            certificate,
            people,
            link: invitation_link(&tls_origin(config), &token),
            fingerprint,
        })
    }
}
