//! A whole value type in one file: a list of numbers, which is still a key when it is empty.

use crate::commands::prelude::*;
use crate::engine::module::Module;
use crate::types::{Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter};

pub static MODULE: Module =
    Module { listing: Some(("tally", 1)), families, types: &[Tally::TYPE], ..Module::EMPTY };

#[derive(Clone, Default)]
pub struct Tally(Vec<i64>);

impl Collection for Tally {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<i64>()
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn is_spent(&self) -> bool {
        false
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.0.into_iter().map(drop))
    }
}

impl Extension for Tally {
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "tally-toy",
        RdbMark::Module { newest_version: 0 },
        EventClass::MODULE,
    );

    const SAVES_IN_PARTS: bool = true;

    fn save(&self, out: &mut dyn ValueWriter) {
        out.unsigned(self.0.len() as u64);
        self.0.iter().for_each(|&number| out.signed(number));
    }

    fn save_part(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        if position == 0 {
            out.unsigned(self.0.len() as u64);
        }
        self.0[position as usize..].iter().take(1000).for_each(|&number| out.signed(number));
        Some(position + 1000).filter(|&next| next < self.0.len() as u64)
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> std::result::Result<Self, String> {
        let numbers = (0..input.unsigned()?).map(|_| input.signed());
        Ok(Self(numbers.collect::<std::result::Result<_, _>>()?))
    }
}

fn families() -> Vec<Family> {
    let commands = vec![
        Command::new("tally.add", -2, add).flags(WRITE | DENYOOM).key(1, RW | INSERT),
        Command::new("tally.sum", 2, sum).flags(READONLY).key(1, RO | ACCESS),
        Command::new("tally.forgetful", 2, add_without_commit).flags(WRITE).key(1, RW | INSERT),
        Command::new("tally.panicky", 2, change_and_panic).flags(WRITE).key(1, RW | UPDATE),
    ];
    vec![Family { group: "tally", category: Category::empty(), commands }]
}

fn add(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let numbers: Vec<i64> = (0..args.remaining()).map(|_| args.integer()).collect::<Result<_>>()?;
    let mut tally = cx.db.edit_or_new::<Tally>(key)?;
    tally.0.extend(numbers);
    cx.reply.integer(tally.len());
    tally.commit("tally.add");
    Ok(())
}

fn sum(cx: &mut Context, args: &mut Args) -> Result {
    let tally = cx.db.get::<Tally>(args.bytes()?)?;
    cx.reply.integer(tally.map_or(0, |tally| tally.0.iter().sum()));
    Ok(())
}

fn add_without_commit(cx: &mut Context, args: &mut Args) -> Result {
    cx.db.edit_or_new::<Tally>(args.bytes()?)?.0.push(100);
    cx.reply.ok();
    Ok(())
}

fn change_and_panic(cx: &mut Context, args: &mut Args) -> Result {
    let mut tally = cx.db.edit_or_new::<Tally>(args.bytes()?)?;
    tally.0.iter_mut().for_each(|number| *number += 100);
    panic!("a bug on purpose");
}
