//! Named pipes, behind the methods of a Unix socket.
//!
//! A pipe is not a file, so the path of a "socket" only gives it its name: `C:\A\b.sock` is the pipe
//! `\\.\pipe\voxveil/c:/a/b.sock`. A path that is already a pipe's is used as it is.

use anyhow::{Context, Result, bail};
use interprocess::ConnectWaitMode;
use interprocess::os::windows::named_pipe::pipe_mode::Bytes;
use interprocess::os::windows::named_pipe::{DuplexPipeStream, PipeListener, PipeListenerOptions};
use interprocess::os::windows::security_descriptor::SecurityDescriptor;
use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use widestring::U16CString;

const PIPES: &str = r"\\.\pipe\";
const BUFFER_BYTES: u32 = 64 * 1024;
const CONNECT_PATIENCE: Duration = Duration::from_secs(5);

fn pipe_name(path: &Path) -> io::Result<String> {
    let path = std::path::absolute(path)?.to_string_lossy().to_lowercase();
    Ok(match path.starts_with(PIPES) {
        true => path,
        false => format!("{PIPES}voxveil/{}", path.replace('\\', "/")),
    })
}

pub struct Listener(PipeListener<Bytes, Bytes>);

impl Listener {
    pub fn incoming(&self) -> impl Iterator<Item = io::Result<Stream>> {
        self.0.incoming().map(|pipe| pipe.map(Stream::new))
    }
}

pub struct Stream {
    pipe: Arc<DuplexPipeStream<Bytes>>,
    read_patience: Cell<Option<Duration>>,
    write_patience: Cell<Option<Duration>>,
}

impl Stream {
    fn new(pipe: impl Into<Arc<DuplexPipeStream<Bytes>>>) -> Self {
        Self { pipe: pipe.into(), read_patience: None.into(), write_patience: None.into() }
    }

    pub fn connect(path: &Path) -> io::Result<Self> {
        let wait = ConnectWaitMode::Timeout(CONNECT_PATIENCE);
        DuplexPipeStream::connect_by_path_with_wait_mode(pipe_name(path)?, wait).map(Self::new)
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(self.pipe.clone()))
    }

    pub fn set_read_timeout(&self, patience: Option<Duration>) -> io::Result<()> {
        self.read_patience.set(patience);
        Ok(())
    }

    pub fn set_write_timeout(&self, patience: Option<Duration>) -> io::Result<()> {
        self.write_patience.set(patience);
        Ok(())
    }

    /// A pipe has no time-outs, so a thread does the waiting. After a time-out that thread is
    /// abandoned, and the stream is no more use.
    fn within<T: Send + 'static>(
        &self,
        patience: Option<Duration>,
        work: impl FnOnce(&DuplexPipeStream<Bytes>) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let Some(patience) = patience else { return work(&self.pipe) };
        let ((report, result), pipe) = (mpsc::channel(), self.pipe.clone());
        std::thread::spawn(move || report.send(work(&pipe)));
        result.recv_timeout(patience).unwrap_or_else(|_| Err(ErrorKind::TimedOut.into()))
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut bytes = vec![0; buffer.len()];
        let (count, bytes) =
            self.within(self.read_patience.get(), |mut pipe| Ok((pipe.read(&mut bytes)?, bytes)))?;
        buffer[..count].copy_from_slice(&bytes[..count]);
        Ok(count)
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = bytes.to_vec();
        self.within(self.write_patience.get(), move |mut pipe| pipe.write(&bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn group_id(_name: &str) -> Result<u32> {
    bail!(
        "`socket-group` needs Unix; on Windows, let others work the station by its `console` page"
    )
}

/// Makes a pipe that no other user, and no other machine, can open.
pub fn listen_privately(path: &Path, group: Option<&str>) -> Result<Listener> {
    group.map(group_id).transpose()?;
    let name = pipe_name(path)?;
    let access = U16CString::from_str(voxveil_crypto::owner_only::rule()?)?;
    let options = PipeListenerOptions::new()
        .path(name.as_str())
        .accept_remote(false)
        .input_buffer_size_hint(BUFFER_BYTES)
        .output_buffer_size_hint(BUFFER_BYTES)
        .security_descriptor(Some(SecurityDescriptor::deserialize(&access)?));
    match options.create_duplex() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            bail!("cannot make the pipe {name}: another daemon is using it")
        }
        made => made.map(Listener).with_context(|| format!("cannot make the pipe {name}")),
    }
}

/// A pipe goes with its process.
pub fn remove(_path: &Path) {}

/// A pipe closes when its last user has dropped it.
pub fn hang_up(_stream: &Stream) {}

pub fn can_be_made_in(_folder: &Path) -> bool {
    true
}

/// A plain file, as only an administrator may make a symbolic link.
pub fn write_link(link: &Path, socket: &Path) -> io::Result<()> {
    fs::write(link, socket.to_string_lossy().as_bytes())
}

pub fn read_link(link: &Path) -> Option<PathBuf> {
    fs::read_to_string(link).ok().map(PathBuf::from)
}

pub fn open_fifo(_path: &Path) -> Result<File> {
    bail!("`frames` takes only a `socket` on Windows, which is a named pipe")
}
