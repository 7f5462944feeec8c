//! FT.SPELLCHECK, and the dictionaries that it can draw on.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::on_index;
use crate::commands::prelude::*;
use crate::modules::search::dictionaries::{Dictionaries, Dictionary};
use crate::modules::search::index::{END, Index};
use crate::modules::search::query::{self, Kind, Node, QueryOptions};
use crate::modules::search::schema::FieldMask;
use crate::modules::search::text::fuzzy::{Extent, Neighbours};
use crate::modules::search::text::{is_derived, lowercase};
use crate::modules::search::{Deadline, Search, errors, prepare};
use crate::resp::Protocol;

pub fn commands() -> Vec<Command> {
    let row = |name, arity, handler, flags| {
        Command::new(name, arity, handler).flags(flags).exact_acl(Category::empty())
    };
    vec![
        on_index!("FT.SPELLCHECK", -3, spell_check).flags(READONLY).exact_acl(Category::empty()).doc(
            "1.4.0",
            "index query [DISTANCE edits] [TERMS <INCLUDE | EXCLUDE> dictionary] [DIALECT dialect]",
            "Offers corrections for the words of a query that the index lacks.",
        ),
        row("FT.DICTADD", -3, |cx, args| change(cx, args, Dictionaries::add), WRITE | DENYOOM).doc(
            "1.4.0",
            "dictionary word [word ...]",
            "Adds words to a dictionary.",
        ),
        row("FT.DICTDEL", -3, |cx, args| change(cx, args, Dictionaries::remove), WRITE).doc(
            "1.4.0",
            "dictionary word [word ...]",
            "Removes words from a dictionary.",
        ),
        row("FT.DICTDUMP", 2, dump, READONLY).doc(
            "1.4.0",
            "dictionary",
            "Lists the words of a dictionary.",
        ),
    ]
}

fn change(
    cx: &mut Context,
    args: &mut Args,
    apply: fn(&mut Dictionaries, &[u8], &[u8]) -> bool,
) -> Result {
    let (dictionaries, name) = (&mut cx.modules.get_mut::<Search>().dictionaries, args.bytes()?);
    let count = args.rest().iter().filter(|word| apply(dictionaries, name, word)).count();
    cx.db.changes += count as u64;
    cx.reply.integer(count);
    Ok(())
}

fn dump(cx: &mut Context, args: &mut Args) -> Result {
    let words = cx.modules.get::<Search>().dictionaries.get(args.bytes()?);
    cx.reply.set(words.map_or(0, Dictionary::len));
    words.into_iter().flat_map(Dictionary::iter).for_each(|word| cx.reply.bulk(word));
    Ok(())
}

struct Checker<'a> {
    index: &'a Index,
    most_edits: u8,
    included: Vec<&'a Dictionary>,
    excluded: Vec<&'a Dictionary>,
    deadline: Deadline,
}

/// A word that the index lacks, and each correction with the share of documents that have it.
type Finding<'a> = (&'a [u8], Vec<(&'a [u8], f64)>);

fn spell_check(cx: &mut Context, args: &mut Args) -> Result {
    let (slot, text) = (prepare(cx, args.bytes()?)?, args.bytes()?);
    let search = cx.modules.get::<Search>();
    let (index, mut options) = (search.at(slot), QueryOptions::new(&search.settings));
    let deadline = Deadline::after(options.timeout_ms);
    let mut checker =
        Checker { index, most_edits: 1, included: Vec::new(), excluded: Vec::new(), deadline };
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            b"DISTANCE" => checker.most_edits = parse_distance(args)?,
            b"TERMS" => checker.parse_terms(args, &search.dictionaries)?,
            b"DIALECT" | b"PARAMS" => _ = options.parse_one(&keyword, args)?,
            // Redis passes over any other word.
            _ => {}
        }
    }
    let tree = query::parse(text, &index.definition, &options)?;
    index.note_dialect(options.dialect);
    let mut findings = Vec::new();
    checker.check(&tree, &mut findings);
    if checker.deadline.was_reached() {
        return Err(errors::timeout());
    }
    write_findings(&mut cx.reply, &findings);
    Ok(())
}

fn parse_distance(args: &mut Args) -> Result<u8> {
    let word =
        args.optional().ok_or_else(|| err!("DISTANCE arg is given but no DISTANCE comes after"))?;
    match number::parse_i64(word) {
        Some(edits @ 1..=4) => Ok(edits as u8),
        _ => Err(err!("bad distance given, distance must be a natural number between 1 to 4")),
    }
}

impl<'a> Checker<'a> {
    fn parse_terms(&mut self, args: &mut Args, dictionaries: &'a Dictionaries) -> Result {
        if args.remaining() < 2 {
            return Err(err!("TERM arg is given but no TERM params comes after"));
        }
        let list = match args.keyword().as_deref() {
            Some(b"INCLUDE") => &mut self.included,
            Some(b"EXCLUDE") => &mut self.excluded,
            _ => return Err(err!("bad format, exclude/include operation was not given")),
        };
        let name = args.bytes()?;
        list.push(
            dictionaries.get(name).ok_or_else(|| err!("Dict does not exist: {}", shown(name)))?,
        );
        Ok(())
    }

    fn check(&self, node: &'a Node, findings: &mut Vec<Finding<'a>>) {
        let Kind::Word(word, _) = &node.kind else {
            return node.children().iter().for_each(|child| self.check(child, findings));
        };
        if word.is_empty() || self.deadline.has_passed_now() {
            return;
        }
        let is_known = self.index.words.find(word).is_some()
            || self.excluded.iter().any(|dictionary| dictionary.contains(word));
        if !is_known {
            findings.push((word, self.corrections(word, node.fields)));
        }
    }

    fn corrections(&self, word: &[u8], fields: FieldMask) -> Vec<(&'a [u8], f64)> {
        let Some(mut neighbours) =
            Neighbours::new(&lowercase(word), self.most_edits, Extent::WholeKey)
        else {
            return Vec::new();
        };
        let mut found = BTreeMap::new();
        let terms_from = |start: &[u8]| self.index.words.terms_from(start);
        neighbours.walk(terms_from, &self.deadline, |term, _, _| {
            let share = self.share(term, fields);
            if share > 0.0 && !is_derived(term) {
                found.insert(term, share);
            }
            ControlFlow::Continue(())
        });
        for &dictionary in &self.included {
            let words_from = |start: &[u8]| dictionary.words_from(start).map(|word| (word, ()));
            neighbours.walk(words_from, &self.deadline, |term, (), _| {
                found.entry(term).or_insert(0.0);
                ControlFlow::Continue(())
            });
        }
        let mut found: Vec<_> = found.into_iter().collect();
        found.sort_by(|one, other| other.1.total_cmp(&one.1));
        found
    }

    /// Zero unless some document has the term in one of the fields.
    fn share(&self, term: &[u8], fields: FieldMask) -> f64 {
        let Some(term) = self.index.words.find(term) else { return 0.0 };
        let (mut reader, documents) = (term.postings.reader(), &self.index.documents);
        let mut doc = reader.seek(1, fields);
        while doc != END && !documents.by_id.contains(doc) {
            doc = reader.seek(doc + 1, fields);
        }
        if doc == END { 0.0 } else { term.postings.len() as f64 / documents.len() as f64 }
    }
}

fn write_findings(reply: &mut Reply, findings: &[Finding]) {
    let uses_maps = reply.protocol() == Protocol::Resp3;
    if uses_maps {
        reply.map(1);
        reply.status("results");
        reply.map(findings.len());
    } else {
        reply.array(findings.len());
    }
    for (word, corrections) in findings {
        if !uses_maps {
            reply.array(3);
            reply.status("TERM");
        }
        reply.bulk(word);
        reply.array(corrections.len());
        for (correction, share) in corrections {
            reply.map(1);
            if uses_maps {
                reply.bulk(correction);
                reply.double(*share);
            } else {
                reply.double(*share);
                reply.bulk(correction);
            }
        }
    }
}
