//! Run-time choice of the widest vector instructions the processor has.

use pulp::{Arch, Simd, WithSimd};
use std::sync::atomic::{AtomicBool, Ordering};

/// Samples a kernel may read past the last one that it needs. Their values never reach its output.
///
/// Kernels compute whole vectors and drop the spare lanes, so an output sample goes through the
/// same arithmetic wherever a block boundary falls.
pub const SLACK: usize = 64;

/// The most lanes any supported vector has.
pub(crate) const MAX_LANES: usize = 16;

static AVOIDS_AVX512: AtomicBool = AtomicBool::new(false);

/// Has the kernels run as on a processor with AVX2 alone, so that one machine can measure both.
pub fn avoid_avx512() {
    AVOIDS_AVX512.store(true, Ordering::Relaxed);
}

#[inline(always)]
fn arch() -> Arch {
    match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(avx512) if AVOIDS_AVX512.load(Ordering::Relaxed) => Arch::V3(*avx512),
        widest => widest,
    }
}

pub(crate) fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    arch().dispatch(kernel)
}

/// Compiles plain loops for the best instruction set. `body` must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    arch().dispatch(body)
}

/// Replaces each sample with what `step` makes of it. `step` must be `#[inline(always)]`.
///
/// It works on a copy of `state`, which can stay in registers, and the newer instruction sets have more.
#[inline(always)]
pub fn run_in_registers<T: Copy>(
    state: &mut T,
    samples: &mut [f32],
    step: impl Fn(&mut T, f32) -> f32,
) {
    vectorised(
        #[inline(always)]
        || {
            let mut copy = *state;
            for sample in samples {
                *sample = step(&mut copy, *sample);
            }
            *state = copy;
        },
    );
}

/// The first `N` vectors of `samples`.
#[inline(always)]
pub(crate) fn load<S: Simd, const N: usize>(samples: &[f32]) -> [S::f32s; N] {
    let (vectors, _) = S::as_simd_f32s(&samples[..N * S::F32_LANES]);
    std::array::from_fn(
        #[inline(always)]
        |i| vectors[i],
    )
}

/// Fills `output` from the leading lanes of `vectors`.
#[inline(always)]
pub(crate) fn store<S: Simd, const N: usize>(vectors: [S::f32s; N], output: &mut [f32]) {
    let lanes: &[f32] = pulp::bytemuck::cast_slice(&vectors);
    if output.len() == lanes.len() {
        // A length known at compile time turns the copy into vector stores.
        output[..lanes.len()].copy_from_slice(lanes);
    } else {
        output.copy_from_slice(&lanes[..output.len()]);
    }
}
