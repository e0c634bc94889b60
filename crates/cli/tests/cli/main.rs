//! The `voxveil` command, run as a user would run it.

mod audio_input;
mod digital;
mod golden;
mod keys;
mod outputs;
mod pages;
mod shell;
mod tools;
