//! Who is asking, and what they may ask for.

use super::Request;
use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub const FULL: &str = "there are too many clients; until one goes, only zeroize, secure, inhibit, ptt off and emergency work";

/// Tells one connection from the others.
pub type ClientId = u64;

#[derive(Clone, Debug)]
pub struct Client {
    pub id: ClientId,
    pub role: Role,
    pub origin: Origin,
    /// Whether it is on the station's own computer, and so has the same sound cards and the same room.
    pub is_here: bool,
}

/// The way that a client has come in.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    Socket,
    /// The console page, at the address that works only on the station's own computer.
    OwnPage,
    /// The console page, by an invitation in this name.
    Invited(Arc<str>),
}

impl Client {
    /// `None` for a program.
    pub fn name(&self) -> Option<&str> {
        match &self.origin {
            Origin::Socket => None,
            Origin::OwnPage => Some("the station's page"),
            Origin::Invited(name) => Some(name),
        }
    }
}

/// From a listener on, each may do all that the one before may.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// An admin who came when every seat was taken, and may ask only for safety.
    #[value(skip)]
    Latecomer,
    /// Watches and listens.
    Listener,
    /// Also transmits, and stops a transmission.
    Operator,
    /// Also touches keys, clear speech and the configuration.
    Admin,
}

pub const USUAL_INVITATION_MINUTES: f64 = 15.0;

/// One browser, or one invitation.
#[derive(Debug, Serialize, Deserialize)]
pub struct Person {
    pub name: String,
    pub role: Role,
    pub signed_in: bool,
}

impl Role {
    pub fn check_may(self, request: &Request) -> Result<()> {
        if self == Self::Latecomer && is_for_safety(request) {
            return Ok(());
        }
        self.check_is(least_role_for(request))
    }

    pub fn check_is(self, least: Self) -> Result<()> {
        ensure!(self != Self::Latecomer, FULL);
        let who = if least == Self::Admin { "an admin" } else { "an operator or an admin" };
        ensure!(self >= least, "only {who} may do that");
        Ok(())
    }
}

/// Whether it can only make the station or its operator safer, and so must get through whatever else cannot.
fn is_for_safety(request: &Request) -> bool {
    use Request::*;
    matches!(
        request,
        Zeroize {}
            | Secure { .. }
            | Inhibit { .. }
            | Ptt { on: false, .. }
            | LetGo { .. }
            | Emergency { on: None | Some(true), .. }
    )
}

/// With no wildcard, so that a new request has to be given its place.
fn least_role_for(request: &Request) -> Role {
    use Request::*;
    match request {
        Status {} | Events {} | Calls {} | Keys { .. } | LetGo { .. } => Role::Listener,
        Headset { microphone: false, .. } => Role::Listener,
        Headset { microphone: true, .. } => Role::Operator,
        Ptt { .. } | Secure { .. } | Inhibit { .. } | Monitor { .. } | Gain { .. } => {
            Role::Operator
        }
        Tone { .. } | Page { .. } | Data { .. } | Identify { .. } => Role::Operator,
        LinktestMake { .. } | LinktestRead { .. } => Role::Operator,
        Site { .. } | Repeat { .. } | Address { .. } => Role::Operator,
        Clear { .. } | Key { .. } | Permit { .. } | Reload {} | Zeroize {} => Role::Admin,
        Patch { confirm: false, .. } | Part { .. } => Role::Operator,
        Patch { confirm: true, .. } => Role::Admin,
        Search(_) | Speech { .. } => Role::Listener,
        Export(_) | Unlock { .. } => Role::Operator,
        FleetList {} => Role::Listener,
        Text { .. } | Emergency { .. } | Acknowledge { .. } => Role::Operator,
        FleetAdd { .. } | FleetRemove { .. } | FleetRekey { .. } | FleetRepeat { .. } => {
            Role::Admin
        }
        FleetZeroize { .. } | FleetConfirm { .. } => Role::Admin,
        Invite { .. } | Revoke { .. } | People {} => Role::Admin,
        // Its reply holds the page's secret.
        Console {} => Role::Admin,
        #[cfg(debug_assertions)]
        Panic {} => Role::Admin,
    }
}
