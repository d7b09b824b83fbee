//! `--shard`: which case goes to which shard.
//!
//! Shards may run on rigs with different fixtures, and must still agree. So the split is worked out on imagined rigs,
//! from the model, the link, the suites and the filter alone.

use super::{
    Dut, Outline, Plan, PlannedCase, Suite,
    filter::{Filter, Filtered},
};
use crate::{
    guard::{Access, Permission, Permits},
    rig::Equipment,
    source::Problem,
    units::Shard,
};
use indexmap::IndexMap;
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

/// What a case takes depends on the rig, since a skipped one takes no time. The shards are evened out for this many.
const RIGS: usize = 3;
/// The values that a table may use and still have the same rows on every rig.
const NOT_OF_THE_RIG: [&str; 3] = ["link", "firmware", "available-commands"];

/// A time on each imagined rig.
type Weight = [f64; RIGS];

/// A case as it is written: its suite's name, and its index there.
type Written = (String, usize);

/// What is given to a shard in one piece.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Piece {
    written: Written,
    /// None where the rig decides what rows the table has. Were those split, a row could go to a rig that lacks it,
    /// and no result would show it.
    row: Option<String>,
}

/// One shard's view of a split plan.
pub struct Division {
    /// It is the same for all the shards of one split.
    pub hash: String,
    /// Where each of the shard's cases stood in the whole plan.
    pub places: Vec<usize>,
    /// The cases of this rig's plan that went to other shards.
    pub others: Vec<PlannedCase>,
    /// The ids of all that other shards answer for, with the rows that only a better rig has.
    pub other_ids: HashSet<String>,
}

/// Leaves only one shard's cases in the plan.
pub fn divide(
    cases: &mut Filtered,
    shard: Shard,
    suites: &[Arc<Suite>],
    filter: &Filter,
    dut: &Dut,
) -> Result<(), Problem> {
    let rigs = imagined_rigs(dut);
    let plans = rigs.iter().map(|rig| Plan::new(suites, rig)).collect::<Result<Vec<_>, _>>()?;
    let split = Split::new(&plans, tables_of_the_rig(suites, &rigs[0]), filter, shard.count);
    let is_own = |case: &PlannedCase| split.shard_of(case) == shard.number;
    let everywhere = plans.iter().flat_map(|plan| &plan.cases).chain(&cases.plan.cases);
    let other_ids = everywhere.filter(|case| !is_own(case)).map(|case| case.id.clone()).collect();
    let places = cases.plan.cases.iter().enumerate().filter(|(_, case)| is_own(case)).map(|(at, _)| at).collect();
    let others = cases.plan.cases.extract_if(.., |case| !is_own(case)).collect();
    cases.division = Some(Division { hash: split.hash(), places, others, other_ids });
    Ok(())
}

/// A rig with everything, a bare cable with `--allow nvm`, and a bare cable. They have no firmware, as in a dry run.
fn imagined_rigs(dut: &Dut) -> [Dut; RIGS] {
    let link = dut.equipment.link;
    let rig = |equipment, permits| Dut::new(dut.model.clone(), None, equipment, permits, Access::factory(link));
    [
        rig(Equipment::complete(link), Permits::everything()),
        rig(Equipment::bare(link), Permits::new(&[Permission::Nvm], None)),
        rig(Equipment::bare(link), Permits::default()),
    ]
}

/// The cases whose rows cannot be worked out without knowing the rig.
fn tables_of_the_rig(suites: &[Arc<Suite>], dut: &Dut) -> HashSet<Written> {
    let mut without_a_rig = dut.clone();
    without_a_rig.values.retain(|name, _| NOT_OF_THE_RIG.contains(&name.as_str()));
    let mut tables = HashSet::new();
    for suite in suites {
        let unknown = Outline::all_in(suite).enumerate().filter(|(_, case)| !case.has_known_rows(&without_a_rig));
        tables.extend(unknown.map(|(index, _)| (suite.name().to_owned(), index)));
    }
    tables
}

struct Split {
    tables_of_the_rig: HashSet<Written>,
    /// Each piece's shard, counted from 1.
    shards: IndexMap<Piece, u16>,
    /// Where a row goes that no imagined rig has: to the shard of its table's first row.
    fallback: HashMap<Written, u16>,
}

impl Split {
    fn new(plans: &[Plan], tables_of_the_rig: HashSet<Written>, filter: &Filter, count: u16) -> Self {
        let mut split = Self { tables_of_the_rig, shards: IndexMap::new(), fallback: HashMap::new() };
        let mut weights: IndexMap<Piece, Weight> = IndexMap::new();
        for (rig, plan) in plans.iter().enumerate() {
            for case in &plan.cases {
                let weight = weights.entry(split.piece_of(case)).or_default();
                if case.skips.is_empty() && filter.keeps(case) {
                    weight[rig] += case.cost.time.as_micros() as f64;
                }
            }
        }
        let numbers = deal(&Vec::from_iter(weights.values().copied()), count);
        for (piece, number) in weights.into_keys().zip(numbers) {
            split.fallback.entry(piece.written.clone()).or_insert(number);
            split.shards.insert(piece, number);
        }
        split
    }

    fn piece_of(&self, case: &PlannedCase) -> Piece {
        let written = (case.suite.name().to_owned(), case.index());
        let row = (!self.tables_of_the_rig.contains(&written)).then(|| case.row());
        Piece { written, row }
    }

    fn shard_of(&self, case: &PlannedCase) -> u16 {
        let piece = self.piece_of(case);
        self.shards.get(&piece).or_else(|| self.fallback.get(&piece.written)).copied().unwrap_or(1)
    }

    fn hash(&self) -> String {
        let line = |(Piece { written: (suite, index), row }, number): (&Piece, &u16)| {
            format!("{number} {suite}/{index} {}\n", row.as_deref().unwrap_or_default())
        };
        crate::sha256(String::from_iter(self.shards.iter().map(line)).as_bytes())
    }
}

/// The heaviest piece first, each goes to the shard that has least to do on the rigs that would run it.
/// Gives each piece's shard, counted from 1.
fn deal(weights: &[Weight], count: u16) -> Vec<u16> {
    #[derive(Clone, Default)]
    struct Hand {
        load: Weight,
        pieces: usize,
    }
    // As parts of each rig's whole time, so that the hours of a full rig do not outweigh the minutes of a bare one.
    let totals: Weight = std::array::from_fn(|rig| weights.iter().map(|weight| weight[rig]).sum::<f64>().max(1.0));
    let parts =
        Vec::from_iter(weights.iter().map(|weight| -> Weight { std::array::from_fn(|rig| weight[rig] / totals[rig]) }));
    let size = |piece: &usize| parts[*piece].iter().sum::<f64>();
    let mut order = Vec::from_iter(0..parts.len());
    order.sort_by(|a, b| size(b).total_cmp(&size(a)));

    let mut hands = vec![Hand::default(); count.into()];
    let mut numbers = vec![1; parts.len()];
    for piece in order {
        let part = parts[piece];
        let burden = |hand: &Hand| hand.load.iter().zip(part).map(|(load, part)| load * part).sum::<f64>();
        let lightest = (1..=count)
            .zip(&mut hands)
            .min_by(|(_, a), (_, b)| burden(a).total_cmp(&burden(b)).then(a.pieces.cmp(&b.pieces)));
        if let Some((number, hand)) = lightest {
            hand.load = std::array::from_fn(|rig| hand.load[rig] + part[rig]);
            hand.pieces += 1;
            numbers[piece] = number;
        }
    }
    numbers
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        rig::{Fixture, Key},
        testing,
        units::LinkKind,
    };

    fn rig(equipment: Equipment, permits: Permits) -> Dut {
        Dut::new(testing::model("LK204-25"), None, equipment, permits, Access::factory(LinkKind::Serial))
    }

    fn shard_on(dut: &Dut, suites: &[Arc<Suite>], number: u16, count: u16) -> Filtered {
        let filter = Filter::new(&[], &[], &[]);
        let mut cases = filter.apply(Plan::new(suites, dut).unwrap());
        divide(&mut cases, Shard { number, count }, suites, &filter, dut).unwrap();
        cases
    }

    #[test]
    fn rigs_with_different_fixtures_agree_on_the_shard_of_every_case() {
        let suites = testing::built_in(&["identity", "keypad", "outputs", "storage"]);
        let mut one_key = Equipment::bare(LinkKind::Serial);
        one_key.fixtures.insert(Fixture::Keys);
        one_key.keys = Some(vec![Key(2, 3)]);
        let rigs = [Equipment::complete(LinkKind::Serial), one_key, Equipment::bare(LinkKind::Serial)];
        let mut shard_of_id = HashMap::new();
        let mut hashes = HashSet::new();
        for dut in rigs.map(|equipment| rig(equipment, Permits::default())) {
            let mut dealt = 0;
            for number in 1..=3 {
                let cases = shard_on(&dut, &suites, number, 3);
                dealt += cases.plan.cases.len();
                hashes.insert(cases.division.unwrap().hash);
                for case in cases.plan.cases {
                    assert_eq!(*shard_of_id.entry(case.id.clone()).or_insert(number), number, "{}", case.id);
                }
            }
            assert_eq!(dealt, Plan::new(&suites, &dut).unwrap().cases.len());
        }
        assert_eq!(hashes.len(), 1);
    }

    #[test]
    fn a_table_is_split_by_rows_unless_the_rig_decides_them() {
        let dut = rig(Equipment::complete(LinkKind::Serial), Permits::default());
        let rows_in_each_shard = |values: &str| {
            let steps = "steps = [{ send = 'FE 37' }, { expect = '09' }]";
            let suites = [testing::suite(&format!("[[case]]\nname = 'a'\neach = {{ it = {values} }}\n{steps}"))];
            [1, 2].map(|number| shard_on(&dut, &suites, number, 2).plan.cases.len())
        };
        assert_eq!(rows_in_each_shard("[1, 2, 3, 4]"), [2, 2]);
        assert_eq!(rows_in_each_shard("'{wired-keys}'"), [25, 0]);
    }

    #[test]
    fn the_shards_are_even_on_a_bare_rig_as_well_as_on_a_full_one() {
        let mut weights = vec![[600.0, 0.0, 0.0]];
        weights.extend([[100.0, 0.0, 0.0]; 6]);
        weights.extend([[1.0; RIGS]; 20]);
        let numbers = deal(&weights, 2);
        let first = |rig: usize| -> f64 {
            weights.iter().zip(&numbers).filter(|(_, number)| **number == 1).map(|(weight, _)| weight[rig]).sum()
        };
        assert_eq!([first(0), first(2)], [610.0, 10.0]);
    }
}
