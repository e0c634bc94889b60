//! Clips that are cut from a scrambled track, under the preset for editing.

use super::*;
use voxveil_dsp::fir::power;

const SECOND: usize = RATE_HZ as usize;
/// Speech is on the air up to this long after its time, so the last of it before a cut is not in the clip.
const LOST_AT_END: usize = SECOND * 13 / 100;

/// What a host would hear of a track.
fn descrambled(track_audio: &[f32]) -> Vec<f32> {
    let mut listener = track("vsb", &[], "Descramble", RATE_HZ);
    assert!(listener.load_preset("vsb-editing"));
    listener.settle().position = Some(0);
    let latency = listener.latency();
    listener.play(&[track_audio, &vec![0.0; latency]].concat()).split_off(latency)
}

/// Lays clips of a second from `cuts` on a track, `gap` apart. Each may lose `lost_at_start`.
fn assert_restored(cuts: impl Iterator<Item = usize>, gap: usize, lost_at_start: usize) {
    let talk = speech(RATE_HZ)[..4 * SECOND].repeat(2);
    let air = command_line("scramble", "--code 1 --air-version 2 --seed 1", &talk).0;
    let whole = descrambled(&air);
    let cuts: Vec<_> = cuts.collect();
    let clips = cuts.iter().map(|&cut| [&air[cut..cut + SECOND], &vec![0.0; gap]].concat());
    let heard = descrambled(&clips.collect::<Vec<_>>().concat());

    for (cut, heard) in cuts.into_iter().zip(heard.chunks(SECOND + gap)) {
        let kept = lost_at_start..SECOND - LOST_AT_END;
        let (wanted, heard) = (&whole[cut..][kept.clone()], &heard[kept]);
        let likeness = envelope_match(wanted, heard, RATE_HZ);
        assert!(likeness > 0.9, "cut at {cut}: {likeness}");
        for length in [wanted.len(), SECOND / 20] {
            // A pause has no level to speak of.
            let [heard, wanted] = [heard, wanted].map(|it| power(&it[..length]) + 1e-4);
            let error_db = 10.0 * (heard / wanted).log10();
            assert!(error_db.abs() < 3.0, "cut at {cut}, over {length}: {error_db} dB");
        }
    }
}

/// They jump about the take, and are out of time with its bursts, frames and samples.
fn scattered_cuts() -> impl Iterator<Item = usize> {
    (0..70).map(|n| 1234 + n * 29 % 70 * 4703)
}

#[test]
fn slow_every_clip_of_a_second_is_restored_from_its_start_at_its_own_level() {
    assert_restored(scattered_cuts(), SECOND / 10, 0);
}

#[test]
fn slow_clips_with_no_gap_lose_no_more_than_their_first_tenth_of_a_second() {
    assert_restored(scattered_cuts(), 0, SECOND / 10);
}

/// The pilot's frame numbers are 260 ms into a period, and every 720 ms after that.
#[test]
fn slow_a_clip_that_begins_in_a_frames_number_is_not_taken_for_another_frame() {
    let near = |milliseconds: usize| (milliseconds - 10..milliseconds + 30).step_by(2);
    let cuts = [260, 980, 4700].into_iter().flat_map(near);
    assert_restored(cuts.map(|milliseconds| milliseconds * SECOND / 1000), SECOND / 5, 0);
}
