//! The engine through its public interface, on real speech and a simulated radio.

mod bench;
mod fixed;
mod realtime;
mod vsb;
