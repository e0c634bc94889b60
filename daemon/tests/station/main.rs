//! Whole stations, in virtual time. `world/mod.rs` says how that works.
//!
//! Nothing here reads a clock, so a busy machine changes no result.
// The cables are named as PulseAudio's devices are, which only Linux accepts.
#![cfg(target_os = "linux")]

mod call_log;
mod catching_up;
mod clear_speech;
mod devices;
mod dispatch;
mod doubles;
mod emergencies;
mod ether;
mod fleet;
mod grades;
mod headsets;
mod keys;
mod lockout;
mod network;
mod operators;
mod pages;
mod patches;
mod ptt;
mod quality;
mod record;
mod renewal;
mod replays;
mod rigs;
mod sealed;
mod search;
mod signals;
mod speaker;
mod texts;
mod unit;
mod world;
