//! The factory presets, as a host's browser finds and loads them.

use super::*;
use clack_extensions::preset_discovery::prelude::*;
use clack_host::prelude::HostError;
use std::ffi::CStr;
use voxveil_dsp::fir::dot;
use voxveil_engine::Settings;

/// Each preset's load key and plugin.
#[derive(Default)]
struct Browser(Vec<(String, String)>);

/// Whether the library has said that it holds factory presets.
struct Index(bool);

impl IndexerImpl for Index {
    fn declare_location(&mut self, info: LocationInfo) -> Result<(), HostError> {
        self.0 = info.location == Location::Plugin && info.flags == Flags::IS_FACTORY_CONTENT;
        Ok(())
    }
    fn declare_filetype(&mut self, _: FileType) -> Result<(), HostError> {
        Ok(())
    }
    fn declare_soundpack(&mut self, _: Soundpack) -> Result<(), HostError> {
        Ok(())
    }
}

impl MetadataReceiverImpl for Browser {
    fn begin_preset(&mut self, _: Option<&CStr>, key: Option<&CStr>) -> Result<(), HostError> {
        self.0.push((key.unwrap().to_str().unwrap().into(), String::new()));
        Ok(())
    }
    fn add_plugin_id(&mut self, plugin: UniversalPluginId) {
        self.0.last_mut().unwrap().1 = plugin.id.to_str().unwrap().replace("org.voxveil.", "");
    }
    fn on_error(&mut self, _: i32, _: Option<&CStr>) {}
    fn set_soundpack_id(&mut self, _: &CStr) {}
    fn set_flags(&mut self, _: Flags) {}
    fn add_creator(&mut self, _: &CStr) {}
    fn set_description(&mut self, _: &CStr) {}
    fn set_timestamps(&mut self, _: Option<Timestamp>, _: Option<Timestamp>) {}
    fn add_feature(&mut self, _: &CStr) {}
    fn add_extra_info(&mut self, _: &CStr, _: &CStr) {}
}

fn browse() -> Vec<(String, String)> {
    let (entry, host) = host::library_and_host();
    let factory = entry.get_factory::<PresetDiscoveryFactory>().unwrap();
    let mut browser = Browser::default();
    for id in factory.provider_descriptors().filter_map(ProviderDescriptor::id) {
        let mut provider = Provider::instantiate(Index(false), &entry, id, &host).unwrap();
        assert!(provider.indexer().0);
        provider.get_metadata(Location::Plugin, &mut browser);
    }
    browser.0
}

#[test]
fn a_browser_finds_every_preset_but_the_one_that_can_send_clear_speech() {
    let mut found: Vec<_> = browse().into_iter().map(|(name, _)| name).collect();
    let built_in = Settings::built_in_presets().map(|(name, _)| name);
    let others = built_in.filter(|&name| name != "guard-console");
    let mut expected: Vec<_> = others.chain(["vsb-editing"]).collect();
    found.sort();
    expected.sort();
    assert_eq!(found, expected);

    let mut guard = Track::new("guard", RATE_HZ);
    assert!(["guard-console", "radio", "", "/etc"].iter().all(|key| !guard.load_preset(key)));
}

#[test]
fn a_preset_takes_effect_in_a_running_plugin_and_is_saved_with_the_project() {
    let mut track = Track::new("vsb", RATE_HZ);
    track.play(&[0.0; 5000]);
    let before = track.latency();
    assert!(track.load_preset("radio"));
    let air = track.settle().play(&speech(RATE_HZ));
    assert!(track.latency() > before + 300 * 48);
    assert!(command_line("descramble", "--code 1", &air).1.contains(r#""air_version":2"#));

    let mut reopened = Track::new("vsb", RATE_HZ);
    reopened.load(&track.save());
    assert_eq!(reopened.settle().latency(), track.latency());
}

#[test]
fn slow_no_preset_touches_a_key_or_a_policy_or_lets_clear_speech_out() {
    let kept: Values = &[
        ("Key number", "63"),
        ("Code", "77"),
        ("Bypass", "On"),
        ("Forbid clear", "On"),
        ("1950 Hz is private", "On"),
        ("Direction", "Scramble"),
    ];
    // Clear audio goes round the modes at the host's own rate, and no mode's signal reaches 16 kHz.
    let marker: Vec<_> = [0.0, 0.1, -0.1].repeat(32_000);
    let speech: Vec<_> = speech(RATE_HZ).iter().zip(&marker).map(|(a, b)| a + b).collect();
    for (preset, plugin) in browse() {
        let mut track = Track::new(&plugin, RATE_HZ);
        let mut air = track.use_keyring(&keyring()).set(kept).play(&speech[..48_000]);
        let secrets_and_policy = |track: &mut Track| {
            let mut state: serde_json::Value = serde_json::from_slice(&track.save()[8..]).unwrap();
            let values: Vec<_> = kept.iter().map(|(name, _)| track.get(name)).collect();
            (state["fields"].take(), values)
        };
        let before = secrets_and_policy(&mut track);
        assert!(track.load_preset(&preset), "{preset}");
        air.extend(track.play(&speech[48_000..]));

        assert_eq!(secrets_and_policy(&mut track), before, "{preset}");
        let sent = &air[48_000 + track.latency()..];
        let clear = &marker[48_000..][..sent.len()];
        let clear_share = dot(clear, sent) / dot(clear, clear);
        assert!(clear_share.abs() < 0.01, "{preset}: {clear_share}");
    }
}
