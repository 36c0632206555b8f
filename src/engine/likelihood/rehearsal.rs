//! Gathers into batches the calls of a procedure that makes them one at a time.
//!
//! The procedure is rehearsed with made-up values for the points that are not known yet, which are noted and then asked
//! for together. It is played again until it needs nothing new, so its result rests on true values alone.

use std::hash::BuildHasher;
use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::calls::Oracle;

/// The points that the first rehearsal notes, and any later one. What follows a wrong guess is asked for in vain.
const NOTED: (usize, usize) = (16, 128);

type Bits = Vec<u64>;

struct Rehearsal {
    dimension: usize,
    known: FxHashMap<Bits, f64>,
    noted: Mutex<Vec<Bits>>,
}

impl Oracle for Rehearsal {
    fn log_likelihoods(&self, cubes: &[f64]) -> Vec<f64> {
        let mut noted = self.noted.lock().unwrap_or_else(PoisonError::into_inner);
        let has_room = noted.len() < if self.known.is_empty() { NOTED.0 } else { NOTED.1 };
        let value = |cube: &[f64]| {
            let bits: Bits = cube.iter().map(|side| side.to_bits()).collect();
            self.known.get(&bits).copied().unwrap_or_else(|| {
                // Values that have nothing in common, which is what most likelihoods would show.
                let made_up = FxBuildHasher.hash_one(&bits) as f64 / u64::MAX as f64;
                if has_room && !noted.contains(&bits) {
                    noted.push(bits);
                }
                made_up
            })
        };
        cubes.chunks(self.dimension).map(value).collect()
    }
}

/// What `procedure` makes of the true `oracle`. It must do the same whenever it is given the same values.
pub fn in_batches<T>(oracle: &dyn Oracle, dimension: usize, procedure: impl Fn(&dyn Oracle) -> T) -> T {
    let mut rehearsal = Rehearsal { dimension, known: FxHashMap::default(), noted: Mutex::default() };
    loop {
        let outcome = procedure(&rehearsal);
        let noted = std::mem::take(rehearsal.noted.get_mut().unwrap_or_else(PoisonError::into_inner));
        if noted.is_empty() {
            return outcome;
        }
        let values =
            oracle.log_likelihoods(&noted.iter().flatten().map(|bits| f64::from_bits(*bits)).collect::<Vec<_>>());
        rehearsal.known.extend(noted.into_iter().zip(values));
    }
}
