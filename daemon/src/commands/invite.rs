//! `voxveild ctl invite`, and `ctl people`.

use super::client::Client;
use super::terminal::{print, tell};
use crate::protocol::{Person, Request, Role, USUAL_INVITATION_MINUTES, word_for};
use anyhow::{Context, Result};
use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};
use std::io::{IsTerminal, Write, stdout};

/// A camera needs dark on light, whatever the terminal's own colours are.
const BLACK_ON_WHITE: [&str; 2] = ["\x1b[30;107m", "\x1b[0m"];

#[derive(clap::Args)]
pub struct Args {
    /// Who it is for, as the others and the log will see it
    name: String,
    /// What they may do
    #[arg(long, default_value = "listener")]
    role: Role,
    /// How long the link lasts. The browser then stays signed in until `revoke`
    #[arg(long, default_value_t = USUAL_INVITATION_MINUTES)]
    minutes: f64,
}

pub fn run(mut client: Client, Args { name, role, minutes }: Args) -> Result<()> {
    let reply =
        client.reply_to(&Request::Invite { name: name.clone(), role, minutes: Some(minutes) })?;
    let link = reply.invitation.context("the reply has no invitation")?;
    reply.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    let role = word_for(&role);
    let terms =
        format!("For {minutes} minute(s), this link signs in one browser as {name} ({role}):");
    print_invitation(&link, reply.fingerprint.as_deref(), &terms)
}

/// The link is the last word, for scripts.
pub fn print_invitation(link: &str, fingerprint: Option<&str>, terms: &str) -> Result<()> {
    print_code(link)?;
    if let Some(fingerprint) = fingerprint {
        print("If the browser warns of the certificate, go on only if its SHA-256 fingerprint is")?;
        print(fingerprint)?;
    }
    print(terms)?;
    print(link)
}

pub fn print_code(text: &str) -> Result<()> {
    let code = QrCode::with_error_correction_level(text, EcLevel::L).ok();
    let code = code.context("the link is too long for a QR code")?.render::<Dense1x2>().build();
    let (mut out, [start, end]) =
        (stdout(), if stdout().is_terminal() { BLACK_ON_WHITE } else { [""; 2] });
    Ok(code.lines().try_for_each(|line| writeln!(out, "{start}{line}{end}"))?)
}

pub fn list(mut client: Client) -> Result<()> {
    let people = client.reply_to(&Request::People {})?.people.unwrap_or_default();
    if people.is_empty() {
        tell("Nobody is signed in; `voxveild ctl invite` gives a link.");
    }
    for Person { name, role, signed_in } in people {
        let state = if signed_in { "signed in" } else { "invited" };
        print(format_args!("{:<8}  {state:<9}  {name}", word_for(&role)))?;
    }
    Ok(())
}
