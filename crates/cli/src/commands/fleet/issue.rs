//! Writing an update or an order, as audio or as data.

use crate::audio::Writer;
use crate::keyring::KeyringArgs;
use crate::messages::Sending;
use crate::output::{Output, is_standard_stream};
use crate::terminal::{print, tell, warn};
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use voxveil_engine::{Keyring, Settings};
use voxveil_fleet::{Fleet, FleetError, Packet};
use voxveil_front_end::fleet::Done;

#[derive(clap::Args)]
pub struct Destination {
    /// Audio for a radio if it is named as WAV, FLAC or raw, and otherwise data; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    sending: Sending,
}

#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Draft {
    Audio(Writer, Settings),
    Data(Output),
}

impl Destination {
    /// Changes the keyring, and only then writes what that has made: no number may go out twice.
    pub fn issue(
        &self,
        keyring: &KeyringArgs,
        make: impl FnOnce(&mut Fleet) -> Result<(Done, Vec<Packet>), FleetError>,
    ) -> Result<()> {
        let mut file = keyring.edit()?;
        let (done, packets) = Fleet::change(&mut file.keys, make)?;
        let mut draft = self.open()?;
        let is_hidden = draft.is_hidden();
        // So that a full disk or a bad setting leaves the keyring as it was.
        if is_hidden {
            self.fill(&mut draft, &packets)?;
        }
        file.save()?;
        let finish = || {
            if !is_hidden {
                self.fill(&mut draft, &packets)?;
            }
            draft.commit()
        };
        finish().context("the keyring has changed; `fleet repeat` writes its update again")?;
        self.say(&done.message)?;
        done.warnings.into_iter().for_each(warn);
        Ok(())
    }

    pub fn repeat(&self, own: &Fleet) -> Result<()> {
        let (packets, mut draft) = (own.packets()?, self.open()?);
        self.fill(&mut draft, &packets)?;
        draft.commit()?;
        self.say(&format!("Wrote update {}.", own.update()))
    }

    fn open(&self) -> Result<Draft> {
        if Writer::is_named_by(&self.output)? {
            return Ok(Draft::Audio(self.sending.open(&self.output)?, self.sending.settings()?));
        }
        let output = Output::create(&self.output, &[])?;
        ensure!(!output.is_terminal(), "`-` writes data to a pipe, not a terminal");
        Ok(Draft::Data(output))
    }

    fn fill(&self, draft: &mut Draft, packets: &[Packet]) -> Result<()> {
        match draft {
            Draft::Audio(writer, settings) => {
                self.sending.write(writer, packets, settings.clone(), &Keyring::default())?;
                writer.flush()
            }
            Draft::Data(output) => output.put(&Packet::to_file(packets)),
        }
    }

    fn say(&self, message: &str) -> Result<()> {
        if is_standard_stream(&self.output) {
            tell(message);
            return Ok(());
        }
        print(message)
    }
}

impl Draft {
    /// Whether nobody sees it until it is committed, unlike a pipe.
    fn is_hidden(&mut self) -> bool {
        match self {
            Self::Audio(writer, _) => writer.is_hidden(),
            Self::Data(output) => output.seekable().is_some(),
        }
    }

    fn commit(self) -> Result<()> {
        match self {
            Self::Audio(writer, _) => writer.commit(),
            Self::Data(output) => output.commit(),
        }
    }
}
