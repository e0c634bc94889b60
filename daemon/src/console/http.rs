//! From the head of a request to its response.
//!
//! | Check | Keeps out |
//! |---|---|
//! | The secret, at the start of the path | Other users and programs on this machine |
//! | `Host` is a loopback address or `localhost` | A site whose name has been pointed at this machine |
//! | `Origin` is the page's own | A site that has learnt the address |

use httparse::{EMPTY_HEADER, Request, Status};
use std::net::IpAddr;
use tungstenite::handshake::derive_accept_key;

pub const MOST_HEAD_BYTES: usize = 8192;
const MOST_HEADERS: usize = 64;
const SOCKET: &str = "control";
const SCRIPT: &str = "text/javascript";

/// Each one's name, type and text.
const FILES: [(&str, &str, &str); 9] = [
    ("", "text/html", include_str!("page/index.html")),
    ("console.css", "text/css", include_str!("page/console.css")),
    ("console.js", SCRIPT, include_str!("page/console.js")),
    ("calls.js", SCRIPT, include_str!("page/calls.js")),
    ("connection.js", SCRIPT, include_str!("page/connection.js")),
    ("elements.js", SCRIPT, include_str!("page/elements.js")),
    ("link-test.js", SCRIPT, include_str!("page/link-test.js")),
    ("talk.js", SCRIPT, include_str!("page/talk.js")),
    ("tile.js", SCRIPT, include_str!("page/tile.js")),
];

/// The page may load nothing from elsewhere, and may not be framed, cached, or named to another site.
const SAFEGUARDS: &str = "Content-Security-Policy: default-src 'self'; img-src data:; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'\r\n\
    Referrer-Policy: no-referrer\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n";

#[derive(Debug, PartialEq)]
pub enum Answer {
    File { kind: &'static str, text: &'static str },
    Socket { accept_key: String },
    Refused(Refusal),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    Malformed,
    TooLarge,
    Foreign,
    NoSecret,
    NotGet,
    NoSuchFile,
    Full,
}

/// `None` if more of the request is needed.
pub fn answer(head: &[u8], secret: &str) -> Option<Answer> {
    let mut headers = [EMPTY_HEADER; MOST_HEADERS];
    let mut request = Request::new(&mut headers);
    let answer = match request.parse(&head[..head.len().min(MOST_HEAD_BYTES)]) {
        Ok(Status::Complete(_)) => admit(&request, secret),
        Ok(Status::Partial) if head.len() < MOST_HEAD_BYTES => return None,
        Ok(Status::Partial) | Err(httparse::Error::TooManyHeaders) => Err(Refusal::TooLarge),
        Err(_) => Err(Refusal::Malformed),
    };
    Some(answer.unwrap_or_else(Answer::Refused))
}

fn admit(request: &Request, secret: &str) -> Result<Answer, Refusal> {
    let host = header(request, "host")?.filter(|host| is_loopback(host)).ok_or(Refusal::Foreign)?;
    let origin = header(request, "origin")?;
    if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
        return Err(Refusal::Foreign);
    }
    let path = request.path.and_then(|path| path.split('?').next()?.strip_prefix('/'));
    let (_, name) = (path.and_then(|path| path.split_once('/')))
        .filter(|(offered, _)| is_same(offered, secret))
        .ok_or(Refusal::NoSecret)?;
    if request.method != Some("GET") {
        return Err(Refusal::NotGet);
    }
    if name == SOCKET {
        origin.ok_or(Refusal::Foreign)?;
        let key = header(request, "sec-websocket-key")?.ok_or(Refusal::Malformed)?;
        return Ok(Answer::Socket { accept_key: derive_accept_key(key.as_bytes()) });
    }
    let (_, kind, text) = FILES.iter().find(|file| file.0 == name).ok_or(Refusal::NoSuchFile)?;
    Ok(Answer::File { kind, text })
}

/// One that is given twice is an error.
fn header<'a>(request: &Request<'_, 'a>, name: &str) -> Result<Option<&'a str>, Refusal> {
    let mut found = request.headers.iter().filter(|header| header.name.eq_ignore_ascii_case(name));
    let first = found.next().map(|header| str::from_utf8(header.value)).transpose();
    first.ok().filter(|_| found.next().is_none()).ok_or(Refusal::Malformed)
}

/// Any port will do, as the near end of a tunnel may have another.
fn is_loopback(host: &str) -> bool {
    let with_port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let name = with_port.map_or(host, |(name, _)| name);
    name.eq_ignore_ascii_case("localhost")
        || name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// In a time that does not show how much was right.
fn is_same(offered: &str, secret: &str) -> bool {
    let differences = offered.bytes().zip(secret.bytes()).map(|(a, b)| std::hint::black_box(a ^ b));
    offered.len() == secret.len() && differences.fold(0, |all, one| all | one) == 0
}

impl Refusal {
    fn status_and_text(self) -> (&'static str, &'static str) {
        match self {
            Self::Malformed => ("400 Bad Request", "The request is malformed."),
            Self::TooLarge => ("431 Request Header Fields Too Large", "The request is too large."),
            Self::Foreign => ("403 Forbidden", "Open this page at 127.0.0.1 or localhost."),
            Self::NoSecret => (
                "403 Forbidden",
                "The address changes each time that the daemon starts. `voxveild ctl console` prints it.",
            ),
            Self::NotGet => ("405 Method Not Allowed", "Only GET is served."),
            Self::NoSuchFile => ("404 Not Found", "There is no such file."),
            Self::Full => ("503 Service Unavailable", "Too many pages are open."),
        }
    }
}

impl Answer {
    pub fn to_response(&self) -> String {
        let ((status, text), kind) = match self {
            Self::File { kind, text } => (("200 OK", *text), *kind),
            Self::Refused(refusal) => (refusal.status_and_text(), "text/plain"),
            Self::Socket { accept_key } => {
                return format!(
                    "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
                     Sec-WebSocket-Accept: {accept_key}\r\n\r\n"
                );
            }
        };
        format!(
            "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\nContent-Length: {}\r\n\
             Connection: close\r\n{SAFEGUARDS}\r\n{text}",
            text.len()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Refusal::*;
    use super::*;

    const HOST: &str = "Host: 127.0.0.1:8750\r\n";
    /// From RFC 6455, as is its answer.
    const KEY: &str = "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n";

    fn request(line: &str, headers: &str) -> Vec<u8> {
        format!("{line} HTTP/1.1\r\n{headers}\r\n").into()
    }

    #[test]
    fn only_the_pages_own_requests_are_let_in() {
        let from = |origin: &str| format!("{HOST}{KEY}Origin: {origin}\r\n");
        let ask = |line, headers: &str| answer(&request(line, headers), "abc").unwrap();
        assert_eq!(
            ask("GET /abc/control", &from("http://127.0.0.1:8750")),
            Answer::Socket { accept_key: "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=".into() }
        );
        for host in [HOST, "host: localhost:9\r\n", "Host: [::1]:9\r\n"] {
            assert!(matches!(ask("GET /abc/", host), Answer::File { kind: "text/html", .. }));
        }
        for (line, headers, refusal) in [
            ("GET /", HOST, NoSecret),
            ("GET /ab/", HOST, NoSecret),
            ("GET /abd/console.js", HOST, NoSecret),
            ("GET //", HOST, NoSecret),
            ("GET /abc/", "", Foreign),
            ("GET /abc/", "Host: localhost.example:8750\r\n", Foreign),
            ("GET /abc/", "Host: 127.0.0.1:8750.example\r\n", Foreign),
            ("GET /abc/", &HOST.repeat(2), Malformed),
            ("GET /abc/control", &from("http://127.0.0.1:8751"), Foreign),
            ("GET /abc/control", &from("null"), Foreign),
            ("GET /abc/control", &format!("{HOST}{KEY}"), Foreign),
            ("POST /abc/", HOST, NotGet),
            ("GET /abc/../keyring", HOST, NoSuchFile),
            ("GET /abc/", &format!("{HOST}A: {}\r\n", "a".repeat(9000)), TooLarge),
        ] {
            assert_eq!(ask(line, headers), Answer::Refused(refusal), "{line} {headers}");
        }
    }

    #[test]
    fn no_damaged_request_gets_in_without_the_secret() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut head = request("GET /abcd/", HOST);
            let length = head.len();
            (0..random.u8(1..4)).for_each(|_| head[random.usize(..length)] = random.u8(..128));
            let is_refused = matches!(answer(&head, "abcd"), None | Some(Answer::Refused(_)));
            assert!(is_refused || head.windows(6).any(|part| part == b"/abcd/"));
        }
    }
}
