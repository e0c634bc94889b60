//! Every audio container that the command reads.
#![no_main]

use voxveil::audio::{InputArgs, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = std::io::Cursor::new(bytes.to_vec());
    let Ok(mut reader) = Reader::new("input", input, &InputArgs::default()) else { return };
    while let Ok(Some(block)) = reader.next_block() {
        assert!(block.iter().all(|sample| sample.is_finite()));
    }
});
