//! Connections that have shown no pass: accepting them, and keeping their number down.
//!
//! A full lobby turns nobody away. It drops the oldest connection of whichever source has the most, so
//! a stranger who fills it only displaces himself. A source that has lately shown a pass is allowed
//! enough to load the page. A WebSocket leaves the lobby as it opens.

use super::access::Peer;
use super::guesses::source_of;
use super::{Console, routes};
use anyhow::Result;
use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;

const MOST_WAITING: usize = 192;
const MOST_REGULARS: usize = 128;
/// A browser opens six at once.
const A_REGULAR_S_SHARE: i32 = 12;
const LONGEST_STAY: Duration = Duration::from_secs(60);
const HEAD_PATIENCE: Duration = Duration::from_secs(10);
/// Cookies ignore ports, so every other program's at this host come too.
const MOST_HEAD_BYTES: usize = 128 * 1024;
const AFTER_A_FAILED_ACCEPT: Duration = Duration::from_millis(100);
const TLS_HANDSHAKE: u8 = 0x16;
/// So that one that is busy with handshakes leaves another for the audio.
const THREADS: usize = 2;

pub fn serve(listeners: Vec<std::net::TcpListener>, console: Arc<Console>) -> Result<()> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    // It lasts as long as the process.
    let runtime = Box::leak(Box::new(builder.worker_threads(THREADS).enable_all().build()?));
    let _within = runtime.enter();
    for listener in listeners {
        listener.set_nonblocking(true)?;
        tokio::spawn(accept(TcpListener::from_std(listener)?, console.clone()));
    }
    Ok(())
}

async fn accept(listener: TcpListener, console: Arc<Console>) {
    let (router, mut waiting) = (routes::all(console.clone()), Vec::<(IpAddr, AbortHandle)>::new());
    loop {
        let Ok((stream, address)) = listener.accept().await else {
            tokio::time::sleep(AFTER_A_FAILED_ACCEPT).await;
            continue;
        };
        waiting.retain(|(_, task)| !task.is_finished());
        if waiting.len() >= MOST_WAITING {
            let place = first_of_most(waiting.iter().map(|(source, _)| *source), &console.regulars);
            waiting.remove(place).1.abort();
        }
        let address = address.ip().to_canonical();
        let attended = attend(stream, address, console.clone(), router.clone());
        let task = tokio::spawn(tokio::time::timeout(LONGEST_STAY, attended));
        waiting.push((source_of(address), task.abort_handle()));
        tokio::task::yield_now().await;
    }
}

/// The latest sources to have shown a pass.
#[derive(Default)]
pub struct Regulars(Mutex<VecDeque<IpAddr>>);

impl Regulars {
    pub fn note(&self, address: IpAddr) {
        let (mut sources, source) = (crate::lock(&self.0), source_of(address));
        sources.retain(|known| *known != source);
        sources.push_front(source);
        sources.truncate(MOST_REGULARS);
    }
}

/// The place of the first of the commonest.
fn first_of_most(sources: impl Iterator<Item = IpAddr>, regulars: &Regulars) -> usize {
    let (mut tally, regulars) = (HashMap::new(), crate::lock(&regulars.0));
    for (place, source) in sources.enumerate() {
        let start = || (if regulars.contains(&source) { -A_REGULAR_S_SHARE } else { 0 }, place);
        tally.entry(source).or_insert_with(start).0 += 1;
    }
    tally.into_values().max_by_key(|&(count, place)| (count, !place)).map_or(0, |(_, place)| place)
}

/// One port serves both, so that the station's own address needs no certificate.
async fn attend(
    stream: TcpStream,
    address: IpAddr,
    console: Arc<Console>,
    router: Router,
) -> Result<()> {
    stream.set_nodelay(true)?;
    let is_here = address.is_loopback() || address == stream.local_addr()?.ip().to_canonical();
    let mut first = [0];
    tokio::time::timeout(HEAD_PATIENCE, stream.peek(&mut first)).await??;
    match console.identity.as_ref().filter(|_| first == [TLS_HANDSHAKE]) {
        Some(identity) => {
            let stream = identity.acceptor.accept(stream).await?;
            speak_http(stream, Peer { address, is_here, has_tls: true }, router).await
        }
        None => speak_http(stream, Peer { address, is_here, has_tls: false }, router).await,
    }
}

async fn speak_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: Peer,
    router: Router,
) -> Result<()> {
    let service = TowerToHyperService::new(router.layer(Extension(peer)));
    let mut server = hyper::server::conn::http1::Builder::new();
    server
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_PATIENCE)
        .max_buf_size(MOST_HEAD_BYTES);
    Ok(server.serve_connection(TokioIo::new(stream), service).with_upgrades().await?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_source_with_the_most_loses_its_oldest_and_a_regular_last() {
        let regulars = Regulars::default();
        regulars.note([9; 4].into());
        let first_of = |all: &[u8]| first_of_most(all.iter().map(|&n| [n; 4].into()), &regulars);
        assert_eq!([first_of(&[1, 2, 3, 2, 1, 2]), first_of(&[3, 2, 1])], [1, 0]);
        assert_eq!(first_of(&[9, 9, 9, 9, 9, 9, 1, 2]), 6);
    }
}
