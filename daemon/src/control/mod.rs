//! The control socket: one JSON object a line, each way. `docs/formats/control.md` lists them.

pub mod client;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::fs::{self, DirBuilder, Permissions};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

const MAX_LINE_BYTES: usize = 4096;
const MAX_CLIENTS: usize = 64;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "cmd", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Status {},
    Events {},
    Ptt {
        channel: Option<String>,
        on: bool,
    },
    Clear {
        channel: Option<String>,
    },
    Secure {
        channel: Option<String>,
    },
    Key {
        channel: Option<String>,
        cipher: Option<String>,
        key_id: u8,
    },
    Tone {
        channel: Option<String>,
        seconds: f64,
    },
    Page {
        channel: Option<String>,
        capcode: u32,
        bit_rate: Option<u32>,
        key_id: Option<u8>,
        text: String,
    },
    Reload {},
    Zeroize {},
    #[cfg(debug_assertions)]
    Panic {},
}

/// Lines on their way to one client.
pub type Outbox = SyncSender<String>;

pub enum Message {
    Request(u64, Request, Outbox),
    Gone(u64),
}

pub fn default_socket() -> PathBuf {
    dirs::runtime_dir()
        .or_else(|| Some(dirs::config_dir()?.join("voxveil")))
        .unwrap_or_default()
        .join("voxveild.sock")
}

/// Makes a socket that no other user can reach, even for a moment.
pub fn listen_privately(path: &Path) -> Result<UnixListener> {
    let listen = || {
        if let Ok(found) = fs::symlink_metadata(path) {
            ensure!(found.file_type().is_socket(), "a file of that name is in the way");
            ensure!(UnixStream::connect(path).is_err(), "another daemon is using it");
        }
        let porch = path.with_file_name(format!(".{}", std::process::id()));
        fs::remove_dir_all(&porch).ok();
        DirBuilder::new().recursive(true).mode(0o700).create(&porch)?;
        let draft = porch.join("s");
        let listener = UnixListener::bind(&draft).and_then(|listener| {
            fs::set_permissions(&draft, Permissions::from_mode(0o600))?;
            fs::rename(&draft, path).map(|()| listener)
        });
        fs::remove_dir_all(&porch).ok();
        Ok(listener?)
    };
    listen().with_context(|| format!("cannot make the socket {}", path.display()))
}

/// `None` at the end.
pub fn read_line(source: &mut impl BufRead) -> Result<Option<String>> {
    let mut line = Vec::new();
    source.take(MAX_LINE_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
    if line.len() > MAX_LINE_BYTES {
        bail!("a line is at most {MAX_LINE_BYTES} bytes");
    }
    Ok((!line.is_empty()).then(|| String::from_utf8_lossy(&line).into()))
}

pub fn serve(listener: UnixListener, supervisor: SyncSender<Message>) {
    let supervisor = Arc::new(supervisor);
    std::thread::spawn(move || {
        for (client, stream) in (0..).zip(listener.incoming()) {
            match stream {
                Ok(stream) if Arc::strong_count(&supervisor) <= MAX_CLIENTS => {
                    let supervisor = supervisor.clone();
                    std::thread::spawn(move || {
                        converse(client, &stream, &supervisor).ok();
                        supervisor.send(Message::Gone(client)).ok();
                    });
                }
                Ok(mut stream) => _ = writeln!(stream, "{}", refusal("there are too many clients")),
                Err(_) => std::thread::sleep(Duration::from_millis(100)),
            }
        }
    });
}

fn refusal(why: impl std::fmt::Display) -> String {
    json!({ "ok": false, "error": why.to_string() }).to_string()
}

fn converse(client: u64, stream: &UnixStream, supervisor: &SyncSender<Message>) -> Result<()> {
    let (outbox, lines) = mpsc::sync_channel::<String>(256);
    let mut writer = stream.try_clone()?;
    writer.set_write_timeout(Some(Duration::from_secs(2)))?;
    std::thread::spawn(move || {
        lines.into_iter().try_for_each(|line| writer.write_all((line + "\n").as_bytes())).ok();
        writer.shutdown(std::net::Shutdown::Both).ok();
    });

    let mut reader = BufReader::new(stream);
    let complain = |error: &anyhow::Error| _ = outbox.try_send(refusal(error));
    while let Some(line) = read_line(&mut reader).inspect_err(complain)? {
        match serde_json::from_str(&line) {
            Ok(request) => supervisor.send(Message::Request(client, request, outbox.clone()))?,
            Err(_) if line.trim().is_empty() => {}
            Err(error) => outbox.send(refusal(format_args!("bad request: {error}")))?,
        }
    }
    Ok(())
}

/// Logs an event from another thread, so that a blocked log cannot hold up the supervisor.
pub fn log(event: &Value) {
    static LOG: LazyLock<SyncSender<Value>> = LazyLock::new(|| {
        let (sender, events) = mpsc::sync_channel::<Value>(1024);
        std::thread::spawn(move || {
            for event in events {
                match event["event"].as_str().unwrap_or_default() {
                    // It comes every 3 s for as long as a call lasts.
                    "sync" => tracing::debug!("{event}"),
                    "audio_lost" | "ptt_lost" | "ptt_refused" | "timeout" | "alarm"
                    | "wrong_key" | "no_key" => tracing::warn!("{event}"),
                    "clear_selected" | "transmit_clear" => tracing::warn!("IN THE CLEAR {event}"),
                    _ => tracing::info!("{event}"),
                }
            }
        });
        sender
    });
    LOG.try_send(event.clone()).ok();
}
