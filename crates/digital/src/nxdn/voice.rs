//! Encrypting a stream of voice frames (TS 1-D, section 5.4).

use voxveil_crypto::{Alarm, Cipher, Iv, Key, Keystream};

/// The vocoder's rate. A frame is the low bits of a `u128`, its first bit highest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rate {
    /// Half rate: 49 bits, or 72 with error correction.
    Ehr,
    /// Full rate: 88 bits, or 144 with error correction.
    Efr,
}

impl Rate {
    /// Bits in a frame.
    pub fn voice_bits(self) -> u32 {
        if self == Self::Ehr { 49 } else { 88 }
    }

    /// Bytes in a frame with error correction.
    pub fn coded_bytes(self) -> usize {
        if self == Self::Ehr { 9 } else { 18 }
    }

    pub(super) fn frames_in_half(self) -> usize {
        if self == Self::Ehr { 2 } else { 1 }
    }

    /// Frames in an encryption session: one superframe for the scrambler, and otherwise two.
    fn session_frames(self, cipher: Cipher) -> usize {
        (if self == Self::Ehr { 16 } else { 8 }) * if cipher == Cipher::Scramble { 1 } else { 2 }
    }
}

/// Encrypts or decrypts the frames of one call, stepping the IV between sessions.
pub struct VoiceCipher {
    key: Key,
    rate: Rate,
    iv: Iv,
    keystream: Keystream,
    frames_used: usize,
}

impl VoiceCipher {
    /// Checks the key and its cipher, and starts at the first frame of the session with this IV.
    pub fn new(key: &Key, iv: Iv, rate: Rate) -> Result<Self, Alarm> {
        key.verify()?;
        Ok(Self { key: key.clone(), rate, iv, keystream: Keystream::new(key, iv), frames_used: 0 })
    }

    /// Encrypts or decrypts the next frame.
    pub fn apply(&mut self, frame: u128) -> Result<u128, Alarm> {
        let keystream = self.keystream.take(self.rate.voice_bits())?;
        self.frames_used += 1;
        if self.frames_used == self.rate.session_frames(self.key.cipher()) {
            self.iv = self.iv.next();
            self.keystream = Keystream::new(&self.key, self.iv);
            self.frames_used = 0;
        }
        Ok((frame ^ keystream) & voxveil_modem::bits::mask(self.rate.voice_bits()))
    }

    /// The frames in half of an air frame.
    pub(super) fn apply_to_half(&mut self, mut frames: [u128; 2]) -> Result<[u128; 2], Alarm> {
        for frame in &mut frames[..self.rate.frames_in_half()] {
            *frame = self.apply(*frame)?;
        }
        Ok(frames)
    }

    /// Passes over slots that were given to FACCH1, or lost. They still use up their keystream.
    pub fn skip(&mut self, frames: usize) -> Result<(), Alarm> {
        (0..frames).try_for_each(|_| self.apply(0).map(drop))
    }

    /// The IV of the session that the next frame belongs to.
    pub fn iv(&self) -> Iv {
        self.iv
    }
}

impl std::fmt::Debug for VoiceCipher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("VoiceCipher")
            .field("rate", &self.rate)
            .field("iv", &self.iv)
            .finish_non_exhaustive()
    }
}
