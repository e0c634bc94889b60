//! What can be asked of a channel between its ticks.

use super::clips::{ClipKind, Label};
use super::reel::Reel;
use super::transmission::BUSY;
use super::vocoder::FrameQueues;
use super::{Channel, keys, status};
use crate::lanes::link::Order;
use crate::port::clearance::RadioOutput;
use crate::protocol::{AudioPath, Happening, StationEvent, Waiting};
use crate::station::inhibit::{ChannelRecord, is_inhibited};
use crate::tones::morse;
use anyhow::{Context, Result, ensure};
use ringbuf::traits::Consumer;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_engine::{
    Address, Alarm, Cipher, Entropy, Event, GainDb, KeyId, KeyRef, Keyring, Setting, data,
};
use voxveil_front_end::weakening;

/// A console's function tones.
const MONITOR_HZ: u16 = 2050;
const REPEATER_ON_HZ: u16 = 1550;
const REPEATER_OFF_HZ: u16 = 1450;

/// Transmitting.
impl Channel {
    /// Ends the transmission, whatever started it.
    pub fn release(&mut self) {
        // A repeater's sites and a console cannot be told to let go.
        let has_other_askers =
            !self.config.sites.is_empty() || self.config.settings.tone_remote == Some(true);
        let is_theirs = has_other_askers && !self.operators.is_pressed() && self.is_transmitting();
        if std::mem::take(&mut self.clips.is_due) || is_theirs {
            self.transmission.sequence.bar();
        }
        self.operators.drop_holders();
        self.operators.overrule_switches();
        self.transmission.sequence.stop_vox();
        self.wires.overrule_outside();
    }

    pub fn go_clear(&mut self, is_once: bool) -> Result<()> {
        ensure!(self.config.sends_speech(), "the channel has no microphone");
        self.transmission.select_clear(is_once, &self.config, &mut self.news)
    }

    pub fn go_secure(&mut self) {
        self.transmission.select_privacy(&mut self.news);
    }

    pub fn set_inhibited(&mut self, is_inhibited: bool) {
        if std::mem::replace(&mut self.is_inhibited, is_inhibited) != is_inhibited {
            self.report(if is_inhibited {
                StationEvent::Inhibited
            } else {
                StationEvent::Permitted
            });
        }
    }

    /// Stops the channel from sending, until a reload.
    pub fn raise(&mut self, alarm: Alarm) {
        self.hear(Event::Alarm(alarm), &Default::default());
    }

    /// Keys the radio, sends the audio that `make` gives for its sample rate, and unkeys.
    pub fn send_clip(
        &mut self,
        label: Label,
        make: impl FnOnce(u32) -> Result<Vec<f32>>,
    ) -> Result<()> {
        self.start_clip(ClipKind::Asked, make)?;
        self.clips.label = Some(label);
        Ok(())
    }

    pub fn identify(&mut self) -> Result<()> {
        let ident = self.config.ident.clone().context("the channel has no `ident`")?;
        let squelch_tone = self.config.settings.ctcss.filter(|_| ident.ctcss);
        self.start_clip(ClipKind::Ident, |rate_hz| {
            let mut audio = morse::make(&ident.call, ident.wpm, ident.tone_hz, rate_hz)?;
            squelch_tone.inspect(|tone| tone.mix_into(&mut audio, rate_hz));
            Ok(audio)
        })
    }

    /// Within the voice call if one is being sent, and otherwise as a data call. It is always encrypted.
    pub fn send_data(
        &mut self,
        bytes: &[u8],
        label: Label,
        keyring: &Keyring,
        entropy: &mut Entropy,
    ) -> Result<()> {
        let mut settings = self.config.settings.clone();
        ensure!(settings.effective_mode().carries_frames(), "only nxdn mode carries data");
        let key = settings.key_choice().context("the channel has no key")?.for_sending(keyring)?;
        if self.transmission.is_in_call && self.transmission.is_talking {
            self.check_able()?;
            let order = Order::Data(data::within_voice_from(entropy, bytes, &settings, Some(key))?);
            return self.audio.sender().context("the audio is not running")?.order(order);
        }
        // A clip is flipped as it is sent.
        settings.flip = None;
        let sent_under = KeyRef { cipher: key.key.cipher(), id: key.id };
        self.send_clip(Label { key: Some(sent_under), ..label }, |rate_hz| {
            Ok(data::call_from(entropy, bytes, &settings, Some(key), rate_hz)?)
        })
    }

    fn start_clip(
        &mut self,
        kind: ClipKind,
        make: impl FnOnce(u32) -> Result<Vec<f32>>,
    ) -> Result<()> {
        self.check_may_start()?;
        ensure!(
            self.clips.is_free() && !self.is_in_use(),
            "the channel is transmitting; try again"
        );
        let lane = self.audio.sender().context("the audio is not running")?;
        self.clips.start(&make(lane.timing.rate_hz)?, kind, &self.config, lane)
    }

    pub(super) fn check_may_start(&self) -> Result<()> {
        self.check_able()?;
        ensure!(!self.is_locked_out(), BUSY);
        Ok(())
    }
}

/// Keys.
impl Channel {
    /// Takes effect at the next transmission. A call under the test key is cut off, since the lamp
    /// no longer warns of it.
    pub fn choose_key(
        &mut self,
        cipher: Option<Cipher>,
        id: KeyId,
        keyring: &Keyring,
    ) -> Result<()> {
        let had_test_key = self.config.settings.uses_test_key();
        keys::choose(&mut self.config, cipher, id, keyring)?;
        let is_in_call =
            self.transmission.sequence.is_under_way() || self.hearing.reception.call().is_some();
        if is_in_call && had_test_key {
            self.audio.restart();
        }
        self.review_key(keyring);
        self.tuner.retune();
        if let Some(caution) = self.config.settings.caution() {
            self.report(StationEvent::WeakKeySelected { reason: caution.into() });
        }
        // A `loop` would otherwise never come to its next transmission.
        if self.config.talk.is_endless {
            self.transmission.sequence.cut_off();
        }
        Ok(())
    }

    pub fn review_key(&mut self, keyring: &Keyring) {
        self.keys.review(&self.config, keyring, &mut self.tuner, &mut self.news);
    }

    /// The receiver takes the station's new keyring at once, and the sender between transmissions.
    pub fn notice_new_keyring(&mut self) {
        self.keys.notice_new_keyring();
        self.tuner.rekey();
        self.audio.retry();
    }

    /// The engines learn the date from their keyrings, even in a call, which may have to change over.
    pub fn notice_new_day(&mut self, keyring: &Keyring) {
        self.keys.take_up_any_new_keyring(
            &mut self.config,
            keyring,
            &mut self.tuner,
            &mut self.news,
        );
        self.review_key(keyring);
        self.tuner.rekey_urgently();
    }

    /// Leaves the channel unable to send or to descramble, until it has a new keyring.
    pub fn forget_keys(&mut self) {
        self.keys.forget(&mut self.config);
        (self.tuner, self.courier, self.outbox, self.pager) = Default::default();
        self.recording.reels.iter_mut().for_each(Reel::forget_speech);
        self.go_secure();
        self.audio.restart();
    }

    pub fn show_waiting(&mut self, waiting: Option<Waiting>) {
        self.keys.waiting = waiting;
    }
}

/// What a dispatcher can change.
impl Channel {
    pub fn set_gain(&mut self, path: AudioPath, gain: GainDb) {
        self.audio.panel.faders.of(path).set_gain_db(gain.get());
        self.report(StationEvent::GainChanged { path, db: gain.get() });
    }

    /// Each takes effect at the next call.
    pub fn set_addresses(&mut self, send: Option<String>, receive: Option<String>) -> Result<()> {
        let mode = self.config.settings.effective_mode();
        ensure!(mode.has(Setting::Address), "{mode} mode has no outside addresses");
        let parse = |text: Option<String>| text.map(|text| text.parse::<Address>()).transpose();
        let (send, receive) =
            (parse(send).context("`send`")?, parse(receive).context("`receive`")?);
        let settings = &mut self.config.settings;
        settings.address = send.or(settings.address);
        settings.receive_address = receive.or(settings.receive_address);
        let [send, receive] = status::addresses(&self.config);
        self.tuner.retune();
        self.tuner.tell_once_taken_up(StationEvent::AddressChanged { send, receive });
        Ok(())
    }

    /// Sites count from 1.
    pub fn enable_site(&mut self, site: usize, is_enabled: bool) -> Result<()> {
        let count = self.config.sites.len();
        ensure!(count > 0, "the channel has no `sites`");
        ensure!((1..=count).contains(&site), "the sites are numbered from 1 to {count}");
        self.audio.panel.sites[site - 1].is_disabled.store(!is_enabled, Relaxed);
        self.report(StationEvent::SiteChanged { site, enabled: is_enabled });
        Ok(())
    }

    pub fn set_repeating(&mut self, is_on: bool) -> Result<()> {
        ensure!(!self.config.sites.is_empty(), "the channel has no `sites`");
        if self.audio.panel.is_repeater_off.swap(!is_on, Relaxed) == is_on {
            self.report(StationEvent::RepeaterChanged { on: is_on });
        }
        Ok(())
    }

    /// The speaker hears every address and needs no squelch tone, until the next transmission.
    pub fn set_monitoring(&mut self, is_on: bool) {
        if self.audio.panel.is_monitoring.swap(is_on, Relaxed) != is_on {
            self.report(StationEvent::MonitorChanged { on: is_on });
            self.tuner.retune();
        }
    }

    pub(super) fn obey_function_tone(&mut self, hz: u16) {
        let settings = &self.config.settings;
        let mut given_meanings =
            [settings.private_tones, settings.clear_tones].into_iter().flatten();
        let is_free = !given_meanings.any(|tones| tones.iter().any(|tone| tone == hz));
        match hz {
            MONITOR_HZ if is_free => self.set_monitoring(true),
            // One that the channel cannot obey is still reported.
            REPEATER_ON_HZ | REPEATER_OFF_HZ if is_free => {
                _ = self.set_repeating(hz == REPEATER_ON_HZ)
            }
            _ => self.set_monitoring(false),
        }
    }

    /// Starts to copy the radio's audio, and gives its sample rate.
    pub fn open_tap(&mut self) -> Result<u32> {
        let can_receive = self.audio.can_receive;
        let lane = self.audio.receiver().filter(|_| can_receive);
        let lane = lane.context("the channel has no `radio-in` that is running")?;
        lane.tap.clear();
        let rate_hz = lane.timing.rate_hz;
        self.audio.panel.is_tapped.store(true, Relaxed);
        Ok(rate_hz)
    }

    /// What has been copied since the last call, or `None` if the radio's audio has stopped.
    pub fn tap(&mut self) -> Option<Vec<f32>> {
        let can_receive = self.audio.can_receive;
        Some(self.audio.receiver().filter(|_| can_receive)?.tap.pop_iter().collect())
    }

    pub fn close_tap(&mut self) {
        self.audio.panel.is_tapped.store(false, Relaxed);
    }
}

/// Reloads and restarts.
impl Channel {
    pub fn report(&mut self, event: impl Into<Happening>) {
        self.news.report(event);
    }

    /// What a restart must not undo.
    pub fn record(&self) -> ChannelRecord {
        let ptt_line = self.config.wiring.ptt_line.as_ref().map(ToString::to_string);
        ChannelRecord { name: self.config.name.clone(), inhibited: self.is_inhibited, ptt_line }
    }

    pub fn take_frames(&mut self) -> Option<FrameQueues> {
        self.vocoder.take().map(|vocoder| vocoder.queues)
    }

    /// Takes over what a reload must not undo. `old` is every channel from before it. Gives a
    /// warning if speech is now less well protected.
    pub fn succeed(&mut self, old: &[Self], radios: &[RadioOutput]) -> Option<String> {
        self.is_inhibited =
            is_inhibited(&self.config.name, &Vec::from_iter(old.iter().map(Self::record)));
        if let Some(old) = old.iter().find(|old| old.config.name == self.config.name) {
            self.carry_over(old, radios);
        }
        self.report(StationEvent::Reloaded);

        let is_forerunner = |old: &&Self| {
            let radios = old.config.radio_out.as_ref().zip(self.config.radio_out.as_ref());
            old.config.name == self.config.name
                || radios.is_some_and(|(theirs, ours)| theirs.overlaps(ours))
        };
        let mut forerunners = old.iter().filter(is_forerunner);
        let loss =
            forerunners.find_map(|old| weakening(&old.config.settings, &self.config.settings))?;
        let reason = format!("channel `{}` is WEAKER than before: {loss}", self.config.name);
        self.report(StationEvent::Weakened { reason: reason.clone() });
        Some(reason)
    }

    fn carry_over(&mut self, old: &Self, radios: &[RadioOutput]) {
        self.news.events.clone_from(&old.news.events);
        self.wires.carry_over(&old.wires);
        self.clips.carry_over(&old.clips);
        self.call_log = old.call_log.clone();
        self.pager.last_received.clone_from(&old.pager.last_received);
        self.recording.reels.clone_from(&old.recording.reels);
        if self.config.is_sealed() {
            (self.courier, self.outbox) = (old.courier.clone(), old.outbox.clone());
        }

        let (panel, old_panel) = (&self.audio.panel, &old.audio.panel);
        panel.is_repeater_off.store(old_panel.is_repeater_off.load(Relaxed), Relaxed);
        for (site, lamp) in self.config.sites.iter().zip(&panel.sites) {
            let mut before = old.config.sites.iter().zip(&old_panel.sites);
            let was_disabled =
                before.any(|(was, lamp)| was == site && lamp.is_disabled.load(Relaxed));
            lamp.is_disabled.store(was_disabled, Relaxed);
        }
        self.reseat_guests(old, radios);
    }
}
