//! The tables of the four rates' codes. They come from a greedy search for the fewest short cycles, and
//! have none of length four.

use crate::fec::Ldpc;

/// 434 bits in 992.
pub const WEAK: Ldpc = Ldpc(&[
    b".i.k..a..1....10................",
    b"0..ho......e...00...............",
    b"l.h..2......a...00..............",
    b".sq....0....r....00.............",
    b".g.k...d.r........00............",
    b"a.m..n......c......00...........",
    b"r.uc.d..9...........00..........",
    b"l0.b.......l.........00.........",
    b".83...i...c...........00........",
    b".iui..........0........00.......",
    b"9.pg.........7..........00......",
    b"o.04..7...e..............00.....",
    b"7ib.7.....q...............00....",
    b"s5.b....i....a.............00...",
    b".lq.0...j...................00..",
    b"8.a.c....e...................00.",
    b".4.h...6.....2................00",
    b"lm.9.u.....a..1................0",
]);

/// 465 bits in 744.
pub const MOBILE: Ldpc = Ldpc(&[
    b"7rr..6k....0..i10.......",
    b"f03s.ld..r...g..00......",
    b"isl9j..j..9...s..00.....",
    b"79m...7.u.5.9.....00....",
    b"u01.9...d.i....0...00...",
    b"s3.t.n..r..t.k......00..",
    b"mar..7.6....k.d......00.",
    b".cu.o....2.8q.........00",
    b"h.762..d.g...j.1.......0",
]);

/// 527 bits in 992.
pub const NORMAL: Ldpc = Ldpc(&[
    b"2t.7d....0....c..10.............",
    b"0gdf......l.....1.00............",
    b"a.f3.e...l...6.....00...........",
    b".5.9..o.b......e....00..........",
    b"rl.0.2.....t....f....00.........",
    b"7.d8t..q.......t......00........",
    b"h7j5......f.2..........00.......",
    b".45...43.........0......00......",
    b".dq9..f.....e..0.........00.....",
    b"2.bo..9....8....2.........00....",
    b"d.u2b......t.i.............00...",
    b"q6p.m...g.....f.............00..",
    b".3t..9...f..0................00.",
    b"blb..n....e..q................00",
    b"s2.5...mq.....8..1.............0",
]);

/// 713 bits in 992.
pub const BEST: Ldpc = Ldpc(&[
    b"f.0oe...c..o7..l.1..s..10.......",
    b"lm1.b.d...8..e..s...c.e.00......",
    b"r0k.5..4.d.k....1..ja....00.....",
    b"a6f0...72....15...q...6...00....",
    b"mp1..6u...5..j..5.f....0...00...",
    b"j25u..n..1..g..o..9...9.....00..",
    b"qsk.0r..j...l.k....f.b.......00.",
    b".g4..3e...l1.....8.p.d........00",
    b"tf.t.o.l.k....g2.l...r.1.......0",
]);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_checks_share_two_bits() {
        for Ldpc(rows) in [WEAK, MOBILE, NORMAL, BEST] {
            let rotation = |digit: &u8| char::from(*digit).to_digit(31);
            for (index, upper) in rows.iter().enumerate() {
                for lower in &rows[index + 1..] {
                    let shared = upper
                        .iter()
                        .zip(*lower)
                        .filter_map(|(a, b)| Some((31 + rotation(a)? - rotation(b)?) % 31));
                    assert_eq!(
                        shared.clone().count(),
                        std::collections::BTreeSet::from_iter(shared).len()
                    );
                }
            }
        }
    }
}
