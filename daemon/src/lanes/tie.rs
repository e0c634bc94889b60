//! Ties: each joins one lane to another, as a cord joins a lane to a port.

use super::cord::Patch;
use super::elastic::{self, Inlet, Outlet};
use crate::port::Timing;
use std::sync::Arc;
use voxveil_front_end::Lender;

/// A place in one of a lane's banks.
pub struct Socket<'a, End> {
    pub bank: &'a mut Lender<Patch<End>>,
    pub place: usize,
    pub timing: Timing,
}

/// Says whether both lanes had room for it. If not, it is to be tied again.
pub fn tie(from: Socket<Inlet>, to: Socket<Outlet>) -> bool {
    elastic::connect(from.timing, to.timing, Arc::default()).is_ok_and(|(inlet, outlet)| {
        from.bank.lend(|| (from.place, Some(inlet.into())))
            && to.bank.lend(|| (to.place, Some(outlet.into())))
    })
}
