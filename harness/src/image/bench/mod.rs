//! A running image, and the rig around it.
//!
//! Waiting only moves the clock. The simulator is brought up to that time when something acts on the module or looks
//! at it, so neither side ever depends on how fast the other runs.

mod fixtures;
mod i2c;
mod monitor;
mod serial;

use super::{
    Image,
    board::Board,
    chip::Pin,
    program::Program,
    simulator::{Report, Simulator},
};
use crate::{
    measure::Bracket,
    rig::{Clock, Fixtures, Key, Link, Origin, Power, Rig, RigError},
    units::{Baud, I2cAddress, LinkKind, ms},
};
use fixtures::{Jumper, Supply};
use monitor::Incidents;
use serial::HostReceiver;
use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    rc::Rc,
    sync::Arc,
    time::Duration,
};

/// The clock gets no further ahead of the simulator than this, so that a long wait can be interrupted.
const LONGEST_LEAD: Duration = ms(1000);

struct Shared {
    board: Arc<Board>,
    program: Arc<Program>,
    simulator: RefCell<Simulator>,
    now: Cell<Duration>,
    /// The simulator has been told to run this far.
    requested: Cell<Duration>,
    /// Everything that happened up to this time has been heard of.
    heard: Cell<Duration>,
    receiver: RefCell<HostReceiver>,
    incidents: RefCell<Incidents>,
    closed_keys: RefCell<BTreeSet<Key>>,
}

/// Clones share the simulator and the clock.
#[derive(Clone)]
struct Bench(Rc<Shared>);

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

fn numbers(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.iter().copied().map(u64::from)
}

pub fn open(image: &Image) -> Result<Rig, RigError> {
    let board = &image.board;
    let bench = Bench(Rc::new(Shared {
        board: board.clone(),
        program: image.program.clone(),
        simulator: RefCell::new(Simulator::start(board.chip.core)?),
        now: Cell::default(),
        requested: Cell::default(),
        heard: Cell::default(),
        receiver: RefCell::new(HostReceiver::new(Baud::FACTORY)),
        incidents: RefCell::default(),
        closed_keys: RefCell::default(),
    }));
    bench.assemble(image.wiring);
    bench.request("power-on", []);
    bench.wait(board.boot_time);
    bench.ask()?;

    let boxed = || Box::new(bench.clone());
    let link = match image.wiring {
        LinkKind::Serial => Link::Serial(boxed(), Baud::FACTORY),
        LinkKind::I2c => Link::I2c(Box::new(i2c::Master::new(bench.clone())), I2cAddress::FACTORY),
    };
    let fixtures = Fixtures {
        keys: board.keypad.is_some().then(|| boxed() as _),
        tap: (image.wiring == LinkKind::Serial).then(|| boxed() as _),
        power: Some(Power {
            switch: Box::new(Supply(bench.clone())),
            delay: Bracket::default(),
            off_time: Power::OFF_TIME,
            boot_time: board.boot_time,
        }),
        jumper: board.jumper.map(|pin| Box::new(Jumper(bench.clone(), pin)) as _),
        camera: board.display.is_some().then(|| boxed() as _),
        outputs: (!board.outputs.is_empty()).then(|| boxed() as _),
        monitor: Some(boxed()),
        ..Fixtures::default()
    };
    Ok(Rig {
        clock: Rc::new(bench),
        link,
        fixtures,
        equipment: image.equipment(),
        origin: Origin::Image,
        port: image.port(),
        advice: Vec::new(),
        reservation: Default::default(),
    })
}

impl Bench {
    /// Programs the chip, and wires it up.
    fn assemble(&self, wiring: LinkKind) {
        let Shared { board, program, .. } = &*self.0;
        self.request(&format!("chip {}", board.chip.name), [board.clock.into()]);
        self.request("flash", numbers(&program.flash));
        self.request("eeprom", numbers(&program.eeprom));
        for pin in &board.wired {
            self.request("wire", [pin.number()]);
        }
        for pin in &board.pull_ups {
            self.request("pull-up", [pin.number()]);
        }
        if let Some(display) = &board.display {
            let control = [display.rs, display.e, display.rw.unwrap_or(Pin::GROUND)];
            self.request("display", control.iter().chain(&display.data).map(|pin| pin.number()));
        }
        if wiring == LinkKind::Serial {
            self.request("watch", [Pin::TXD.number()]);
        }
    }

    fn request_the_time_so_far(&self) {
        if self.0.requested.get() < self.now() {
            self.0.requested.set(self.now());
            self.0.simulator.borrow_mut().request("run", [nanoseconds(self.now())]);
        }
    }

    /// It takes effect at the present time.
    fn request(&self, name: &str, arguments: impl IntoIterator<Item = u64>) {
        self.request_the_time_so_far();
        self.0.simulator.borrow_mut().request(name, arguments);
    }

    /// Brings the simulator up to the present, and gives the reports that the requests brought.
    fn ask(&self) -> Result<Vec<Report>, RigError> {
        self.request_the_time_so_far();
        let mut replies = Vec::new();
        for report in self.0.simulator.borrow_mut().answer()? {
            match report {
                Report::Now(time) => self.0.heard.set(time.max(self.now())),
                Report::Incident { kind, address, detail } => self.note_incident(&kind, address, detail),
                Report::Level { pin, is_high, time } if pin == Pin::TXD.number() && self.listens_to_txd() => {
                    self.0.receiver.borrow_mut().see_edge(time, is_high);
                }
                reply => replies.push(reply),
            }
        }
        Ok(replies)
    }

    /// On I²C that pin is free, and may be an output.
    fn listens_to_txd(&self) -> bool {
        !self.0.board.outputs.contains(&Pin::TXD)
    }

    fn catch_up(&self) -> Result<(), RigError> {
        if self.0.heard.get() < self.now() {
            self.ask()?;
        }
        Ok(())
    }

    /// After a request that itself took time, the clock follows the simulator, though not beyond `limit`.
    fn follow_the_simulator(&self, limit: Duration) {
        self.0.now.set(self.0.heard.get().min(limit).max(self.now()));
        self.0.requested.set(self.now());
    }
}

impl Clock for Bench {
    fn now(&self) -> Duration {
        self.0.now.get()
    }

    fn wait_until(&self, time: Duration) {
        self.0.now.set(time.max(self.now()));
        if self.now() > self.0.heard.get() + LONGEST_LEAD {
            // A simulator that has failed gives its error again to whatever asks next.
            let _ = self.catch_up();
        }
    }
}
