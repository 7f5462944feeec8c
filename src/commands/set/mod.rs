//! Set commands.

mod algebra;
mod members;
mod random;

use super::prelude::*;
use crate::types::Set;

pub fn family() -> Family {
    let commands = [members::commands(), random::commands(), algebra::commands()];
    let commands = commands.into_iter().flatten().collect();
    Family { group: "set", category: Category::SET, commands }
}

fn reply_with_set(reply: &mut Reply, set: &Set) {
    reply.set(set.len());
    set.for_each(|member| reply.bulk(member));
}
