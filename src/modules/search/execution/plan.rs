//! Turns a query's tree into matchers over one index.

use std::ops::ControlFlow;

use super::Distances;
use super::matcher::{Kind, Listed, Listing, Matcher, TermMatcher, Walk};
use super::positions::Window;
use super::ranges::{RangeMatcher, Region};
use crate::engine::{Result, err, shown};
use crate::modules::search::index::{END, Index, Lexicon, Relation, Shape, Store, Term};
use crate::modules::search::query::{self, Node, QueryOptions, Reach, VectorQuery};
use crate::modules::search::schema::{ALL_FIELDS, Field, FieldKind, FieldMask};
use crate::modules::search::text::fuzzy::{Extent, Neighbours};
use crate::modules::search::text::pattern::{self, Pattern};
use crate::modules::search::text::{characters, lowercase, unescape};
use crate::modules::search::vector::VectorOptions;
use crate::modules::search::{DocId, Settings, errors};

/// Matching one term takes time by the product of its length and the pattern's.
const LONGEST_WILDCARD: usize = 1024;

pub struct Planner<'a, 'p> {
    index: &'a Index,
    options: &'p QueryOptions,
    settings: &'p Settings,
    walk: &'p Walk<'a>,
    /// INFIELDS.
    allowed_fields: FieldMask,
    term_count: usize,
    pub distances: Distances,
    /// Which of them come from range queries.
    pub range_distances: Vec<usize>,
    pub hit_expansion_limit: bool,
    pub expansion_timed_out: bool,
}

/// Where terms are looked up.
#[derive(Clone, Copy)]
struct Scope<'a> {
    lexicon: &'a Lexicon,
    fields: FieldMask,
    is_tag: bool,
}

impl<'a, 'p> Planner<'a, 'p> {
    pub fn new(
        index: &'a Index,
        options: &'p QueryOptions,
        settings: &'p Settings,
        walk: &'p Walk<'a>,
    ) -> Self {
        let allowed_fields = match &options.fields {
            Some(names) => index.definition.mask_where(|field, _| names.contains(&field.name)),
            None => ALL_FIELDS,
        };
        Self {
            index,
            options,
            settings,
            walk,
            allowed_fields,
            term_count: 0,
            distances: Vec::new(),
            range_distances: Vec::new(),
            hit_expansion_limit: false,
            expansion_timed_out: false,
        }
    }

    pub fn plan(&mut self, node: &Node) -> Result<Matcher<'a>> {
        query::check_term_count(self.term_count)?;
        if self.walk.deadline.has_passed() {
            return Ok(Matcher::nothing());
        }
        let mut matcher = self.unweighted(node)?;
        match &mut matcher.kind {
            Kind::Optional(child) => child.weight *= node.weight,
            _ => matcher.weight *= node.weight,
        }
        Ok(matcher)
    }

    fn plan_all(&mut self, nodes: &[Node]) -> Result<Vec<Matcher<'a>>> {
        nodes.iter().map(|node| self.plan(node)).collect()
    }

    fn unweighted(&mut self, node: &Node) -> Result<Matcher<'a>> {
        use query::Kind as Query;
        let everything = |kind| Matcher::new(kind, self.index.documents.len());
        let (options, documents) = (self.options, &self.index.documents);
        Ok(match &node.kind {
            Query::Nothing => Matcher::nothing(),
            Query::Everything => everything(Kind::Everything),
            Query::Word(word, _) => self.exact(self.words_in(node), word),
            Query::Pattern(shape, text) => self.pattern(self.words_in(node), *shape, text)?,
            Query::Fuzzy(word, edits) => self.fuzzy(self.words_in(node), word, *edits),
            Query::All(nodes) | Query::Phrase(nodes) | Query::Any(nodes) if nodes.len() == 1 => {
                self.plan(&nodes[0])?
            }
            Query::All(nodes) => {
                let is_in_order = node.is_in_order.unwrap_or(options.is_in_order);
                let slop = node.slop.filter(|slop| *slop >= 0).or(options.slop);
                Matcher::intersection(self.plan_all(nodes)?, Window::new(slop, is_in_order))
            }
            Query::Phrase(nodes) => {
                Matcher::intersection(self.plan_all(nodes)?, Window::new(Some(0), true))
            }
            Query::Any(nodes) => {
                let mut children = self.plan_all(nodes)?;
                children.retain(|child| !child.is_nothing());
                match children.len() {
                    1 => children.remove(0),
                    _ => Matcher::union(children, ("UNION", Vec::new()), false),
                }
            }
            // These come last in an intersection, since they rule nothing out in advance.
            Query::Not(inner) => {
                Matcher::new(Kind::Not(Box::new(self.plan(inner)?)), usize::MAX - 1)
            }
            Query::Optional(inner) => {
                Matcher::new(Kind::Optional(Box::new(self.plan(inner)?)), usize::MAX)
            }
            Query::Tags(field, tags) => {
                let mut matcher = self.tags(field, tags)?;
                matcher.weight *= self.options.tag_weight;
                matcher
            }
            Query::Interval(field, interval) => {
                self.range(field, Region::Interval(interval.closed()))
            }
            Query::Circle(field, circle) => self.range(field, Region::Circle(*circle)),
            Query::Shape(field, relation, text) => self.shape(field, *relation, text)?,
            Query::Missing(field) => match self.index.definition.field(field) {
                Some((number, _)) => {
                    let missing = &self.index.fields[number].missing;
                    Matcher::new(Kind::Missing(missing), missing.len())
                }
                None => Matcher::nothing(),
            },
            Query::Keys(keys) => {
                let known = keys.iter().filter_map(|key| documents.find(key));
                Matcher::listed(known.map(|it| it.id).collect(), Listing::Keys)
            }
            Query::Vector(query) => self.vector(query)?,
        })
    }

    fn store(&self, name: &[u8]) -> Option<(&'a Field, &'a Store)> {
        let (number, field) = self.index.definition.field(name)?;
        field.is_indexed.then(|| (field, &self.index.fields[number].store))
    }

    fn words_in(&self, node: &Node) -> Scope<'a> {
        let mut fields = node.fields & self.allowed_fields;
        if fields != 0 && !self.index.definition.keeps_field_masks {
            fields = ALL_FIELDS;
        }
        Scope { lexicon: &self.index.words, fields, is_tag: false }
    }

    fn term(&mut self, Scope { fields, is_tag, .. }: Scope, term: &'a Term) -> Matcher<'a> {
        self.term_count += 1;
        let (holders, reader) = (term.postings.len(), term.postings.reader());
        let idf = self.options.scorer.idf(holders, self.index.documents.len());
        Matcher::new(Kind::Term(TermMatcher { term, reader, fields, is_tag, idf }), holders)
    }

    fn exact(&mut self, scope: Scope<'a>, text: &[u8]) -> Matcher<'a> {
        let term = scope.lexicon.find(text).filter(|_| scope.fields != 0);
        term.map_or_else(Matcher::nothing, |term| self.term(scope, term))
    }

    /// As in Redis, a pattern or a fuzzy word may also match a stem, with its mark.
    fn pattern(
        &mut self,
        scope: Scope<'a>,
        shape: pattern::Shape,
        text: &[u8],
    ) -> Result<Matcher<'a>> {
        let label = match shape {
            pattern::Shape::Wildcard if characters(text).count() > LONGEST_WILDCARD => {
                return Err(errors::limit(format_args!(
                    "A wildcard pattern is limited to {LONGEST_WILDCARD} characters"
                )));
            }
            pattern::Shape::Wildcard => "WILDCARD",
            _ if (text.len() as i64) < self.settings.min_prefix => return Ok(Matcher::nothing()),
            _ => "PREFIX",
        };
        let mut pattern = Pattern::new(shape, text);
        let with_suffixes = self.index.definition.mask_where(|field, _| field.has_suffix_trie);
        if with_suffixes != 0 && !scope.is_tag && shape != pattern::Shape::Prefix {
            // Redis then looks only in its suffix trie, which has no stems and no other fields.
            if scope.fields != ALL_FIELDS && scope.fields & !with_suffixes != 0 {
                return Err(err!(
                    "SEARCH_GENERIC Contains query on fields without WITHSUFFIXTRIE support"
                ));
            }
            pattern.wants_words_only = true;
        }
        let most = (self.settings.max_expansions as usize).saturating_add(1);
        let terms = scope.lexicon.matching(&pattern, most, &self.walk.deadline);
        Ok(self.expansion(scope, terms, (label, text.to_vec())))
    }

    fn fuzzy(&mut self, scope: Scope<'a>, word: &[u8], edits: u8) -> Matcher<'a> {
        let Some(mut neighbours) = Neighbours::new(word, edits, Extent::WholeKey) else {
            return Matcher::nothing();
        };
        let mut terms = Vec::new();
        let terms_from = |start: &[u8]| scope.lexicon.terms_from(start);
        neighbours.walk(terms_from, &self.walk.deadline, |text, id, _| {
            // Dialect 1 knows nothing of empty values.
            if !text.is_empty() || self.options.dialect > 1 {
                terms.push(scope.lexicon.term(id));
            }
            if terms.len() as i64 > self.settings.max_expansions {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        self.expansion(scope, terms, ("FUZZY", word.to_vec()))
    }

    /// Takes up to one term more than the limit allows.
    fn expansion(
        &mut self,
        scope: Scope<'a>,
        mut terms: Vec<&'a Term>,
        label: (&'static str, Vec<u8>),
    ) -> Matcher<'a> {
        if terms.len() as i64 > self.settings.max_expansions {
            self.hit_expansion_limit = true;
            terms.pop();
        }
        self.expansion_timed_out |= self.walk.deadline.was_reached();
        if let [only] = terms[..] {
            return self.term(scope, only);
        }
        let children = terms.into_iter().map(|term| self.term(scope, term)).collect();
        Matcher::union(children, label, true)
    }

    fn tags(&mut self, name: &[u8], tags: &[Node]) -> Result<Matcher<'a>> {
        let Some((Field { kind: FieldKind::Tag(options), .. }, Store::Tags(lexicon))) =
            self.store(name)
        else {
            return Ok(Matcher::nothing());
        };
        let scope = Scope { lexicon, fields: ALL_FIELDS, is_tag: true };
        let mut children = Vec::with_capacity(tags.len());
        for tag in tags {
            query::check_term_count(self.term_count)?;
            let text = tag_text(tag);
            let text = if options.is_case_sensitive { text[..].into() } else { lowercase(&text) };
            children.push(match tag.kind {
                query::Kind::Pattern(shape, _) => self.pattern(scope, shape, &text)?,
                _ => self.exact(scope, &text),
            });
        }
        children.retain(|child| !child.is_nothing());
        Ok(match children.len() {
            1 => children.remove(0),
            _ => Matcher::union(children, ("TAG", Vec::new()), false),
        })
    }

    fn range(&mut self, name: &[u8], region: Region) -> Matcher<'a> {
        let wants_places = matches!(region, Region::Circle(_));
        match self.store(name) {
            Some((field, Store::Numbers(numbers)))
                if matches!(field.kind, FieldKind::Geo) == wants_places =>
            {
                let range = RangeMatcher::new(numbers, region, self.index.documents.last_id);
                let estimate = range.candidate_count;
                Matcher::new(Kind::Range(Box::new(range)), estimate)
            }
            _ => Matcher::nothing(),
        }
    }

    fn shape(&mut self, name: &[u8], relation: Relation, text: &[u8]) -> Result<Matcher<'a>> {
        let Some((Field { kind: FieldKind::GeoShape(coordinates), .. }, Store::Shapes(shapes))) =
            self.store(name)
        else {
            return Ok(Matcher::nothing());
        };
        let shape = Shape::parse(text, *coordinates).map_err(|why| {
            errors::bad_value(format_args!("Error querying geoshape index: {why}"))
        })?;
        // Checking a large polygon is slow, and the next reading of the clock may be far off.
        self.walk.deadline.has_passed_now();
        Ok(Matcher::listed(shapes.related(relation, &shape, &self.walk.deadline), Listing::Shapes))
    }

    fn vector(&mut self, query: &VectorQuery) -> Result<Matcher<'a>> {
        let Some((_, Store::Vectors(vectors))) = self.store(&query.field) else {
            return Ok(Matcher::nothing());
        };
        let mut options = VectorOptions::default();
        query.settings.iter().try_for_each(|(name, value)| options.set(name, value))?;
        // Its distances are listed before those of any range in its filter.
        let mut number = None;
        if let Some(name) = query.yielded_name() {
            self.check_distance_name(&name)?;
            number = Some(self.distances.len());
            self.distances.push((name, Default::default()));
        }
        let mut filter = query.filter.as_ref().map(|filter| self.plan(filter)).transpose()?;
        let among = filter.as_mut().map(|filter| live_docs(filter, self.walk));
        let deadline = &self.walk.deadline;
        let (found, listing) = match query.reach {
            Reach::Nearest(k) => (
                vectors.nearest(&query.blob, k, &options, among.as_deref(), deadline)?,
                Listing::Nearest,
            ),
            Reach::Radius(radius) => {
                self.range_distances.extend(number);
                (
                    vectors.within(&query.blob, radius, &options, deadline)?,
                    Listing::VectorRange(number),
                )
            }
        };
        deadline.has_passed_now();
        let docs: Vec<_> = found.iter().map(|(doc, _)| *doc).collect();
        if let Some(number) = number {
            self.distances[number].1 = found.into_iter().collect();
        }
        let Some(mut filter) = filter else { return Ok(Matcher::listed(docs, listing)) };
        filter.rewind();
        let estimate = docs.len();
        Ok(Matcher::new(Kind::Nearest(Listed::new(docs), Box::new(filter)), estimate))
    }

    fn check_distance_name(&self, name: &[u8]) -> Result {
        let label = shown(name);
        if self.index.definition.field(name).is_some() {
            return Err(err!("SEARCH_INDEX_EXISTS Property `{label}` already exists in schema"));
        }
        if self.distances.iter().any(|(known, _)| known == name) {
            return Err(err!("SEARCH_FIELD_DUP Property `{label}` specified more than once"));
        }
        Ok(())
    }
}

/// Lists what a matcher finds in time. Postings may still name documents that are gone.
fn live_docs(matcher: &mut Matcher, walk: &Walk) -> Vec<DocId> {
    let (mut docs, mut doc) = (Vec::new(), matcher.seek(1, walk));
    while doc != END && !walk.deadline.has_passed() {
        if walk.docs.contains(doc) {
            docs.push(doc);
        }
        doc = matcher.seek(doc + 1, walk);
    }
    docs
}

/// The words of a tag are joined by single spaces.
fn tag_text(tag: &Node) -> Vec<u8> {
    match &tag.kind {
        query::Kind::Word(text, _) => unescape(text),
        query::Kind::Pattern(_, text) => text.clone(),
        _ => tag.children().iter().map(tag_text).collect::<Vec<_>>().join(&b' '),
    }
}
