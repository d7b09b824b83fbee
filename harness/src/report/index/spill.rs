//! Holds and sorts more values than fit in memory, in a temporary file that has no name.

use serde::{Serialize, de::DeserializeOwned};
use std::{
    cmp::Reverse, collections::BinaryHeap, fs::File, io, marker::PhantomData, os::unix::fs::FileExt, path::Path,
};

/// So many values are sorted in memory at a time.
const BATCH: usize = 4096;

/// Beside the results if it can be, since the system's temporary folder may itself be in memory.
pub fn temporary_file(folder: &Path) -> io::Result<File> {
    tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())
}

/// Values on disk, each after its length.
pub struct Store<T> {
    file: File,
    end: u64,
    values: PhantomData<T>,
}

impl<T: Serialize + DeserializeOwned> Store<T> {
    pub fn new(folder: &Path) -> io::Result<Self> {
        Ok(Self { file: temporary_file(folder)?, end: 0, values: PhantomData })
    }

    /// Gives its offset.
    pub fn push(&mut self, value: &T) -> io::Result<u64> {
        let json = serde_json::to_vec(value)?;
        let entry = [&json.len().to_ne_bytes()[..], &json].concat();
        let offset = self.end;
        self.file.write_all_at(&entry, offset)?;
        self.end += entry.len() as u64;
        Ok(offset)
    }

    pub fn get(&self, mut offset: u64) -> io::Result<T> {
        self.read(&mut offset)
    }

    /// Moves the offset on to the next value.
    fn read(&self, offset: &mut u64) -> io::Result<T> {
        let mut length = [0; size_of::<usize>()];
        self.file.read_exact_at(&mut length, *offset)?;
        *offset += length.len() as u64;
        let mut json = vec![0; usize::from_ne_bytes(length)];
        self.file.read_exact_at(&mut json, *offset)?;
        *offset += json.len() as u64;
        Ok(serde_json::from_slice(&json)?)
    }
}

/// An external merge sort.
pub struct Sorter<T> {
    store: Store<T>,
    unsorted: Vec<T>,
    /// Where each sorted batch lies in the store.
    batches: Vec<std::ops::Range<u64>>,
}

impl<T: Ord + Serialize + DeserializeOwned> Sorter<T> {
    pub fn new(folder: &Path) -> io::Result<Self> {
        Ok(Self { store: Store::new(folder)?, unsorted: Vec::new(), batches: Vec::new() })
    }

    pub fn push(&mut self, value: T) -> io::Result<()> {
        self.unsorted.push(value);
        if self.unsorted.len() == BATCH { self.store_batch() } else { Ok(()) }
    }

    fn store_batch(&mut self) -> io::Result<()> {
        self.unsorted.sort_unstable();
        let start = self.store.end;
        for value in std::mem::take(&mut self.unsorted) {
            self.store.push(&value)?;
        }
        self.batches.push(start..self.store.end);
        Ok(())
    }

    /// From the least to the greatest.
    pub fn for_each(mut self, mut visit: impl FnMut(T) -> io::Result<()>) -> io::Result<()> {
        self.store_batch()?;
        let mut heads = BinaryHeap::new();
        for batch in 0..self.batches.len() {
            heads.extend(self.next_of(batch)?);
        }
        while let Some(Reverse((value, batch))) = heads.pop() {
            heads.extend(self.next_of(batch)?);
            visit(value)?;
        }
        Ok(())
    }

    fn next_of(&mut self, batch: usize) -> io::Result<Option<Reverse<(T, usize)>>> {
        let rest = &mut self.batches[batch];
        if rest.is_empty() { Ok(None) } else { Ok(Some(Reverse((self.store.read(&mut rest.start)?, batch)))) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_of_several_batches_all_come_back_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [0, 1, BATCH, 2 * BATCH + 7] {
            let mut values = Vec::from_iter((0..length).map(|_| random.u16(..3000)));
            let mut sorter = Sorter::new(&std::env::temp_dir()).unwrap();
            for value in &values {
                sorter.push(*value).unwrap();
            }
            let mut sorted = Vec::new();
            let keep = |value| {
                sorted.push(value);
                Ok(())
            };
            sorter.for_each(keep).unwrap();
            values.sort();
            assert_eq!(sorted, values);
        }
    }
}
