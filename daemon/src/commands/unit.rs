//! `voxveild unit`: preparing a field unit's memory card, and what its service runs.

use super::crew::read_passphrase;
use super::invite::{print_code, print_invitation};
use super::terminal::{print, tell};
use crate::config::read_file;
use crate::console::Welcome;
use crate::protocol::{Role, word_for};
use crate::system::places;
use crate::unit::card::{self, Card};
use crate::unit::{Hotspot, Places, Unit, UnitSettings};
use crate::{host, state_file};
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};
use voxveil_engine::{Keyring, Passphrase, StoreProblem};
use zeroize::Zeroizing;

#[derive(clap::Subcommand)]
pub enum Action {
    /// On any computer: put a unit's settings, fill file and invitation on its memory card
    Prepare(PrepareArgs),
    /// For the service, as root: move those files off the boot partition
    Collect {
        /// The boot partition (default: /boot/firmware)
        #[arg(long, value_name = "DIR")]
        card: Option<PathBuf>,
        #[command(flatten)]
        system: System,
    },
    /// For the service: find the cable and the headset, and run the station
    Run(System),
}

#[derive(clap::Args)]
pub struct System {
    /// Where sys, dev and run are
    #[arg(long, default_value = "/", hide = true)]
    root: PathBuf,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").args(["fill", "phone"]).multiple(true).required(true))]
pub struct PrepareArgs {
    /// The memory card's boot partition, such as /media/me/bootfs or E:\
    card: PathBuf,
    /// The unit's fill file, from `fleet add`
    #[arg(long, value_name = "FILE")]
    fill: Option<PathBuf>,
    /// Invite this person's phone. Any phone that the unit knew before is signed out
    #[arg(long, value_name = "NAME")]
    phone: Option<String>,
    /// What that phone may do
    #[arg(long, default_value = "operator", requires = "phone")]
    role: Role,
    /// The phone finds the unit at this name, on a network that both join (default: the unit's own Wi-Fi)
    #[arg(long, value_name = "NAME", requires = "phone")]
    host: Option<String>,
    /// The unit has a USB headset
    #[arg(long)]
    headset: bool,
    /// Keep the unit locked after each power-up, until the phone gives its passphrase
    #[arg(long, requires = "phone")]
    locked: bool,
    /// A file whose first line is the fill file's passphrase, to go on the card (default: the phone gives
    /// it; or with no phone, a prompt or standard input)
    #[arg(long, value_name = "FILE", requires = "fill")]
    fill_passphrase_file: Option<PathBuf>,
}

pub fn run(action: Action, socket: Option<PathBuf>) -> Result<()> {
    let places = Places::in_folder(&state_file::folder());
    match action {
        Action::Prepare(args) => prepare(&args),
        Action::Collect { card, system } => {
            card::collect(&card.unwrap_or_else(card::usual_folder), &places, &system.root)
        }
        Action::Run(System { root }) => {
            host::run_unit(Unit::new(places, root), socket.unwrap_or_else(places::default_socket))
        }
    }
}

/// Everything is checked before anything is written.
fn prepare(args: &PrepareArgs) -> Result<()> {
    let card = Card::open(&args.card)?;
    let mut files: Vec<(PathBuf, Zeroizing<Vec<u8>>)> = Vec::new();
    let mut add = |name: &str, bytes: &[u8]| {
        let path = card.find(name)?.map_or_else(|| args.card.join(name), Path::to_owned);
        files.push((path, bytes.to_vec().into()));
        anyhow::Ok(())
    };
    let settings = match card.find(card::SETTINGS)? {
        Some(path) => existing_settings(path, args).with_context(|| path.display().to_string())?,
        None => {
            let text = new_settings(args)?;
            add(card::SETTINGS, text.as_bytes())?;
            UnitSettings::parse(&text)?
        }
    };
    ensure!(
        !settings.locked || args.role >= Role::Operator,
        "a listener cannot unlock the unit; give --role operator"
    );
    let console = settings.console_config()?;
    let invite = |(name, console)| Welcome::make(&console, name, args.role);
    let welcome = args.phone.as_deref().zip(console).map(invite).transpose()?;
    if let Some(Welcome { certificate, people, .. }) = &welcome {
        add(card::CERTIFICATE, certificate.as_bytes())?;
        add(card::PEOPLE, people.as_bytes())?;
    }
    if let Some(fill) = &args.fill {
        let is_for_phone = settings.host().is_some() && args.fill_passphrase_file.is_none();
        if is_for_phone {
            check_is_fill(fill)?;
        } else {
            let text = read_passphrase(
                args.fill_passphrase_file.as_deref(),
                "Fill file's passphrase",
                false,
            )?;
            Keyring::open_fill(fill, &Passphrase::new(&text).context("the passphrase is empty")?)?;
            add(card::FILL_PASSPHRASE, text.as_bytes())?;
            tell("warning: until the unit has loaded its keys, whoever has the card has them");
        }
        let usual = || args.card.join("voxveil").with_extension(card::FILL_EXTENSION);
        files.push((card.fill()?.map_or_else(usual, Path::to_owned), std::fs::read(fill)?.into()));
    }

    if card.find("config.txt")?.is_none() {
        tell(format_args!(
            "warning: {} has no config.txt; is it the boot partition?",
            args.card.display()
        ));
    }
    for (path, bytes) in &files {
        state_file::replace(path, bytes)
            .with_context(|| format!("cannot write {}", path.display()))?;
        print(format_args!("Wrote {}", path.display()))?;
    }
    let is_on_card = |fill: &&PathBuf| {
        files.iter().any(|(path, _)| path.canonicalize().ok() == fill.canonicalize().ok())
    };
    if let Some(fill) = args.fill.as_ref().filter(|fill| !is_on_card(fill)) {
        print(format_args!("Now erase {}, and every other copy of it.", fill.display()))?;
    }
    welcome.zip(args.phone.as_deref()).map_or(Ok(()), |(welcome, name)| {
        print_codes(
            &welcome,
            settings.hotspot.as_ref(),
            &format!("{name} ({})", word_for(&args.role)),
        )
    })
}

/// With no passphrase, all that can be known is that it is a whole fill file.
fn check_is_fill(path: &Path) -> Result<()> {
    let guess = Passphrase::new("?").context("no passphrase")?;
    match Keyring::open_fill(path, &guess) {
        Err(error) if !matches!(error.problem, StoreProblem::WrongPassphrase) => Err(error.into()),
        _ => Ok(()),
    }
}

/// They are kept as they are, and so must already say what the flags ask for.
fn existing_settings(path: &Path, args: &PrepareArgs) -> Result<UnitSettings> {
    let settings = UnitSettings::parse(&read_file(path)?)?;
    let lacking = if args.locked && !settings.locked {
        "`locked = true`"
    } else if args.headset && !settings.has_headset() {
        "`headset = true`"
    } else if args.host.is_some() && args.host.as_deref() != settings.host() {
        "that `console-host`"
    } else if args.phone.is_some() && settings.host().is_none() {
        "a `[hotspot]` or a `console-host`"
    } else {
        return Ok(settings);
    };
    bail!("it lacks {lacking}; add that, or remove the file to have a new one written")
}

fn new_settings(args: &PrepareArgs) -> Result<String> {
    ensure!(args.phone.is_some() || args.headset, "give --phone NAME, --headset, or both");
    let PrepareArgs { locked, headset, .. } = args;
    let network = match &args.host {
        Some(host) => format!("console-host = {}\n", toml::Value::from(host.as_str())),
        None if args.phone.is_some() => {
            let mut random = [0; 12];
            getrandom::fill(&mut random)?;
            // The name is broadcast, so it says nothing of whose the unit is.
            let name = data_encoding::HEXUPPER.encode(&random[..2]);
            let password = data_encoding::BASE32_NOPAD.encode(&random[2..]).to_lowercase();
            format!("\n[hotspot]\nname = \"Unit {name}\"\npassword = \"{password}\"\n")
        }
        None => String::new(),
    };
    Ok(format!(
        "# A Voxveil field unit, which reads this at each start. The manual's unit.md has every field.\n\
         version = 1\nlocked = {locked}\nheadset = {headset}\n{network}\n\
         [channel]\n# gain.radio-out = -6\n# ident.call = \"WXYZ123\"\n"
    ))
}

fn print_codes(welcome: &Welcome, hotspot: Option<&Hotspot>, who: &str) -> Result<()> {
    if let Some(Hotspot { name, password }) = hotspot {
        let escaped = |text: &str| {
            let escape = |c| ['\\', c].into_iter().skip(usize::from(!"\\;,:\"".contains(c)));
            String::from_iter(text.chars().flat_map(escape))
        };
        print(format_args!("Once the unit has started, scan this to join its Wi-Fi, \"{name}\":"))?;
        print_code(&format!("WIFI:T:WPA;S:{};P:{};;", escaped(name), escaped(password)))?;
        print("Then scan this:")?;
    }
    let terms = format!("This link signs in one browser as {who}, and lasts until it is used:");
    print_invitation(&welcome.link, Some(&welcome.fingerprint), &terms)
}
