//! The Noekeon block cipher, for which there is no crate.

use crate::{Cipher, Key};
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

const ROUNDS: usize = 16;

/// Noekeon with the indirect key. Words are big-endian.
#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct Noekeon {
    working_key: [u32; 4],
}

fn words(block: u128) -> [u32; 4] {
    [96, 64, 32, 0].map(|shift| (block >> shift) as u32)
}

impl Noekeon {
    /// The working key is the user's key, encrypted directly under zeros.
    pub fn new(key: &[u8; 16]) -> Self {
        Self { working_key: words(Self { working_key: [0; 4] }.encrypt(u128::from_be_bytes(*key))) }
    }

    pub fn encrypt(&self, block: u128) -> u128 {
        let mut state = words(block);
        for (round, constant) in round_constants().enumerate() {
            state[0] ^= constant;
            self.theta(&mut state);
            if round < ROUNDS {
                state = stir(state);
            }
        }
        state.iter().fold(0, |block, &word| block << 32 | u128::from(word))
    }

    fn theta(&self, state: &mut [u32; 4]) {
        let mix = |state: &mut [u32; 4], from: usize| {
            let sum = state[from] ^ state[from + 2];
            let spread = sum ^ sum.rotate_left(8) ^ sum.rotate_right(8);
            state[1 - from] ^= spread;
            state[3 - from] ^= spread;
        };
        mix(state, 0);
        state.iter_mut().zip(self.working_key).for_each(|(word, key)| *word ^= key);
        mix(state, 1);
    }
}

/// Lends `seal` the text that programs a pager with `key`, which it must encrypt. With no key, it is
/// the text that turns the pager's encryption off.
pub fn with_working_key_text<T>(key: Option<&Key>, seal: impl FnOnce(&[u8]) -> T) -> T {
    let cipher =
        key.map_or(Noekeon { working_key: [u32::MAX; 4] }, |key| Noekeon::new(&key.array()));
    let [a, b, c, d] = &cipher.working_key;
    seal(Zeroizing::new(format!("{a:08x}:{b:08x}:{c:08x}:{d:08x}")).as_bytes())
}

/// The key that such a text gives a pager, or `Some(None)` if it turns encryption off.
pub fn key_from_working_key_text(text: &[u8]) -> Option<Option<Key>> {
    let mut parts = str::from_utf8(text).ok()?.split(':');
    let mut state = Zeroizing::new([0; 4]);
    for word in &mut *state {
        *word = u32::from_str_radix(parts.next()?, 16).ok()?;
    }
    if *state == [u32::MAX; 4] {
        return Some(None);
    }
    // Under a key of zeros each step is its own inverse, so decrypting is doing them backwards.
    let constants: Vec<_> = round_constants().collect();
    for (round, constant) in constants.into_iter().enumerate().rev() {
        Noekeon { working_key: [0; 4] }.theta(&mut state);
        state[0] ^= constant;
        if round > 0 {
            *state = stir(*state);
        }
    }
    let bytes = Zeroizing::new(state.map(u32::to_be_bytes));
    Key::from_bytes(Cipher::Noekeon, bytes.as_flattened()).ok().map(Some)
}

fn round_constants() -> impl Iterator<Item = u32> {
    let next = |constant: &u8| Some((constant << 1) ^ ((constant >> 7) * 0x1B));
    std::iter::successors(Some(0x80), next).take(ROUNDS + 1).map(u32::from)
}

/// The specification's Pi1, Gamma and Pi2.
fn stir([a, b, c, d]: [u32; 4]) -> [u32; 4] {
    let [a, b, c, d] = gamma([a, b.rotate_left(1), c.rotate_left(5), d.rotate_left(2)]);
    [a, b.rotate_right(1), c.rotate_right(5), d.rotate_right(2)]
}

fn gamma(state: [u32; 4]) -> [u32; 4] {
    let nonlinear = |[a, b, c, d]: [u32; 4]| {
        let b = b ^ (!d & !c);
        [a ^ (c & b), b, c, d]
    };
    let [a, b, c, d] = nonlinear(state);
    nonlinear([d, b, a ^ b ^ c ^ d, a])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_three_published_vectors() {
        let (first, second) =
            (0xba6933819299c71699a99f08f678178b_u128, 0x52f88a7b283c1f7bdf7b6faa5011c7d8);
        for (key, plain, cipher) in [
            (0, 0, first),
            (u128::MAX, u128::MAX, second),
            (first, second, 0x5096f2bfc82ae6e2d9495515c277fa70),
        ] {
            assert_eq!(Noekeon::new(&key.to_be_bytes()).encrypt(plain), cipher);
        }
    }
}
