//! Moving parameters at the host's own request, which is not to be asked back.

use crate::params::Setter;
use nice_plug::prelude::{Param, ParamPtr};

/// It calls its function with each parameter that it has moved. It neither allocates nor locks.
pub struct DirectSetter<F>(pub F);

impl<F: Fn(ParamPtr)> Setter for DirectSetter<F> {
    fn change<P: Param>(&self, param: &P, value: P::Plain) {
        // SAFETY: the pointer is to a parameter that we have borrowed, and its values are atomic.
        unsafe { param.as_ptr()._internal_set_normalized_value(param.preview_normalized(value)) };
        self.0(param.as_ptr());
    }
}
