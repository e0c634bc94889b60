//! Reading frames as they arrive.

use super::{Container, Item, STAMP_MARK, Stamp};
use crate::output::is_standard_stream;
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

const MAX_LINE_BYTES: usize = 4096;

/// An open source of frames, in any container.
pub struct FrameFile {
    name: String,
    /// Told by the first bytes.
    pub container: Container,
    input: BufReader<Box<dyn Read>>,
    /// Lines or records so far.
    count: u64,
    last_byte: u8,
}

impl FrameFile {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if is_standard_stream(path) {
            return Self::new("standard input", Box::new(io::stdin()));
        }
        let name = path.display().to_string();
        let open = || Self::new(&name, Box::new(std::fs::File::open(path)?));
        open().with_context(|| format!("cannot read {name}"))
    }

    /// Reads frames from anywhere. `name` is for messages.
    pub fn new(name: &str, input: Box<dyn Read>) -> Result<Self> {
        let (mut input, mut container) = (BufReader::new(input), Container::Hex);
        if input.fill_buf()?.starts_with(b".") {
            let mut magic = [0; 4];
            input.read_exact(&mut magic)?;
            let known =
                [Container::Amb, Container::Imb].into_iter().find(|known| known.magic() == magic);
            container = known.context("it is not a .hex, .amb or .imb file")?;
        }
        Ok(Self { name: name.into(), container, input, count: 0, last_byte: b'\n' })
    }

    /// Where the latest item came from, for a message.
    pub fn place(&self) -> String {
        format!(
            "{}, {} {}",
            self.name,
            if self.container == Container::Hex { "line" } else { "frame" },
            self.count
        )
    }

    /// Whether the next item might have to be waited for, so that output should be flushed first.
    pub fn may_wait(&self) -> bool {
        self.input.buffer().len() < MAX_LINE_BYTES
    }

    /// The next item, or `None` at the end.
    pub fn next_item(&mut self) -> Result<Option<Item>> {
        let item =
            if self.container == Container::Hex { self.next_line() } else { self.next_record() };
        item.with_context(|| self.place())
    }

    fn next_line(&mut self) -> Result<Option<Item>> {
        while let Some(line) = self.read_line()? {
            let (frame, comment) = line.split_once('#').unwrap_or((&line, ""));
            let frame = frame.trim_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}');
            if frame == "-" {
                return Ok(Some(Item::Stolen));
            } else if !frame.is_empty() {
                return parse_hex(frame).map(|bytes| Some(Item::Frame(bytes)));
            } else if let Some(stamp) = Stamp::parse(comment)? {
                return Ok(Some(Item::Stamp(stamp)));
            }
        }
        Ok(None)
    }

    /// Frames are ASCII, so dropping zeros and byte-order marks is all that UTF-16 needs.
    fn read_line(&mut self) -> Result<Option<String>> {
        let (mut line, mut length) = (Vec::new(), 0);
        self.count += 1;
        for byte in self.input.by_ref().bytes() {
            length += 1;
            ensure!(
                length <= MAX_LINE_BYTES,
                "the line is over {MAX_LINE_BYTES} bytes, so this is not a file of frames"
            );
            match byte? {
                // Ctrl-Z ends a DOS file.
                0 | 0x1A | 0xFE | 0xFF => {}
                byte => match (std::mem::replace(&mut self.last_byte, byte), byte) {
                    (b'\r', b'\n') => {}
                    (_, b'\r' | b'\n') => return Ok(Some(String::from_utf8_lossy(&line).into())),
                    _ => line.push(byte),
                },
            }
        }
        Ok((!line.is_empty()).then(|| String::from_utf8_lossy(&line).into()))
    }

    fn next_record(&mut self) -> Result<Option<Item>> {
        let is_amb = self.container == Container::Amb;
        let mut text = Vec::new();
        while !self.input.fill_buf()?.is_empty() {
            self.count += 1;
            let mut record = vec![0; if is_amb { 8 } else { 12 }];
            self.input.read_exact(&mut record).context("the file ends in the middle of a frame")?;
            if record.remove(0) != STAMP_MARK {
                ensure!(text.is_empty(), "its Voxveil header is cut short");
                if is_amb {
                    // DSD keeps the 49th bit at the bottom of its byte.
                    record[6] = u8::from(record[6] != 0) << 7;
                }
                return Ok(Some(Item::Frame(record)));
            }
            text.extend(record);
            ensure!(text.len() <= MAX_LINE_BYTES, "its Voxveil header is damaged");
            if let Some((line, _)) = String::from_utf8_lossy(&text).split_once('\n') {
                return Ok(Some(Item::Stamp(
                    Stamp::parse(line)?.context("its Voxveil header is damaged")?,
                )));
            }
        }
        Ok(None)
    }
}

fn parse_hex(text: &str) -> Result<Vec<u8>> {
    let groups = text.split(|c: char| c.is_whitespace() || ":,".contains(c));
    let characters =
        groups.flat_map(|group| group.trim_start_matches("0x").trim_start_matches("0X").chars());
    let digit = |c: char| {
        c.to_digit(16).with_context(|| format!("{c:?} is not a hex digit; a comment starts with #"))
    };
    let digits = characters.map(digit).collect::<Result<Vec<_>>>()?;
    let (pairs, []) = digits.as_chunks() else {
        bail!("{} hex digits are not whole bytes; fill with zeros on the right", digits.len())
    };
    Ok(pairs.iter().map(|[high, low]| (high << 4 | low) as u8).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: Vec<u8>) -> Result<Vec<Item>> {
        let mut file = FrameFile::new("test", Box::new(io::Cursor::new(bytes)))?;
        std::iter::from_fn(|| file.next_item().transpose()).collect()
    }

    #[test]
    fn text_reads_the_same_however_it_was_saved() {
        let utf16 =
            "\u{FEFF}# caf\u{E9}\r\n0aFF\r\n-".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [b"0AFF\n-\n".to_vec(), "\u{FEFF} 0x0a 0xff # one\r\r-".into(), utf16] {
            assert_eq!(read(bytes).unwrap(), [Item::Frame(vec![0x0A, 0xFF]), Item::Stolen]);
        }
    }

    #[test]
    fn a_fault_is_placed_by_line_and_an_endless_line_is_refused() {
        assert!(
            format!("{:#}", read(b"00\r\n\r\n0G".into()).unwrap_err())
                .starts_with("test, line 3: 'G'")
        );
        assert!(FrameFile::new("", Box::new(io::repeat(0))).unwrap().next_item().is_err());
    }

    #[test]
    fn random_bytes_never_give_more_than_went_in() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let mut bytes = random
                .choice([&b""[..], b".amb", b".imb", b"# voxveil-frames 1 "])
                .unwrap()
                .to_vec();
            bytes.extend(
                (0..random.usize(..40)).map(|_| random.choice(*b"0aF-#=x \n\r\xFF\0").unwrap()),
            );
            let size = |item: &Item| if let Item::Frame(frame) = item { frame.len() } else { 1 };
            assert!(
                read(bytes.clone()).unwrap_or_default().iter().map(size).sum::<usize>()
                    <= bytes.len()
            );
        }
    }
}
