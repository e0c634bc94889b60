//! From a request to its response.
//!
//! A pass comes in a header that the page sets, and never as a cookie. So no other site can have the
//! browser send it, and no other program at the same host is sent it.

use super::access::{self, Door, INVITED_DOOR, Knock, Peer, Refusal};
use super::socket::{self, Visitor};
use super::{Console, files};
use crate::control::MAX_LINE_BYTES;
use crate::protocol::Origin;
use axum::extract::{DefaultBodyLimit, Path, RawQuery, Request, State, WebSocketUpgrade};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, HOST, ORIGIN, SEC_WEBSOCKET_PROTOCOL};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use std::sync::Arc;
use std::time::Instant;

/// A page offers this, and then its pass, as its WebSocket's protocols.
const PROTOCOL: &str = "voxveil";
const MOST_BODY_BYTES: usize = 256;
/// The page may load nothing from elsewhere, and may not be framed, cached, or named to another site.
const SAFEGUARDS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    // With `no-referrer`, browsers hide the origin of a POST too.
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
    ("x-content-type-options", "nosniff"),
];

type Failure = (StatusCode, &'static str);
const TOO_MANY: Failure =
    (StatusCode::TOO_MANY_REQUESTS, "There have been too many wrong tries. Wait a few seconds.");
const SIGNED_OUT: Failure = (StatusCode::UNAUTHORIZED, "This browser is not signed in.");

pub fn all(console: Arc<Console>) -> Router {
    Router::new()
        .route(
            "/{door}",
            get(async |Path(door): Path<String>| Redirect::temporary(&format!("/{door}/"))),
        )
        .route("/{door}/", get(async || file("index.html")))
        .route("/{door}/{name}", get(async |Path((_, name)): Path<(String, String)>| file(&name)))
        .route("/{door}/control", get(open_socket))
        .route("/{door}/pass", get(check_pass).merge(post(redeem)))
        .layer(DefaultBodyLimit::max(MOST_BODY_BYTES))
        .layer(middleware::from_fn_with_state(console.clone(), keep_door))
        .with_state(console)
}

/// One that is given twice, or is not text, is taken to be empty.
fn header(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    let mut given = headers.get_all(name).into_iter();
    Some(given.next()?.to_str().ok().filter(|_| given.next().is_none()).unwrap_or_default())
}

async fn keep_door(
    State(console): State<Arc<Console>>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Response {
    let (headers, door) =
        (request.headers(), request.uri().path().split('/').nth(1).unwrap_or_default());
    let knock = Knock {
        peer,
        host: header(headers, HOST).unwrap_or_default(),
        origin: header(headers, ORIGIN),
        door,
    };
    let mut response = match access::judge(knock, &console.secret, console.identity.is_some()) {
        Ok(door) => {
            request.extensions_mut().insert(door);
            next.run(request).await
        }
        Err(Refusal::WrongSecret) if door.is_empty() && peer.has_tls => {
            Redirect::temporary(&format!("/{INVITED_DOOR}/")).into_response()
        }
        Err(refusal) => refuse(&console, peer, refusal).into_response(),
    };
    for (name, value) in SAFEGUARDS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn refuse(console: &Console, peer: Peer, refusal: Refusal) -> Failure {
    let forbidden = |why| (StatusCode::FORBIDDEN, why);
    match refusal {
        Refusal::NeedsTls => forbidden("Open this page with https://."),
        Refusal::Foreign => forbidden("Open this page at the address that `voxveild ctl` printed."),
        Refusal::WrongSecret => count_wrong(
            console,
            peer,
            forbidden(
                "Open your invitation's link. The station's own address works only on its own \
                 computer, and changes each time that the daemon starts: `voxveild ctl console` prints it.",
            ),
        ),
    }
}

/// What is right is never refused, so that a stranger at the same address shuts nobody out.
fn count_wrong(console: &Console, peer: Peer, failure: Failure) -> Failure {
    if console.wrong_passes.allow(peer.address, Instant::now()) { failure } else { TOO_MANY }
}

fn file(name: &str) -> Result<impl IntoResponse + use<>, Failure> {
    let (kind, bytes) =
        files::find(name).ok_or((StatusCode::NOT_FOUND, "There is no such file."))?;
    Ok(([(CONTENT_TYPE, kind)], bytes))
}

async fn redeem(
    State(console): State<Arc<Console>>,
    Extension(peer): Extension<Peer>,
    invitation: String,
) -> Result<String, Failure> {
    if !console.wrong_invitations.allow(peer.address, Instant::now()) {
        return Err(TOO_MANY);
    }
    let theirs = console.clone();
    let redeemed =
        tokio::task::spawn_blocking(move || theirs.people.redeem(&invitation, theirs.now()));
    let pass = redeemed.await.unwrap_or_else(|error| Err(error.into())).map_err(|error| {
        tracing::error!("nobody can sign in: {error:#}");
        (StatusCode::SERVICE_UNAVAILABLE, "The station cannot store a sign-in. Its log says why.")
    })?;
    let stale = "This invitation has been used, or has expired. Ask for another.";
    pass.inspect(|_| console.wrong_invitations.refund(peer.address))
        .ok_or((StatusCode::FORBIDDEN, stale))
}

/// A page cannot see why its WebSocket was refused, so it asks here.
async fn check_pass(
    State(console): State<Arc<Console>>,
    Extension(peer): Extension<Peer>,
    Extension(door): Extension<Door>,
    headers: HeaderMap,
) -> Result<(), Failure> {
    let token = header(&headers, AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "));
    let pass = token.and_then(|token| console.people.with_pass(token, |_| ()));
    pass.or((door == Door::Own).then_some(()))
        .ok_or_else(|| count_wrong(&console, peer, SIGNED_OUT))
}

async fn open_socket(
    State(console): State<Arc<Console>>,
    Extension(peer): Extension<Peer>,
    Extension(door): Extension<Door>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Failure> {
    header(&headers, ORIGIN).ok_or_else(|| refuse(&console, peer, Refusal::Foreign))?;
    let (seat, role, origin) = if door == Door::Own {
        let full = (StatusCode::SERVICE_UNAVAILABLE, "Too many pages are open.");
        console.seats.take_own().map(|(seat, role)| (seat, role, Origin::OwnPage)).ok_or(full)?
    } else {
        let token = header(&headers, SEC_WEBSOCKET_PROTOCOL).and_then(|all| all.split(',').nth(1));
        let admit = |token: &str| {
            console.people.with_pass(token.trim(), |pass| {
                (
                    console.seats.take(&pass.digest),
                    pass.role,
                    Origin::Invited(pass.name.as_str().into()),
                )
            })
        };
        token.and_then(admit).ok_or_else(|| count_wrong(&console, peer, SIGNED_OUT))?
    };
    console.regulars.note(peer.address);
    let visitor = Visitor {
        seat,
        role,
        origin,
        is_here: peer.is_here,
        wants_changes: query.as_deref() == Some("changes"),
    };
    let upgrade = (upgrade.protocols([PROTOCOL]).read_buffer_size(MAX_LINE_BYTES))
        .max_message_size(MAX_LINE_BYTES)
        .max_frame_size(MAX_LINE_BYTES);
    Ok(upgrade
        .on_upgrade(async move |socket| socket::converse(socket, visitor, &console.host).await))
}
