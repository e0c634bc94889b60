//! Which door a request may use, by how it has come.
//!
//! | Check | Keeps out |
//! |---|---|
//! | TLS, unless the peer is on loopback | Whoever can see the network |
//! | With no TLS, `Host` is a loopback address or `localhost` | A site whose name has been pointed at this machine |
//! | `Origin` is the page's own | A site that has learnt the address |
//! | The secret, and only from loopback | Other users and programs on this machine |

use sha2::{Digest, Sha256};
use std::net::IpAddr;

/// The first part of the path, for those who are invited. It opens only the page's own files.
pub const INVITED_DOOR: &str = "desk";

/// How a connection has come.
#[derive(Clone, Copy, Debug)]
pub struct Peer {
    pub address: IpAddr,
    /// From this computer, by any of its addresses.
    pub is_here: bool,
    pub has_tls: bool,
}

#[derive(Clone, Copy)]
pub struct Knock<'a> {
    pub peer: Peer,
    pub host: &'a str,
    pub origin: Option<&'a str>,
    /// The first part of the path.
    pub door: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Door {
    Own,
    Invited,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    NeedsTls,
    Foreign,
    WrongSecret,
}

/// A console that `offers_tls` takes nobody but its own computer's user without it.
pub fn judge(knock: Knock, secret: &str, offers_tls: bool) -> Result<Door, Refusal> {
    let Knock { peer, host, origin, door } = knock;
    let is_local = peer.address.is_loopback() && is_loopback(host);
    let scheme = if peer.has_tls { "https://" } else { "http://" };
    // By their digests, in a time that does not show how much was right.
    let has_secret = Sha256::digest(door) == Sha256::digest(secret);
    if !peer.has_tls && offers_tls && (!is_local || door == INVITED_DOOR) {
        Err(Refusal::NeedsTls)
    } else if !peer.has_tls && !is_local
        || origin.is_some_and(|origin| origin.strip_prefix(scheme) != Some(host))
    {
        Err(Refusal::Foreign)
    } else if door == INVITED_DOOR {
        Ok(Door::Invited)
    } else if has_secret && is_local {
        Ok(Door::Own)
    } else {
        Err(Refusal::WrongSecret)
    }
}

/// Any port will do, as the near end of a tunnel may have another.
fn is_loopback(host: &str) -> bool {
    let with_port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let name = with_port.map_or(host, |(name, _)| name);
    name.eq_ignore_ascii_case("localhost")
        || name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

#[cfg(test)]
mod tests {
    use super::Refusal::*;
    use super::*;

    #[test]
    fn each_door_opens_only_to_those_it_is_for() {
        let (here, away) = ("127.0.0.1", "192.0.2.7");
        for (address, has_tls, offers_tls, host, origin, door, verdict) in [
            (here, false, false, "127.0.0.1:1", None, "abc", Ok(Door::Own)),
            (here, false, true, "localhost:9", Some("http://localhost:9"), "abc", Ok(Door::Own)),
            ("::1", false, false, "[::1]:9", None, "desk", Ok(Door::Invited)),
            (
                away,
                true,
                true,
                "desk.example",
                Some("https://desk.example"),
                "desk",
                Ok(Door::Invited),
            ),
            (here, false, false, "127.0.0.1:1", None, "ab", Err(WrongSecret)),
            (here, false, false, "127.0.0.1:1", None, "", Err(WrongSecret)),
            (away, true, true, "127.0.0.1:1", None, "abc", Err(WrongSecret)),
            (here, true, true, "desk.example", None, "abc", Err(WrongSecret)),
            (away, false, true, "127.0.0.1:1", None, "abc", Err(NeedsTls)),
            (here, false, true, "127.0.0.1:1", None, "desk", Err(NeedsTls)),
            (here, false, false, "localhost.example:1", None, "abc", Err(Foreign)),
            (here, false, false, "127.0.0.1:1.example", None, "desk", Err(Foreign)),
            (here, false, false, "", None, "abc", Err(Foreign)),
            (here, false, false, "127.0.0.1:1", Some("http://127.0.0.1:2"), "abc", Err(Foreign)),
            (away, true, true, "a:1", Some("http://a:1"), "desk", Err(Foreign)),
            (away, true, true, "a:1", Some("null"), "desk", Err(Foreign)),
        ] {
            let peer = Peer { address: address.parse().unwrap(), is_here: true, has_tls };
            let judged = judge(Knock { peer, host, origin, door }, "abc", offers_tls);
            assert_eq!(judged, verdict, "{address} {host} {origin:?} {door}");
        }
    }
}
