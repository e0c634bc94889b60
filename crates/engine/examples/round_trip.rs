//! Scrambles a tone under a new key, and gets it back.
use voxveil_engine::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut keyring = Keyring::default();
    let key = Key::generate(Cipher::Vsb, &mut Entropy::from_os()?)?;
    keyring.insert(KeyId::default(), "example", key)?;
    let (settings, stream) = (Settings::preset("radio")?, Stream::offline(48_000));
    let mut transmitter = Transmitter::new(&settings, &keyring, stream, Entropy::from_os()?)?;
    let mut receiver = Receiver::new(&settings, &keyring, stream)?;

    let mut audio: Vec<f32> = (0..48_000).map(|n| 0.2 * (0.1 * n as f32).sin()).collect();
    transmitter.set_transmit(true);
    for block in audio.chunks_mut(256) {
        transmitter.process(block, |_, event| println!("sender: {event}"));
        receiver.process(block, |_, event| println!("listener: {event}"));
    }
    println!("delay: {} samples", transmitter.latency_samples() + receiver.latency_samples());
    Ok(())
}
