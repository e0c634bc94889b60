//! RTP and USRP, against far ends that vanish.

use crate::signals::{TELEPHONE_HZ, VOICE_HZ, likeness, speech, tone};
use crate::world::{rtp_packets, start, usrp_call};
use voxveil_daemon::protocol::{Direction, Outcome};

const MICROPHONE: u16 = 1;
const GATEWAY: u16 = 2;
const AIR: u16 = 3;
const SPEAKER: u16 = 4;

#[test]
fn usrp_keys_both_ways_and_the_whole_call_is_scrambled() {
    let (world, admin) = start(&format!(
        "[[channel]]
        name = 'desk'
        preset = 'radio'
        catch-up = false
        microphone = 'usrp:127.0.0.1:{MICROPHONE}'
        radio-out = 'usrp:127.0.0.1:{GATEWAY}'
        radio-in = 'usrp:127.0.0.1:{AIR}'
        speaker = 'usrp:127.0.0.1:{SPEAKER}'
        ptt.rigctld = 'rig:0'"
    ));
    let said = speech(TELEPHONE_HZ);
    world.wait(1.0);
    assert_eq!([GATEWAY, SPEAKER].map(|port| world.network().arrived(port).len()), [0, 0]);
    world.network().stream(MICROPHONE, &usrp_call(&said));
    world.wait_until(|| world.network().is_released(GATEWAY));
    assert!(!world.rig().is_on && world.rig().calls == 1 && admin.count("peer_vanished") == 0);
    assert!(likeness(&said, &world.network().usrp_audio(GATEWAY), TELEPHONE_HZ) < 0.7);

    let sent = Vec::from_iter(world.network().arrived(GATEWAY).cloned());
    world.network().stream(AIR, &sent);
    admin.await_status(|status| status.busy);
    world.wait_until(|| world.network().is_released(SPEAKER));
    assert!(likeness(&said, &world.network().usrp_audio(SPEAKER), TELEPHONE_HZ) > 0.95);
    let calls = admin.calls("desk");
    assert_eq!(
        Vec::from_iter(calls.iter().map(|call| (call.direction, call.outcome, call.seconds > 7.0))),
        [Direction::Sent, Direction::Received].map(|way| (way, Outcome::Private, true))
    );
}

#[test]
fn a_peer_that_vanishes_unkeys_the_radio_in_half_a_second_unless_its_buffer_is_longer() {
    let said = tone(VOICE_HZ, 0.2, 2.0, TELEPHONE_HZ);
    let (usrp, rtp) = (usrp_call(&said), rtp_packets(&said, TELEPHONE_HZ));
    for (protocol, options, packets, is_cut_off, most_seconds) in [
        ("usrp", "", &usrp[..usrp.len() - 1], true, 0.5),
        ("usrp", "buffer-ms=1000", &usrp[..usrp.len() - 1], true, 1.4),
        ("rtp", "codec=l16&cut-off=true", &rtp, true, 0.5),
        // RTP has no other way to end, so by default its call is finished.
        ("rtp", "codec=l16", &rtp, false, 1.5),
    ] {
        let (world, admin) = start(&format!(
            "[[channel]]
            name = 'desk'
            preset = 'radio'
            microphone = '{protocol}:127.0.0.1:{MICROPHONE}?{options}'
            radio-out = 'rtp:127.0.0.1:{GATEWAY}'
            talk.packets = true
            ptt.rigctld = 'rig:0'"
        ));
        world.network().stream(MICROPHONE, packets);
        world.wait_until(|| world.network().arrived(MICROPHONE).len() == packets.len());
        let seconds = world.await_rig(false);
        println!("{protocol}?{options}: unkeyed {seconds:.2} s after the last packet");
        assert!(0.0 < seconds && seconds <= most_seconds);
        assert_eq!(admin.count("peer_vanished") > 0, is_cut_off);
        assert_eq!(admin.count("transmit_end") > 0, !is_cut_off);
    }
}

#[test]
fn a_steady_sound_holds_a_usrp_speaker_only_until_the_time_out() {
    let (world, _) = start(&format!(
        "[[channel]]
        name = 'desk'
        radio-in = 'usrp:127.0.0.1:{AIR}'
        speaker = 'usrp:127.0.0.1:{SPEAKER}'
        settings.carrier = 3300
        ptt.timeout-s = 3"
    ));
    for _ in 0..2 {
        world.network().stream(AIR, &usrp_call(&tone(VOICE_HZ, 0.2, 8.0, TELEPHONE_HZ)));
        let is_released_after = |seconds| {
            world.wait(seconds);
            world.network().is_released(SPEAKER)
        };
        assert_eq!([2.5, 1.5, 3.5, 2.0].map(is_released_after), [false, true, true, true]);
    }
}
