//! Asking questions, of a terminal or of lines that are piped in.

use crate::commands::terminal::{say, tell};
use anyhow::{Context, Result, bail};
use std::io::{IsTerminal, Write, stdin, stdout};
use voxveil_engine::Passphrase;
use voxveil_front_end::{many_lines, one_line};
use zeroize::Zeroizing;

#[derive(Clone, Copy)]
pub struct Prompt {
    /// If not, each question takes its default.
    pub is_asking: bool,
}

pub fn read_answer() -> Result<String> {
    let line = stdin()
        .lines()
        .next()
        .context("the answers ran out; `voxveild setup --help` lists flags for them all")??;
    Ok(line.trim_start_matches('\u{FEFF}').trim().into())
}

impl Prompt {
    /// Asks until `understand` does. An empty answer stands for `default`.
    pub fn ask<T>(
        self,
        question: &str,
        default: &str,
        understand: impl Fn(&str) -> Result<T>,
    ) -> Result<T> {
        if !self.is_asking {
            return understand(default);
        }
        loop {
            let default_hint =
                if default.is_empty() { String::new() } else { format!(" [{default}]") };
            write!(stdout(), "{}{}: ", many_lines(question), one_line(default_hint))?;
            stdout().flush()?;
            let answer = read_answer()?;
            match understand(if answer.is_empty() { default } else { &answer }) {
                Ok(understood) => return Ok(understood),
                // The next line of a pipe was meant for the next question.
                Err(error) if !stdin().is_terminal() => {
                    return Err(error.context(question.trim().to_owned()));
                }
                Err(error) => say(format_args!("  {error:#}")),
            }
        }
    }

    pub fn confirm(self, question: &str, default: &str) -> Result<bool> {
        self.ask(&format!("{question} (y/n)"), default, |answer| {
            match answer.to_lowercase().as_str() {
                "y" | "yes" => Ok(true),
                "n" | "no" => Ok(false),
                _ => bail!("answer y or n"),
            }
        })
    }

    /// Gives the place of the choice, from 0.
    pub fn pick(self, question: &str, choices: &[&str], default: &str) -> Result<usize> {
        if self.is_asking {
            say("");
            say(question);
            for (number, choice) in (1..).zip(choices) {
                say(format_args!("  {number}  {choice}"));
            }
        }
        self.ask("Number", default, |answer| {
            place_of(answer, choices.len())
                .with_context(|| format!("give a number from 1 to {}", choices.len()))
        })
    }
}

/// The place, from 0, that a number from 1 to `count` stands for.
pub fn place_of(answer: &str, count: usize) -> Option<usize> {
    answer.parse::<usize>().ok()?.checked_sub(1).filter(|place| *place < count)
}

/// Hidden on a terminal.
pub fn passphrase(question: &str) -> Result<Passphrase> {
    let text = Zeroizing::new(match stdin().is_terminal() {
        true => rpassword::prompt_password(format!("{question}: "))?,
        false => stdin().lines().next().unwrap_or(Ok(String::new()))?,
    });
    Passphrase::new(&text).with_context(|| format!("{question}: none was given"))
}

/// From a terminal, where it is typed twice. Gives it as it was typed too. `None` if it is left empty.
pub fn new_passphrase(question: &str) -> Result<Option<(Zeroizing<String>, Passphrase)>> {
    let hidden =
        |question: &str| rpassword::prompt_password(format!("{question}: ")).map(Zeroizing::new);
    loop {
        let text = hidden(question)?;
        let Some(passphrase) = Passphrase::new(&text) else { return Ok(None) };
        if hidden("The same again")? == text {
            passphrase.cautions().for_each(|caution| tell(format_args!("warning: {caution}")));
            return Ok(Some((text, passphrase)));
        }
        say("  the two passphrases differ");
    }
}
