//! The console: a few built-in files, and a WebSocket that carries the control socket's lines and a
//! headset's audio.
//!
//! ```text
//! connection → lobby → TLS, if it begins so → routes: access → a seat → socket
//! ```
//!
//! There are two ways in. The station's own address has a secret in it that is made at each start, and
//! works only on loopback. Everyone else is invited, and their browser then holds a pass.

pub mod access;
mod changes;
mod files;
mod guesses;
mod lobby;
mod people;
mod routes;
mod seats;
mod socket;
mod tls;
mod welcome;

use crate::config::ConsoleConfig;
use crate::control::Message;
use crate::protocol::{Reply, Role};
use crate::state_file;
use access::INVITED_DOOR;
use anyhow::{Context, Result};
use guesses::Guesses;
use people::People;
use seats::Seats;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::Instant;
use tls::Identity;

pub use tls::check_certificate;
pub use welcome::Welcome;

/// Of its two state files.
pub const CERTIFICATE_EXTENSION: &str = "pem";
pub const PEOPLE_EXTENSION: &str = "people";
const SECRET_BYTES: usize = 16;

/// What every connection shares.
pub struct Console {
    secret: String,
    /// With the scheme: where the station's own computer reaches it.
    own_origin: String,
    config: ConsoleConfig,
    identity: Option<Identity>,
    people: People,
    /// With no clock, invitations are timed from this.
    started_at: Option<Instant>,
    seats: Seats,
    regulars: lobby::Regulars,
    wrong_passes: Guesses,
    wrong_invitations: Guesses,
    host: SyncSender<Message>,
}

impl Console {
    /// `station` is the path that the station is known by.
    pub fn start(
        config: &ConsoleConfig,
        has_clock: bool,
        station: &Path,
        host: SyncSender<Message>,
    ) -> Result<Arc<Self>> {
        let listen = |address| {
            TcpListener::bind(address)
                .with_context(|| format!("`console`: cannot listen at {address}"))
        };
        let mut listeners = vec![listen(config.address)?];
        let config = ConsoleConfig { address: listeners[0].local_addr()?, ..config.clone() };
        let own_address = SocketAddr::new(loopback_for(config.address.ip()), config.address.port());
        if own_address != config.address && !config.address.ip().is_unspecified() {
            listeners.push(listen(own_address)?);
        }
        let identity =
            Identity::of(&config, &state_file::path_for(station, CERTIFICATE_EXTENSION))?;
        if let Some(Identity { fingerprint, .. }) = &identity {
            tracing::info!("the console's certificate has the SHA-256 fingerprint {fingerprint}");
        }
        let mut secret = [0; SECRET_BYTES];
        getrandom::fill(&mut secret)?;
        let people = People::recall(state_file::path_for(station, PEOPLE_EXTENSION));
        if !has_clock {
            people.void_timed_invitations();
        }
        let console = Arc::new(Self {
            secret: data_encoding::HEXLOWER.encode(&secret),
            own_origin: format!("http://{own_address}"),
            config,
            identity,
            people,
            started_at: (!has_clock).then(Instant::now),
            seats: Seats::default(),
            regulars: Default::default(),
            wrong_passes: Guesses::default(),
            wrong_invitations: Guesses::default(),
            host,
        });
        lobby::serve(listeners, console.clone())?;
        Ok(console)
    }

    /// With its secret.
    pub fn own_address(&self) -> String {
        format!("{}/{}/", self.own_origin, self.secret)
    }

    /// It waits for the disk, as does [`revoke`](Self::revoke).
    pub fn invite(&self, name: &str, role: Role, minutes: f64) -> Result<Reply> {
        let (token, mut warnings) = self.people.invite(name, role, minutes, self.now())?;
        let origin =
            self.identity.as_ref().map_or(self.own_origin.clone(), |_| tls_origin(&self.config));
        if self.config.host.is_none() && reachable_at(self.config.address.ip()).is_loopback() {
            warnings.push(
                "the link opens only on this computer; see `console` and `console-host`".into(),
            );
        }
        Ok(Reply {
            invitation: Some(invitation_link(&origin, &token)),
            fingerprint: self.identity.as_ref().map(|identity| identity.fingerprint.clone()),
            ..Reply::warning(warnings)
        })
    }

    pub fn revoke(&self, name: &str) -> Result<Reply> {
        self.people.revoke(name, |pass| self.seats.dismiss(pass)).map(Reply::warning)
    }

    pub fn list_people(&self) -> Reply {
        Reply { people: Some(self.people.list(self.now())), ..Reply::DONE }
    }

    /// In seconds.
    fn now(&self) -> i64 {
        let running = self.started_at.map(|start| start.elapsed().as_secs().cast_signed());
        running.unwrap_or_else(|| jiff::Timestamp::now().as_second())
    }
}

fn tls_origin(config: &ConsoleConfig) -> String {
    let (ip, port) = (config.address.ip(), config.address.port());
    match &config.host {
        Some(host) if host.contains(':') => format!("https://[{host}]:{port}"),
        Some(host) => format!("https://{host}:{port}"),
        None => format!("https://{}", SocketAddr::new(reachable_at(ip), port)),
    }
}

/// Browsers send no fragment, so a preview or a proxy's log never has the token.
fn invitation_link(origin: &str, token: &str) -> String {
    format!("{origin}/{INVITED_DOOR}/#invitation={token}")
}

fn loopback_for(listening_at: IpAddr) -> IpAddr {
    match listening_at {
        own if own.is_loopback() => own,
        IpAddr::V6(all) if all.is_unspecified() => Ipv6Addr::LOCALHOST.into(),
        _ => Ipv4Addr::LOCALHOST.into(),
    }
}

/// For a listener at every address: the one on the default route. Connecting a UDP socket sends nothing.
fn reachable_at(listening_at: IpAddr) -> IpAddr {
    let elsewhere: IpAddr = match listening_at {
        one if !one.is_unspecified() => return one,
        IpAddr::V4(_) => Ipv4Addr::new(192, 0, 2, 1).into(),
        IpAddr::V6(_) => Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1).into(),
    };
    let route = UdpSocket::bind((listening_at, 0))
        .and_then(|socket| socket.connect((elsewhere, 9)).and_then(|()| socket.local_addr()));
    route.map_or(loopback_for(listening_at), |own| own.ip())
}
