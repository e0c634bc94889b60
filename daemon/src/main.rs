//! The `voxveild` command.

use std::alloc::System;
use std::process::ExitCode;
use zeroizing_alloc::ZeroAlloc;

/// A key that is moved out of an `Option` or a queue leaves its bytes behind, where no `Drop` sees
/// them. This wipes all memory as it is freed.
#[global_allocator]
static ALLOCATOR: ZeroAlloc<System> = ZeroAlloc(System);

fn main() -> ExitCode {
    voxveil_daemon::run()
}
