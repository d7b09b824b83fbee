//! What the names in a case's expressions stand for.

use super::{Dut, Suite};
use crate::{
    expr::{Names, Value},
    source::Flaw,
};
use std::cell::Cell;

/// A suite's values may use each other, but not in a circle or without end.
const MAX_DEPTH: usize = 8;
const MAX_LOOKUPS: usize = 1000;

pub struct Scope<'a> {
    pub dut: &'a Dut,
    suite: &'a Suite,
    /// Parameters, loop variables and captures; a later one hides an earlier.
    locals: Vec<(String, Value)>,
    depth: Cell<usize>,
    lookups: Cell<usize>,
}

impl<'a> Scope<'a> {
    pub fn new(dut: &'a Dut, suite: &'a Suite, parameters: &[(String, Value)]) -> Self {
        Self { dut, suite, locals: parameters.into(), depth: Cell::new(0), lookups: Cell::new(0) }
    }

    pub fn suite(&self) -> &'a Suite {
        self.suite
    }

    /// Gives the value that the name had before.
    pub fn set(&mut self, name: &str, value: Value) -> Option<Value> {
        let earlier = self.unset(name);
        self.locals.push((name.into(), value));
        earlier
    }

    pub fn unset(&mut self, name: &str) -> Option<Value> {
        self.locals.extract_if(.., |(known, _)| known == name).last().map(|(_, value)| value)
    }
}

impl Names for Scope<'_> {
    fn get(&self, name: &str) -> Result<Value, Flaw> {
        if let Some((_, value)) = self.locals.iter().rfind(|(known, _)| known == name) {
            return Ok(value.clone());
        }
        let own = self.suite.file.values.get(name);
        let included = || self.suite.libraries.iter().rev().find_map(|library| library.values().get(name));
        if let Some(datum) = own.or_else(included) {
            let depth = self.depth.get();
            self.lookups.set(if depth == 0 { 0 } else { self.lookups.get() + 1 });
            if depth >= MAX_DEPTH || self.lookups.get() > MAX_LOOKUPS {
                return Err(Flaw::new(
                    format!("`{name}` depends on itself, or on too much"),
                    "define it more directly",
                ));
            }
            self.depth.set(depth + 1);
            // A flaw in an included value is shown where the suite uses it.
            let value = datum.value(self).map_err(|flaw| if own.is_some() { flaw.at(datum.span()) } else { flaw });
            self.depth.set(depth);
            return value;
        }
        let given = [&self.dut.values, &self.dut.model.values];
        given.iter().find_map(|values| (*values).get(name).cloned()).ok_or_else(|| {
            let included = self.suite.libraries.iter().flat_map(|library| library.values().keys());
            let own = self.locals.iter().map(|(known, _)| known).chain(self.suite.file.values.keys()).chain(included);
            Flaw::unknown(
                "value",
                name,
                own.chain(given.into_iter().flat_map(|values| values.keys())).map(String::as_str),
            )
        })
    }
}
