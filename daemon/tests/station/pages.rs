//! What a station makes of a page that it hears.

use crate::record::entries;
use crate::signals::is_silent;
use crate::world::{Client, World, desk, fixture_keyring, listening_to, new_key};
use voxveil_daemon::protocol::{CallKind, Direction, Outcome};
use voxveil_engine::Cipher;

/// A station that has a key for pages, and another that hears it.
fn stations(settings: &str, shares_key: bool) -> (World, Client, Client) {
    let (world, mut keyring) = (World::new(), fixture_keyring());
    new_key(&mut keyring, Cipher::Noekeon, 1, |_| {});
    let config = format!("record = 'calls'\n{}", listening_to("radio", settings));
    let theirs = if shares_key { keyring.clone() } else { fixture_keyring() };
    let (sender, far) =
        (world.station_with(&desk(""), keyring), world.station_with(&config, theirs));
    (world, sender, far)
}

fn send(world: &World, sender: &Client, bit_rate: u32) {
    let text = "a-text-that-is-long-enough-to-take-several-batches".repeat(2);
    sender.ask(&format!("page capcode=77 bit_rate={bit_rate} text={bit_rate}-{text}"));
    sender.await_event("unkeyed");
    world.wait(3.0);
}

#[test]
fn a_page_is_shown_and_kept_and_is_no_clear_call() {
    for settings in ["preset = 'radio-digital'", "preset = 'sealed'", ""] {
        let (world, sender, far) = stations(settings, true);
        for bit_rate in [512, 1200, 2400] {
            send(&world, &sender, bit_rate);
            let page = far.status().last_page.unwrap();
            assert_eq!((page.capcode, page.bit_rate, page.key_id), (77, bit_rate, 1));
            assert!(page.text.starts_with(&format!("{bit_rate}-a-text")));
            assert_eq!(far.events("page_received").pop().unwrap()["text"], page.text);
            assert_eq!(entries(&far, "").pop().unwrap().words, Some(page.text));
        }
        let listed = far.calls("far").into_iter().map(|it| (it.kind, it.direction, it.outcome));
        let page = (CallKind::Page, Direction::Received, Outcome::Private);
        assert_eq!(Vec::from_iter(listed), [page; 3], "{settings}");
        assert_eq!((entries(&far, "").len(), far.count("clear_received")), (3, 0), "{settings}");
        let has_squelch = !settings.is_empty();
        assert_eq!(is_silent(&world.cable("far-speaker").all()), has_squelch);

        far.ask("zeroize");
        assert_eq!(far.status().last_page, None);
    }
}

#[test]
fn one_under_a_key_that_we_lack_leaves_no_trace() {
    let (world, sender, far) = stations("", false);
    send(&world, &sender, 512);
    assert_eq!((far.count("page_received"), far.count("clear_received")), (0, 0));
    assert!(far.calls("far").is_empty() && far.status().last_page.is_none());
}

#[test]
fn a_page_is_sent_and_read_in_each_channel_s_charset() {
    for (theirs, shown) in [("charset = 'de'", "Größe"), ("", "Gr|~e")] {
        let (world, mut keyring) = (World::new(), fixture_keyring());
        new_key(&mut keyring, Cipher::Noekeon, 1, |_| {});
        let sender = world.station_with(&desk("charset = 'DE'"), keyring.clone());
        let far = world.station_with(&listening_to("radio", theirs), keyring);
        sender.is_refused("page capcode=77 text=café", "the charset `de` lacks");
        sender.ask("page capcode=77 text=Größe");
        sender.await_event("unkeyed");
        world.wait(3.0);
        assert_eq!(far.status().last_page.unwrap().text, shown);
    }
}
