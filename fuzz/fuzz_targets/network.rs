//! RTP, USRP and PCM, through the jitter buffer. The first byte chooses the input. Then each packet has a
//! byte for the periods that pass before it, and a byte for its length.
#![no_main]

use std::net::{IpAddr, Ipv4Addr};
use voxveil_daemon::packets::Reader;
use voxveil_daemon::port::{Address, Counters, Ptt};

const HERE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

const INPUTS: [(&str, &str); 7] = [
    ("usrp", ""),
    ("rtp", ""),
    ("rtp", "?cut-off=true"),
    ("rtp", "?codec=l16&rate=44100"),
    ("rtp", "?codec=l16&rate=16000&buffer-ms=40"),
    ("udp", "?rate=8000"),
    ("udp", "?channels=2&cut-off=true"),
];
/// More than the longest buffer, what waits behind it, and its hang time.
const SILENT_PERIODS: usize = 150;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, mut rest)) = bytes.split_first() else { return };
    let (protocol, options) = INPUTS[usize::from(choice) % INPUTS.len()];
    let address = Address::parse(&format!("{protocol}:{HERE}:9{options}")).unwrap().unwrap();
    let (mut input, counters) = (Reader::new(&address, HERE, None), Counters::default());

    while let Some((&[periods, length], more)) = rest.split_first_chunk() {
        for _ in 0..periods % 32 {
            assert!(input.play(&counters).0.len().abs_diff(address.timing().period) <= 1);
        }
        // Odd lengths too, and long enough for a whole USRP frame.
        let length = usize::from(length) + if periods >= 128 { 256 } else { 0 };
        let packet;
        (packet, rest) = more.split_at(length.min(more.len()));
        input.take(packet, HERE, &counters);
    }
    // No packet may leave a radio keyed.
    (0..SILENT_PERIODS).for_each(|_| _ = input.play(&counters));
    assert_eq!(input.play(&counters).1, Ptt::Released);
});
