//! Encrypting data packets (TS 1-D, section 5.4).

use voxveil_crypto::{Alarm, Iv, Key, Keystream};

/// The channel that a packet is sent on, which sets the size of its User Data fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataChannel {
    /// 20 octets.
    Udch,
    /// 14 octets.
    Upch,
    /// 8 octets.
    Facch1,
}

impl DataChannel {
    /// The octets in one field.
    pub fn field_bytes(self) -> usize {
        [20, 14, 8][self as usize]
    }
}

/// Encrypts or decrypts the packets of one data call. Each packet is one encryption session.
pub struct DataCipher {
    key: Key,
    iv: Iv,
    keystream: Keystream,
}

impl DataCipher {
    /// Checks the key and its cipher, and starts the packet with this IV.
    pub fn new(key: &Key, iv: Iv) -> Result<Self, Alarm> {
        key.verify()?;
        Ok(Self { key: key.clone(), iv, keystream: Keystream::new(key, iv) })
    }

    /// Encrypts or decrypts the next field, or several. The keystream runs on from the last.
    pub fn apply(&mut self, fields: &mut [u8]) -> Result<(), Alarm> {
        self.keystream.apply(fields)
    }

    /// Ends a packet, and gives the IV of the next.
    pub fn next_packet(&mut self) -> Iv {
        self.iv = self.iv.next();
        self.keystream = Keystream::new(&self.key, self.iv);
        self.iv
    }
}

impl std::fmt::Debug for DataCipher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DataCipher").field("iv", &self.iv).finish_non_exhaustive()
    }
}
