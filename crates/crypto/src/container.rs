//! The envelope of keyring and fill files. `docs/formats/files.md` gives the layout.

use crate::keyring::Layout;
use crate::membership::FileMark;
use crate::{Entropy, Keyring, Passphrase, StoreProblem};
use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

pub(crate) const MAGIC: &[u8; 7] = b"VOXVEIL";
const DIGEST_BYTES: usize = 32;
const SALT_BYTES: usize = 16;
const NONCE_BYTES: usize = 24;

/// OWASP's Argon2id setting, which keeps the whole program under 30 MB.
const MEMORY_MIB: u8 = 19;
const PASSES: u8 = 2;
/// A file may ask for more work than that, but not enough to hang its reader.
const MAX_PASSES: u8 = 8;

fn stretch(
    passphrase: &Passphrase,
    memory_mib: u8,
    passes: u8,
    salt: &[u8],
) -> Option<XChaCha20Poly1305> {
    let params = Params::new(u32::from(memory_mib) * 1024, passes.into(), 1, None).ok()?;
    let mut memory = Zeroizing::new(vec![Block::default(); params.block_count()]);
    let mut key = Zeroizing::new([0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into_with_memory(passphrase.bytes(), salt, &mut *key, &mut *memory)
        .ok()?;
    Some(XChaCha20Poly1305::new((&*key).into()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Keyring = b'K' as isize,
    Fill = b'F' as isize,
}

/// `mark` is that of the file that it is for, where that matters.
pub(crate) fn seal(
    kind: Kind,
    keyring: &Keyring,
    mark: Option<FileMark>,
    passphrase: Option<&Passphrase>,
) -> Result<Zeroizing<Vec<u8>>, StoreProblem> {
    // Reading a file makes new check values, so a key that has gone bad in memory must stop here.
    keyring.entries().try_for_each(|entry| entry.key.verify())?;
    let body = keyring.to_bytes(mark);
    let mut file = Zeroizing::new(Vec::with_capacity(body.len() + 128));
    file.extend(MAGIC);
    file.extend([kind as u8, keyring.layout() as u8, passphrase.is_some().into()]);
    if let Some(passphrase) = passphrase {
        let passphrase = passphrase.for_locking().ok_or(StoreProblem::NotUnicode)?;
        let (mut salt, mut nonce) = ([0; SALT_BYTES], [0; NONCE_BYTES]);
        let mut entropy = Entropy::from_os()?;
        entropy.fill(&mut salt)?;
        entropy.fill(&mut nonce)?;
        file.extend([MEMORY_MIB, PASSES].iter().chain(&salt).chain(&nonce));
        let sealed = stretch(&passphrase, MEMORY_MIB, PASSES, &salt)
            .and_then(|aead| aead.encrypt(&nonce.into(), Payload { msg: &body, aad: &file }).ok());
        file.extend(sealed.ok_or(StoreProblem::TooLarge)?);
    } else {
        file.extend(body.iter());
    }
    let digest = Sha256::digest(&*file);
    file.extend(digest);
    Ok(file)
}

/// The keys, and the spelling of the passphrase that they were locked under, if they were.
pub(crate) fn open(
    kind: Kind,
    file: &[u8],
    mark: Option<FileMark>,
    passphrase: Option<&Passphrase>,
) -> Result<(Keyring, Option<Passphrase>), StoreProblem> {
    use StoreProblem::{Damaged, IsFillFile, Locked, NotFillFile, NotKeyring, WrongPassphrase};
    let foreign = if kind == Kind::Fill { NotFillFile } else { NotKeyring };
    let Some((&[found, version, protection], _)) =
        file.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk)
    else {
        return Err(foreign);
    };
    // The digest tells damage from a wrong passphrase; only the AEAD resists tampering.
    let (content, digest) = file.split_last_chunk::<DIGEST_BYTES>().ok_or(Damaged)?;
    if Sha256::digest(content)[..] != digest[..] {
        return Err(Damaged);
    }
    let layout = match (version, protection) {
        (1, 0 | 1) => Layout::KeysAlone,
        (2, 0 | 1) => Layout::WithTerms,
        (3, 0 | 1) => Layout::WithFleet,
        (4, 0 | 1) if found == Kind::Keyring as u8 => Layout::WithRecordKey,
        _ => return Err(StoreProblem::Newer),
    };
    if found != kind as u8 {
        return Err(if found == Kind::Fill as u8 { IsFillFile } else { foreign });
    }
    let body = content.get(MAGIC.len() + 3..).ok_or(Damaged)?;
    if protection == 0 {
        // A fill file in the clear would install keys without the passphrase being checked.
        let keyring = Keyring::from_bytes(body, layout, mark).filter(|_| kind == Kind::Keyring);
        return Ok((keyring.ok_or(Damaged)?, None));
    }

    let (&[memory_mib, passes], rest) = body.split_first_chunk().ok_or(Damaged)?;
    let (salt, rest) = rest.split_first_chunk::<SALT_BYTES>().ok_or(Damaged)?;
    let (nonce, sealed) = rest.split_first_chunk::<NONCE_BYTES>().ok_or(Damaged)?;
    if passes > MAX_PASSES {
        return Err(Damaged);
    }
    for spelling in passphrase.ok_or(Locked)?.spellings() {
        let aead = stretch(&spelling, memory_mib, passes, salt).ok_or(Damaged)?;
        let payload = Payload { msg: sealed, aad: &content[..content.len() - sealed.len()] };
        if let Ok(body) = aead.decrypt(nonce.into(), payload).map(Zeroizing::new) {
            return Ok((Keyring::from_bytes(&body, layout, mark).ok_or(Damaged)?, Some(spelling)));
        }
    }
    Err(WrongPassphrase)
}
