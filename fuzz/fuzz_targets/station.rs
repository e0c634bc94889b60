//! A fleet manager's station, given any lines of the control protocol by an operator or an admin. None of its
//! devices ever opens, so whatever is asked, it must key no radio.
#![no_main]

use std::time::Duration;
use voxveil_daemon::config::{Config, Keys};
use voxveil_daemon::control::Session;
use voxveil_daemon::protocol::{Client, Origin, Role, to_line};
use voxveil_daemon::station::{Input, JobOrder, Output, Start, Station, Time};
use voxveil_engine::{Entropy, Keyring};
use voxveil_fleet::Fleet;

const CONFIG: &str = "
    console = '127.0.0.1:0'
    [[channel]]
    name = 'dispatch'
    preset = 'sealed'
    radio-in = 'jack:a'
    radio-out = 'jack:b'
    ptt.gpio = 1
    [[channel]]
    name = 'voter'
    settings.mode = 'guard'
    sites = ['jack:c', 'jack:d']
    radio-out = 'jack:e'
    ptt.gpio = 2";

fn at(seconds: u64) -> Time {
    let date = "2030-01-01".parse().unwrap();
    Time { elapsed: Duration::from_secs(seconds), unix_seconds: 1_893_456_000 + seconds, date }
}

fn start() -> Station {
    let (mut keyring, mut entropy) = (Keyring::default(), Entropy::from_seed(1));
    Fleet::found(&mut keyring, "Base", &mut entropy).unwrap();
    let config = Config::parse(CONFIG, "".as_ref()).unwrap();
    let keys = Keys { keyring, is_zeroized: false, stamp: Default::default(), waiting: None };
    let (inhibits, remembered, frames, console_address) = Default::default();
    Station::new(
        at(0),
        Start { config, keys, entropy, inhibits, remembered, frames, console_address },
    )
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut station = start();
    for (ticket, line) in (0..32).zip(String::from_utf8_lossy(bytes).lines()) {
        let Some(Ok(request)) = Session::parse(line) else { continue };
        // A debug build obeys it.
        if to_line(&request).contains(r#""cmd":"panic""#) {
            continue;
        }
        let role = if line.ends_with(' ') { Role::Operator } else { Role::Admin };
        let client = Client { id: ticket % 2, role, origin: Origin::OwnPage, is_here: true };
        for input in [Input::Request(ticket, client, request), Input::Tick(Default::default())] {
            for output in station.handle(at(ticket), input) {
                match output {
                    Output::Wires(orders) => {
                        assert!(orders.lines.iter().all(|(_, order)| !order.is_on))
                    }
                    Output::Job(JobOrder::Reply(_, reply)) => {
                        assert!(!to_line(&reply).contains('\n'))
                    }
                    _ => {}
                }
            }
        }
    }
});
