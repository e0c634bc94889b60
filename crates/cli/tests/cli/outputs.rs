//! Nothing is lost or half-written.

use crate::shell::Shell;

#[test]
fn an_input_or_a_keyring_is_never_overwritten() {
    let shell = Shell::new();
    shell.run("keys new").succeeds();
    std::fs::hard_link(shell.path("speech.wav"), shell.path("link.wav")).unwrap();
    let before = [shell.read("speech.wav"), shell.read("keyring")];
    for line in [
        "scramble speech.wav ./speech.wav",
        "scramble speech.wav link.wav",
        "scramble speech.wav keyring",
        "scramble speech.wav out.wav --events speech.wav",
        "scramble speech.wav out.wav --events out.wav",
        "channel speech.wav speech.wav",
        "inspect speech.wav --plot speech.wav",
    ] {
        shell.run(line).fails_with("choose another name");
    }
    assert!(before == [shell.read("speech.wav"), shell.read("keyring")]);
    assert!(!shell.path("out.wav").exists());
}

#[test]
fn an_existing_output_is_replaced_only_on_success() {
    let shell = Shell::new();
    shell.write("out.wav", "precious");
    shell.write("empty.wav", &shell.read("speech.wav")[..44]);
    shell.run("scramble empty.wav out.wav --code 1").fails_with("holds no audio");
    assert_eq!(shell.read("out.wav"), b"precious");
    shell.run("scramble speech.wav out.wav --code 1 --output-rate 44100").succeeds().says("weak");
    assert_eq!(shell.wav("out.wav").1.sample_rate, 44_100);
    assert_eq!(shell.listing(), ["empty.wav", "out.wav", "speech.wav"]);
}

#[cfg(unix)]
#[test]
fn a_signal_finishes_the_files_of_a_pipe_whose_events_could_be_followed_meanwhile() {
    use std::io::Write;
    for signal in ["INT", "TERM", "HUP"] {
        let shell = Shell::new();
        let air = shell.run("scramble speech.wav - --code 1").succeeds().stdout;
        let mut child =
            shell.command("descramble - out.wav --code 1 --events log").spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        pipe.write_all(&air[..44 + 200_000]).unwrap();
        while std::fs::read_to_string(shell.path("log")).unwrap_or_default().lines().count() < 3 {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        assert!(child.wait().unwrap().success());
        assert_eq!(shell.listing(), ["log", "out.wav", "speech.wav"]);
        assert!(shell.wav("out.wav").0.len() > 96_000);
    }
}

#[cfg(unix)]
#[test]
fn events_that_are_sent_to_a_log_are_added_to_it() {
    let shell = Shell::new();
    shell.write("log", "earlier\n");
    let log = std::fs::File::options().append(true).open(shell.path("log")).unwrap();
    let mut command = shell.command("scramble speech.wav out.wav --code 1 --events /dev/stderr");
    assert!(command.stderr(log).status().unwrap().success());
    let text = String::from_utf8(shell.read("log")).unwrap();
    assert!(
        text.starts_with("earlier\n") && text.contains("weak") && text.contains("transmit_end"),
        "{text}"
    );
}

#[test]
fn a_recording_is_not_replaced_by_a_picture_or_events() {
    let shell = Shell::new();
    for name in ["other.wav", "other"] {
        shell.write(name, shell.read("speech.wav"));
        for line in ["inspect speech.wav --plot", "scramble speech.wav air.flac --code 1 --events"]
        {
            shell.run(&format!("{line} {name}")).fails_with("is a recording");
        }
        assert!(shell.read(name) == shell.read("speech.wav"));
    }
}

#[test]
fn an_output_that_may_be_a_second_input_is_written_and_kept_and_one_of_ours_only_written() {
    let shell = Shell::new();
    for (clip, kept) in [("AUDIO/speech-2.wav", "talk.wav.old"), ("speech.wav", "talk.wav.old2")] {
        shell.write("talk.wav", shell.read(clip));
        shell.run("scramble speech.wav talk.wav --code 1 --events no/log").fails_with("folder");
        assert!(!shell.path(kept).exists());
        shell.run("scramble speech.wav talk.wav --code 1").succeeds().says(kept);
        assert!(shell.read(kept) == shell.read(clip) && shell.read("talk.wav") != shell.read(clip));
    }
    shell.write("talk.wav", shell.read("speech.wav"));
    for flags in ["--code 1 --force", "--code 2", "--carrier 3000", "--split 9", "--code 1"] {
        shell.run(&format!("scramble speech.wav talk.wav {flags}")).succeeds();
    }
    for name in ["a1", "a2"] {
        shell.run(&format!("scramble speech.wav {name}.wav --code 1")).succeeds();
    }
    shell.run("descramble a1.wav a2.wav --code 1").succeeds().says("a2.wav.old");
    for flags in ["--force --code 1 --system 5", "--code 1", "--code 1"] {
        shell.run(&format!("descramble a1.wav a2.wav {flags}")).succeeds();
    }
    assert_eq!(shell.listing().iter().filter(|name| name.contains(".old")).count(), 3);
}

#[test]
fn an_outputs_name_chooses_its_container() {
    let shell = Shell::new();
    for name in ["out.wav", "out.raw", "out.flac"] {
        shell.run(&format!("scramble speech.wav {name} --code 1 --seed 1")).succeeds();
    }
    assert!(shell.read("out.raw") == shell.read("out.wav")[44..]);
    shell.peer("ffmpeg -i out.flac -f s16le theirs.raw");
    assert!(shell.read("theirs.raw") == shell.read("out.raw"));
    shell.run("scramble speech.wav out.mp3 --code 1").fails_with("WAV, FLAC or raw");
}

#[cfg(unix)]
#[test]
fn no_name_or_text_puts_a_control_code_on_the_terminal() {
    let shell = Shell::new();
    shell.write("bad.toml", "\"\\u001b[2J\" = 1");
    shell.write("a\x1b[2J.wav", "not audio");
    for line in [
        "inspect a\x1b[2J.wav",
        "scramble speech.wav o.wav --preset bad.toml",
        "channel a b --path \x1b[2J",
    ] {
        assert!(!shell.run(line).fails_with("\\u001b[2J").stderr.contains('\x1b'), "{line:?}");
    }
}

#[test]
fn advice_leads_somewhere() {
    let shell = Shell::new();
    let refusal = shell
        .run("scramble speech.wav o.wav --mode digital --code 1")
        .fails_with("keys new --cipher aes");
    assert!(refusal.stderr.trim_end().ends_with("uses it: vsb"));
    shell.run("keys new").succeeds();
    shell.run("keys list --key-id 9").says("No key matches");
    shell
        .run("scramble speech.wav o.wav --system any")
        .fails_with("a sender needs a system address");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    Shell::new().run("scramble speech.wav /dev/full --code 1").fails_with("No space left");
}

#[test]
fn settings_that_would_give_less_privacy_than_was_asked_for_are_refused() {
    let shell = Shell::new();
    shell.run("scramble speech.wav out.wav").fails_with("voxveil keys new --cipher vsb");
    shell
        .run("scramble speech.wav out.wav --mode invert --key-id 1")
        .fails_with("does not use --key-id");
    shell.run("scramble speech.wav out.wav --key-id 1 --seed 1").fails_with("--seed would repeat");
    shell.run("scramble speech.wav out.wav --carrier auto").fails_with("give it in hertz");
    assert_eq!(shell.listing(), ["speech.wav"]);
}

#[test]
fn names_that_the_first_release_wrote_to_are_still_written_to() {
    let shell = Shell::new();
    shell.run("scramble speech.wav air.aiff --code 1").succeeds().says("name it air.wav");
    assert!(shell.read("air.aiff").starts_with(b"RIFF"));
    shell.write("log.wav", "");
    for _run in 0..2 {
        shell.run("scramble speech.wav air.raw --code 1 --events log.wav").succeeds();
    }
}

#[cfg(unix)]
#[test]
fn no_name_reaches_the_terminal_with_a_line_break_or_an_invisible_character() {
    let (shell, name) = (Shell::new(), "a\nerror: b\u{200F}.wav");
    let spelled = r"a\nerror: b\u200f.wav";
    std::fs::create_dir(shell.path("in")).unwrap();
    shell.write(&format!("in/{name}"), "not audio");
    let with_name =
        |line| crate::shell::Outcome::from(shell.command(line).arg(name).output().unwrap());
    for outcome in [
        with_name("inspect"),
        with_name("presets radio"),
        with_name("keys list --keyring"),
        with_name("fleet new --keyring"),
        shell.run("scramble in out --code 1"),
        shell.run("compare in in"),
        shell.run("inspect in --json"),
    ] {
        let all = outcome.text() + &outcome.stderr;
        assert!(
            all.contains(spelled) && !all.contains("a\nerror") && !all.contains('\u{200F}'),
            "{all}"
        );
    }
    assert_eq!(shell.run("inspect in --json").json()[0]["file"], format!("in/{name}"));
}
