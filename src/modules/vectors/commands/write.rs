//! VADD, VREM and VSETATTR.

use super::{BREADTHS, invalid_vector, parse_vector, project, wrong_dimensions};
use crate::commands::prelude::*;
use crate::modules::vectors::set::projection::{MOST_ENTRIES, Projection};
use crate::modules::vectors::set::quantized::{Quantization, Vectors};
use crate::modules::vectors::set::{DEGREES, VectorSet};

struct Addition<'a> {
    reduced_dimensions: Option<usize>,
    vector: Vec<f32>,
    name: &'a [u8],
    quantization: Quantization,
    degree: usize,
    breadth: usize,
    attributes: Option<&'a [u8]>,
    /// The place of each CAS among the command's words.
    cas_places: Vec<usize>,
}

impl<'a> Addition<'a> {
    fn parse(args: &mut Args<'a>) -> Result<Self> {
        let reduced_dimensions = args.accept("REDUCE").then(|| args.count().unwrap_or(0));
        let vector = parse_vector(args)?;
        if reduced_dimensions.is_some_and(|reduced| !(1..=vector.len()).contains(&reduced)) {
            return Err(invalid_vector());
        }
        let mut addition = Self {
            reduced_dimensions,
            vector,
            name: args.optional().ok_or(Error::Arity)?,
            quantization: Quantization::Bytes,
            degree: 16,
            breadth: 200,
            attributes: None,
            cas_places: Vec::new(),
        };
        while let Some(option) = args.keyword() {
            match (&*option, args.peek()) {
                // Redis then searches in a thread. The outcome is the same.
                (b"CAS", _) => addition.cas_places.push(args.all().len() - args.remaining() - 1),
                (b"NOQUANT", _) => addition.quantization = Quantization::None,
                (b"Q8", _) => addition.quantization = Quantization::Bytes,
                (b"BIN", _) => addition.quantization = Quantization::Bits,
                (b"EF", Some(_)) => {
                    addition.breadth = args.integer_or(BREADTHS, "invalid EF")? as usize;
                }
                (b"M", Some(_)) => {
                    let degree = args.count().ok().filter(|degree| DEGREES.contains(degree));
                    addition.degree = degree.ok_or_else(|| err!("ERR invalid M"))?;
                }
                (b"SETATTR", Some(_)) => addition.attributes = args.optional(),
                _ => return Err(err!("ERR invalid option after element")),
            }
        }
        Ok(addition)
    }

    fn new_set(&self, id: u32) -> Result<VectorSet> {
        let (given, reduced) = (self.vector.len(), self.reduced_dimensions);
        if reduced.is_some_and(|reduced| given * reduced > MOST_ENTRIES) {
            return Err(err!("ERR the REDUCE matrix would have more than {MOST_ENTRIES} entries"));
        }
        let vectors = Vectors::new(self.quantization, reduced.unwrap_or(given));
        let projection = reduced.map(|reduced| Projection::new(given, reduced));
        Ok(VectorSet::new(vectors, self.degree, projection, id))
    }

    /// Every addition must repeat the options that made the set.
    fn check_against(&self, set: &VectorSet) -> Result {
        if set.vectors.quantization() != self.quantization {
            return Err(err!("ERR asked quantization mismatch with existing vector set"));
        }
        if set.graph.degree() != self.degree {
            return Err(err!("ERR asked M value mismatch with existing vector set"));
        }
        let is_reduced = set.projection.is_some();
        let stored = if is_reduced { self.reduced_dimensions } else { Some(self.vector.len()) };
        if stored != Some(set.vectors.dimensions()) {
            return Err(wrong_dimensions(self.vector.len(), set));
        }
        if !is_reduced && self.reduced_dimensions.is_some() {
            return Err(err!("ERR cannot add projection to existing set without projection"));
        }
        Ok(())
    }

    /// Says whether the element is new.
    fn add_to(&self, set: &mut VectorSet, rng: &mut fastrand::Rng) -> Result<bool> {
        self.check_against(set)?;
        let vector = match &set.projection {
            Some(projection) => &project(projection, &self.vector)?,
            None => &self.vector,
        };
        Ok(set.insert(self.name, vector, self.attributes, self.breadth, rng))
    }
}

pub fn vadd(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let addition = Addition::parse(args)?;
    if let Some(mut set) = cx.db.edit::<VectorSet>(key)? {
        cx.reply.boolean(addition.add_to(&mut set, &mut cx.rng)?);
        set.commit("vadd");
    } else {
        let mut set = addition.new_set(cx.rng.u32(..))?;
        cx.reply.boolean(addition.add_to(&mut set, &mut cx.rng)?);
        cx.db.store(key, set, EventClass::empty(), "vadd");
    }
    // Redis 8.8 crashes on a CAS in an append-only file.
    if !addition.cas_places.is_empty() {
        let words = args.all();
        let kept = words.iter().enumerate();
        let kept = kept.filter(|(place, _)| addition.cas_places.binary_search(place).is_err());
        cx.propagation.send_instead(|request| request.extend(kept.map(|(_, word)| word)));
    }
    Ok(())
}

pub fn vrem(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name) = (args.bytes()?, args.bytes()?);
    let mut was_there = false;
    if let Some(mut set) = cx.db.edit::<VectorSet>(key)? {
        was_there = set.remove(name);
        set.commit_many("vrem", was_there.into());
    }
    cx.reply.boolean(was_there);
    Ok(())
}

pub fn vsetattr(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, text) = (args.bytes()?, args.bytes()?, args.bytes()?);
    if let Some(mut set) = cx.db.edit::<VectorSet>(key)?
        && let Some(node) = set.find(name)
    {
        set.set_attributes(node, text);
        set.commit("vsetattr");
        cx.reply.boolean(true);
    } else {
        cx.reply.boolean(false);
    }
    Ok(())
}
