//! A value that remembers where in its file it was written.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Deserializer};
use std::{
    borrow::Cow,
    ops::{Deref, Range},
};

#[derive(Clone, Debug)]
pub struct At<T> {
    pub value: T,
    start: usize,
    end: usize,
}

impl<T> At<T> {
    pub fn span(&self) -> Range<usize> {
        self.start..self.end
    }

    /// Another value, at the same place.
    pub fn with<U>(&self, value: U) -> At<U> {
        At { value, start: self.start, end: self.end }
    }
}

impl<T> Deref for At<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for At<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spanned = toml::Spanned::<T>::deserialize(deserializer)?;
        let Range { start, end } = spanned.span();
        Ok(Self { value: spanned.into_inner(), start, end })
    }
}

impl<T: JsonSchema> JsonSchema for At<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}
