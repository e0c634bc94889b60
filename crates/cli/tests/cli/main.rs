//! The `voxveil` command, run as a user would run it.

mod audio_input;
mod calls_dir;
mod changeovers;
mod codec_scenes;
mod digital;
mod file_kinds;
mod fleet;
mod golden;
mod iq;
mod keys;
mod linktest;
mod many_files;
mod mistakes;
mod nxdn;
mod outputs;
mod pages;
mod passphrases;
mod poor_signals;
mod sealed;
mod shell;
mod stalls;
mod text;
mod tools;
mod unlabelled;
