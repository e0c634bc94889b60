//! Who the console lets in, and the control requests that it and the socket carry.
#![no_main]

use voxveil_daemon::console::access::{self, Door, Knock, Peer};
use voxveil_daemon::control::{self, Session};
use voxveil_daemon::protocol::to_line;

const SECRET: &str = "secret";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let mut words = text.split_whitespace();
    if let Some((door, host)) = words.next().zip(words.next()) {
        let peer = Peer {
            address: [127, 0, 0, 1].into(),
            is_here: true,
            has_tls: bytes.len().is_multiple_of(2),
        };
        let verdict = access::judge(Knock { peer, host, origin: words.next(), door }, SECRET, true);
        assert!(door == SECRET || verdict != Ok(Door::Own));
        assert!(peer.has_tls || verdict != Ok(Door::Invited));
    }
    if let Ok(Some(line)) = control::read_line(&mut &bytes[..])
        && let Some(Ok(request)) = Session::parse(&line)
    {
        assert!(!to_line(&request).contains('\n'));
    }
});
