//! Who has been invited, and which browsers are signed in. `docs/formats/files.md` gives the format.
//!
//! An invitation and a pass are each a random token, of which only the digest is kept.

use crate::config::read_file;
use crate::protocol::{Person, Role, word_for};
use crate::{lock, state_file};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::path::PathBuf;
use std::sync::Mutex;

const VERSION: u32 = 1;
const TOKEN_BYTES: usize = 18;
const MOST_NAME_BYTES: usize = 64;
/// Of invitations and passes together.
const MOST_TOKENS: usize = 80;
const NEVER: i64 = i64::MAX;
const MOST_MINUTES: f64 = 7.0 * 24.0 * 60.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct Pass {
    pub name: String,
    pub role: Role,
    pub digest: String,
    /// Only an invitation does. In seconds since 1970.
    expires: Option<i64>,
}

#[derive(Serialize, Deserialize)]
struct File {
    version: u32,
    #[serde(default)]
    token: Vec<Pass>,
}

pub struct People {
    passes: Mutex<Vec<Pass>>,
    /// It has a lock of its own, so that a slow disk keeps nobody from being let in or cut off.
    path: Mutex<PathBuf>,
}

fn digest_of(token: &str) -> String {
    data_encoding::HEXLOWER.encode(&Sha256::digest(token))
}

/// Fit for an address and for a WebSocket's protocol, and with no mark that a messenger cuts a link at.
fn new_token() -> Result<String> {
    let mut bytes = [0; TOKEN_BYTES];
    getrandom::fill(&mut bytes)?;
    Ok(data_encoding::BASE32_NOPAD.encode(&bytes))
}

fn checked_name(name: &str, role: Role) -> Result<&str> {
    let name = name.trim();
    // The last of these would reorder the rest of a line on the page.
    let is_control_code =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    ensure!(
        (1..=MOST_NAME_BYTES).contains(&name.len()) && !name.contains(is_control_code),
        "a name has from 1 to {MOST_NAME_BYTES} bytes, and no control code"
    );
    ensure!(role != Role::Latecomer, "a role is listener, operator or admin");
    Ok(name)
}

/// The text of a file that holds one invitation, which lasts until it is used; and its token.
pub fn first_file(name: &str, role: Role) -> Result<(String, String)> {
    let (name, token) = (checked_name(name, role)?.into(), new_token()?);
    let invitation = Pass { name, role, digest: digest_of(&token), expires: Some(NEVER) };
    Ok((toml::to_string(&File { version: VERSION, token: vec![invitation] })?, token))
}

impl People {
    /// A file that cannot be read signs nobody in.
    pub fn recall(path: PathBuf) -> Self {
        let read = || {
            let file: File = toml::from_str(&read_file(&path)?).ok().context("it is damaged")?;
            ensure!(file.version == VERSION, "a newer Voxveil wrote it");
            Ok(file.token)
        };
        let passes = if path.exists() { read() } else { Ok(Vec::new()) };
        let passes = passes.unwrap_or_else(|error| {
            tracing::warn!("{}: {error:#}, so everyone must be invited again", path.display());
            Vec::new()
        });
        Self { passes: passes.into(), path: path.into() }
    }

    /// For a station that cannot tell how long it has been off.
    pub fn void_timed_invitations(&self) {
        lock(&self.passes).retain(|pass| pass.expires.is_none_or(|end| end == NEVER));
    }

    /// Gives the token, and any warnings.
    pub fn invite(
        &self,
        name: &str,
        role: Role,
        minutes: f64,
        now: i64,
    ) -> Result<(String, Vec<String>)> {
        let name = checked_name(name, role)?;
        ensure!(
            minutes > 0.0 && minutes <= MOST_MINUTES,
            "an invitation lasts for over 0 minutes, and up to {MOST_MINUTES}"
        );
        let (token, expires) = (new_token()?, Some(now + (60.0 * minutes).ceil() as i64));
        let digest = digest_of(&token);
        let mut passes = lock(&self.passes);
        passes.retain(|pass| pass.expires.is_none_or(|end| now < end));
        ensure!(
            passes.len() < MOST_TOKENS,
            "{MOST_TOKENS} browsers are signed in or invited; `voxveild ctl revoke` makes room"
        );
        let higher = passes.iter().find(|pass| pass.name == name && pass.role > role);
        let warning = higher.map(|pass| {
            format!("{name} is still {} elsewhere; `revoke` ends that", word_for(&pass.role))
        });
        passes.push(Pass { name: name.into(), role, digest: digest.clone(), expires });
        drop(passes);
        self.save().inspect_err(|_| lock(&self.passes).retain(|pass| pass.digest != digest))?;
        Ok((token, Vec::from_iter(warning)))
    }

    /// Uses an invitation up, and gives a pass's token in its place. `None` if there is no such invitation.
    pub fn redeem(&self, invitation: &str, now: i64) -> Result<Option<String>> {
        let (offered, token) = (digest_of(invitation), new_token()?);
        let (digest, mut passes) = (digest_of(&token), lock(&self.passes));
        let is_open =
            |pass: &&mut Pass| pass.digest == offered && pass.expires.is_some_and(|end| now < end);
        let Some(pass) = passes.iter_mut().find(is_open) else { return Ok(None) };
        let before =
            std::mem::replace(pass, Pass { digest: digest.clone(), expires: None, ..pass.clone() });
        drop(passes);
        if let Err(error) = self.save() {
            if let Some(pass) = lock(&self.passes).iter_mut().find(|pass| pass.digest == digest) {
                *pass = before;
            }
            return Err(error);
        }
        tracing::info!("{} ({}) has signed in", before.name, word_for(&before.role));
        Ok(Some(token))
    }

    /// Has `admit` act on a token's pass, which cannot be revoked meanwhile.
    pub fn with_pass<T>(&self, token: &str, admit: impl FnOnce(&Pass) -> T) -> Option<T> {
        let (offered, passes) = (digest_of(token), lock(&self.passes));
        passes.iter().find(|pass| pass.digest == offered && pass.expires.is_none()).map(admit)
    }

    /// Gives `dismiss` the digest of each of that name's passes, before the disk is touched. Gives any warning.
    pub fn revoke(&self, name: &str, dismiss: impl Fn(&str)) -> Result<Option<String>> {
        let revoked =
            Vec::from_iter(lock(&self.passes).extract_if(.., |pass| pass.name == name.trim()));
        ensure!(!revoked.is_empty(), "nobody has that name; `voxveild ctl people` lists them");
        revoked.iter().for_each(|pass| dismiss(&pass.digest));
        let Err(why) = self.save() else { return Ok(None) };
        // The old file would let them back in.
        Ok(Some(match std::fs::remove_file(&*lock(&self.path)) {
            Ok(()) => format!("a restart will sign everyone out: {why:#}"),
            Err(_) => format!("a restart will LET THEM BACK IN: {why:#}"),
        }))
    }

    pub fn list(&self, now: i64) -> Vec<Person> {
        let passes = lock(&self.passes);
        let current = passes.iter().filter(|pass| pass.expires.is_none_or(|end| now < end));
        let describe = |pass: &Pass| Person {
            name: pass.name.clone(),
            role: pass.role,
            signed_in: pass.expires.is_none(),
        };
        current.map(describe).collect()
    }

    fn save(&self) -> Result<()> {
        let path = lock(&self.path);
        let file = File { version: VERSION, token: lock(&self.passes).clone() };
        state_file::replace(&path, toml::to_string(&file)?.as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn role_of(people: &People, token: &str) -> Option<Role> {
        people.with_pass(token, |pass| pass.role)
    }

    #[test]
    fn an_invitation_works_once_in_its_time_and_its_pass_until_it_is_revoked() {
        let folder = tempfile::tempdir().unwrap();
        let restart = || People::recall(folder.path().join("people"));
        let (invitation, _) = restart().invite("Ann", Role::Operator, 1.0, 1000).unwrap();
        assert_eq!(role_of(&restart(), &invitation), None);
        assert_eq!(restart().redeem(&invitation, 1060).unwrap(), None);
        let pass = restart().redeem(&invitation, 1059).unwrap().unwrap();
        for token in [&invitation, &pass] {
            assert_eq!(restart().redeem(token, 1000).unwrap(), None);
            assert!(
                !std::fs::read_to_string(folder.path().join("people")).unwrap().contains(token)
            );
        }
        assert_eq!(role_of(&restart(), &pass), Some(Role::Operator));

        let (second, warnings) = restart().invite("Ann", Role::Listener, 1.0, 1000).unwrap();
        assert!(warnings[0].contains("still operator"));
        assert_eq!(restart().revoke("Ann", |_| {}).unwrap(), None);
        assert_eq!(
            (role_of(&restart(), &pass), restart().redeem(&second, 1000).unwrap()),
            (None, None)
        );
    }

    #[test]
    fn with_no_disk_an_invitation_is_not_used_up_and_a_revocation_still_holds() {
        let folder = tempfile::tempdir().unwrap();
        let (place, away) = (folder.path().join("state"), folder.path().join("away"));
        let people = People::recall(place.join("people"));
        let (invitation, _) = people.invite("Ann", Role::Admin, 1.0, 0).unwrap();
        let break_disk =
            || std::fs::rename(&place, &away).and_then(|()| std::fs::write(&place, "")).unwrap();
        break_disk();
        assert!(people.redeem(&invitation, 0).is_err());
        std::fs::remove_file(&place).and_then(|()| std::fs::rename(&away, &place)).unwrap();
        let pass = people.redeem(&invitation, 0).unwrap().unwrap();
        break_disk();
        assert!(people.revoke("Ann", |_| {}).unwrap().unwrap().contains("LET THEM BACK IN"));
        assert_eq!(role_of(&people, &pass), None);
    }

    #[test]
    fn version_1_is_read() {
        let people = People::recall(
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/people-v1.toml").into(),
        );
        assert_eq!(role_of(&people, "abc"), Some(Role::Operator));
        assert_eq!([0, 1_893_456_000].map(|now| people.list(now).len()), [2, 1]);
    }
}
