//! Where the manuals differ in a way that no command or size shows. Suites ask for these, and never for a model's name.

use crate::{
    expr::{Datum, Value},
    source::{At, Flaw},
};
use std::{collections::BTreeMap, mem::discriminant};

/// Every capability of `shared/capabilities.toml`, with its value for one model.
#[derive(Clone, Debug, Default)]
pub struct Capabilities(BTreeMap<String, Value>);

impl Capabilities {
    pub fn defaults(written: &BTreeMap<String, Datum>) -> Result<Self, Flaw> {
        let mut defaults = BTreeMap::new();
        for (name, datum) in written {
            defaults.insert(name.clone(), constant(datum)?);
        }
        Ok(Self(defaults))
    }

    /// Takes a profile's `[capabilities]`. An unknown name is refused, since the default would stay in silence.
    pub fn change(&mut self, written: &BTreeMap<String, At<Datum>>) -> Result<(), Flaw> {
        for (name, datum) in written {
            self.set(name, datum).map_err(|flaw| flaw.at(datum.span()))?;
        }
        Ok(())
    }

    fn set(&mut self, name: &str, datum: &Datum) -> Result<(), Flaw> {
        let Some(present) = self.0.get_mut(name) else {
            return Err(Flaw::unknown("capability", name, self.0.keys().map(String::as_str)));
        };
        let value = constant(datum)?;
        if discriminant(&value) != discriminant(present) {
            return Err(Flaw::new(format!("`{name}` cannot be `{value}`"), format!("give {}", kind_of(present))));
        }
        *present = value;
        Ok(())
    }

    /// As suites see them.
    pub fn values(&self) -> &BTreeMap<String, Value> {
        &self.0
    }
}

fn constant(datum: &Datum) -> Result<Value, Flaw> {
    datum.value(&BTreeMap::<String, Value>::new())
}

fn kind_of(value: &Value) -> &'static str {
    match value {
        Value::Bool(_) => "true or false",
        Value::Int(_) => "a whole number",
        Value::List(_) => "a list in brackets",
        _ => "text in quotes",
    }
}
