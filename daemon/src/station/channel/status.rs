//! What a channel says of itself.

use super::{Channel, Protection};
use crate::config::ChannelConfig;
use crate::port::Endpoint;
use crate::protocol::{
    AudioState, ChannelStatus, KeyLabel, Lamp, Level, LitLamp, Paths, ReceptionState, SiteStatus,
};
use crate::station::ports::{Patching, Ports, WatchedPort, needs_of};
use crate::tones::test_tone;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_dsp::level;
use voxveil_engine::{Address, Entry, Grade, Keyring, Setting};
use voxveil_front_end::{Callers, Reception, Secrecy};

/// Under -60 dB, a steady tone is taken for crosstalk.
const LEAST_TEST_TONE: f32 = 1e-3;
const CHOOSE_KEY: &str = "Choose another key, or load one with `voxveil keys load`";

pub fn of(channel: &Channel, ports: &Ports, callers: &Callers) -> ChannelStatus {
    let Channel { config, audio, hearing, wires, transmission, .. } = channel;
    let (panel, settings) = (&audio.panel, &config.settings);
    let gauges = [&panel.sending, &panel.receiving];
    let our_ports = || needs_of(config.port_uses()).into_keys().map(|id| ports.get(&id));
    let tone_amplitude = f32::from_bits(panel.test_tone.load(Relaxed));
    let (mode, test_key) = (settings.effective_mode(), settings.uses_test_key());
    let key_id = channel.keys.today().map(|key| key.id).or(settings.key_id);
    let reception = match mode.ciphers() {
        [] => ReceptionState::NotInThisMode,
        _ => hearing.reception.into(),
    };
    let far_end = hearing.reception.call().filter(|_| reception != ReceptionState::Standby);
    let own_unit = callers.own_unit().filter(|_| channel.keys.is_in_fleet);
    let (last_text, last_text_unix_time) = channel.courier.texts.last_received.clone().unzip();
    let (last_page, last_page_unix_time) = channel.pager.last_received.clone().unzip();
    let [last_text_unix_time, last_page_unix_time] =
        [last_text_unix_time, last_page_unix_time].map(|time| time.filter(|_| !config.lacks_clock));
    let unit_notice = channel.keys.waiting.as_ref().filter(|_| !channel.keys.is_zeroized);
    let unit_notice = unit_notice.map(|waiting| waiting.reason.clone());
    let mut lamps = lamps(channel);
    let weak_patch =
        channel.patch.weakened_to.map(|_| "its calls are patched onto a weaker channel");
    let caution = config.caution().or(weak_patch);
    let private = || (Lamp::Private, caution.unwrap_or_default().into());
    let (lamp, lamp_text) = lamps.first().map_or_else(private, |lit| (lit.lamp, lit.text.clone()));
    // Only a browser lacks it, so `lamp` is left to say how the channel's own ports stand.
    if let Some(Err(reason)) = &channel.keys.sending
        && !config.is_for_talking()
        && config.radio_in.is_some()
    {
        lamps.push(LitLamp { lamp: Lamp::NoKey, text: reason.clone(), remedy: CHOOSE_KEY.into() });
    }
    let [address, receive_address] = addresses(config);
    ChannelStatus {
        lamp,
        lamp_text,
        lamps,
        paths: Paths {
            microphone: config.microphone.is_some(),
            radio_out: config.radio_out.is_some(),
            radio_in: config.radio_in.is_some() || !config.sites.is_empty(),
            speaker: config.speaker.is_some(),
        },
        takes_microphones: config.check_takes_other_microphones().is_ok(),
        plays_speech: config.plays_speech(),
        sites: sites(channel),
        repeating: !config.sites.is_empty() && !panel.is_repeater_off.load(Relaxed),
        monitoring: panel.is_monitoring.load(Relaxed),
        address,
        receive_address,
        name: config.name.clone(),
        mode: mode.to_string(),
        cipher: settings.cipher.as_ref().or(mode.ciphers().first()).map(ToString::to_string),
        key_id: key_id.filter(|_| !test_key).map(|id| id.get()),
        source_id: mode
            .has(Setting::SourceId)
            .then(|| own_unit.unwrap_or(settings.source_id.unwrap_or_default().get())),
        source_name: own_unit.and_then(|unit| Some(callers.name(unit)?.into())),
        grade: mode
            .has(Setting::Grade)
            .then(|| config.fixed_grade().map_or("auto", Grade::name).into()),
        chosen_grade: channel.tuner.manner().map(|manner| manner.grade.to_string()),
        chosen_lead_in_ms: channel.tuner.manner().map(|manner| manner.lead_in_ms),
        weak_code: settings.code.is_some(),
        test_key,
        caution: caution.map(String::from),
        audio: audio.state,
        lost_devices: audio.lost.clone(),
        nothing_connected: audio.patching != Patching::Connected,
        clear: transmission.is_clear(),
        clear_once: transmission.is_clear_once(),
        forbid_clear: settings.forbid_clear == Some(true),
        keyed: wires.is_on(),
        keyed_outside: wires.is_on_from_outside(),
        ptt: channel.operators.is_pressed(),
        talker: (channel.operators.is_floor_held())
            .then(|| channel.talker().unwrap_or("the station".into())),
        patched_to: channel.patch.end.as_ref().map(|patch| patch.with.clone()),
        patch_held_back: channel.patch.end.as_ref().and_then(|patch| patch.held_back.clone()),
        talking_to: channel.operators.called_unit(),
        timeout_coming: transmission.sequence.is_time_running_out(channel.now),
        inhibited: channel.is_inhibited,
        zeroized: channel.keys.is_zeroized && channel.keys.waiting.is_none(),
        waiting: channel.keys.waiting.clone(),
        busy: channel.is_busy(),
        double: channel.occupancy.is_double(),
        receiving_clear: hearing.is_receiving_clear(),
        receiving: [
            (hearing.is_link_test(), "link_test"),
            (hearing.is_call_clear(), "clear_speech"),
            (hearing.is_call_inverted(), "inverted_speech"),
        ]
        .into_iter()
        .find_map(|(is_so, what)| is_so.then(|| what.into())),
        cannot_send: channel.check_able().err().map(|error| error.to_string()),
        cut_off_by: transmission.cut_off_by.clone(),
        reception,
        far_end,
        far_end_text: far_end.map(|call| call.to_string()),
        // A double is no fault of the path's.
        caller_text: (hearing.reception.headline(callers))
            .filter(|_| reception != ReceptionState::PoorSignal || !channel.occupancy.is_double()),
        emergency: far_end.is_some_and(|call| call.emergency == Some(true)),
        emergencies: channel.courier.emergencies.open().cloned().collect(),
        last_text,
        last_text_unix_time,
        last_page,
        last_page_unix_time,
        notice: channel.notice.as_ref().map(|(notice, _)| notice.clone()).or(unit_notice),
        levels: channel.meters.shown.combine(&panel.faders, |&peak, fader| Level {
            gain_db: fader.gain_db(),
            peak_db: level::to_db(peak).round(),
            clips: fader.clipped_blocks.load(Relaxed),
        }),
        drift_ppm: gauges.map(|gauges| gauges.drift_ppm.load(Relaxed)),
        dropouts: gauges.iter().map(|gauges| gauges.dropouts.load(Relaxed)).sum(),
        test_tone: (tone_amplitude > LEAST_TEST_TONE && audio.can_receive)
            .then(|| test_tone::level_advice(tone_amplitude)),
        xruns: our_ports().map(WatchedPort::xruns).sum(),
        realtime: our_ports().all(WatchedPort::is_realtime),
        network: (config.endpoints().filter(|(endpoint, _)| endpoint.network.is_some()))
            .map(|(endpoint, flow)| (endpoint.id.clone(), ports.of(endpoint, flow).traffic()))
            .collect(),
    }
}

/// All that keeps the channel from being simply private. Clear speech going out outranks the rest.
fn lamps(channel: &Channel) -> Vec<LitLamp> {
    use Lamp::{Clear, Down, NoKey};
    const MEND_WIRE: &str = "Check the key line's cable, or rigctld. It is tried again by itself";
    const LOAD_KEYS: &str = "Load keys with `voxveil keys load`";
    let Channel { keys, audio, hearing, wires, .. } = channel;
    let mut lamps = Vec::new();
    let mut light = |lamp, text: &str, remedy: &str| {
        lamps.push(LitLamp { lamp, text: text.into(), remedy: remedy.into() })
    };
    let (is_listening, may_be_keyed) = (!channel.is_transmitting(), wires.is_on().is_none());
    if channel.transmission.is_clear() {
        light(Clear, "Anyone can hear what is sent", "");
    }
    if let Some(fault) = wires.fault().filter(|_| may_be_keyed) {
        light(Down, fault, MEND_WIRE);
    }
    if let Some(waiting) = keys.waiting.as_ref().filter(|_| keys.is_zeroized) {
        light(NoKey, &waiting.reason, "");
    } else if keys.is_zeroized {
        light(NoKey, "The keys have been zeroized", LOAD_KEYS);
    } else if let Some(Err(reason)) =
        keys.sending.as_ref().filter(|_| channel.config.is_for_talking())
    {
        light(NoKey, reason, CHOOSE_KEY);
    }
    if let Some(alarm) = &channel.alarm {
        light(Down, alarm, "Run `voxveild ctl reload`");
    }
    if let Some(fault) = wires.fault().filter(|_| !may_be_keyed) {
        light(Down, fault, MEND_WIRE);
    }
    if audio.state == AudioState::Down {
        let trouble = audio.trouble().unwrap_or("The audio is starting".into());
        light(Down, &trouble, &what_to_check(channel));
    }
    if wires.is_on_from_outside() {
        light(Clear, "Something else has keyed the radio", "Stop sending, and look at the radio");
    }
    if is_listening && matches!(hearing.reception, Reception::NoKey(_) | Reception::WrongKey(_)) {
        light(NoKey, "This call is under a key that we lack", "Ask the caller for a fill file");
    } else if is_listening && hearing.is_call_clear() {
        light(Clear, "This call is coming in unprotected", "");
    }
    if channel.patch.weakened_to == Some(Protection::Clear) {
        light(Clear, "A patch sends its calls on in the clear", "Part it to stop that");
    }
    if keys.lacks_receiving_key && !keys.is_zeroized {
        light(NoKey, "The keyring has no key for this mode's calls", LOAD_KEYS);
    }
    lamps
}

/// Names each lost device by its job.
fn what_to_check(Channel { config, audio, .. }: &Channel) -> String {
    let paths = [
        ("the microphone", config.microphone.as_slice()),
        ("the output to the radio", config.radio_out.as_slice()),
        ("the input from the radio", config.radio_in.as_slice()),
        ("the speaker", config.speaker.as_slice()),
        ("the sites", &config.sites),
    ];
    let is_lost = |devices: &[Endpoint]| devices.iter().any(|one| audio.lost.contains_key(&one.id));
    let lost = Vec::from_iter(paths.iter().filter(|path| is_lost(path.1)).map(|path| path.0));
    if lost.is_empty() {
        return String::new();
    }
    format!("Check {}. It is tried again by itself", lost.join(" and "))
}

fn sites(Channel { config, audio, .. }: &Channel) -> Vec<SiteStatus> {
    let sites = config.sites.iter().zip(&audio.panel.sites);
    sites
        .map(|(device, lamp)| SiteStatus {
            device: device.to_string(),
            enabled: !lamp.is_disabled.load(Relaxed),
            lost: audio.lost.contains_key(&device.id),
            snr_db: lamp.snr_db().filter(|_| audio.can_send),
        })
        .collect()
}

/// The one that is sent, and the one that is listened for, in hex.
pub fn addresses(ChannelConfig { settings, sites, .. }: &ChannelConfig) -> [Option<String>; 2] {
    // A repeater with no address of its own keeps each call's.
    let send = settings.address.or(sites.is_empty().then(Address::default));
    let receive = settings.receive_address.or(send.filter(|_| sites.is_empty()));
    let in_hex = |address: Address| format!("{:02X}", address.get());
    [send, Some(receive.unwrap_or_default())].map(|address| {
        address.map(in_hex).filter(|_| settings.effective_mode().has(Setting::Address))
    })
}

/// The keys that it could be told to send with.
pub fn key_labels(Channel { config, .. }: &Channel, keyring: &Keyring) -> Vec<KeyLabel> {
    let ciphers = config.settings.effective_mode().ciphers();
    let suits = |entry: &&Entry| config.sends_speech() && ciphers.contains(&entry.key.cipher());
    let label = |entry: &Entry| KeyLabel {
        cipher: entry.key.cipher().to_string(),
        key_id: entry.id.get(),
        name: entry.name.clone(),
        unusable: entry.key.terms().check_date(keyring.today()).err().map(|why| why.to_string()),
        weaker: Secrecy::of_cipher(entry.key.cipher()) < Secrecy::of(&config.settings),
    };
    keyring.entries().filter(suits).map(label).collect()
}
