//! The console's certificate: the user's, or one of its own making.

use crate::config::{Certificate, ConsoleConfig};
use crate::state_file;
use anyhow::{Context, Result};
use sha2::{Digest, Sha256};
use std::path::Path;
use std::sync::Arc;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

pub struct Identity {
    pub acceptor: TlsAcceptor,
    /// SHA-256, as browsers show it.
    pub fingerprint: String,
}

impl Identity {
    /// `None` if it needs no TLS. One that it makes is kept at `own_path`, so that browsers go on trusting it.
    pub fn of(config: &ConsoleConfig, own_path: &Path) -> Result<Option<Self>> {
        if let Some(certificate) = &config.certificate {
            return Self::read(certificate).map(Some);
        } else if !config.has_tls() {
            return Ok(None);
        } else if own_path.exists() {
            let own = Certificate { chain: own_path.into(), key: own_path.into() };
            return Self::read(&own).context("remove it, and a new one will be made").map(Some);
        }
        let pem = make(config)?;
        if let Err(why) = state_file::replace(own_path, pem.as_bytes()) {
            tracing::warn!(
                "{}: {why}, so the certificate will change at a restart",
                own_path.display()
            );
        }
        Self::from_pem(pem.as_bytes(), pem.as_bytes()).map(Some)
    }

    fn read(Certificate { chain, key }: &Certificate) -> Result<Self> {
        let read = |path: &Path| {
            crate::config::read_file(path)
                .with_context(|| format!("cannot read {}", path.display()))
        };
        Self::from_pem(read(chain)?.as_bytes(), read(key)?.as_bytes())
            .with_context(|| format!("the console cannot use {}", chain.display()))
    }

    pub fn from_pem(chain: &[u8], key: &[u8]) -> Result<Self> {
        let chain: Vec<_> = CertificateDer::pem_slice_iter(chain).flatten().collect();
        let digest = Sha256::digest(chain.first().context("it has no certificate in PEM form")?);
        let key = PrivateKeyDer::from_pem_slice(key).ok();
        let key =
            key.context("there is no private key for it, in PEM form and with no passphrase")?;
        #[allow(deprecated, reason = "it has no post-quantum exchange, but builds wherever we do")]
        let server = ServerConfig::builder_with_provider(ring::default_provider().into());
        let server = server
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, key);
        let server = server.context("`console-key` must be that certificate's key")?;
        let fingerprint = Vec::from_iter(digest.iter().map(|byte| format!("{byte:02X}"))).join(":");
        Ok(Self { acceptor: Arc::new(server).into(), fingerprint })
    }
}

/// Fails if a certificate that the configuration names cannot be used.
pub fn check_certificate(config: &ConsoleConfig) -> Result<()> {
    config.certificate.iter().try_for_each(|certificate| Identity::read(certificate).map(drop))
}

/// The certificate, and then its key. It is valid from 1975 to 4096, whatever the clock says.
pub fn make(config: &ConsoleConfig) -> Result<String> {
    let address = || super::reachable_at(config.address.ip()).to_string();
    let names = ["localhost".into(), config.host.clone().unwrap_or_else(address)];
    let mut about = rcgen::CertificateParams::new(names)?;
    about.distinguished_name.push(rcgen::DnType::CommonName, "Voxveil console");
    let key = rcgen::KeyPair::generate()?;
    Ok(about.self_signed(&key)?.pem() + &key.serialize_pem())
}
