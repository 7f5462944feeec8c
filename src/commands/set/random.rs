//! SRANDMEMBER and SPOP.

use super::reply_with_set;
use crate::commands::prelude::*;
use crate::commands::sampling::{Pool, Sample, pick_distinct, reply_with_one};
use crate::resp::Request;
use crate::types::Element;
use crate::types::Set;

/// A large SPOP is propagated as several SREMs of at most this many members.
const MEMBERS_PER_SREM: usize = 1024;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("srandmember", -2, srandmember)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .tips(VARIES)
            .doc(
                "1.0.0",
                "key [count]",
                "Picks members at random. A negative count allows repeats.",
            ),
        Command::new("spop", -2, spop)
            .flags(WRITE | FAST)
            .key(1, RW | ACCESS | DELETE)
            .tips(VARIES)
            .doc("1.0.0", "key [count]", "Picks members at random and takes them out."),
    ]
}

impl<'a> Pool for &'a Set {
    type Name = Element<'a>;
    type Value = ();

    fn size(self) -> usize {
        self.len()
    }

    fn elements(self) -> impl Iterator<Item = (Element<'a>, ())> {
        self.iter().map(|member| (member, ()))
    }

    fn quick_pick(self, rng: &mut fastrand::Rng) -> Option<(Element<'a>, ())> {
        Some((Set::quick_pick(self, rng)?, ()))
    }

    fn write_value(_: &mut Reply, (): ()) {}
}

fn srandmember(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    match args.remaining() {
        0 => reply_with_one(cx.db.get::<Set>(key)?, &mut cx.reply, &mut cx.rng),
        1 => {
            let sample = Sample::parse(cx, args, None)?;
            sample.reply(cx.db.get::<Set>(key)?, &mut cx.reply, &mut cx.rng)?;
        }
        _ => return Err(Error::Syntax),
    }
    Ok(())
}

fn spop(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    match args.remaining() {
        0 => pop_one(cx, key),
        1 => pop_many(cx, key, args.count()?),
        _ => Err(Error::Syntax),
    }
}

fn pop_one(cx: &mut Context, key: &[u8]) -> Result {
    let Some(mut set) = cx.db.edit::<Set>(key)? else {
        cx.reply.null();
        return Ok(());
    };
    set.pop(&mut cx.rng, |member| {
        cx.reply.bulk(member);
        cx.propagation.send_instead(|request| request.extend([b"SREM", key, member]));
    });
    set.commit("spop");
    Ok(())
}

fn pop_many(cx: &mut Context, key: &[u8], count: usize) -> Result {
    let Some(mut set) = cx.db.edit::<Set>(key)?.filter(|_| count > 0) else {
        cx.reply.set(0);
        return Ok(());
    };
    let size = set.len();
    if count >= size {
        reply_with_set(&mut cx.reply, &set);
        set.clear();
        set.commit_many("spop", size);
        cx.propagation.send_removal_instead(key, cx.config.lazyfree_lazy_server_del);
        return Ok(());
    }

    let mut popped = Request::default();
    pick_distinct(&*set, count, &mut cx.rng, |(member, ())| popped.push(&member));
    let popped = popped.argv();
    cx.reply.set(count);
    for member in popped.iter() {
        cx.reply.bulk(member);
        set.remove(member);
    }
    // Like Redis, give a small remnant the chance to be packed again.
    if size - count <= count / 5 && !set.is_numeric() {
        set.repack(&cx.tuning);
    }
    set.commit_many("spop", count);
    for start in (0..count).step_by(MEMBERS_PER_SREM) {
        cx.propagation.send_instead(|request| {
            request.extend([b"SREM", key]);
            request.extend(popped.skip(start).iter().take(MEMBERS_PER_SREM));
        });
    }
    Ok(())
}
