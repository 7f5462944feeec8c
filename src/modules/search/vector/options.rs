//! What a query may say about how its vector search is run.

use super::spec::Algorithm;
use crate::engine::{Error, Result, err};
use crate::number;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Policy {
    /// Measures every document that the filter lets through.
    Exact,
    /// Walks the graph, and skips those that it does not.
    Walk,
}

#[derive(Clone, Default)]
pub struct VectorOptions {
    /// With the algorithm whose name for it was used.
    pub(super) breadth: Option<(usize, Algorithm)>,
    pub(super) epsilon: Option<f64>,
    pub(super) policy: Option<Policy>,
    /// A filtered walk needs no batches, so this is only checked.
    batch_size: Option<usize>,
    /// The same goes for SVS-VAMANA's other options.
    has_vamana_option: bool,
}

fn refusal(text: &str) -> Error {
    err!("{text} (Error parsing vector similarity parameters)")
}

fn unknown_option() -> Error {
    refusal("SEARCH_OPTION_INVALID Invalid option")
}

fn bad_value() -> Error {
    refusal("SEARCH_VALUE_BAD Invalid value was given")
}

fn set_once<T>(option: &mut Option<T>, value: Result<T>) -> Result {
    if option.is_some() {
        return Err(refusal("SEARCH_PARAM_DUP Parameter was specified twice"));
    }
    *option = Some(value?);
    Ok(())
}

impl VectorOptions {
    pub fn set(&mut self, name: &[u8], value: &[u8]) -> Result {
        let count = number::parse_i64(value).filter(|&count| count > 0).ok_or_else(bad_value);
        let count = count.map(|count| count as usize);
        match (&name.to_ascii_uppercase()[..], &value.to_ascii_uppercase()[..]) {
            (b"EF_RUNTIME", _) => {
                set_once(&mut self.breadth, count.map(|it| (it, Algorithm::Hnsw)))
            }
            (b"SEARCH_WINDOW_SIZE", _) => {
                set_once(&mut self.breadth, count.map(|it| (it, Algorithm::Vamana)))
            }
            (b"EPSILON", _) => {
                let epsilon = number::parse_f64(value).filter(|&epsilon| epsilon > 0.0);
                set_once(&mut self.epsilon, epsilon.ok_or_else(bad_value))
            }
            (b"BATCH_SIZE", _) => set_once(&mut self.batch_size, count),
            (b"HYBRID_POLICY", b"ADHOC_BF") => set_once(&mut self.policy, Ok(Policy::Exact)),
            (b"HYBRID_POLICY", b"BATCHES") => set_once(&mut self.policy, Ok(Policy::Walk)),
            (b"HYBRID_POLICY", _) => {
                Err(refusal("SEARCH_HYBRID_POLICY_BAD invalid hybrid policy was given"))
            }
            (b"SEARCH_BUFFER_CAPACITY", _) => count.map(|_| self.has_vamana_option = true),
            (b"USE_SEARCH_HISTORY", b"ON" | b"OFF" | b"AUTO") => {
                self.has_vamana_option = true;
                Ok(())
            }
            (b"USE_SEARCH_HISTORY", _) => Err(bad_value()),
            _ => Err(unknown_option()),
        }
    }

    /// Refuses options that belong to another algorithm or another kind of query.
    pub(super) fn check(&self, algorithm: Algorithm, is_range: bool, is_filtered: bool) -> Result {
        let is_foreign = self.breadth.is_some_and(|(_, owner)| owner != algorithm)
            || (self.has_vamana_option && algorithm != Algorithm::Vamana)
            || (self.epsilon.is_some() && algorithm == Algorithm::Flat)
            || (self.breadth.is_some() && is_range && algorithm == Algorithm::Hnsw);
        let is_exact = self.policy == Some(Policy::Exact);
        let problem = if is_foreign {
            return Err(unknown_option());
        } else if self.epsilon.is_some() && !is_range {
            "SEARCH_RANGE_ATTR_NON_RANGE range query attributes were sent for a non-range query"
        } else if !is_filtered && (self.policy.is_some() || self.batch_size.is_some()) {
            "SEARCH_HYBRID_ATTR_NON_HYBRID hybrid query attributes were sent for a non-hybrid query"
        } else if is_exact && self.batch_size.is_some() {
            "SEARCH_ADHOC_BATCH_SIZE_IRRELEVANT 'batch size' is irrelevant for the selected policy"
        } else if is_exact && self.breadth.is_some() && algorithm == Algorithm::Hnsw {
            "SEARCH_ADHOC_EF_RUNTIME_IRRELEVANT 'EF_RUNTIME' is irrelevant for the selected policy"
        } else {
            return Ok(());
        };
        Err(refusal(problem))
    }
}
