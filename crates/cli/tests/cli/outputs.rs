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
fn a_terminated_command_leaves_nothing_behind() {
    use std::io::Write;
    let shell = Shell::new();
    let mut child = shell.command("scramble - out.wav --code 1").spawn().unwrap();
    // More than a pipe holds, so the command is well under way when this returns.
    child.stdin.as_mut().unwrap().write_all(&shell.read("speech.wav")[..220_000]).unwrap();
    let _open = child.stdin.take();
    std::process::Command::new("sh")
        .args(["-c", &format!("kill {}", child.id())])
        .status()
        .unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!(shell.listing(), ["speech.wav"]);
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
