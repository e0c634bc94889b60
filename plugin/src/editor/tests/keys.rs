use super::*;

#[test]
fn without_its_key_it_is_silent_and_says_why_until_one_is_unlocked_and_chosen_by_name() {
    let mut desk = Desk::<2>::new();
    assert!(desk.talk().iter().all(|&sample| sample == 0.0));
    assert!(desk.shows("NO KEY") && desk.shows("There is no keyring"));
    let empty = desk.folder.path().join("empty");
    std::fs::write(&empty, "").unwrap();
    desk.type_into(Role::TextInput, "Keyring file", empty.to_str().unwrap());
    assert!(desk.talk().iter().all(|&sample| sample == 0.0));
    assert!(desk.shows("NO KEY") && desk.shows("is an empty file"));

    desk.load_keyring(Cipher::Aes, "open sesame");
    assert!(desk.talk().iter().all(|&sample| sample == 0.0));
    assert!(desk.shows("locked with a passphrase"));
    desk.type_into(Role::PasswordInput, "Passphrase", "open barley");
    assert!(desk.shows("wrong passphrase"));
    desk.type_into(Role::PasswordInput, "Passphrase", "open sesame");
    desk.talk();
    assert!(desk.shows("has no aes key 1"));

    desk.click("Key");
    desk.click("Night shift (aes key 7)");
    desk.talk();
    assert!(peak(&desk.talk()) > 0.2);
    assert!(desk.lamp_is("PRIVATE"));
}

#[test]
fn a_receiver_shows_the_far_end() {
    let (mut sender, mut listener) = (Desk::<0>::new(), Desk::<0>::new());
    for desk in [&mut sender, &mut listener] {
        desk.load_keyring(Cipher::Vsb, "");
        desk.click("Key");
        desk.click("Night shift (vsb key 7)");
        desk.type_into(Role::TextInput, "System", "42");
    }
    listener.click("Descramble");
    listener.play(&[0.0; 800]);
    assert!(listener.shows("SEARCHING"));
    listener.play(&sender.talk());
    assert!(
        listener.shows("LOCKED")
            && listener.shows("42")
            && listener.shows("7 Night shift")
            && listener.shows("dB, good")
    );
}

#[test]
fn a_cipher_that_gives_its_key_away_is_called_out() {
    let mut desk = Desk::<2>::new();
    desk.load_keyring(Cipher::Scramble, "");
    desk.click("Key");
    desk.click("Night shift (scramble key 7)");
    assert!(desk.shows("goes on the air"));
}

#[test]
fn a_code_is_called_no_secret_whatever_the_keyring_and_a_wrong_one_a_wrong_code() {
    // A stored call, since a wrong code passes one fresh burst in 64.
    let call = recording("golden/vsb-v1.wav");
    for (code, lamp) in [("1234", "LOCKED"), ("2", "WRONG CODE")] {
        let mut listener = Desk::<0>::new();
        listener.click("Descramble");
        listener.type_into(Role::TextInput, "Code", code);
        listener.play(&call[..8000]);
        assert!(listener.lamp_is(lamp), "code {code}");
    }
    for passphrase in [None, Some(""), Some("open sesame")] {
        let mut desk = Desk::<0>::new();
        if let Some(passphrase) = passphrase {
            desk.load_keyring(Cipher::Vsb, passphrase);
        }
        desk.talk();
        assert!(desk.lamp_is("WEAK") && desk.shows("A code is no secret. Choose"));
    }
}

#[test]
fn one_unlock_serves_instances_that_are_waiting_and_those_that_come_later() {
    let (mut first, mut waiting, mut later) =
        (Desk::<2>::new(), Desk::<3>::new(), Desk::<4>::new());
    first.load_keyring(Cipher::Aes, "open sesame");
    let path = first.plugin.parameters.loader.listing().path;
    waiting.type_into(Role::TextInput, "Keyring file", &path);
    assert!(waiting.plugin.parameters.loader.listing().is_locked());
    first.type_into(Role::PasswordInput, "Passphrase", "open sesame");
    drop(first.window);
    later.type_into(Role::TextInput, "Keyring file", &path);
    for loader in [&waiting.plugin.parameters.loader, &later.plugin.parameters.loader] {
        assert_eq!(loader.listing().keys.len(), 1);
    }

    drop((first.plugin, waiting, later));
    let mut last = Desk::<2>::new();
    last.type_into(Role::TextInput, "Keyring file", &path);
    assert!(last.plugin.parameters.loader.listing().is_locked());
}

#[test]
fn two_stations_get_from_no_keyring_to_a_private_call_in_the_editor_alone() {
    let (mut sender, mut listener) = (Desk::<0>::new(), Desk::<0>::new());
    let type_twice = |desk: &mut Desk<0>, name, text| {
        desk.type_into(Role::PasswordInput, name, text);
        desk.type_into(Role::PasswordInput, "The same again", text);
    };
    sender.click("Keys");
    sender.type_into(Role::TextInput, "Name", "Night shift");
    sender.type_into(Role::PasswordInput, "New keyring's passphrase", "a long passphrase");
    sender.click("Make the key");
    assert!(sender.shows("passphrases differ"));
    type_twice(&mut sender, "New keyring's passphrase", "a long passphrase");
    sender.click("Make the key");
    assert!(sender.shows("Added vsb key 1"));
    let keyring = sender.plugin.parameters.loader.listing().file;
    assert!(matches!(Keyring::open(&keyring, None).unwrap_err().problem, StoreProblem::Locked));

    let stick = tempfile::tempdir().unwrap();
    std::fs::create_dir(stick.path().join("keys")).unwrap();
    sender.click("Export");
    sender.type_into(
        Role::TextInput,
        "File to write",
        stick.path().join("crew.fill").to_str().unwrap(),
    );
    sender.click("keys/");
    type_twice(&mut sender, "Fill file's passphrase", "another passphrase");
    sender.click("Write the file");

    listener.click("Descramble");
    listener.click("Keys");
    listener.click("Fill file");
    listener.type_into(Role::TextInput, "File to load", stick.path().to_str().unwrap());
    listener.click("keys/");
    listener.click("crew.fill");
    listener.type_into(Role::PasswordInput, "Fill file's passphrase", "another passphrase");
    listener.click("Load its keys");
    listener.click("Close");
    listener.play(&sender.talk());
    assert!(
        sender.lamp_is("WEAK")
            && sender.shows("casual listeners only")
            && listener.shows("casual listeners only")
            && listener.lamp_is("LOCKED")
            && listener.shows("1 Night shift")
    );
}

#[test]
fn an_imported_key_is_the_one_that_was_typed_and_replaces_none() {
    let mut desk = Desk::<2>::new();
    desk.load_keyring(Cipher::Aes, "");
    let hex = "0123456789abcdef".repeat(4);
    desk.click("Keys");
    desk.click("Import");
    desk.type_into(Role::PasswordInput, "Key to import", &hex[1..]);
    desk.click("Import the key");
    assert!(desk.shows("Not done"));
    desk.type_into(Role::PasswordInput, "Key to import", &hex);
    desk.click("Import the key");
    let keys = Keyring::open(&desk.folder.path().join("keyring"), None).unwrap();
    assert!(
        keys.get(Cipher::Aes, KeyId::from_bits(1)).unwrap().key
            == Key::from_hex(Cipher::Aes, &hex).unwrap()
    );
    assert_eq!(keys.entries().len(), 2);
}

#[test]
fn a_new_path_marks_the_project_as_changed_and_reading_the_same_one_again_does_not() {
    let mut desk = Desk::<0>::new();
    desk.load_keyring(Cipher::Vsb, "");
    desk.click("Load");
    assert_eq!(desk.project_changes.load(Ordering::Relaxed), 1);
}

#[test]
fn a_changed_keyring_is_taken_up_between_transmissions_and_a_zeroized_one_at_once() {
    let mut desk = Desk::<0>::new();
    desk.load_keyring(Cipher::Vsb, "");
    desk.click("Key");
    desk.click("Night shift (vsb key 7)");
    let path = desk.folder.path().join("keyring");
    let mut file = KeyringFile::edit(&path, None).unwrap();
    let (mut key, mut terms) =
        (Key::from_hex(Cipher::Vsb, &"5A".repeat(32)).unwrap(), Terms::default());
    (terms.from, terms.replaces) = ("2020-01-01".parse().ok(), Some(KeyId::from_bits(7)));
    key.set_terms(terms).unwrap();
    file.keys.insert(KeyId::from_bits(8), "", key).unwrap();
    let mut listener =
        Receiver::new(&Settings::default(), &file.keys, Stream::offline(8000)).unwrap();
    let mut keys_heard = |desk: &mut Desk<0>| {
        let mut heard = std::collections::BTreeSet::new();
        for _second in 0..4 {
            let mut air = [0.1; 8000];
            assert_no_alloc::assert_no_alloc(|| desk.plugin.run(&mut [&mut air], &mut [], 0..8000));
            listener.process(&mut air, |_, event| {
                if let Event::Sync(Call { key: Some(key), .. }) = event {
                    heard.insert(key.id.get());
                }
            });
        }
        Vec::from_iter(heard)
    };
    let await_keys = |desk: &Desk<0>, count| {
        let is_read = |_| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            desk.plugin.parameters.loader.listing().keys.len() == count
        };
        assert!((0..1000).any(is_read));
    };
    assert_eq!(keys_heard(&mut desk), [7]);
    file.save().unwrap();
    await_keys(&desk, 2);
    assert_eq!(keys_heard(&mut desk), [7]);
    desk.click("Transmit");
    keys_heard(&mut desk);
    desk.click("Transmit");
    assert!(keys_heard(&mut desk) == [8] && desk.shows("The keyring has changed"));

    KeyringFile::zeroize(&path).unwrap();
    await_keys(&desk, 0);
    desk.talk();
    assert!(peak(&desk.talk()) == 0.0 && desk.lamp_is("NO KEY"));
}
