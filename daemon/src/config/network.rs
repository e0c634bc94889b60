//! The checks on a channel's network devices.

use super::ChannelConfig;
use crate::port::Endpoint;
use crate::port::clearance::Refusal;
use anyhow::{Context, Result, ensure};

/// USRP says when it is keyed. Many RTP gateways never stop sending, so their packets count only if asked.
fn follows_packets(asked: Option<bool>, input: &Option<Endpoint>) -> Option<bool> {
    let input = input.as_ref().filter(|input| input.network.is_some());
    match asked {
        Some(true) => input.map(|_| true),
        _ => Some(asked.is_none() && input.is_some_and(Endpoint::is_usrp)),
    }
}

impl ChannelConfig {
    pub(super) fn check_network(&mut self) -> Result<()> {
        for used in self.port_uses() {
            let Some(address) = &used.endpoint.network else { continue };
            address.check_direction(used.flow).with_context(|| used.endpoint.to_string())?;
            ensure!(
                !address.replies || used.network_input().is_some(),
                "`reply` on `radio-out` needs a network `radio-in`, and on `speaker` a network `microphone`"
            );
        }
        if self.check_clear_transmission() == Err(Refusal::RadioOnNetwork) {
            self.settings.forbid_clear = Some(true);
        }
        ensure!(
            self.ptt.tone.is_none() || self.radio_out.iter().all(|radio| radio.network.is_none()),
            "a keying `tone` needs a sound card; a network `radio-out` is keyed by its packets"
        );
        self.talk.packets = follows_packets(self.talk.packets, &self.microphone);
        ensure!(self.talk.packets.is_some(), "`packets` under `talk` needs a network `microphone`");
        self.carrier.packets = follows_packets(self.carrier.packets, &self.radio_in);
        ensure!(
            self.carrier.packets.is_some(),
            "`packets` under `carrier` needs a network `radio-in`"
        );
        Ok(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use crate::config::Config;

    fn check(fields: &str) -> Result<super::ChannelConfig, String> {
        let config = Config::parse(&format!("[[channel]]\nname = 'a'\n{fields}"), "".as_ref());
        config.map(|mut config| config.channels.remove(0)).map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn clear_speech_crosses_a_network_only_if_the_file_says_so() {
        for (fields, crosses) in [
            ("radio-in = 'alsa:hw:a'\nspeaker = 'rtp:192.0.2.7:9'", true),
            ("radio-in = 'alsa:hw:a'\nspeaker = 'usrp:localhost.example:9'", true),
            ("radio-out = 'alsa:hw:a'\nmicrophone = 'rtp:0.0.0.0:9?peer=192.0.2.7'", true),
            ("radio-out = 'alsa:hw:a'\nmicrophone = 'rtp:0.0.0.0:9'", false),
            ("radio-in = 'rtp:0.0.0.0:9?peer=192.0.2.7'\nspeaker = 'rtp:[::1]:8'", false),
        ] {
            assert_eq!(check(fields).is_err_and(|error| error.contains("IN THE CLEAR")), crosses);
            check(&format!("{fields}\nclear-speech-on-network = true")).unwrap();
        }
        let gateway = "microphone = 'alsa:hw:a'\nradio-out = 'rtp:192.0.2.7:9'\nsettings.forbid-clear = false";
        assert_eq!(check(gateway).unwrap().settings.forbid_clear, Some(true));
    }

    #[test]
    fn a_speaker_replies_only_where_no_radio_could_answer() {
        let refusal = |radio: &str, speaker: &str| {
            let inputs = "radio-in = 'rtp:0.0.0.0:1'\nmicrophone = 'rtp:0.0.0.0:2'";
            let outputs = format!("radio-out = 'rtp:{radio}'\nspeaker = 'rtp:{speaker}'");
            check(&format!("clear-speech-on-network = true\n{inputs}\n{outputs}")).err()
        };
        for (radio, speaker) in [("127.0.0.1:3", "127.0.0.2:4"), ("gateway:3", "192.0.2.7:4")] {
            let replying = |place| format!("{place}?reply=true");
            assert!(refusal(radio, &replying(speaker)).unwrap().contains("replying to the radio"));
            assert_eq!(refusal(&replying(radio), speaker), None);
        }
        assert_eq!(refusal("192.0.2.7:3?reply=true", "127.0.0.1:4?reply=true"), None);
        assert!(check("radio-out = 'rtp:127.0.0.1:3?reply=true'").unwrap_err().contains("needs"));
    }

    #[test]
    fn a_speaker_is_not_the_radio_under_another_name() {
        for (radio, speaker) in [
            ("rtp:127.0.0.1:9", "RTP:localhost:9?codec=alaw"),
            ("rtp:127.0.0.1:9", "usrp:0.0.0.0:9"),
            ("rtp:192.0.2.7:9", "rtp:gateway:9"),
        ] {
            let fields = format!(
                "clear-speech-on-network = true\nradio-in = 'alsa:hw:a'\nradio-out = '{radio}'\nspeaker = '{speaker}'"
            );
            assert!(check(&fields).unwrap_err().contains("is also another output"), "{speaker}");
        }
    }
}
