//! The commands that make, change, describe and drop indexes.

use super::{check_access, commit, on_index};
use crate::commands::prelude::*;
use crate::engine::command::{EngineHandler, Handler};
use crate::modules::search::index::Store;
use crate::modules::search::schema::{self, Definition};
use crate::modules::search::state::Slot;
use crate::modules::search::{Search, errors, prepare, replies};

const MOST_INDEXES: usize = 200_000;
const KEYS_PER_DELETION: usize = 1000;

const CREATE_SYNTAX: &str = "index [ON <HASH | JSON>] [PREFIX count prefix [prefix ...]] \
    [FILTER filter] [LANGUAGE language] [LANGUAGE_FIELD field] [SCORE score] [SCORE_FIELD field] \
    [PAYLOAD_FIELD field] [MAXTEXTFIELDS] [TEMPORARY seconds] [NOOFFSETS] [NOHL] [NOFIELDS] \
    [NOFREQS] [STOPWORDS count word [word ...]] [SKIPINITIALSCAN] [INDEXALL <ENABLE | DISABLE>] \
    SCHEMA definition [definition ...]";
const ALTER_SYNTAX: &str = "index [SKIPINITIALSCAN] SCHEMA ADD definition [definition ...]";

/// As `on_index!`, for a command whose every argument is an alias or an index.
macro_rules! on_alias {
    ($name:expr, $arity:expr, $handler:expr) => {
        Command::on_engine($name, $arity, |engine, args| {
            args.all().iter().skip(1).try_for_each(|name| check_access(engine, Some(name)))?;
            let handler: Handler = $handler;
            handler(&mut engine.cx, args)
        })
    };
}

pub fn commands() -> Vec<Command> {
    let row = |command: Command, flags| command.flags(flags).exact_acl(Category::empty());
    let creating =
        |name, handler: EngineHandler| row(Command::on_engine(name, -5, handler), WRITE | DENYOOM);
    let dropping = |command| {
        row(command, WRITE).exact_acl(Category::WRITE | Category::SLOW | Category::DANGEROUS)
    };
    vec![
        creating("FT.CREATE", |engine, args| create(engine, args, false)).doc(
            "1.0.0",
            CREATE_SYNTAX,
            "Creates an index over hashes or JSON documents.",
        ),
        row(on_index!("FT.ALTER", -5, |cx, args| alter(cx, args, false)), WRITE | DENYOOM).doc(
            "1.0.0",
            ALTER_SYNTAX,
            "Adds fields to an index.",
        ),
        dropping(on_index!("FT.DROPINDEX", -2, |cx, args| drop_command(cx, args, "DD", false)))
            .doc("2.0.0", "index [DD]", "Drops an index, and with DD its documents."),
        dropping(on_index!("FT.DROP", -2, |cx, args| drop_command(cx, args, "KEEPDOCS", false)))
            .doc("1.0.0", "index [KEEPDOCS]", "Drops an index and its documents."),
        row(on_alias!("FT.ALIASADD", 3, |cx, args| add_alias(cx, args, false)), WRITE | DENYOOM)
            .doc("1.0.0", "alias index", "Gives an index another name."),
        row(on_alias!("FT.ALIASUPDATE", 3, update_alias), WRITE | DENYOOM).doc(
            "1.0.0",
            "alias index",
            "Points an alias at an index, whether or not it exists.",
        ),
        row(on_alias!("FT.ALIASDEL", 2, |cx, args| delete_alias(cx, args, false)), WRITE).doc(
            "1.0.0",
            "alias",
            "Removes an alias.",
        ),
        row(on_index!("FT.SYNUPDATE", -4, update_synonyms), WRITE | DENYOOM).doc(
            "1.2.0",
            "index group [SKIPINITIALSCAN] word [word ...]",
            "Adds words to a group of synonyms.",
        ),
        row(on_index!("FT.SYNDUMP", 2, dump_synonyms), READONLY).doc(
            "1.2.0",
            "index",
            "Lists each word that has synonyms, with its groups.",
        ),
        row(on_index!("FT.INFO", -2, info), READONLY).doc(
            "1.0.0",
            "index",
            "Describes an index and its size.",
        ),
        row(Command::new("FT._LIST", -1, list), READONLY)
            .exact_acl(Category::ADMIN | Category::SLOW)
            .doc("2.0.0", "", "Lists the indexes."),
        row(on_index!("FT.TAGVALS", 3, tag_values), READONLY)
            .exact_acl(Category::READ | Category::SLOW | Category::DANGEROUS)
            .doc("1.0.0", "index field", "Lists the tags of a field."),
        // A follower may have the change already, so Redis sends it these.
        creating("FT._CREATEIFNX", |engine, args| create(engine, args, true)).doc(
            "2.0.0",
            CREATE_SYNTAX,
            "Creates an index unless it exists.",
        ),
        row(on_index!("FT._ALTERIFNX", -5, |cx, args| alter(cx, args, true)), WRITE | DENYOOM).doc(
            "2.0.0",
            ALTER_SYNTAX,
            "Adds fields to an index, unless the first of them exists.",
        ),
        dropping(on_index!("FT._DROPINDEXIFX", -2, |cx, args| drop_command(cx, args, "DD", true)))
            .doc("2.0.0", "index [DD]", "Drops an index if it exists."),
        dropping(on_index!("FT._DROPIFX", -2, |cx, args| drop_command(cx, args, "KEEPDOCS", true)))
            .doc("2.0.0", "index [KEEPDOCS]", "Drops an index and its documents if it exists."),
        row(
            on_alias!("FT._ALIASADDIFNX", 3, |cx, args| add_alias(cx, args, true)),
            WRITE | DENYOOM,
        )
        .doc("2.0.0", "alias index", "Adds an alias unless it exists."),
        row(on_alias!("FT._ALIASDELIFX", 2, |cx, args| delete_alias(cx, args, true)), WRITE).doc(
            "2.0.0",
            "alias",
            "Removes an alias if it exists.",
        ),
    ]
}

/// Ends a command that found its work done. That is an error unless the command is lenient.
fn already_done(cx: &mut Context, is_lenient: bool, error: Error) -> Result {
    if !is_lenient {
        return Err(error);
    }
    cx.reply.ok();
    Ok(())
}

fn create(engine: &mut Engine, args: &mut Args, is_lenient: bool) -> Result {
    let (is_loading, cx, name) = (engine.is_loading(), &mut engine.cx, args.bytes()?);
    if cx.db.selected() != 0 {
        return Err(err!("Cannot create index on db != 0"));
    }
    let search = cx.modules.get_mut::<Search>();
    if search.named(name).is_some() {
        return already_done(cx, is_lenient, err!("SEARCH_INDEX_EXISTS Index already exists"));
    }
    if search.indexes().len() >= MOST_INDEXES {
        return Err(errors::limit(format_args!(
            "Maximum number of indexes ({MOST_INDEXES}) reached"
        )));
    }
    let slot = search.add(schema::parse(name, args)?);
    search.change(slot, |index, settings| {
        index.restart_idle_time(cx.db.now);
        if index.definition.skips_initial_scan {
            return;
        }
        if is_loading {
            index.scan_at_once(&cx.db, settings);
        } else {
            index.begin_scan(&cx.db, settings);
        }
    });
    cx.update_observers();
    commit(cx)
}

fn redefine(
    cx: &mut Context,
    slot: Slot,
    scans: bool,
    change: impl FnOnce(&mut Definition),
) -> Result {
    cx.modules.get_mut::<Search>().change(slot, |index, settings| {
        index.redefine(change);
        if scans {
            index.begin_scan(&cx.db, settings);
        }
    });
    commit(cx)
}

fn alter(cx: &mut Context, args: &mut Args, is_lenient: bool) -> Result {
    let (slot, scans) = (prepare(cx, args.bytes()?)?, !args.accept("SKIPINITIALSCAN"));
    if !args.accept("SCHEMA") {
        return Err(err!("ALTER must be followed by SCHEMA"));
    }
    if !args.accept("ADD") {
        return Err(err!("Unknown action passed to ALTER SCHEMA"));
    }
    let mut altered = Definition::clone(&cx.modules.get::<Search>().at(slot).definition);
    let first = args.peek().ok_or_else(|| err!("No fields provided"))?;
    if is_lenient && altered.fields.iter().any(|it| it.name == first || it.path.text == first) {
        cx.reply.ok();
        return Ok(());
    }
    schema::add_fields(&mut altered, args)?;
    redefine(cx, slot, scans, |definition| *definition = altered)
}

/// `option` is DD, with which the documents go too, or KEEPDOCS, without which they do.
fn drop_command(cx: &mut Context, args: &mut Args, option: &str, is_lenient: bool) -> Result {
    if args.remaining() > 2 {
        return Err(Error::Arity);
    }
    let slot = match cx.modules.get::<Search>().slot_of(args.bytes()?) {
        Ok(slot) => slot,
        Err(error) => return already_done(cx, is_lenient, error),
    };
    let is_temporary = cx.modules.get::<Search>().at(slot).definition.idle_limit_ms.is_some();
    let (has_option, is_forced_to_keep) = (args.accept(option), args.accept("_FORCEKEEPDOCS"));
    if option == "DD" && !args.is_empty() {
        return Err(err!("SEARCH_ARG_UNRECOGNIZED Unknown argument"));
    }
    // A TEMPORARY index takes its documents with it. A primary sends those deletions itself.
    let is_implied = is_temporary && !cx.is_replaying();
    let is_asked = if option == "DD" { has_option } else { !has_option };
    drop_index(cx, slot, (is_asked || is_implied) && !is_forced_to_keep);
    cx.reply.ok();
    Ok(())
}

/// Followers are told which keys went, since their own index may be at another stage.
pub fn drop_index(cx: &mut Context, slot: Slot, deletes_documents: bool) {
    let search = cx.modules.get_mut::<Search>();
    let mut keys = Vec::new();
    if deletes_documents {
        search.change(slot, |index, settings| {
            while index.is_scanning() {
                index.continue_scan(&cx.db, settings);
            }
            keys.extend(index.documents.keys().map(<[u8]>::to_vec));
        });
    }
    let name = &search.at(slot).definition.name;
    cx.propagation.send_instead(|request| request.extend([b"FT._DROPINDEXIFX", &name[..]]));
    search.remove(slot);
    cx.update_observers();
    cx.db.changes += 1;
    let selected = cx.db.selected();
    let select = |cx: &mut Context, db: usize| {
        if selected != 0 && !keys.is_empty() {
            cx.propagation.send_instead(|request| request.extend(["SELECT", &db.to_string()]));
        }
    };
    select(cx, 0);
    for batch in keys.chunks(KEYS_PER_DELETION) {
        cx.db.in_database(0, |space| batch.iter().for_each(|key| _ = space.write(key).delete()));
        cx.propagation.send_instead(|request| {
            request.push(b"DEL");
            request.extend(batch);
        });
    }
    select(cx, selected);
}

fn alias_target(search: &Search, alias: &[u8], name: &[u8]) -> Result<Slot> {
    let slot = search.named(name);
    let slot = slot.ok_or_else(|| {
        err!("SEARCH_INDEX_NOT_FOUND Unknown index name (or name is an alias itself)")
    })?;
    if search.named(alias).is_some() {
        return Err(err!("SEARCH_ALIAS_CONFLICT Alias conflicts with an existing index name"));
    }
    Ok(slot)
}

fn add_alias(cx: &mut Context, args: &mut Args, is_lenient: bool) -> Result {
    let (search, alias) = (cx.modules.get_mut::<Search>(), args.bytes()?);
    let slot = alias_target(search, alias, args.bytes()?)?;
    if search.aliased(alias).is_some() {
        return already_done(cx, is_lenient, err!("SEARCH_INDEX_EXISTS Alias already exists"));
    }
    search.set_alias(alias, Some(slot));
    commit(cx)
}

fn update_alias(cx: &mut Context, args: &mut Args) -> Result {
    let (search, alias) = (cx.modules.get_mut::<Search>(), args.bytes()?);
    let slot = alias_target(search, alias, args.bytes()?)?;
    search.set_alias(alias, Some(slot));
    commit(cx)
}

fn delete_alias(cx: &mut Context, args: &mut Args, is_lenient: bool) -> Result {
    let (search, alias) = (cx.modules.get_mut::<Search>(), args.bytes()?);
    if search.aliased(alias).is_none() {
        return already_done(cx, is_lenient, err!("Alias does not exist"));
    }
    search.set_alias(alias, None);
    commit(cx)
}

fn update_synonyms(cx: &mut Context, args: &mut Args) -> Result {
    let (slot, group) = (prepare(cx, args.bytes()?)?, args.bytes()?);
    let (scans, words) = (!args.accept("SKIPINITIALSCAN"), args.rest());
    redefine(cx, slot, scans, |it| words.iter().for_each(|word| it.synonyms.add(group, word)))
}

fn dump_synonyms(cx: &mut Context, args: &mut Args) -> Result {
    let slot = prepare(cx, args.bytes()?)?;
    let synonyms = &cx.modules.get::<Search>().at(slot).definition.synonyms;
    cx.reply.map(synonyms.iter().len());
    for (word, groups) in synonyms.iter() {
        cx.reply.bulk(word);
        cx.reply.bulks(groups);
    }
    Ok(())
}

fn info(cx: &mut Context, args: &mut Args) -> Result {
    let slot = prepare(cx, args.bytes()?)?;
    let search = cx.modules.get::<Search>();
    replies::write_info(&mut cx.reply, search, search.at(slot), &cx.db);
    Ok(())
}

fn list(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 1 {
        return Err(Error::Arity);
    }
    let indexes = cx.modules.get::<Search>().indexes();
    cx.reply.set(indexes.len());
    indexes.for_each(|index| replies::name(&mut cx.reply, &index.definition.name));
    Ok(())
}

fn tag_values(cx: &mut Context, args: &mut Args) -> Result {
    let slot = prepare(cx, args.bytes()?)?;
    let index = cx.modules.get::<Search>().at(slot);
    let (number, _) = index.definition.field(args.bytes()?).ok_or_else(|| err!("No such field"))?;
    let Store::Tags(tags) = &index.fields[number].store else {
        return Err(err!("Not a tag field"));
    };
    cx.reply.set(tags.len());
    tags.terms_from(b"").for_each(|(tag, _)| cx.reply.bulk(tag));
    Ok(())
}
