//! Every item of the released API, with its signature, so that a break fails to compile.
//!
//! Add to this file at each release. Never change what is in it.
#![allow(clippy::type_complexity, reason = "the types are what is being tested")]

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use voxveil_engine::authentication::{Authenticator, Challenge, Esn};
use voxveil_engine::bits::{DataChannel, DataCipher, Rate, VoiceCipher};
use voxveil_engine::page::{self, Capcode, Page, PageError, PageReceiver, Received, Speed};
use voxveil_engine::*;

/// Each item has the type after it.
macro_rules! typed {
    ($($item:expr => $type:ty;)*) => { $(let _: $type = $item;)* };
}

/// Each type has the traits before it.
macro_rules! implement {
    ($([$($bounds:tt)*]: $($type:ty),*;)*) => { $({
        fn check<T: $($bounds)*>() {}
        $(check::<$type>();)*
    })* };
}

/// A type has these public fields.
macro_rules! fields {
    ($type:ty { $($field:ident: $field_type:ty),* $(,)? }) => {
        let _ = |value: &mut $type| { $(let _: &mut $field_type = &mut value.$field;)* };
    };
}

type OnEvent = fn(u64, Event);
type Built<T> = Result<T, Error>;
type Checked<T> = Result<T, Alarm>;
type Stored<T> = Result<T, StoreError>;

#[test]
fn the_engine() {
    typed! {
        Transmitter::new => fn(&Settings, &Keyring, Stream, Entropy) -> Built<Transmitter>;
        Transmitter::with_frames => fn(&Settings, &Keyring, Stream, Entropy) -> Built<(Transmitter, FrameWriter)>;
        Transmitter::latency_samples => fn(&Transmitter) -> usize;
        Transmitter::check_key => fn(&Transmitter) -> Built<Option<KeyRef>>;
        Transmitter::retune => fn(&mut Transmitter, &Settings) -> Built<()>;
        Transmitter::set_rendering => fn(&mut Transmitter, bool);
        Transmitter::set_transmit => fn(&mut Transmitter, bool);
        Transmitter::set_clear => fn(&mut Transmitter, bool);
        Transmitter::reset => fn(&mut Transmitter);
        Transmitter::is_on_air => fn(&Transmitter) -> bool;
        Transmitter::process => fn(&mut Transmitter, &mut [f32], OnEvent);
        Receiver::new => fn(&Settings, &Keyring, Stream) -> Built<Receiver>;
        Receiver::with_frames => fn(&Settings, &Keyring, Stream) -> Built<(Receiver, FrameReader)>;
        Receiver::latency_samples => fn(&Receiver) -> usize;
        Receiver::retune => fn(&mut Receiver, &Settings) -> Built<()>;
        Receiver::set_rendering => fn(&mut Receiver, bool);
        Receiver::reset => fn(&mut Receiver);
        Receiver::process => fn(&mut Receiver, &mut [f32], OnEvent);
        Recording::scramble => fn(Transmitter) -> Built<Recording>;
        Recording::descramble => fn(Receiver) -> Recording;
        Recording::push => for<'a> fn(&mut Recording, &'a mut [f32], OnEvent) -> &'a [f32];
        Recording::finish => fn(Recording, OnEvent) -> Vec<f32>;
        Recording::run => fn(Recording, &[f32], OnEvent) -> Vec<f32>;
        Relay::MAX_SITES => usize;
        Relay::new => fn(&Settings, usize, Stream) -> Built<Relay>;
        Relay::is_on_air => fn(&Relay) -> bool;
        Relay::process => fn(&mut Relay, &[Vec<f32>], &mut [f32], OnEvent);
        FrameWriter::push => fn(&mut FrameWriter, u64) -> bool;
        FrameWriter::waiting => fn(&FrameWriter) -> usize;
        FrameReader::pop => fn(&mut FrameReader) -> Option<u64>;
        Stream::offline => fn(u32) -> Stream;
        Stream::live => fn(u32, usize) -> Stream;
        Survey::new => fn(u32) -> Built<Survey>;
        Survey::push => fn(&mut Survey, &[f32]);
        Survey::has_enough_for_carrier => fn(&Survey) -> bool;
        Survey::finish => fn(Survey) -> Findings;
        decode_text => fn(&[u8]) -> String;
        explain_toml => fn(&str, &toml::de::Error) -> String;
    }
    fields!(Finding { seconds: f64, mode: Mode, is_closing: bool, call: Call });
    fields!(Findings { carrier: Option<CarrierHz>, marks: Vec<Finding> });
    implement! {
        [Send + 'static]: Transmitter, Receiver, Recording, Survey, FrameWriter, FrameReader;
        [Send + Sync + 'static]: Relay;
        [Copy + Debug + Eq + Send + Sync]: Stream;
        [Copy + Debug + PartialEq]: Finding;
        [Clone + Debug + Default + PartialEq]: Findings;
    }
    assert_eq!(Relay::MAX_SITES, 32);
}

#[test]
fn settings() {
    typed! {
        Settings::preset => fn(PathBuf) -> Built<Settings>;
        Settings::from_toml => fn(&str) -> Built<Settings>;
        Settings::over => fn(&Settings, &Settings) -> Settings;
        Settings::unused_in => fn(&Settings, Mode) -> Vec<&'static str>;
        Settings::effective_mode => fn(&Settings) -> Mode;
        Settings::needs_keyring => fn(&Settings) -> bool;
        Mode::ALL => &[Mode];
        Mode::name => fn(Mode) -> &'static str;
        Mode::ciphers => fn(Mode) -> &'static [Cipher];
        Mode::uses => fn(Mode, &str) -> bool;
        (CarrierHz::new, CarrierHz::get) => (fn(f32) -> Built<CarrierHz>, fn(CarrierHz) -> f32);
        (SplitRow::new, SplitRow::get) => (fn(u8) -> Built<SplitRow>, fn(SplitRow) -> u8);
        (SplitHz::new, SplitHz::get) => (fn(f32) -> Built<SplitHz>, fn(SplitHz) -> f32);
        (SystemAddress::new, SystemAddress::get) => (fn(u8) -> Built<SystemAddress>, fn(SystemAddress) -> u8);
        (CtcssHz::new, CtcssHz::get) => (fn(f32) -> Built<CtcssHz>, fn(CtcssHz) -> f32);
        (Ran::new, Ran::get) => (fn(u8) -> Built<Ran>, fn(Ran) -> u8);
        (UnitId::new, UnitId::get) => (fn(u16) -> Built<UnitId>, fn(UnitId) -> u16);
        (BitRate::new, BitRate::get) => (fn(u16) -> Built<BitRate>, fn(BitRate) -> u16);
        (Address::new, Address::get) => (fn(u8) -> Address, fn(Address) -> u8);
        (HopRate::new, HopRate::get) => (fn(u8) -> Built<HopRate>, fn(HopRate) -> Option<u8>);
        Code::new => fn(u16) -> Built<Code>;
        (Address::ALL, HopRate::RANDOM) => (Address, HopRate);
        |carrier| match carrier { Carrier::Hz(hz) => Some(hz), Carrier::Auto => None } => fn(Carrier) -> Option<CarrierHz>;
    }
    fields!(Settings {
        description: Option<String>, mode: Option<Mode>, carrier: Option<Carrier>, split: Option<SplitRow>,
        split_hz: Option<SplitHz>, hop_rate: Option<HopRate>, system: Option<SystemAddress>,
        narrow: Option<bool>, code: Option<Code>, cipher: Option<Cipher>, key_id: Option<KeyId>,
        robust: Option<bool>, bit_rate: Option<BitRate>, ran: Option<Ran>, source_id: Option<UnitId>,
        destination_id: Option<UnitId>, individual: Option<bool>, address: Option<Address>,
        receive_address: Option<Address>, tone_remote: Option<bool>, resend_tones: Option<bool>,
        mute_clear: Option<bool>, ctcss: Option<CtcssHz>, pre_emphasis: Option<bool>,
        de_emphasis: Option<bool>,
    });
    implement! {
        [Clone + Debug + Default + PartialEq + DeserializeOwned + Send + Sync]: Settings;
        [Copy + Debug + PartialEq + FromStr<Err = Error>]:
            CarrierHz, SplitRow, SplitHz, SystemAddress, CtcssHz, Ran, UnitId, Carrier;
        [Copy + Debug + Eq + FromStr<Err = Error>]: BitRate, Address, HopRate, Code, Mode;
        [Default]: Address;
        [Display]: Mode;
    }
    #[cfg(feature = "clap")]
    implement! { [clap::Args]: Settings; }

    use Mode::*;
    let names = [Invert, Split, Vsb, Digital, Nxdn, Guard].map(Mode::name);
    assert_eq!(names, ["invert", "split", "vsb", "digital", "nxdn", "guard"]);
    let presets: Vec<(&'static str, &'static str)> = Settings::built_in_presets().collect();
    let released = "vsb vsb-fast vsb-random vsb-narrow digital digital-robust nxdn48 nxdn96 guard \
        guard-des guard-console split classic fx375 selectone-1 selectone-8 uv-k5-1 uv-k5-10";
    assert!(released.split(' ').all(|name| presets.iter().any(|(ours, _)| *ours == name)));
}

#[test]
fn keys() {
    typed! {
        Cipher::ALL => &[Cipher];
        Cipher::name => fn(Cipher) -> &'static str;
        Cipher::key_bytes => fn(Cipher) -> usize;
        Cipher::last_key_id => fn(Cipher) -> KeyId;
        Cipher::check_id => fn(Cipher, KeyId) -> Result<(), KeyError>;
        const { KeyId::from_bits(1) } => KeyId;
        KeyId::get => fn(KeyId) -> u8;
        Passphrase::new => fn(&str) -> Option<Passphrase>;
        Entropy::from_os => fn() -> Checked<Entropy>;
        Entropy::from_seed => fn(u64) -> Entropy;
        Entropy::fill => fn(&mut Entropy, &mut [u8]) -> Checked<()>;
        Entropy::next_u64 => fn(&mut Entropy) -> Checked<u64>;
        Key::generate => fn(Cipher, &mut Entropy) -> Checked<Key>;
        Key::from_hex => fn(Cipher, &str) -> Result<Key, KeyError>;
        Key::from_code => fn(NonZeroU16) -> Key;
        Key::cipher => fn(&Key) -> Cipher;
        Key::check_value => fn(&Key) -> CheckValue;
        Key::verify => fn(&Key) -> Checked<()>;
        Key::inject => fn(&mut Key, Fault);
        [Fault::DamagedKey, Fault::StuckCipher] => [Fault; 2];
        Keyring::insert => fn(&mut Keyring, KeyId, &str, Key) -> Result<(), KeyError>;
        Keyring::remove => fn(&mut Keyring, Cipher, KeyId) -> bool;
        Keyring::get => fn(&Keyring, Cipher, KeyId) -> Option<&Entry>;
        Keyring::only_id => fn(&Keyring, Cipher) -> Option<KeyId>;
        |keys| keys.entries().next().filter(|_| keys.entries().len() > 0) => fn(&Keyring) -> Option<&Entry>;
        Keyring::open => fn(&Path, Option<&Passphrase>) -> Stored<Keyring>;
        Keyring::is_key_file => fn(&Path) -> bool;
        Keyring::open_fill => fn(&Path, &Passphrase) -> Stored<Keyring>;
        Keyring::save_fill => fn(&Keyring, &Path, &Passphrase) -> Stored<()>;
        KeyringFile::edit => fn(&Path, Option<&Passphrase>) -> Stored<KeyringFile>;
        KeyringFile::save => fn(KeyringFile) -> Stored<()>;
        KeyringFile::zeroize => fn(&Path) -> Stored<()>;
        |file| (file.keys, file.passphrase) => fn(KeyringFile) -> (Keyring, Option<Passphrase>);
        Iv => fn(u64) -> Iv;
        Iv::random => fn(&mut Entropy) -> Checked<Iv>;
        Iv::next => fn(Iv) -> Iv;
        Iv::next_for_keyring => fn(&Path) -> Stored<Iv>;
        default_keyring_path => fn() -> Option<PathBuf>;
        self_test => fn(Cipher) -> Result<(), String>;
    }
    fields!(Entry { id: KeyId, name: String, key: Key });
    implement! {
        [Copy + Debug + Display + Ord + Hash + FromStr<Err = KeyError>]: Cipher, KeyId;
        [Default + TryFrom<u8, Error = KeyError>]: KeyId;
        [Copy + Debug + Default + Display + Eq + Hash]: Iv;
        [Copy + Debug + Display + Eq]: CheckValue;
        [Copy + Debug + Eq]: Fault;
        [Clone + Debug + Eq + Send + Sync]: Passphrase;
        [Clone + Debug + PartialEq + Send + Sync + std::panic::UnwindSafe]: Key, Entry, Keyring;
        [Default]: Keyring;
        [Debug + Send + Sync]: Entropy, KeyringFile;
    }
    use Cipher::*;
    assert_eq!(Cipher::ALL[..5], [Vsb, Scramble, Des, Aes, Noekeon]);
}

#[test]
fn events_and_errors() {
    let (cipher, id) = (Cipher::Aes, KeyId::default());
    typed! {
        Call::keyed => fn(KeyRef) -> Call;
        [Event::TransmitStart, Event::TransmitClear, Event::TransmitEnd] => [Event; 3];
        [Event::MissedSync, Event::UnknownFormat, Event::RemoteFunction { hz: 1950u16 }] => [Event; 3];
        [Event::Sync, Event::Foreign, Event::WrongKey, Event::NoKey] => [fn(Call) -> Event; 4];
        [StandbyReason::Closed, StandbyReason::Lost].map(Event::Standby) => [Event; 2];
        [Alarm::KnownAnswer, Alarm::KeyDamaged, Alarm::CipherStuck, Alarm::Randomness].map(Event::Alarm) => [Event; 4];
        [Error::Value, Error::Settings] => [fn(&'static str) -> Error; 2];
        [Error::Preset(String::new()), Error::SampleRate { rate_hz: 1u32, least_hz: 2u32 }] => [Error; 2];
        [Error::NoKey(KeyRef { cipher, id }), Error::WhichKey(cipher), Error::NoCodec2] => [Error; 3];
        [Error::CipherForMode { mode: Mode::Vsb, cipher }, Error::Thread(io::ErrorKind::Other)] => [Error; 2];
        [Error::NeedsRebuild, Error::Key(KeyError::BadId), Error::Alarm(Alarm::Randomness)] => [Error; 3];
        [KeyError::UnknownCipher, KeyError::WeakDes, KeyError::ScramblerRange, KeyError::BadName] => [KeyError; 4];
        [KeyError::IdForCipher { cipher, id }, KeyError::NotHex { position: 1usize }] => [KeyError; 2];
        [KeyError::Length { cipher, digits: 1usize }, KeyError::Parity { byte: 1usize }] => [KeyError; 2];
    }
    {
        use StoreProblem::*;
        typed! {
            [Missing, NotKeyring, NotFillFile, IsFillFile, Damaged, DamagedCounter] => [StoreProblem; 6];
            [Newer, TooLarge, Locked, WrongPassphrase] => [StoreProblem; 4];
            (Alarm, Io) => (fn(voxveil_engine::Alarm) -> StoreProblem, fn(io::Error) -> StoreProblem);
        }
    }
    fields!(StoreError { path: PathBuf, problem: StoreProblem });
    fields!(Call {
        key: Option<KeyRef>, system: Option<u8>, hop_rate: Option<u8>, narrow: Option<bool>,
        time_field: Option<u32>, robust: Option<bool>, ran: Option<u8>, source_id: Option<u16>,
        destination_id: Option<u16>, bit_rate: Option<u16>, address: Option<u8>, iv: Option<Iv>,
        snr_db: Option<i16>, clock_ppm: Option<i16>,
    });
    implement! {
        [Copy + Debug + Display + PartialEq + Serialize + Send + Sync]: Event, Call, KeyRef;
        [Default]: Call;
        [Copy + Debug + Eq + Serialize]: KeyRef, StandbyReason;
        [std::error::Error + Send + Sync + 'static]: Error, KeyError, Alarm, StoreError, StoreProblem;
        [Clone + PartialEq + From<Alarm> + From<KeyError>]: Error;
        [Clone + Eq]: KeyError;
        [Copy + Eq]: Alarm;
        [From<Alarm> + From<io::Error>]: StoreProblem;
    }
    assert_eq!(Call::keyed(KeyRef { cipher, id }).to_string(), "aes key 0");
}

#[test]
fn bits_authentication_and_pages() {
    type Paged<T> = Result<T, PageError>;
    typed! {
        |rate| match rate { Rate::Ehr | Rate::Efr => rate.voice_bits() } => fn(Rate) -> u32;
        Rate::coded_bytes => fn(Rate) -> usize;
        Rate::encode => fn(Rate, u128) -> [u8; 18];
        Rate::decode => fn(Rate, &[u8]) -> (u128, u32);
        VoiceCipher::new => fn(&Key, Iv, Rate) -> Checked<VoiceCipher>;
        VoiceCipher::apply => fn(&mut VoiceCipher, u128) -> Checked<u128>;
        VoiceCipher::skip => fn(&mut VoiceCipher, usize) -> Checked<()>;
        VoiceCipher::iv => fn(&VoiceCipher) -> Iv;
        |channel| match channel {
            DataChannel::Udch | DataChannel::Upch | DataChannel::Facch1 => channel.field_bytes()
        } => fn(DataChannel) -> usize;
        DataCipher::new => fn(&Key, Iv) -> Checked<DataCipher>;
        DataCipher::apply => fn(&mut DataCipher, &mut [u8]) -> Checked<()>;
        DataCipher::next_packet => fn(&mut DataCipher) -> Iv;
        Esn::new => fn(u8, u16, u32) -> Option<Esn>;
        Esn::from_hex => fn(&str) -> Option<Esn>;
        Esn::crc => fn(Esn) -> u8;
        Challenge => fn(NonZeroU16) -> Challenge;
        Challenge::random => fn(&mut Entropy) -> Checked<Challenge>;
        Authenticator::new => fn(u32) -> Option<Authenticator>;
        Authenticator::respond => fn(&Authenticator, Esn, Challenge) -> u64;
        Authenticator::check => fn(&Authenticator, u64, Challenge, &[Esn]) -> Option<Esn>;
        page::encrypt => fn(&str, &Key, Iv) -> Paged<Vec<u8>>;
        page::key_programming => fn(Option<&Key>, &Key, Iv) -> Paged<Vec<u8>>;
        page::read => fn(&[u8], &Keyring) -> Page;
        page::modulate => fn(&[u8], Capcode, Speed, u32) -> Vec<f32>;
        (Capcode::new, Capcode::get) => (fn(u32) -> Paged<Capcode>, fn(Capcode) -> u32);
        (Speed::new, Speed::get) => (fn(u32) -> Paged<Speed>, fn(Speed) -> u32);
        PageReceiver::new => fn(u32) -> PageReceiver;
        PageReceiver::push => fn(&mut PageReceiver, &[f32]) -> Vec<Received>;
        PageReceiver::finish => fn(PageReceiver) -> Vec<Received>;
        [Page::Good { text: String::new(), key_id: KeyId::default() }, Page::Plain(String::new())] => [Page; 2];
        [Page::DecryptError, Page::PlaintextRejected, Page::KeyProgramming] => [Page; 3];
        [PageError::Empty, PageError::WrongCipher, PageError::Capcode, PageError::Speed] => [PageError; 4];
        [PageError::TooLong(1usize), PageError::NotAscii { position: 1usize, character: 'a' }] => [PageError; 2];
        PageError::Alarm => fn(Alarm) -> PageError;
    }
    fields!(Received { seconds: f64, speed: Speed, capcode: u32, message: Vec<u8>, corrections: u32 });
    implement! {
        [Copy + Debug + Eq]: Rate, DataChannel, Esn, Challenge, Capcode, Speed;
        [Display]: Esn;
        [Copy]: Authenticator;
        [FromStr<Err = PageError>]: Capcode, Speed;
        [Clone + Debug + PartialEq]: Page, Received;
        [std::error::Error + Clone + PartialEq + From<Alarm>]: PageError;
        [Send + Sync]: VoiceCipher, DataCipher, PageReceiver;
    }
    assert_eq!(page::MAX_TEXT_CHARS, 240usize);
}
