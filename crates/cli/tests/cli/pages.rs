//! `page`.

use crate::shell::Shell;
use std::io::{BufRead, BufReader, Write};
use std::sync::mpsc;
use std::time::Duration;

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
    Shell::new().feed("page receive - --text", &message).says("there is no noekeon key");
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

#[test]
fn two_wrong_bits_in_every_codeword_are_corrected() {
    let page =
        Shell::new().run("page receive FIXTURES/page-two-errors.wav --json").succeeds().json();
    assert!(
        page["capcode"] == 1_234_567 && page["corrections"] == 42 && page["status"] == "no_key",
        "{page}"
    );
}

/// Square pulses at 1200 bit/s, from the standard's own description.
fn pocsag(data_words: &[u32]) -> Vec<u8> {
    let codeword = |data: &u32| {
        let check = (10..31)
            .rev()
            .fold(data << 10, |rest, bit| rest ^ ((rest >> bit & 1) * (0x769 << (bit - 10))));
        let word = (data << 10 | check) << 1;
        word | word.count_ones() & 1
    };
    let batch = data_words.iter().map(codeword).chain([0x7A89_C197; 16]).take(16);
    let words = [0xAAAA_AAAA; 18].into_iter().chain([0x7CD2_15D8]).chain(batch);
    let levels = words
        .flat_map(|word| (0..32).rev().map(move |bit| if word >> bit & 1 == 1 { 64 } else { 192 }));
    levels.flat_map(|level| [level; 10]).chain([128; 9000]).collect()
}

#[test]
fn tone_only_and_numeric_pages_are_shown_with_their_capcodes() {
    let shell = with_key();
    let digits =
        |five: [u32; 5]| five.iter().fold(1, |word, digit| word << 4 | digit.reverse_bits() >> 28);
    let words =
        [1000 >> 3 << 2 | 2, 2000 >> 3 << 2, digits([5, 5, 5, 13, 0]), digits([1, 9, 9, 12, 12])];
    shell.write("air.raw", pocsag(&words));
    let shown = shell.run("page receive air.raw --raw u8 --rate 12k").succeeds().text();
    let lines: Vec<_> = shown.lines().map(|line| line.split_once("capcode ").unwrap().1).collect();
    assert_eq!(lines, ["1000  Tone only, function 2", "2000  Numeric, not encrypted: 555-0199"]);
}

#[test]
fn a_flipped_page_is_the_same_one_upside_down() {
    let shell = with_key();
    let [plain, flipped] = ["", "--flip"].map(|flag| {
        shell.feed(&format!("page send air.wav --capcode 1234567 {flag}"), "hello").succeeds();
        shell.wav("air.wav").0
    });
    // The nonce is new, but the preamble is the same.
    assert!(
        plain[..9000].iter().zip(&flipped).all(|(a, b)| (a + b).abs() < 1e-4)
            && plain[..9000].iter().any(|a| *a > 0.3)
    );
}

#[test]
fn a_programming_page_gives_its_key_only_when_asked_and_under_the_right_key() {
    let (base, pager) = (with_key(), with_key());
    for shell in [&base, &pager] {
        shell
            .feed("keys import --cipher noekeon --key-id 9 --programming", "0F".repeat(16))
            .succeeds();
    }
    base.run("page program air.wav --capcode 1234567 --key-id 4 --programming-key-id 9").succeeds();
    pager.write("air.wav", base.read("air.wav"));
    let message = base.feed("page send - --text", "hello").succeeds().stdout;
    pager.run("page receive air.wav").succeeds().says("Key programming");
    let apply = "page receive air.wav --apply --key-id";
    pager.run(&format!("{apply} 5 --programming-key-id 4")).fails_with("no key was stored");
    pager.run(&format!("{apply} 4 --programming-key-id 9")).fails_with("--replace");
    pager.feed("page receive - --text", &message).says("Decrypt error");
    pager.run(&format!("{apply} 4 --programming-key-id 9 --replace")).succeeds().says("Stored");
    pager.feed("page receive - --text", &message).says("Key 4: hello");
}

#[test]
fn a_page_from_a_scanner_s_audio_output_is_read_and_is_the_only_one() {
    let shell = Shell::new();
    let page = shell.run("page receive FIXTURES/page-high-passed.wav --json").succeeds().json();
    assert!(page["capcode"] == 1_234_567 && page["corrections"] == 0 && page["status"] == "no_key");
    assert_eq!(shell.run("inspect FIXTURES/page-high-passed.wav --json").json()["mode"], "pocsag");
}

#[test]
fn a_page_that_fills_its_batch_is_printed_once_while_its_pipe_stays_open() {
    let shell = Shell::new();
    let mut child = shell.command("page receive - --raw s16le --rate 22050").spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    input.write_all(&shell.read("FIXTURES/page-fills-batch.wav")[44..]).unwrap();
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(output).lines().try_for_each(|line| sender.send(line.unwrap()))
    });
    let first = lines.recv_timeout(Duration::from_secs(60));
    drop(input);
    assert!(child.wait().unwrap().success());
    assert!(
        first.unwrap().ends_with("1000  Not encrypted: ends on the last word of its batch, 42 chs")
    );
    assert_eq!(lines.iter().count(), 0);
}

#[test]
fn a_page_is_sent_and_read_in_a_national_charset() {
    let shell = with_key();
    for (charset, text, in_ascii) in
        [("DE", "Straße über", "Stra~e }ber"), ("ru-philips", "МОЯ", "ln?")]
    {
        shell.feed(&format!("page send air.wav --capcode 99 --charset {charset}"), text).succeeds();
        shell
            .run(&format!("page receive air.wav --charset {charset}"))
            .says(&format!(": {text}\n"));
        shell.run("page receive air.wav").says(in_ascii);
    }
    shell.feed("page send air.wav --capcode 99 --charset de", "a[").fails_with("`de` lacks");
    shell.run("page receive air.wav --charset latin").fails_with("expected one of us, de");
}

#[test]
fn multimon_ng_shows_the_same_national_letters() {
    let (shell, codes) = (Shell::new(), br"#$@[\]^_`{|}~");
    let (capcode, speed) = ("8".parse().unwrap(), "1200".parse().unwrap());
    let audio = voxveil_engine::page::modulate(codes, capcode, speed, 22_050);
    shell.write(
        "air.raw",
        Vec::from_iter(audio.iter().flat_map(|x| ((x * 3e4) as i16).to_le_bytes())),
    );
    for charset in ["US", "DE", "SE", "FR", "SI"] {
        let ours = shell
            .run(&format!(
                "page receive air.raw --raw s16le --rate 22050 --json --charset {charset}"
            ))
            .json();
        let theirs =
            shell.peer(&format!("multimon-ng -q -t raw -a POCSAG1200 -C {charset} air.raw"));
        // Its older versions leave these two of Slovenian's as they are in ASCII.
        let [ours, theirs] = [ours["text"].as_str().unwrap(), &theirs]
            .map(|text| text.replace('Đ', "\\").replace('đ', "|"));
        assert!(theirs.contains(&ours), "{ours} {theirs}");
    }
}
