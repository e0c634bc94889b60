//! The engine through its public interface, on real speech and a simulated radio.

mod bench;
mod digital;
mod fixed;
mod guard;
mod nxdn;
mod realtime;
mod remote;
mod vsb;
