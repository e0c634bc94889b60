//! The command that mends each of the library's errors. The library itself names none, since a
//! program that uses it has commands of its own.

use voxveil_engine::{Advice, Error, KeyRef, StoreError, StoreProblem};

/// Text to follow the message of `error`; empty if there is nothing to add.
pub fn remedy(error: &(dyn std::error::Error + 'static)) -> String {
    let problem = error.downcast_ref().map(|error: &StoreError| &error.problem);
    match (error.downcast_ref(), problem) {
        (Some(Error::NoKey(KeyRef { cipher, id })), _) => {
            format!("; make it with `voxveil keys new --cipher {cipher} --key-id {id}`")
        }
        (Some(Error::WhichKey(_)), _) => " with --key-id, or in a file with `key-id`".into(),
        (Some(Error::Preset(_)), _) => "; `voxveil presets` lists the built-in presets".into(),
        (_, Some(StoreProblem::NotFillFile)) => "; make one with `voxveil keys export`".into(),
        (_, Some(StoreProblem::Empty)) => {
            "; copy it again, or make another with `voxveil keys export`".into()
        }
        (_, Some(StoreProblem::IsFillFile)) => "; install it with `voxveil keys load`".into(),
        _ => String::new(),
    }
}

/// The advice, and how to take it.
pub fn explain_advice(advice: Advice) -> String {
    let how = match advice {
        Advice::ChangePassphrase => "change it with `voxveil keys passphrase`",
        Advice::Lock => "lock it with `voxveil keys passphrase`",
        _ => "change it by exporting the keys again",
    };
    format!("{advice}; {how}")
}
