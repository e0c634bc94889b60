//! `page`.

use crate::shell::Shell;

fn with_key() -> Shell {
    let shell = Shell::new();
    shell.run("keys new --cipher noekeon --key-id 4").succeeds();
    shell
}

#[test]
fn multimon_ng_decodes_our_pages_at_all_three_speeds_and_so_do_we() {
    let shell = with_key();
    for speed in [512, 1200, 2400] {
        shell
            .feed(
                &format!(
                    "page send air.wav --capcode 1234567 --bit-rate {speed} --output-rate 22050"
                ),
                "Unit 7: north gate\r\n",
            )
            .succeeds();
        shell
            .run("page receive air.wav")
            .succeeds()
            .says("capcode 1234567  Key 4: Unit 7: north gate\n");

        shell.write("air.raw", &shell.read("air.wav")[44..]);
        let decoded = shell.peer(&format!("multimon-ng -q -t raw -a POCSAG{speed} air.raw"));
        assert!(decoded.contains("Address: 1234567  Function: 3"), "{decoded}");
        let base64 =
            decoded.split_once("Encrypted<NUL><STX>").unwrap().1.split(['<', '\n']).next().unwrap();
        shell
            .feed("page receive - --text", format!("Encrypted\0\x02{base64}"))
            .succeeds()
            .says("Unit 7: north gate");
    }
}

#[test]
fn the_three_outcomes_are_told_apart() {
    let (shell, stranger) = (with_key(), with_key());
    let message = shell.feed("page send - --text", "hello").succeeds().stdout;
    assert_eq!(shell.feed("page receive - --text --json", &message).json()["text"], "hello");
    stranger.feed("page receive - --text", &message).says("Decrypt error");
    assert_eq!(shell.feed("page receive - --text", "hello").text(), "Plaintext rejected\n");
    let programming =
        shell.run("page program - --text --programming-key-id 4 --disable").succeeds().stdout;
    shell.feed("page receive - --text", programming).says("Key programming");
}

#[test]
fn text_that_paging_cannot_carry_is_refused_with_the_reason() {
    let shell = with_key();
    for (text, reason) in [
        (String::from("caf\u{E9}"), "character 4"),
        ("a\x1B[2J".into(), "character 2"),
        ("a".repeat(241), "at most 240"),
        ("\n".into(), "empty"),
    ] {
        shell.feed("page send air.wav --capcode 99", text).fails_with(reason);
    }
    assert!(!shell.path("air.wav").exists());
}

#[test]
fn processes_at_once_never_share_a_nonce_even_if_their_random_halves_were_to_agree() {
    let shell = with_key();
    shell.write(".keyring.nonce", "voxveil-nonce 1 100\n");
    std::thread::scope(|scope| {
        (0..12)
            .for_each(|_| drop(scope.spawn(|| shell.feed("page send - --text", "hi").succeeds())))
    });
    assert_eq!(shell.read(".keyring.nonce"), b"voxveil-nonce 1 112\n");
}
