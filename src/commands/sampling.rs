//! The count argument of SRANDMEMBER, HRANDFIELD and ZRANDMEMBER, and the picks that it asks for.

use std::collections::HashSet;
use std::hash::Hash;

use fastrand::Rng;
use foldhash::quality::FixedState;

use super::counts::NEGATABLE;
use super::prelude::*;

/// The size of an empty bulk string, the least that a pick adds to a reply.
const SMALLEST_PICK: u64 = 6;

/// A borrowed collection to pick from.
pub trait Pool: Copy {
    type Name: AsRef<[u8]> + Copy + Eq + Hash;
    type Value: Copy;

    fn size(self) -> usize;

    fn elements(self) -> impl Iterator<Item = (Self::Name, Self::Value)>;

    /// Any element, each equally likely. `None` if finding one would mean walking the collection.
    fn quick_pick(self, rng: &mut Rng) -> Option<(Self::Name, Self::Value)>;

    fn write_value(reply: &mut Reply, value: Self::Value);
}

pub struct Sample {
    count: u64,
    may_repeat: bool,
    with_values: bool,
    /// Repeats let a short request ask for any amount of output, so they stop at this many bytes.
    most_bytes: u64,
}

impl Sample {
    /// Reads `count [values_option]`, which must end the request.
    pub fn parse(cx: &Context, args: &mut Args, values_option: Option<&str>) -> Result<Self> {
        let count = args.integer_in(NEGATABLE)?;
        let with_values = values_option.is_some_and(|option| args.accept(option));
        args.finish()?;
        if with_values && count.abs() > i64::MAX / 2 {
            return Err(err!("ERR value is out of range"));
        }
        let most_bytes = cx.config.proto_max_bulk_len;
        Ok(Self { count: count.unsigned_abs(), may_repeat: count < 0, with_values, most_bytes })
    }

    /// Writes the whole reply. `pool` is `None` for a missing key.
    pub fn reply<P: Pool>(&self, pool: Option<P>, reply: &mut Reply, rng: &mut Rng) -> Result {
        match pool.filter(|pool| pool.size() > 0) {
            None => reply.array(0),
            Some(pool) if self.may_repeat => return self.reply_with_repeats(pool, reply, rng),
            Some(pool) => {
                let count = self.count.min(pool.size() as u64) as usize;
                self.write_header(reply, count);
                pick_distinct(pool, count, rng, |pick| self.write_pick::<P>(reply, pick));
            }
        }
        Ok(())
    }

    fn reply_with_repeats<P: Pool>(&self, pool: P, reply: &mut Reply, rng: &mut Rng) -> Result {
        let too_long =
            || err!("ERR value is out of range, the reply would exceed proto-max-bulk-len");
        // A client that will be closed for its output needs no error.
        let closes = reply.ceiling().is_some_and(|ceiling| (ceiling as u64) < self.most_bytes);
        if !closes && self.count > self.most_bytes / SMALLEST_PICK {
            return Err(too_long());
        }
        let start = reply.mark();
        let mut listed = Vec::new();
        let mut written = 0;
        while written < self.count && !reply.is_at_ceiling() {
            let pick = pool.quick_pick(rng).unwrap_or_else(|| {
                if listed.is_empty() {
                    listed.extend(pool.elements());
                }
                listed[rng.usize(..listed.len())]
            });
            self.write_pick::<P>(reply, pick);
            written += 1;
            if reply.since(start).len() as u64 > self.most_bytes {
                reply.rewind(start);
                return Err(too_long());
            }
        }
        reply.insert_header(start, |reply| self.write_header(reply, written as usize));
        Ok(())
    }

    fn write_header(&self, reply: &mut Reply, count: usize) {
        if self.with_values { reply.pair_list(count) } else { reply.array(count) }
    }

    fn write_pick<P: Pool>(&self, reply: &mut Reply, (name, value): (P::Name, P::Value)) {
        if self.with_values {
            reply.pair();
            reply.bulk(name);
            P::write_value(reply, value);
        } else {
            reply.bulk(name);
        }
    }
}

/// Visits `count` different elements, which the pool must have. Every subset is equally likely.
pub fn pick_distinct<P: Pool>(
    pool: P,
    count: usize,
    rng: &mut Rng,
    mut visit: impl FnMut((P::Name, P::Value)),
) {
    let (mut wanted, mut unseen) = (count, pool.size());
    // While most elements stay unpicked, a blind pick is seldom a repeat.
    if wanted < unseen / 3 {
        let mut picked =
            HashSet::with_capacity_and_hasher(wanted, FixedState::with_seed(rng.u64(..)));
        while wanted > 0
            && let Some(pick) = pool.quick_pick(rng)
        {
            if picked.insert(pick.0) {
                visit(pick);
                wanted -= 1;
            }
        }
    }
    let mut elements = pool.elements();
    while wanted > 0
        && let Some(element) = elements.next()
    {
        if rng.usize(..unseen) < wanted {
            visit(element);
            wanted -= 1;
        }
        unseen -= 1;
    }
}

/// Replies with one name, or a null, as these commands do when they get no count.
pub fn reply_with_one<P: Pool>(pool: Option<P>, reply: &mut Reply, rng: &mut Rng) {
    let pick = pool.and_then(|pool| {
        pool.quick_pick(rng).or_else(|| pool.elements().nth(rng.choice(0..pool.size())?))
    });
    reply.bulk_or_null(pick.map(|(name, _)| name));
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::config::Config;
    use crate::types::{Set, Tuning};

    fn set_of(prefix: &str, size: usize) -> Set {
        let (mut set, tuning) = (Set::default(), Tuning::new(&Config::default(), 1));
        for number in 0..size {
            set.insert(format!("{prefix}{number}").as_bytes(), &tuning);
        }
        set
    }

    fn repeats(count: u64) -> Sample {
        Sample { count, may_repeat: true, with_values: false, most_bytes: 700 }
    }

    #[test]
    fn distinct_picks_are_distinct_and_even_in_every_encoding() {
        let mut rng = Rng::with_seed(1);
        for set in [set_of("", 20), set_of("a", 20), set_of(&"long".repeat(20), 20)] {
            for count in [4, 10] {
                let mut tally = BTreeMap::<Vec<u8>, usize>::new();
                for _ in 0..20_000 / count {
                    let mut picks = HashSet::new();
                    pick_distinct(&set, count, &mut rng, |(member, ())| {
                        picks.insert(member.to_vec());
                    });
                    assert_eq!(picks.len(), count);
                    picks.into_iter().for_each(|member| *tally.entry(member).or_default() += 1);
                }
                assert_eq!(tally.len(), 20);
                assert!(tally.values().all(|picks| (880..1120).contains(picks)), "{tally:?}");
            }
        }
    }

    #[test]
    fn too_many_repeats_give_an_error_and_leave_no_output() {
        let (set, mut rng) = (set_of("a", 1), Rng::with_seed(1));
        for (count, fits) in [(87, true), (88, false), (i64::MAX as u64, false)] {
            let mut reply = Reply::default();
            let outcome = repeats(count).reply(Some(&set), &mut reply, &mut rng);
            assert_eq!((outcome.is_ok(), reply.is_empty()), (fits, !fits), "{count}");
        }
    }

    #[test]
    fn repeats_stop_at_a_hard_output_limit() {
        let (set, mut reply) = (set_of("a", 1), Reply::default());
        reply.set_ceiling(16);
        let sample = repeats(i64::MAX as u64);
        sample.reply(Some(&set), &mut reply, &mut Rng::with_seed(1)).unwrap();
        assert_eq!(reply.unsent(), b"$2\r\na0\r\n$2\r\na0\r\n");
    }
}
