//! Recordings of calls that went wrong on the air, and of other people's signalling.

use crate::shell::Shell;

#[test]
fn the_end_of_a_guard_call_with_no_closing_mark_is_silent() {
    let shell = Shell::new();
    let line = "descramble FIXTURES/guard-cut-off.wav out.wav --mode guard --mute-clear";
    shell.run(&format!("{line} --keyring FIXTURES/keyring-v1")).succeeds();
    // Its first few samples are the last of the speech.
    assert!(voxveil_dsp::level::peak(&shell.wav("out.wav").0[3..]) < 0.001);
}

#[test]
fn a_weak_guard_call_under_the_right_key_is_not_called_a_wrong_key() {
    let shell = Shell::new();
    shell.feed("keys import --cipher aes --key-id 1", format!("{:064X}", 0x1234)).succeeds();
    let heard = shell.run("descramble FIXTURES/guard-snr6.wav out.wav --mode guard --events -");
    assert!(!heard.succeeds().says("poor_signal").says("\"sync\"").text().contains("wrong_key"));
}

#[test]
fn trunking_signals_raise_no_event() {
    let heard = Shell::new().run("descramble FIXTURES/mpt1327.wav out.wav --code 1 --events -");
    assert_eq!(heard.succeeds().says("no vsb signal was found").text(), "");
}

/// A lead-in of 77 ms has its first burst cut short, as a late squelch would.
#[test]
fn a_burst_that_is_cut_short_does_not_put_the_clock_out() {
    let shell = Shell::new();
    for seed in [3, 4, 7] {
        let [cut, whole] = [77, 110].map(|ms| {
            let flags = "--code 1 --air-version 2";
            shell
                .run(&format!(
                    "scramble speech.wav air.wav {flags} --lead-in-ms {ms} --seed {seed}"
                ))
                .succeeds();
            shell.run(&format!("descramble air.wav out.wav {flags}")).succeeds();
            shell.wav("out.wav").0[16 * ms..][..48_000].to_vec()
        });
        let error_db = voxveil_lab::Difference::of(&whole, &cut).error_db();
        assert!(error_db < -30.0, "{seed}: {error_db}");
    }
}

/// Under these seeds, a few of the pilot's symbols look as if they were a cycle late.
#[test]
fn no_slip_is_seen_on_a_perfect_path() {
    let (shell, flags) = (Shell::new(), "--code 1 --air-version 2");
    shell.peer("ffmpeg -t 4 -i speech.wav -ar 96000 fast.wav");
    let [steady, others @ ..] = [1, 139, 210, 218].map(|seed| {
        shell.run(&format!("scramble fast.wav air.wav {flags} --seed {seed}")).succeeds();
        shell.run(&format!("descramble air.wav out.wav {flags}")).succeeds();
        shell.wav("out.wav").0
    });
    for other in others {
        for (ours, theirs) in steady.chunks_exact(9600).zip(other.chunks_exact(9600)) {
            let is_speech = voxveil_dsp::fir::power(ours) > 1e-3;
            let error_db = voxveil_lab::Difference::of(ours, theirs).error_db();
            assert!(!is_speech || error_db < -8.0, "{error_db}");
        }
    }
}
