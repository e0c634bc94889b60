//! Reading pages through a receiver's filters, and only those that were sent.

use voxveil_digital::pager::{self, Capcode, PageReceiver, Received, Speed};
use voxveil_dsp::iir::{self, Cascade, Section};
use voxveil_lab::{Impairments, Noise, Path};

const RATE_HZ: u32 = 24_000;
const SPEEDS: [u32; 3] = [512, 1200, 2400];

type Sent = (u32, Vec<u8>);

fn random_page(random: &mut fastrand::Rng, length: usize) -> Sent {
    (random.u32(8..2_000_000), (0..length).map(|_| random.u8(b'a'..=b'z')).collect())
}

fn modulate((capcode, text): &Sent, speed: u32) -> Vec<f32> {
    pager::modulate(text, Capcode::new(*capcode).unwrap(), Speed::new(speed).unwrap(), RATE_HZ)
}

fn contents(pages: Vec<Received>) -> Vec<Sent> {
    let unpadded = |message: Vec<u8>| message.into_iter().filter(|&byte| byte != 0).collect();
    pages.into_iter().map(|page| (page.capcode, unpadded(page.message))).collect()
}

fn receive(audio: &[f32]) -> Vec<Sent> {
    let mut receiver = PageReceiver::new(RATE_HZ);
    let mut pages = receiver.push(audio);
    pages.extend(receiver.finish());
    contents(pages)
}

/// The sample at which a word begins, counted from the first after the sync word, and with later
/// sync words among them. The pulses are 2.5 bits late.
fn word_start(word: usize, speed: u32) -> usize {
    (2 * (576 + 32 + 32 * word) + 5) * RATE_HZ as usize / (2 * speed as usize)
}

/// As a discriminator gives it: with hiss, and with loud noise on either side.
fn on_the_air(audio: &[f32], snr_db: f32, seed: u64) -> Vec<f32> {
    let radio = Impairments {
        path: Path::Flat,
        snr_db: Some(snr_db),
        clock_ppm: 200.0,
        is_flipped: seed % 2 == 1,
        seed,
        ..Default::default()
    };
    let mut noise = Noise::new(seed);
    let idle = Vec::from_iter((0..RATE_HZ / 2).map(|_| noise.sample()));
    [&idle[..4000], &radio.apply(audio, RATE_HZ), &idle].concat()
}

fn high_pass(order: u32, hz: f64) -> Vec<Section> {
    let rate_hz = f64::from(RATE_HZ);
    match order {
        1 => vec![iir::dc_block(hz, rate_hz)],
        2 => iir::high_pass::<1>(hz, rate_hz).into(),
        _ => iir::high_pass::<2>(hz, rate_hz).into(),
    }
}

#[test]
fn a_page_is_read_through_any_speaker_output_and_no_other_appears() {
    let mut random = fastrand::Rng::with_seed(1);
    for (speed, order) in SPEEDS.into_iter().flat_map(|speed| [1, 2, 4].map(|order| (speed, order)))
    {
        for hz in [20.0, 50.0, 100.0, 200.0, 300.0] {
            for emphasis in [iir::WIRE, iir::de_emphasis(RATE_HZ.into())] {
                let page = random_page(&mut random, 60);
                let mut audio = on_the_air(&modulate(&page, speed), 20.0, random.u64(..));
                audio.iter_mut().for_each(|sample| *sample *= 0.1);
                for section in high_pass(order, hz).into_iter().chain([emphasis]) {
                    Cascade::new([section]).process(&mut audio);
                }
                assert_eq!(receive(&audio), [page], "{speed} bit/s, order {order} at {hz} Hz");
            }
        }
    }
}

#[test]
fn a_signal_too_poor_to_read_gives_no_page_for_another_capcode() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut unread = 0;
    for seed in 0..60 {
        let page = random_page(&mut random, 40);
        let heard = receive(&on_the_air(&modulate(&page, 2400), 2.0, seed));
        assert!(heard.iter().all(|(capcode, _)| *capcode == page.0), "seed {seed}: {heard:?}");
        unread += usize::from(heard.is_empty());
    }
    assert!(unread > 20, "{unread}");
}

#[test]
fn idle_words_that_slip_by_a_bit_are_no_pages() {
    let page = (8, b"hello".to_vec());
    for (lost, repeated) in [(20, 0), (40, 0), (0, 20), (0, 40)] {
        let (audio, slip) = (modulate(&page, 1200), word_start(5, 1200));
        let slipped = [&audio[..slip + repeated], &audio[slip + lost..]].concat();
        assert_eq!(receive(&slipped), std::slice::from_ref(&page));
    }
}

#[test]
fn a_sender_s_clock_may_be_nearly_one_percent_out() {
    let mut random = fastrand::Rng::with_seed(7);
    for (speed, rate_hz) in SPEEDS.into_iter().flat_map(|speed| [(speed, 23_800), (speed, 24_200)])
    {
        let (page, mut receiver) = (random_page(&mut random, 100), PageReceiver::new(rate_hz));
        let pages = receiver.push(&on_the_air(&modulate(&page, speed), 15.0, random.u64(..)));
        assert_eq!(contents([pages, receiver.finish()].concat()), [page], "{speed} {rate_hz}");
    }
}

#[test]
fn a_plain_page_with_a_word_lost_is_left_out_and_an_encrypted_one_is_given() {
    for (text, count) in
        [("Plain, and long enough to be hit", 0), ("Encrypted\0\x02AAAABBBBCCCCDDDDEEEE", 1)]
    {
        let mut audio = modulate(&(8, text.into()), 1200);
        let mut noise = Noise::new(1);
        audio[word_start(7, 1200)..word_start(8, 1200)].fill_with(|| noise.sample());
        assert_eq!(receive(&audio).len(), count);
    }
}

#[test]
fn a_transmission_is_joined_at_any_batch_and_the_size_of_blocks_changes_nothing() {
    let mut random = fastrand::Rng::with_seed(3);
    for speed in SPEEDS {
        let page = random_page(&mut random, 100);
        let whole = on_the_air(&modulate(&page, speed), 15.0, 1);
        let (mut receiver, mut pages, mut rest) =
            (PageReceiver::new(RATE_HZ), Vec::new(), &whole[..]);
        while let Some(block) = rest.split_off(..random.usize(1..900)) {
            pages.extend(receiver.push(block));
        }
        pages.extend(receiver.push(rest));
        let mut at_once = PageReceiver::new(RATE_HZ);
        assert_eq!(
            [pages, receiver.finish()].concat(),
            [at_once.push(&whole), at_once.finish()].concat()
        );

        let other = modulate(&random_page(&mut random, 100), speed);
        let (tail, batches) = (
            word_start(10, speed)..word_start(16, speed),
            word_start(0, speed) - 32 * (RATE_HZ / speed) as usize,
        );
        assert_eq!(receive(&[&other[tail], &modulate(&page, speed)[batches..]].concat()), [page]);
    }
}

#[test]
fn noise_gives_no_page_and_is_not_called_paging() {
    let (mut receiver, mut noise) = (PageReceiver::new(8000), Noise::new(4));
    for hz in [100.0, 250.0, 600.0, 1200.0, 3000.0] {
        let mut audio = Vec::from_iter((0..60 * 8000).map(|_| 0.2 * noise.sample()));
        Cascade::<1>::new(iir::low_pass(hz, 8000.0)).process(&mut audio);
        assert_eq!((receiver.push(&audio), receiver.busy_spans().count()), (vec![], 0));
    }
}

/// The word after a page's last, as `word_start` counts them.
fn word_after((capcode, text): &Sent) -> usize {
    let words = 2 * (*capcode as usize % 8) + 1 + (7 * text.len()).div_ceil(20);
    words + (words - 1) / 16
}

fn stall(receiver: &mut PageReceiver) -> Vec<Received> {
    PageReceiver::STALLS.into_iter().flat_map(|length| receiver.stalled_for(length)).collect()
}

#[test]
fn a_stall_gives_a_page_once_wherever_it_ends_and_however_soon_the_audio_stops() {
    let mut random = fastrand::Rng::with_seed(5);
    for length in 3..130 {
        let (page, speed) = (random_page(&mut random, length), SPEEDS[length % 3]);
        let (audio, next) = (modulate(&page, speed), random_page(&mut random, 9));
        // A page that fills a batch could go on in the next, until the word after its sync.
        let most_bits = if word_after(&page) % 17 == 16 { 1 } else { 100 };
        let spare_bits = if random.bool() { 0 } else { random.usize(..most_bits) };
        let end = word_start(word_after(&page), speed) + spare_bits * (RATE_HZ / speed) as usize;
        let mut receiver = PageReceiver::new(RATE_HZ);
        let heard = [receiver.push(&audio[..end.min(audio.len())]), stall(&mut receiver)].concat();
        assert_eq!(contents(heard), [page], "{length} characters, and {spare_bits} bits more");

        // A squelch opens again on the next transmission.
        let heard = [receiver.push(&modulate(&next, speed)[3000..]), receiver.finish()].concat();
        assert_eq!(contents(heard), [next], "after {length} characters");
    }
}

#[test]
fn pauses_in_the_middle_of_a_page_neither_split_nor_lose_nor_repeat_it() {
    let mut random = fastrand::Rng::with_seed(6);
    for speed in SPEEDS {
        let page = random_page(&mut random, 80);
        let (audio, mut receiver) = (modulate(&page, speed), PageReceiver::new(RATE_HZ));
        let mut heard = receiver.push(&audio[..word_start(0, speed)]);
        for (n, block) in
            audio[word_start(0, speed)..].chunks((8 * RATE_HZ / speed) as usize).enumerate()
        {
            heard.extend(receiver.push(block));
            // Only at the very end of a word can a long stall be taken for the page's end.
            let is_mid_word = speed > 512 && n % 4 != 3 && n / 4 % 17 != 16;
            heard.extend(receiver.stalled_for(PageReceiver::STALLS[usize::from(is_mid_word)]));
        }
        heard.extend(receiver.finish());
        assert_eq!(contents(heard), [page]);
    }
}
