//! A VECTOR field's options inside a saved index definition.

use super::spec::{Algorithm, COMPRESSIONS, MOST_DIMENSIONS, VectorSpec};
use super::store::{Metric, NumberType};
use crate::types::{ValueReader, ValueWriter};

// The versions of the definition's encoding that changed this part.
const MULTI_VALUE_VERSION: u16 = 21;
const TIERED_VERSION: u16 = 22;
/// It also added epsilon, and dropped the capacity and the block size.
const VAMANA_VERSION: u16 = 25;

const FLAT: u64 = 0;
const HNSW: u64 = 1;
/// Redis wraps each graph in a buffer for its background threads.
const TIERED: u64 = 2;
const VAMANA: u64 = 3;

const BLOCK_SIZE: u64 = 1024;

impl VectorSpec {
    /// The oldest version that can hold the field.
    pub fn encoding_version(&self) -> u16 {
        if self.algorithm == Algorithm::Vamana { VAMANA_VERSION } else { TIERED_VERSION }
    }

    /// `is_multi` says whether the field's path may find several vectors in one document.
    pub fn save(&self, out: &mut dyn ValueWriter, version: u16, is_multi: bool) {
        let has_sizes = version < VAMANA_VERSION;
        let mut numbers = match self.algorithm {
            Algorithm::Flat => vec![FLAT],
            Algorithm::Hnsw => vec![TIERED, HNSW, 0],
            Algorithm::Vamana => vec![TIERED, VAMANA, self.training_threshold as u64],
        };
        let (number_type, metric) = (self.number_type as u64, self.metric as u64);
        numbers.extend([number_type, self.dimensions as u64, metric, is_multi.into()]);
        numbers.extend(has_sizes.then_some(BLOCK_SIZE));
        let [degree, build, search, reduced] =
            [self.degree, self.build_breadth, self.search_breadth, self.reduced_dimensions]
                .map(|count| count as u64);
        match self.algorithm {
            Algorithm::Flat => numbers.extend(has_sizes.then_some(BLOCK_SIZE)),
            Algorithm::Hnsw => numbers.extend([degree, build, search]),
            Algorithm::Vamana => {
                let compression = self.compression.map_or(0, |(_, code)| code);
                numbers.extend([compression, degree, build, reduced, search]);
            }
        }
        numbers.into_iter().for_each(|number| out.unsigned(number));
        if self.algorithm != Algorithm::Flat && version >= VAMANA_VERSION {
            out.double(self.epsilon);
        }
    }

    pub fn load(input: &mut dyn ValueReader, version: u16) -> Result<Self, String> {
        let invalid = || String::from("a search index has an invalid vector field");
        let (mut code, mut threshold) = (input.unsigned()?, 0);
        if code == TIERED {
            (code, threshold) = (input.unsigned()?, input.unsigned()?);
        }
        let mut spec = Self::new(match code {
            FLAT => Algorithm::Flat,
            HNSW => Algorithm::Hnsw,
            VAMANA => Algorithm::Vamana,
            _ => return Err(invalid()),
        });
        let mut next = || input.unsigned().map(|number| number as usize);
        spec.number_type = *NumberType::ALL.get(next()?).ok_or_else(invalid)?;
        spec.dimensions = next()?;
        spec.metric = *Metric::ALL.get(next()?).ok_or_else(invalid)?;
        // Whether a document may have several vectors, and the sizes of Redis's blocks, have no use.
        if version >= MULTI_VALUE_VERSION {
            next()?;
        }
        if version < VAMANA_VERSION {
            next()?;
            if code == FLAT {
                next()?;
            }
        }
        if code == HNSW {
            (spec.degree, spec.build_breadth, spec.search_breadth) = (next()?, next()?, next()?);
        } else if code == VAMANA {
            let compression = next()? as u64;
            spec.compression = COMPRESSIONS.into_iter().find(|(_, code)| *code == compression);
            spec.training_threshold = spec.compression.map_or(0, |_| threshold as usize);
            (spec.degree, spec.build_breadth) = (next()?, next()?);
            (spec.reduced_dimensions, spec.search_breadth) = (next()?, next()?);
        }
        if code != FLAT && version >= VAMANA_VERSION {
            spec.epsilon = input.double()?;
        }
        let is_valid = (1..=MOST_DIMENSIONS).contains(&spec.dimensions) && spec.epsilon >= 0.0;
        if is_valid { Ok(spec) } else { Err(invalid()) }
    }
}
