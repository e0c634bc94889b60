//! RTP and USRP, through the jitter buffer. The first byte chooses the input. Then each packet has a
//! byte for the periods that pass before it, and a byte for its length.
#![no_main]

use std::net::{Ipv4Addr, UdpSocket};
use voxveil_daemon::network::{Address, Counters, Input, KEYING_SIDE, Keying};

const INPUTS: [(&str, &str); 5] = [
    ("usrp", ""),
    ("rtp", ""),
    ("rtp", "?cut-off=true"),
    ("rtp", "?codec=l16&rate=44100"),
    ("rtp", "?codec=l16&rate=16000&buffer-ms=40"),
];
/// More than the longest buffer and its hang time.
const SILENT_PERIODS: usize = 150;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, mut rest)) = bytes.split_first() else { return };
    let (protocol, options) = INPUTS[usize::from(choice) % INPUTS.len()];
    let place = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap();
    let address = Address::parse(&format!("{protocol}:{place}{options}")).unwrap().unwrap();
    let (Ok(mut input), counters) = (Input::open(&address), Counters::default()) else { return };

    while let Some((&[periods, length], more)) = rest.split_first_chunk() {
        for _ in 0..periods % 32 {
            assert!(input.play(&counters).len().abs_diff(address.timing().period) <= 1);
        }
        // Odd lengths too, and long enough for a whole USRP frame.
        let length = usize::from(length) + if periods >= 128 { 256 } else { 0 };
        let packet;
        (packet, rest) = more.split_at(length.min(more.len()));
        input.take(packet, place.ip(), &counters);
    }
    // No packet may leave a radio keyed.
    (0..SILENT_PERIODS).for_each(|_| _ = input.play(&counters));
    assert_eq!(Keying::of(&[input.play(&counters)[0][KEYING_SIDE]]), Keying::Off);
});
