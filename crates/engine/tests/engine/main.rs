//! The engine through its public interface, on real speech and a simulated radio.

mod alarm;
mod broken_calls;
mod delays;
mod digital;
mod doubles;
mod fixed;
mod guard;
mod levels;
mod link;
mod nxdn;
mod nxdn_data;
mod policy;
mod radio;
mod realtime;
mod recovery;
mod remote;
mod repeater;
mod sealed;
mod sealed_calls;
mod squelch;
mod timeline;
mod vsb;
