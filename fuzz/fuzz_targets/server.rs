//! The console's real server, on loopback. The first byte says how far the rest gets: it is a whole HTTP
//! exchange, or frames on an admin's WebSocket, or that socket's messages, one for each line.
#![no_main]

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{LazyLock, mpsc};
use std::time::Duration;
use voxveil_daemon::config::ConsoleConfig;
use voxveil_daemon::console::Console;
use voxveil_daemon::control::Message;
use voxveil_daemon::protocol::{Origin, Reply};

/// Where it listens, and its secret.
static SERVER: LazyLock<(String, String)> = LazyLock::new(|| {
    let (host, messages) = mpsc::sync_channel(64);
    let config =
        ConsoleConfig { address: ([127, 0, 0, 1], 0).into(), host: None, certificate: None };
    // Nobody is invited, so nothing is stored under this name.
    let console = Console::start(&config, true, "fuzz".as_ref(), host).unwrap();
    std::thread::spawn(move || {
        for message in messages {
            match message {
                Message::Request(client, _, outbox) => {
                    assert!(client.origin == Origin::OwnPage, "someone has come in uninvited");
                    outbox.reply(&Reply::DONE);
                }
                Message::Refusal(refusal, outbox) => outbox.reply(&refusal),
                Message::Stalled(_) | Message::Gone(_) => {}
            }
        }
    });
    let address = console.own_address();
    let parts = Vec::from_iter(address.split('/'));
    (parts[2].into(), parts[3].into())
});

fn open_socket(stream: &mut TcpStream) {
    let (address, secret) = &*SERVER;
    let request = format!(
        "GET /{secret}/control?changes HTTP/1.1\r\nHost: {address}\r\nOrigin: http://{address}\r\n\
         Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
         Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 101", "an earlier input has cost the station a seat");
}

/// Under a mask of zeros. What is not JSON goes as audio.
fn as_frame(message: &[u8]) -> Vec<u8> {
    let kind = if message.starts_with(b"{") { 0x81 } else { 0x82 };
    [&[kind, 0x80 | 126][..], &(message.len() as u16).to_be_bytes(), &[0; 4], message].concat()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&route, rest)) = bytes.split_first() else { return };
    let (address, secret) = &*SERVER;
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_nodelay(true).unwrap();
    let sent = match route % 3 {
        0 => rest.to_vec(),
        1 => {
            open_socket(&mut stream);
            rest.to_vec()
        }
        _ => {
            open_socket(&mut stream);
            rest.split(|&byte| byte == b'\n').take(8).flat_map(as_frame).collect()
        }
    };
    stream.write_all(&sent).ok();
    // The server drops a request whose sender has already hung up.
    let mut answer = vec![0; 4096];
    stream.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
    let length = stream.read(&mut answer).unwrap_or_default();
    answer.truncate(length);
    stream.shutdown(Shutdown::Write).ok();
    stream.set_read_timeout(None).unwrap();
    stream.read_to_end(&mut answer).ok();
    let answer = String::from_utf8_lossy(&answer);
    assert!(!answer.contains(secret) && (route % 3 != 0 || !answer.starts_with("HTTP/1.1 101")));
});
