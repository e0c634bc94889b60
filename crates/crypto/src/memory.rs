//! Keeping a process's keys out of core files, swap and dead stack frames.

use std::io;

/// Deeper than any stack frame that handles a key. In a release build, `digital`'s listener goes
/// deepest, to about 150 KiB.
const KEY_STACK_BYTES: usize = 256 * 1024;

/// Forbids core files. On Linux it also keeps the user's other programs from reading our memory.
pub fn forbid_core_dumps() -> io::Result<()> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, setrlimit};
        setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    }
    // A core that is piped to a crash reporter ignores that limit.
    #[cfg(target_os = "linux")]
    rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable)?;
    Ok(())
}

/// Keeps every page that the process touches out of swap.
///
/// Under a limit on locked memory it locks nothing, since later allocations would then fail.
#[cfg(target_os = "linux")]
pub fn forbid_swapping() -> io::Result<()> {
    use rustix::mm::{MlockAllFlags as Lock, mlockall};
    use rustix::process::{Resource, Rlimit, setrlimit};
    use rustix::thread::{CapabilitySet, capabilities};
    let is_unlimited =
        setrlimit(Resource::Memlock, Rlimit { current: None, maximum: None }).is_ok();
    // In a user namespace the capability is shown, but does not lift the limit.
    let is_exempt = capabilities(None)?.effective.contains(CapabilitySet::IPC_LOCK)
        && std::fs::read_to_string("/proc/self/uid_map")
            .is_ok_and(|map| map.contains("4294967295"));
    if !is_unlimited && !is_exempt {
        return Err(io::Error::other("the limit on locked memory is not `unlimited`"));
    }
    Ok(mlockall(Lock::CURRENT | Lock::FUTURE | Lock::ONFAULT)?)
}

/// Keeps every page that the process touches out of swap, which only Linux can do.
#[cfg(not(target_os = "linux"))]
pub fn forbid_swapping() -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Overwrites the stack frames of the calls that have just returned. Moving a key copies it, and
/// only the last copy is wiped when it is dropped.
pub fn wipe_stack() {
    zeroize::zeroize_stack::<KEY_STACK_BYTES>();
}
