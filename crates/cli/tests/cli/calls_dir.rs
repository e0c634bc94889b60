//! `descramble --calls-dir`.

use crate::fleet::fleet_of;
use crate::shell::Shell;
use crate::stalls::{RATE_HZ, RAW, samples, scrambled, speech};
use std::collections::HashMap;
use voxveil_lab::{best_delay, envelope_match};

/// As someone else's reader sees it.
fn index(shell: &Shell, folder: &str) -> Vec<HashMap<String, String>> {
    let bytes = std::fs::read(shell.path(folder).join("calls.csv")).unwrap_or_default();
    csv::Reader::from_reader(&bytes[..]).deserialize().flatten().collect()
}

fn hiss(seconds: f32) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..(seconds * RATE_HZ as f32) as u32)
        .flat_map(|_| random.i16(-60..=60).to_le_bytes())
        .collect()
}

#[track_caller]
fn assert_holds_the_speech(shell: &Shell, name: &str) {
    let (speech, played) = (samples(&speech(shell)), shell.wav(&format!("calls/{name}")).0);
    let delay = best_delay(&speech, &played, RATE_HZ);
    let [speech_from, played_from] = [-delay, delay].map(|from| from.max(0) as usize);
    let likeness = envelope_match(&speech[speech_from..], &played[played_from..], RATE_HZ);
    let seconds = played.len() as f32 / RATE_HZ as f32;
    assert!(likeness > 0.8 && (2.8..4.2).contains(&seconds), "{name}: {likeness}, {seconds} s");
}

#[test]
fn each_call_has_a_line_and_each_that_is_played_has_a_file_named_for_it() {
    let shell = fleet_of(2);
    let calls =
        ["--preset sealed --keyring k2", "--preset radio --code 1", "--code 2", "--carrier 3300"];
    let day = calls.map(|flags| [hiss(1.0), scrambled(&shell, flags)].concat()).concat();
    shell.write("day.raw", [day, hiss(3.0), speech(&shell)].concat());
    let line =
        format!("descramble day.raw {RAW} --calls-dir calls --mode auto --code 1 --keyring k1");
    shell.run(&line).succeeds().says("Wrote 4 call(s)");

    let rows = index(&shell, "calls");
    let modes = Vec::from_iter(rows.iter().map(|row| &row["mode"]));
    assert_eq!(modes, ["sealed", "vsb", "vsb", "invert", "clear"]);
    let first = &rows[0];
    assert!(
        first["file"].starts_with("00h00m01.0")
            && first["file"].contains("s_sealed_unit2-Name2_aes-key")
    );
    assert!(
        first["unit"] == "2" && first["name"] == "Name2" && first["key"].starts_with("aes key")
    );
    assert!(rows[2]["file"].is_empty() && rows[2]["details"].contains("another key"));
    [0, 1, 3, 4].iter().for_each(|&row| assert_holds_the_speech(&shell, &rows[row]["file"]));

    // A second run adds to the folder, and replaces nothing.
    shell.run(&line).succeeds();
    assert_eq!(index(&shell, "calls").len(), 10);
    assert_eq!(shell.path("calls").read_dir().unwrap().count(), 9);

    let line = format!("descramble day.raw {RAW} --calls-dir one --preset radio --code 1");
    shell.run(&line).succeeds().says("--mode auto plays every mode");
    let has_file = Vec::from_iter(index(&shell, "one").iter().map(|row| !row["file"].is_empty()));
    assert_eq!(has_file, [false, true, false, false, true]);
}

#[test]
fn on_a_pipe_a_file_is_whole_as_soon_as_its_call_ends() {
    let shell = Shell::new();
    let mut running = shell
        .start(&format!("descramble - {RAW} --calls-dir calls --mode auto --code 1 --test-key"));
    // With the squelch shut at once, and then with it open. A stall would come too late to help.
    let calls = [("--preset sealed --test-key", 0.0), ("--code 1", 0.7), ("--carrier 3300", 4.5)];
    for (count, (flags, hiss_seconds)) in (1..).zip(calls) {
        running.feed(&[scrambled(&shell, flags), hiss(hiss_seconds)].concat());
        let mut trickled_samples = 0;
        while hiss_seconds > 0.0 && index(&shell, "calls").len() < count {
            running.feed(&[0; 2]);
            trickled_samples += 1;
            assert!(trickled_samples < 3000, "{flags}");
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        running.wait_until(|_| index(&shell, "calls").len() == count);
        assert_holds_the_speech(&shell, &index(&shell, "calls")[count - 1]["file"]);
    }
    running.end().succeeds();
    let rows = index(&shell, "calls");
    assert!(rows.len() == 3 && rows.is_sorted_by_key(|row| &row["file"]), "{rows:?}");
    let time: jiff::Timestamp = rows[0]["time"].parse().unwrap();
    assert!(rows[0]["file"].starts_with(&time.strftime("%Y%m%dT%H%M%SZ_sealed").to_string()));
    assert!(jiff::Timestamp::now().duration_since(time).as_secs().abs() < 3600);
}

#[test]
fn a_call_whose_opening_was_lost_is_one_file_from_its_first_word() {
    let shell = Shell::new();
    shell.write("late.raw", [hiss(1.0), scrambled(&shell, "--code 1")[4800..].to_vec()].concat());
    shell.run(&format!("descramble late.raw {RAW} --calls-dir calls --code 1")).succeeds();
    let [row] = &index(&shell, "calls")[..] else { panic!("{:?}", index(&shell, "calls")) };
    assert_holds_the_speech(&shell, &row["file"]);
}

#[test]
fn several_inputs_have_a_folder_each_and_another_table_is_left_alone() {
    let shell = Shell::new();
    ["a.raw", "b.raw"].iter().for_each(|name| shell.write(name, scrambled(&shell, "--code 1")));
    let flags = format!("{RAW} --code 1 --calls-dir");
    shell.run(&format!("descramble a.raw b.raw {flags} calls --require-call")).succeeds();
    assert_eq!([index(&shell, "calls/a").len(), index(&shell, "calls/b").len()], [1, 1]);

    ["a.pcm", "a.b.raw"].iter().for_each(|name| shell.write(name, shell.read("a.raw")));
    let batch = shell.run(&format!("descramble a.raw a.pcm a.b.raw {flags} more")).succeeds();
    assert!(batch.stderr.replace('\\', "/").contains("written as more/a.2, since"));
    assert_eq!(batch.stderr.matches("written as").count(), 1);
    assert_eq!(["more/a", "more/a.2", "more/a.b"].map(|name| index(&shell, name).len()), [1; 3]);

    shell
        .run(&format!("descramble a.raw out.wav {flags} calls"))
        .fails_with("takes the place of OUT");
    shell.write("calls.csv", "id,time\n");
    shell.run(&format!("descramble a.raw {flags} .")).fails_with("some other table");
    assert_eq!(shell.read("calls.csv"), b"id,time\n");
}

#[test]
fn every_preset_can_be_used() {
    let shell = Shell::new();
    shell.run("keys new --cipher aes").succeeds();
    shell.write("idle.raw", hiss(0.1));
    for (name, _) in voxveil_engine::Settings::built_in_presets() {
        for mode in ["", "--mode auto"] {
            let flags = format!("{RAW} --calls-dir calls --preset {name} {mode}");
            shell.run(&format!("descramble idle.raw {flags}")).succeeds();
        }
    }
}

#[test]
fn a_call_that_follows_one_that_was_cut_off_has_its_own_file() {
    let shell = Shell::new();
    for flags in ["--code 1", "--preset radio --code 1"] {
        let [first, second] =
            [1, 2].map(|seed| scrambled(&shell, &format!("{flags} --seed {seed}")));
        shell.write("two.raw", [&first[..4 * RATE_HZ as usize], &hiss(0.3), &second].concat());
        std::fs::remove_dir_all(shell.path("calls")).ok();
        shell.run(&format!("descramble two.raw {RAW} --calls-dir calls {flags}")).says("Wrote 2");
        assert_holds_the_speech(&shell, &index(&shell, "calls")[1]["file"]);
    }
}

#[test]
fn the_hiss_after_a_clear_call_is_no_call() {
    let shell = Shell::new();
    shell.write("day.raw", [speech(&shell), hiss(90.0)].concat());
    shell.run(&format!("descramble day.raw {RAW} --calls-dir calls --mode auto")).says("Wrote 1 ");
    assert_holds_the_speech(&shell, &index(&shell, "calls")[0]["file"]);
}
