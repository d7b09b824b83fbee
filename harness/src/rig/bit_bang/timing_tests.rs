//! The master's waveform, on pins that cost what a Pi's do and a host that stalls.

use super::*;
use crate::{testing::seeded, units::us};
use proptest::prelude::*;
use std::cell::{Cell, RefCell};

/// In nanoseconds.
#[derive(Clone, Copy, Debug)]
struct Board {
    read: u64,
    write: u64,
    clock: u64,
    rise: u64,
    /// The share of calls in which the host stalls.
    stalls: f64,
}

const PI_4: Board = Board { read: 175, write: 0, clock: 40, rise: 400, stalls: 0.0 };
const PI_5: Board = Board { read: 1000, write: 100, clock: 40, rise: 400, stalls: 0.0 };

/// A bus in virtual time, with a slave that acknowledges everything.
struct Bus {
    board: Board,
    random: RefCell<fastrand::Rng>,
    now: Cell<u64>,
    /// Each move of a line, at the time at which it has its new level.
    moves: RefCell<Vec<(u64, BusLine, Drive)>>,
}

impl Bus {
    fn spend(&self, nanoseconds: u64) {
        let mut random = self.random.borrow_mut();
        let stall = if random.f64() < self.board.stalls { random.u64(..20_000) } else { 0 };
        self.now.set(self.now.get() + nanoseconds + stall);
    }

    fn last_move(&self, line: BusLine) -> (u64, Drive) {
        let moves = self.moves.borrow();
        moves.iter().rfind(|it| it.1 == line).map_or((0, Drive::Released), |&(time, _, drive)| (time, drive))
    }

    fn times_of(&self, line: BusLine, drive: Drive) -> Vec<u64> {
        self.moves.borrow().iter().filter(|it| (it.1, it.2) == (line, drive)).map(|it| it.0).collect()
    }
}

impl Clock for Bus {
    fn now(&self) -> Duration {
        self.spend(self.board.clock);
        Duration::from_nanos(self.now.get())
    }

    fn wait_until(&self, time: Duration) {
        self.now_at(time);
    }

    fn now_at(&self, time: Duration) -> Duration {
        std::iter::repeat_with(|| self.now()).find(|now| *now >= time).unwrap()
    }
}

impl Pins for Rc<Bus> {
    fn drive(&mut self, line: BusLine, drive: Drive) {
        self.spend(self.board.read);
        if self.last_move(line).1 != drive {
            let rise = if drive == Drive::Released { self.board.rise } else { 0 };
            self.moves.borrow_mut().push((self.now.get() + rise, line, drive));
        }
        self.spend(self.board.write);
    }

    fn is_high(&mut self, line: BusLine) -> bool {
        self.spend(self.board.read / 2);
        let (since, drive) = self.last_move(line);
        let clocks = self.times_of(BusLine::Scl, Drive::Released).len();
        let is_acknowledging = line == BusLine::Sda && clocks > 0 && clocks.is_multiple_of(9);
        let is_high = drive == Drive::Released && self.now.get() >= since && !is_acknowledging;
        self.spend(self.board.read / 2);
        is_high
    }

    fn set_pull_downs(&mut self, _: bool) {}
}

fn bus(board: Board, seed: u64) -> Rc<Bus> {
    let random = RefCell::new(fastrand::Rng::with_seed(seed));
    Rc::new(Bus { board, random, now: Cell::new(0), moves: RefCell::default() })
}

fn write_four_bytes(master: &mut BitBang<Rc<Bus>>, gap: Duration) -> Transferred {
    let done = master.transfer(Transfer { gap, ..Transfer::new(0x28, Payload::Write(&[0xFE, 0x55, 0x00, 0xFF])) });
    done.unwrap()
}

#[test]
fn it_reaches_100_khz_on_a_pi_4_and_a_pi_5_whether_or_not_it_notes_its_edges() {
    let neighbours = [Board { read: 60, ..PI_4 }, Board { rise: 900, ..PI_4 }, Board { read: 600, ..PI_5 }];
    for board in [PI_4, PI_5].into_iter().chain(neighbours) {
        for notes_edges in [false, true] {
            let bus = bus(board, 0);
            let mut master = BitBang::new(bus.clone(), bus.clone(), 100_000);
            if notes_edges {
                master.note_edges();
            }
            let done = write_four_bytes(&mut master, us(625));
            let rises = bus.times_of(BusLine::Scl, Drive::Released);
            let true_bit_time = (rises[8] - rises[0]) / 8;
            assert!((10_000..10_050).contains(&true_bit_time), "{board:?}: {true_bit_time}");
            assert_eq!(done.bit_times[0].as_nanos(), true_bit_time.into(), "{board:?}");
            assert!(done.gaps.len() == 3 && done.gaps.iter().all(|gap| gap.latest < us(631)), "{board:?}: {done:?}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_cost_and_no_stall_cuts_a_time_short(
        (read, write, clock, rise) in (20..1500u64, 0..200u64, 15..100u64, 0..1000u64),
        stalls in prop_oneof![Just(0.0), Just(0.01)],
        (hertz, low, high, set_up) in prop_oneof![Just((100_000, 4700, 4000, 250)), Just((400_000, 1300, 600, 100))],
        seed: u64,
    ) {
        let bus = bus(Board { read, write, clock, rise, stalls }, seed);
        let done = write_four_bytes(&mut BitBang::new(bus.clone(), bus.clone(), hertz), us(20));
        let rises = bus.times_of(BusLine::Scl, Drive::Released);
        let falls = bus.times_of(BusLine::Scl, Drive::Low);
        prop_assert_eq!((rises.len(), falls.len()), (46, 46));
        for index in 0..45 {
            prop_assert!(rises[index] - rise - falls[index] >= low, "low, clock {index}");
            prop_assert!(falls[index + 1] - rises[index] >= high, "high, clock {index}");
            prop_assert!(rises[index + 1] - rises[index] >= 1_000_000_000 / u64::from(hertz), "period, clock {index}");
        }
        let mut data_moves = [Drive::Low, Drive::Released].map(|drive| bus.times_of(BusLine::Sda, drive)).concat();
        data_moves.sort_unstable();
        let [start, between @ .., stop] = &data_moves[..] else { panic!("SDA did not move") };
        prop_assert!(falls[0] - start >= high && stop - rise - rises[45] >= high);
        for moved in between {
            let is_in_a_low = falls.iter().zip(&rises).any(|(fall, rise)| fall <= moved && moved + set_up <= *rise);
            prop_assert!(is_in_a_low, "SDA moved at {moved}");
        }
        for (byte, gap) in done.gaps.iter().enumerate() {
            let first_clock = 9 * (byte + 2);
            let true_gap = Duration::from_nanos(rises[first_clock] - rise - falls[first_clock]);
            prop_assert!(us(20) <= gap.earliest && gap.earliest <= true_gap && true_gap <= gap.latest);
        }
    }
}
