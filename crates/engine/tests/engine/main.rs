//! The engine through its public interface, on real speech and a simulated radio.

mod bench;
mod digital;
mod fixed;
mod nxdn;
mod realtime;
mod vsb;
