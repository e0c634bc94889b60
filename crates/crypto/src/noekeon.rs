//! The Noekeon block cipher, for which there is no crate. Only encryption is needed, for CTR mode.

use crate::Key;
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
        let (mut state, mut constant) = (words(block), 0x80u8);
        for round in 0..=ROUNDS {
            state[0] ^= u32::from(constant);
            constant = (constant << 1) ^ ((constant >> 7) * 0x1B);
            self.theta(&mut state);
            if round < ROUNDS {
                let [a, b, c, d] = state;
                let [a, b, c, d] = gamma([a, b.rotate_left(1), c.rotate_left(5), d.rotate_left(2)]);
                state = [a, b.rotate_right(1), c.rotate_right(5), d.rotate_right(2)];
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
