//! A scratch folder to run the command in.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub struct Shell(tempfile::TempDir);

pub struct Outcome {
    pub code: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, 0, "{}{}", self.stderr, self.text());
        self
    }

    #[track_caller]
    pub fn fails_with(self, words: &str) -> Self {
        assert!(self.code != 0 && self.code != 101, "exit {}: {}", self.code, self.stderr);
        self.says(words)
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(
            self.stderr.contains(words) || self.text().contains(words),
            "{}{}",
            self.stderr,
            self.text()
        );
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into()
    }

    pub fn json(self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}

impl Shell {
    /// A folder that holds `speech.wav`, which is 7.1 s long.
    pub fn new() -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        std::fs::copy(expand("AUDIO/speech-1.wav"), shell.path("speech.wav")).unwrap();
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(expand(name))
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn listing(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A WAV file's samples and format, as an independent reader sees them.
    pub fn wav(&self, name: &str) -> (Vec<f32>, hound::WavSpec) {
        let reader = hound::WavReader::open(self.path(name)).unwrap();
        let spec = reader.spec();
        let full_scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
        let samples = match spec.sample_format {
            hound::SampleFormat::Float => reader.into_samples().map(Result::unwrap).collect(),
            _ => reader
                .into_samples::<i32>()
                .map(|sample| sample.unwrap() as f32 / full_scale)
                .collect(),
        };
        (samples, spec)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_voxveil"));
        command.args(line.split_whitespace().map(expand)).current_dir(self.0.path());
        command.env("VOXVEIL_KEYRING", self.path("keyring")).env_remove("VOXVEIL_PASSPHRASE_FILE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs someone else's program in the folder, and gives what it printed.
    pub fn peer(&self, line: &str) -> String {
        let (program, arguments) = line.split_once(' ').unwrap();
        let output =
            Command::new(program).args(arguments.split(' ')).current_dir(self.0.path()).output();
        let output =
            output.unwrap_or_else(|error| panic!("{program}: {error}; tools/test installs it"));
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into()
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.feed(line, b"")
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.command(line).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|scope| {
            // A command that refuses early closes the pipe.
            scope.spawn(move || stdin.write_all(input).ok());
            child.wait_with_output().unwrap()
        });
        output.into()
    }
}

/// A command whose input stays open, as a receiver's does.
pub struct Running {
    child: Child,
    printed: Arc<Mutex<Vec<u8>>>,
    printing: std::thread::JoinHandle<()>,
}

impl Shell {
    pub fn start(&self, line: &str) -> Running {
        let (mut child, printed) =
            (self.command(line).spawn().unwrap(), Arc::<Mutex<Vec<u8>>>::default());
        let (mut stdout, kept) = (child.stdout.take().unwrap(), printed.clone());
        let printing = std::thread::spawn(move || {
            let mut block = [0; 4096];
            while let Ok(count @ 1..) = stdout.read(&mut block) {
                kept.lock().unwrap().extend(&block[..count]);
            }
        });
        Running { child, printed, printing }
    }
}

impl Running {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    /// `is_done` is shown what has been printed so far. The limit only keeps a fault from hanging the tests.
    #[track_caller]
    pub fn wait_until(&self, mut is_done: impl FnMut(&[u8]) -> bool) {
        let started = Instant::now();
        while !is_done(&self.printed.lock().unwrap()) {
            assert!(started.elapsed() < Duration::from_secs(60), "it never came");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Closes the pipe.
    pub fn end(self) -> Outcome {
        let outcome = Outcome::from(self.child.wait_with_output().unwrap());
        self.printing.join().unwrap();
        Outcome { stdout: self.printed.lock().unwrap().clone(), ..outcome }
    }
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let stderr = String::from_utf8_lossy(&output.stderr).into();
        Self { code: output.status.code().unwrap(), stdout: output.stdout, stderr }
    }
}

/// `AUDIO/` and `FIXTURES/` stand for the project's folders.
fn expand(word: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    match word.split_once('/') {
        Some(("AUDIO", rest)) => root.join("../../test-audio").join(rest),
        Some(("FIXTURES", rest)) => root.join("tests/fixtures").join(rest),
        _ => word.into(),
    }
}
