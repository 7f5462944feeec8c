//! The options of a VECTOR field, as FT.CREATE spells them and FT.INFO shows them.

use super::store::{Metric, NumberType};
use crate::engine::{Args, Result, shown};
use crate::modules::search::arguments::{self, positive};
use crate::modules::search::errors;
use crate::resp::Reply;

pub(super) const MOST_DIMENSIONS: usize = 1 << 24;
const LEAST_TRAINING_THRESHOLD: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Algorithm {
    Flat,
    Hnsw,
    /// Served by the same graph as HNSW, without compression.
    Vamana,
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Flat => "FLAT",
            Self::Hnsw => "HNSW",
            Self::Vamana => "SVS-VAMANA",
        }
    }
}

/// SVS-VAMANA's kinds of compression, with their numbers in a file.
pub(super) const COMPRESSIONS: [(&str, u64); 6] = [
    ("LVQ4", 0x4),
    ("LVQ8", 0x8),
    ("LVQ4x4", 0x404),
    ("LVQ4x8", 0x804),
    ("LeanVec4x8", 0x1_0804),
    ("LeanVec8x8", 0x1_0808),
];

#[derive(Clone)]
pub struct VectorSpec {
    pub algorithm: Algorithm,
    pub number_type: NumberType,
    pub dimensions: usize,
    pub metric: Metric,
    /// M, or GRAPH_MAX_DEGREE.
    pub(super) degree: usize,
    pub(super) build_breadth: usize,
    pub(super) search_breadth: usize,
    /// How far past its radius a range query explores, as a fraction of it.
    pub(super) epsilon: f64,
    // These three are only kept and shown.
    pub(super) compression: Option<(&'static str, u64)>,
    pub(super) training_threshold: usize,
    pub(super) reduced_dimensions: usize,
}

#[derive(Clone, Copy)]
enum Shown {
    Word(&'static str),
    Number(usize),
}

/// The next word, as one of `all`.
fn choose<T: Copy>(
    args: &mut Args,
    what: &str,
    all: &[T],
    name: fn(T) -> &'static str,
) -> Result<T> {
    let word = arguments::word(args, what)?;
    let found = all.iter().find(|&&choice| word.eq_ignore_ascii_case(name(choice).as_bytes()));
    found.copied().ok_or_else(|| arguments::bad(what, "Unknown argument"))
}

impl VectorSpec {
    pub(super) fn new(algorithm: Algorithm) -> Self {
        Self {
            algorithm,
            number_type: NumberType::Float32,
            dimensions: 0,
            metric: Metric::L2,
            degree: if algorithm == Algorithm::Vamana { 32 } else { 16 },
            build_breadth: 200,
            search_breadth: 10,
            epsilon: 0.01,
            compression: None,
            training_threshold: 0,
            reduced_dimensions: 0,
        }
    }

    /// Reads what follows the word VECTOR.
    pub fn parse(args: &mut Args) -> Result<Self> {
        let all = [Algorithm::Flat, Algorithm::Hnsw, Algorithm::Vamana];
        let mut spec =
            Self::new(choose(args, "vector similarity algorithm", &all, Algorithm::name)?);
        let count = arguments::count(args, "vector similarity number of parameters")?;
        if spec.algorithm == Algorithm::Hnsw && count > args.remaining() {
            return Err(arguments::bad("vector similarity", "not enough arguments"));
        }
        if !count.is_multiple_of(2) {
            return Err(errors::parse_args(format_args!(
                "Bad number of arguments for vector similarity index: got {count} but expected even \
                 number as algorithm parameters (should be submitted as named arguments)"
            )));
        }
        let mut missing = vec!["TYPE", "DIM", "DISTANCE_METRIC"];
        for read in (0..count).step_by(2) {
            let Some(option) = args.keyword() else {
                let message = format_args!("Expected {count} parameters but got {read}");
                return Err(errors::parse_args(message));
            };
            if !spec.parse_option(&option, args)? {
                let (algorithm, option) = (spec.algorithm.name(), shown(option.original));
                return Err(arguments::bad(&format!("algorithm {algorithm}"), &option));
            }
            missing.retain(|name| name.as_bytes() != &*option);
        }
        if let Some(name) = missing.first() {
            return Err(errors::parse_args(format_args!(
                "Missing mandatory parameter: cannot create {} index without specifying {name} argument",
                spec.algorithm.name()
            )));
        }
        spec.complete()
    }

    /// Says whether the algorithm has such an option.
    fn parse_option(&mut self, option: &[u8], args: &mut Args) -> Result<bool> {
        use Algorithm::*;
        let what =
            &format!("vector similarity {} index `{}`", self.algorithm.name(), shown(option));
        match (self.algorithm, option) {
            (_, b"TYPE") => {
                self.number_type = choose(args, what, &NumberType::ALL, NumberType::name)?
            }
            (_, b"DIM") => self.dimensions = positive(args, what)?,
            (_, b"DISTANCE_METRIC") => {
                self.metric = choose(args, what, &Metric::ALL, Metric::name)?
            }
            // Storage grows as it is needed, so these two have no use.
            (Flat | Hnsw, b"INITIAL_CAP") => _ = arguments::count(args, what)?,
            (Flat, b"BLOCK_SIZE") => _ = positive(args, what)?,
            (Hnsw, b"M") | (Vamana, b"GRAPH_MAX_DEGREE") => self.degree = positive(args, what)?,
            (Hnsw, b"EF_CONSTRUCTION") | (Vamana, b"CONSTRUCTION_WINDOW_SIZE") => {
                self.build_breadth = positive(args, what)?;
            }
            (Hnsw, b"EF_RUNTIME") | (Vamana, b"SEARCH_WINDOW_SIZE") => {
                self.search_breadth = positive(args, what)?;
            }
            (Hnsw | Vamana, b"EPSILON") => {
                self.epsilon = arguments::double(args, what)?;
                if self.epsilon < 0.0 {
                    return Err(arguments::bad(what, arguments::OUT_OF_BOUNDS));
                }
            }
            (Vamana, b"COMPRESSION") => {
                self.compression = Some(choose(args, what, &COMPRESSIONS, |(name, _)| name)?);
            }
            (Vamana, b"REDUCE") => self.reduced_dimensions = positive(args, what)?,
            (Vamana, b"TRAINING_THRESHOLD") => self.training_threshold = positive(args, what)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn is_compressed(&self) -> bool {
        self.compression.is_some()
    }

    fn is_reduced(&self) -> bool {
        self.compression.is_some_and(|(name, _)| name.starts_with("LeanVec"))
    }

    /// Checks the options against each other, and fills in those that follow from others.
    fn complete(mut self) -> Result<Self> {
        let refuse = |message| Err(errors::parse_args(message));
        if self.dimensions > MOST_DIMENSIONS {
            let size = self.dimensions.saturating_mul(self.number_type.size());
            return Err(errors::limit(format_args!(
                "Vector index element size {size} exceeded maximum size allowed by server limit \
                 which is {}",
                MOST_DIMENSIONS * self.number_type.size()
            )));
        }
        let is_small_float = matches!(self.number_type, NumberType::Float16 | NumberType::Float32);
        if self.algorithm == Algorithm::Vamana && !is_small_float {
            return refuse("Not supported data type is given. Expected: FLOAT16, FLOAT32");
        }
        if (1..LEAST_TRAINING_THRESHOLD).contains(&self.training_threshold) {
            return refuse(
                "Invalid TRAINING_THRESHOLD: cannot be lower than DEFAULT_BLOCK_SIZE (1024)",
            );
        }
        if self.training_threshold > 0 && self.compression.is_none() {
            return refuse("TRAINING_THRESHOLD is irrelevant when compression was not requested");
        }
        if self.reduced_dimensions > 0 && !self.is_reduced() {
            return refuse("REDUCE is irrelevant when compression is not of type LeanVec");
        }
        if self.compression.is_some() && self.training_threshold == 0 {
            self.training_threshold = 10 * LEAST_TRAINING_THRESHOLD;
        }
        if self.is_reduced() && self.reduced_dimensions == 0 {
            self.reduced_dimensions = self.dimensions / 2;
        }
        Ok(self)
    }

    /// The words that `parse` reads to give this again.
    pub fn words(&self) -> Vec<Vec<u8>> {
        let mut options = vec![
            ("TYPE", self.number_type.name().to_owned()),
            ("DIM", self.dimensions.to_string()),
            ("DISTANCE_METRIC", self.metric.name().to_owned()),
        ];
        let names: &[_] = match self.algorithm {
            Algorithm::Flat => &[],
            Algorithm::Hnsw => &["M", "EF_CONSTRUCTION", "EF_RUNTIME"],
            Algorithm::Vamana => &[
                "GRAPH_MAX_DEGREE",
                "CONSTRUCTION_WINDOW_SIZE",
                "SEARCH_WINDOW_SIZE",
                "TRAINING_THRESHOLD",
                "REDUCE",
            ],
        };
        let Self { degree, build_breadth, search_breadth, training_threshold, .. } = *self;
        let counts =
            [degree, build_breadth, search_breadth, training_threshold, self.reduced_dimensions];
        let given = names.iter().zip(counts).filter(|(_, count)| *count > 0);
        options.extend(given.map(|(name, count)| (*name, count.to_string())));
        if self.algorithm != Algorithm::Flat {
            options.push(("EPSILON", self.epsilon.to_string()));
        }
        options.extend(self.compression.map(|(name, _)| ("COMPRESSION", name.to_owned())));
        let mut words = vec![self.algorithm.name().into(), (options.len() * 2).to_string().into()];
        words.extend(options.into_iter().flat_map(|(name, value)| [name.into(), value.into()]));
        words
    }

    /// Writes the pairs that FT.INFO gives for the field, and says how many there were.
    pub fn write_info(&self, reply: &mut Reply) -> usize {
        use Shown::{Number, Word};
        let mut pairs = vec![
            ("algorithm", Word(self.algorithm.name())),
            ("data_type", Word(self.number_type.name())),
            ("dim", Number(self.dimensions)),
            ("distance_metric", Word(self.metric.name())),
        ];
        if self.algorithm == Algorithm::Hnsw {
            pairs.extend([
                ("M", Number(self.degree)),
                ("ef_construction", Number(self.build_breadth)),
            ]);
        } else if self.algorithm == Algorithm::Vamana {
            pairs.extend([
                ("graph_max_degree", Number(self.degree)),
                ("construction_window_size", Number(self.build_breadth)),
                ("compression", Word(self.compression.map_or("NO_COMPRESSION", |(name, _)| name))),
            ]);
            pairs.extend(
                self.compression.map(|_| ("training_threshold", Number(self.training_threshold))),
            );
            pairs.extend(
                self.is_reduced().then_some(("reduced_dim", Number(self.reduced_dimensions))),
            );
        }
        for &(name, value) in &pairs {
            reply.status(name);
            match value {
                Word(word) => reply.status(word),
                Number(number) => reply.integer(number),
            }
        }
        pairs.len()
    }

    /// The size of one vector in bytes.
    pub fn blob_len(&self) -> usize {
        self.dimensions * self.number_type.size()
    }

    /// `None` if there are too many numbers or too few.
    pub fn blob_from_numbers(&self, numbers: &[f64]) -> Option<Vec<u8>> {
        (numbers.len() == self.dimensions).then(|| self.number_type.encode(numbers))
    }
}
