//! The arguments that say which modules to work on.

use super::exit::Failure;
use crate::{
    emulation::{Commands, Emulation},
    emulator::{
        Assumptions, Build, Fault, catalogue,
        front::{Noise, Simulation},
    },
    image::Image,
    model::{Catalog, Model},
    print::complain,
    rig::{Bus, ImageFiles, ImageSlot, Occupant, Port, Slot, read_rack},
    run::Target,
    source::Flaw,
    units::{Baud, Firmware, I2cAddress, LinkKind},
};
use clap::{ArgGroup, Args};
use std::{path::PathBuf, sync::Arc};

#[derive(Args)]
pub struct ModelFiles {
    /// Load a model profile. May be repeated.
    #[arg(long, value_name = "FILE")]
    model_file: Vec<PathBuf>,
}

impl ModelFiles {
    pub fn catalog(&self) -> Result<Catalog, Failure> {
        let catalog = Catalog::with_files(&self.model_file)?;
        for doubt in catalog.doubts() {
            complain("warning", doubt);
        }
        Ok(catalog)
    }
}

/// How an emulated module differs from the usual one.
#[derive(Args)]
#[command(next_help_heading = "Emulator")]
pub struct Variant {
    /// The firmware revision that it is, such as 0x57 or 5.7 [default: the profile's newest, or else the usual one].
    #[arg(long)]
    firmware: Option<Firmware>,
    /// Learn no commands from --model-file, like a firmware that has yet to be changed.
    #[arg(long)]
    unchanged: bool,
    /// Plant a fault, such as extra-byte:47. May be repeated. `orbitest emulate --help` lists them.
    #[arg(long, value_name = "NAME")]
    fault: Vec<Fault>,
    /// Change one of its assumptions, such as input-buffer=40. May be repeated.
    #[arg(long, value_name = "NAME=VALUE")]
    assume: Vec<String>,
    /// The link that its jumpers select. With --image, serial unless this says otherwise.
    #[arg(long, value_name = "LINK")]
    pub wiring: Option<LinkKind>,
    /// Leave out all fixtures, options, sensors and fans.
    #[arg(long)]
    pub bare: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum NoiseLevel {
    Realistic,
    Awkward,
    Heavy,
}

impl Variant {
    pub fn build(&self, emulation: &Emulation, wiring: LinkKind) -> Result<Build, Flaw> {
        if !emulation.has(wiring) {
            return Err(Flaw::new(format!("the {} has no I²C port", emulation.model().name), "leave out --wiring"));
        }
        let commands = if self.unchanged { Commands::AsInTheManual } else { Commands::AsInTheProfile };
        let build = emulation.build(wiring, self.firmware, commands);
        let build = build.assuming(Assumptions::parse(&self.assume)?).with_faults(&self.fault);
        Ok(if self.bare { build.bare() } else { build })
    }

    pub fn note_caveat(emulation: &Emulation, build: &Build) {
        if let Some(caveat) = emulation.caveat(Firmware(build.firmware())) {
            complain("note", caveat);
        }
    }

    /// A mistyped opcode would look like a fault that the suites miss.
    pub fn note_idle_faults(&self, builds: &[Build]) {
        let known = std::cell::LazyCell::new(|| Vec::from_iter(builds.iter().flat_map(catalogue)));
        for fault in self.fault.iter().filter(|fault| !known.contains(fault)) {
            complain(
                "note",
                format!("{fault} is not in `orbitest mutate --list` for this module, and may change nothing"),
            );
        }
    }

    fn alterations(&self) -> Option<String> {
        let faults = self.fault.iter().map(|fault| format!(" --fault {fault}"));
        let mut options = String::from_iter(faults.chain(self.assume.iter().map(|pair| format!(" --assume {pair}"))));
        if self.unchanged {
            options += " --unchanged";
        }
        (!options.is_empty()).then(|| format!("the emulator was given{options}"))
    }

    /// An image takes the wiring too, so that does not count.
    fn is_given(&self) -> bool {
        self.firmware.is_some() || !self.fault.is_empty() || !self.assume.is_empty() || self.bare || self.unchanged
    }
}

#[derive(Args)]
#[command(next_help_heading = "Target", group(ArgGroup::new("target").args(["sim", "port", "i2c", "rack", "image"])))]
pub struct TargetArgs {
    /// The built-in emulator: one model, or all five.
    #[arg(long, value_name = "MODEL", num_args = 0..=1, default_missing_value = "")]
    pub sim: Option<String>,
    /// A serial port.
    #[arg(long, value_name = "DEVICE")]
    port: Option<PathBuf>,
    /// The module's present rate [default: 19200].
    #[arg(long, value_name = "N", conflicts_with_all = ["sim", "i2c", "rack", "image"])]
    baud: Option<Baud>,
    /// A kernel I²C bus: 1, or /dev/i2c-1.
    #[arg(long, value_name = "BUS", value_parser = parse_bus)]
    i2c: Option<u8>,
    /// The module's address: 7bit:0x28, or the manuals' 8bit:0x50 [default: that one].
    #[arg(long, value_name = "A", conflicts_with_all = ["sim", "port", "rack", "image"])]
    address: Option<I2cAddress>,
    /// An address that nothing on the bus uses. May be repeated.
    #[arg(long, value_name = "A", conflicts_with_all = ["sim", "port", "rack", "image"])]
    free_address: Vec<I2cAddress>,
    /// A rack file.
    #[arg(long, value_name = "FILE")]
    rack: Option<PathBuf>,
    /// Only this slot of the rack. May be repeated.
    #[arg(long, value_name = "NAME", requires = "rack", conflicts_with_all = ["sim", "port", "i2c", "image"])]
    slot: Vec<String>,
    /// A firmware image to simulate: ELF or Intel HEX.
    #[arg(long, value_name = "FILE", requires = "board")]
    image: Option<PathBuf>,
    /// The board file, which names the image's processor and what is wired to its pins.
    #[arg(long, value_name = "FILE", requires = "image", conflicts_with_all = ["sim", "port", "i2c", "rack"])]
    board: Option<PathBuf>,
    /// The model that has to be there.
    #[arg(long, value_name = "M")]
    model: Option<String>,
    #[command(flatten)]
    pub files: ModelFiles,
    #[command(flatten)]
    variant: Variant,
    /// Give the emulated rig scheduling jitter, adapter latency and lost edges.
    #[arg(long, value_name = "LEVEL", requires = "sim", help_heading = "Emulator")]
    noise: Option<NoiseLevel>,
    /// The seed of that noise.
    #[arg(long, value_name = "N", requires = "noise", help_heading = "Emulator")]
    pub seed: Option<u64>,
}

fn parse_bus(text: &str) -> Result<u8, String> {
    let number = text.trim_start_matches("/dev/").trim_start_matches("i2c-");
    number.parse().map_err(|_| "write the bus number, such as 1, or its device, such as /dev/i2c-1".into())
}

fn check_link(model: Option<&Model>, link: LinkKind) -> Result<(), Flaw> {
    match model.filter(|model| !model.links().contains(&link)) {
        Some(model) => Err(Flaw::new(format!("the {} has no {link} port", model.name), "use its serial port")),
        None => Ok(()),
    }
}

impl TargetArgs {
    /// A model on a bare serial cable, for commands that open nothing and were given no target.
    pub fn or_imagined(&self, catalog: &Catalog) -> Result<Vec<Target>, Failure> {
        let is_hardware = self.port.is_some() || self.i2c.is_some() || self.rack.is_some();
        match (&self.model, is_hardware || self.sim.is_some() || self.image.is_some()) {
            (Some(name), false) => {
                let slot = Slot::bare(Port::Serial { path: PathBuf::new(), baud: Baud::FACTORY });
                Ok(vec![Target::in_slot(slot, Some(catalog.named(name)?.clone()))])
            }
            _ => self.targets(catalog),
        }
    }

    pub fn targets(&self, catalog: &Catalog) -> Result<Vec<Target>, Failure> {
        let model = self.model.as_ref().map(|name| catalog.named(name).cloned()).transpose()?;
        if let Some(name) = &self.sim {
            return Ok(self.emulated(name, model, catalog)?);
        }
        if self.variant.is_given() || self.variant.wiring.is_some() && self.image.is_none() {
            let cause = "--firmware, --fault, --assume, --wiring, --unchanged and --bare describe the emulator";
            let fix = "use them with --sim, or with `orbitest emulate`; only --wiring goes with --image too";
            return Err(Flaw::new(cause, fix).into());
        }
        if let Some((image, board)) = self.image.clone().zip(self.board.clone()) {
            let wiring = self.variant.wiring.unwrap_or(LinkKind::Serial);
            check_link(model.as_deref(), wiring)?;
            return Ok(vec![Target::image(Image::read(&ImageFiles { image, board, wiring })?, None, model)]);
        }
        let slots = self.slots(catalog)?;
        let names = Vec::from_iter(slots.iter().filter_map(Occupant::name));
        if let Some(name) = self.slot.iter().find(|name| !names.contains(&name.as_str())) {
            return Err(Flaw::unknown("slot", name, names).into());
        }
        let is_chosen = |slot: &Occupant| self.slot.is_empty() || self.slot.iter().any(|it| slot.name() == Some(it));
        let mut targets = Vec::new();
        for slot in slots.into_iter().filter(is_chosen) {
            let declared = slot.model().map(|name| catalog.named(name).cloned()).transpose()?;
            // In a rack, --model picks out the slots of that model.
            if declared.as_ref().zip(model.as_ref()).is_some_and(|(declared, wanted)| declared.name != wanted.name) {
                continue;
            }
            let model = declared.or(model.clone());
            check_link(model.as_deref(), slot.link())?;
            targets.push(match slot {
                Occupant::Module(slot) => Target::in_slot(*slot, model),
                Occupant::Image(ImageSlot { name, files, .. }) => {
                    Target::image(Image::read(&files)?, Some(name), model)
                }
            });
        }
        if targets.is_empty() {
            return Err(Flaw::new("the rack has no module of that model", "correct --model, or leave it out").into());
        }
        Ok(targets)
    }

    fn slots(&self, catalog: &Catalog) -> Result<Vec<Occupant>, Failure> {
        match (&self.port, self.i2c, &self.rack) {
            (Some(path), ..) => {
                let port = Port::Serial { path: path.clone(), baud: self.baud.unwrap_or(Baud::FACTORY) };
                Ok(vec![Slot::bare(port).into()])
            }
            (_, Some(bus), _) => {
                let mut slot = Slot::bare(Port::I2c {
                    bus: Bus::Kernel(bus),
                    address: self.address.unwrap_or(I2cAddress::FACTORY),
                });
                slot.equipment.free_addresses = self.free_address.clone();
                Ok(vec![slot.into()])
            }
            (.., Some(path)) => Ok(read_rack(path, catalog)?),
            _ => {
                let fix = "add --sim, --port DEVICE, --i2c BUS, --rack FILE, or --image FILE with --board FILE";
                Err(Flaw::new("no target was given", fix).into())
            }
        }
    }

    fn emulated(&self, name: &str, model: Option<Arc<Model>>, catalog: &Catalog) -> Result<Vec<Target>, Flaw> {
        let named = Some(name).filter(|name| !name.is_empty()).or(self.model.as_deref());
        let emulations = match named {
            Some(name) => vec![Emulation::named(name, catalog)?],
            None => Emulation::the_five(catalog)?,
        };
        let is_emulated = |model: &Model| emulations.iter().any(|it| it.model().name == model.name);
        for model in catalog.models().filter(|model| named.is_none() && !model.is_built_in && !is_emulated(model)) {
            complain("note", format!("--sim alone leaves out the {0}; give --sim {0} to emulate it", model.name));
        }
        let noise = match self.noise {
            None => Noise::default(),
            Some(NoiseLevel::Realistic) => Noise::realistic(self.seed.unwrap_or(0)),
            Some(NoiseLevel::Awkward) => Noise::awkward(self.seed.unwrap_or(0)),
            Some(NoiseLevel::Heavy) => Noise::heavy(self.seed.unwrap_or(0)),
        };
        let mut builds = Vec::new();
        for emulation in &emulations {
            let first = builds.len();
            for link in [LinkKind::Serial, LinkKind::I2c] {
                let exists = emulation.has(link);
                if self.variant.wiring.map_or(exists, |wiring| wiring == link && (exists || named.is_some())) {
                    builds.push(self.variant.build(emulation, link)?);
                }
            }
            if let Some(build) = builds.get(first) {
                Variant::note_caveat(emulation, build);
            }
        }
        self.variant.note_idle_faults(&builds);
        let target = |build: Build| {
            // Knowing a user's model, the runner keeps to its commands from the first byte on.
            let own = catalog.named(build.name()).ok().filter(|model| !model.is_built_in).cloned();
            Target::emulated(
                (if self.variant.bare { Simulation::bare(build) } else { Simulation::full(build) }).with_noise(noise),
                model.clone().or(own),
                self.variant.alterations(),
            )
        };
        Ok(builds.into_iter().map(target).collect())
    }
}
