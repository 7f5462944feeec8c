//! Gives a match its score, and says how it came about for EXPLAINSCORE.
//!
//! A score is a weighted sum over the terms that matched. A term counts for more if the document has
//! it often (its *frequency*) and if few documents have it (its *IDF*). BM25, the default, also
//! levels off as the frequency grows, and favours short documents. Its formula is in `leaf`.

use super::matcher::{Kind, Listing, Matcher};
use super::positions::PositionLists;
use crate::engine::shown;
use crate::modules::search::index::{Doc, Documents};
use crate::modules::search::query::QueryOptions;

// BM25's constants: K1 sets how soon the frequency levels off, and B how much the length counts.
// Redis keeps them as 32-bit floats, which shows in the last digits of a score.
const K1: f64 = 1.2f32 as f64;
const K1_PLUS_ONE: f64 = (1.2f32 + 1.0) as f64;
const B: f32 = 0.75;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scorer {
    Bm25Std,
    /// Divided by the best score of the query.
    Bm25StdNorm,
    Bm25StdTanh,
    Bm25,
    TfIdf,
    TfIdfDocNorm,
    DisMax,
    DocScore,
    Hamming,
}

impl Scorer {
    pub fn named(name: &[u8]) -> Option<Self> {
        Some(match name {
            b"BM25STD" => Self::Bm25Std,
            b"BM25STD.NORM" => Self::Bm25StdNorm,
            b"BM25STD.TANH" => Self::Bm25StdTanh,
            b"BM25" => Self::Bm25,
            b"TFIDF" => Self::TfIdf,
            b"TFIDF.DOCNORM" => Self::TfIdfDocNorm,
            b"DISMAX" => Self::DisMax,
            b"DOCSCORE" => Self::DocScore,
            b"HAMMING" => Self::Hamming,
            _ => return None,
        })
    }

    fn is_standard(self) -> bool {
        matches!(self, Self::Bm25Std | Self::Bm25StdNorm | Self::Bm25StdTanh)
    }

    /// How much it says about a document that it is one of `holders` with a term, out of `total`.
    pub fn idf(self, holders: usize, total: usize) -> f64 {
        let (holders, total) = (holders.max(1) as f64, total as f64);
        if self.is_standard() {
            return (1.0 + (total - holders + 0.5) / (holders + 0.5)).ln();
        }
        ((1.0 + (total + 1.0) / holders) as u64).ilog2().into()
    }
}

pub struct Explanation {
    pub text: String,
    pub parts: Vec<Explanation>,
}

/// Where a score's reasons go. Scoring is compiled once with a list and once with nothing.
pub trait Notes: Default {
    /// Adds a line, with the lines that led to it.
    fn add(&mut self, parts: Self, text: impl FnOnce() -> String);
}

impl Notes for () {
    #[inline(always)]
    fn add(&mut self, (): Self, _: impl FnOnce() -> String) {}
}

impl Notes for Vec<Explanation> {
    fn add(&mut self, parts: Self, text: impl FnOnce() -> String) {
        self.push(Explanation { text: text(), parts });
    }
}

/// A match that is not made of others.
struct Leaf<'a> {
    weight: f64,
    frequency: u32,
    /// The term and its IDF.
    term: Option<(&'a [u8], f64)>,
    /// BM25STD scores it as a term that every document has.
    is_wildcard: bool,
}

pub struct Scoring<'a> {
    options: &'a QueryOptions,
    average_len: f64,
    lists: PositionLists,
}

impl<'a> Scoring<'a> {
    pub fn new(options: &'a QueryOptions, documents: &Documents) -> Self {
        let average_len = documents.total_len as f64 / documents.len().max(1) as f64;
        Self { options, average_len, lists: PositionLists::default() }
    }

    /// Takes a matcher that stands on the document.
    #[inline]
    pub fn score<N: Notes>(&mut self, root: &Matcher, doc: &Doc, notes: &mut N) -> f64 {
        let (scorer, own, mut parts) = (self.options.scorer, f64::from(doc.score), N::default());
        if !scorer.is_standard() {
            return self.score_otherwise(root, doc, notes);
        }
        let words = self.sum(root, doc, &mut parts);
        let score = own * words;
        let text = || format!("Final BM25 : words BM25 {words:.2} * document score {own:.2}");
        if scorer != Scorer::Bm25StdTanh {
            notes.add(parts, text);
            return score;
        }
        let (factor, mut inner) = (self.options.tanh_factor, N::default());
        inner.add(parts, text);
        notes.add(inner, || {
            format!(
                "Final Normalized BM25 : tanh(stretch factor 1/{factor} * Final BM25 {score:.2})"
            )
        });
        (1.0 / factor as f64 * score).tanh()
    }

    /// For the scorers other than BM25STD and its variants.
    fn score_otherwise<N: Notes>(&mut self, root: &Matcher, doc: &Doc, notes: &mut N) -> f64 {
        let (scorer, own, mut parts) = (self.options.scorer, f64::from(doc.score), N::default());
        let (norm, norm_name) = match scorer {
            Scorer::TfIdf => (doc.top_frequency, "max frequency"),
            _ => (doc.len, "length"),
        };
        match scorer {
            Scorer::DisMax => self.sum(root, doc, notes),
            Scorer::Hamming => hamming(&self.options.payload, doc, notes),
            Scorer::DocScore => {
                notes.add(parts, || format!("Document's score is {own:.2}"));
                own
            }
            Scorer::Bm25 => {
                let (words, slop) = (self.sum(root, doc, &mut parts), self.lists.spread(root));
                notes.add(parts, || {
                    format!(
                        "Final BM25 : words BM25 {words:.2} * document score {own:.2} / slop {slop}"
                    )
                });
                own * words / f64::from(slop)
            }
            _ if own == 0.0 || norm == 0 => {
                let what = if own == 0.0 { "score" } else { norm_name };
                notes.add(parts, || format!("Document {what} is 0"));
                0.0
            }
            _ => {
                let (words, slop) = (self.sum(root, doc, &mut parts), self.lists.spread(root));
                notes.add(parts, || {
                    format!(
                        "Final TFIDF : words TFIDF {words:.2} * document score {own:.2} / norm {norm} \
                         / slop {slop}"
                    )
                });
                own * words / f64::from(norm) / f64::from(slop)
            }
        }
    }

    #[inline(always)]
    fn sum<N: Notes>(&self, matcher: &Matcher, doc: &Doc, notes: &mut N) -> f64 {
        let Kind::Term(term) = &matcher.kind else {
            return self.sum_in_general(matcher, doc, notes);
        };
        let (weight, frequency) = (matcher.weight, term.reader.posting.frequency);
        let term = Some((&*term.term.text, term.idf));
        self.leaf(Leaf { weight, frequency, term, is_wildcard: false }, doc, notes)
    }

    fn sum_in_general<N: Notes>(&self, matcher: &Matcher, doc: &Doc, notes: &mut N) -> f64 {
        let (weight, frequency, is_wildcard) = match &matcher.kind {
            Kind::All(_) | Kind::Any(_) => return self.group(matcher, doc, notes),
            Kind::Optional(child) | Kind::Nearest(_, child) if child.at == matcher.at => {
                return self.sum(child, doc, notes);
            }
            Kind::Optional(_) => (0.0, 1, false),
            Kind::Range(_) => (1.0, 1, false),
            Kind::Everything => (matcher.weight, 1, true),
            Kind::Listed(_, Listing::Shapes) => (1.0, 0, false),
            _ => (matcher.weight, 0, false),
        };
        self.leaf(Leaf { weight, frequency, term: None, is_wildcard }, doc, notes)
    }

    #[inline(always)]
    fn group<N: Notes>(&self, matcher: &Matcher, doc: &Doc, notes: &mut N) -> f64 {
        let (scorer, weight) = (self.options.scorer, matcher.weight);
        let takes_best = scorer == Scorer::DisMax && matches!(matcher.kind, Kind::Any(_));
        let (mut total, mut parts) = (0.0f64, N::default());
        let mut add = |child: &Matcher| {
            let score = self.sum(child, doc, &mut parts);
            total = if takes_best { total.max(score) } else { total + score };
        };
        match &matcher.kind {
            Kind::Any(union) if union.scores_one_child => {
                if let Some(child) = union.first_match(matcher.at) {
                    add(child);
                }
            }
            _ => matcher.for_each_match(&mut add),
        }
        notes.add(parts, || match scorer {
            Scorer::TfIdf | Scorer::TfIdfDocNorm => {
                format!("(Weight {weight:.2} * total children TFIDF {total:.2})")
            }
            Scorer::DisMax => {
                format!("{:.2} = Weight {weight:.2} * children DISMAX {total:.2}", weight * total)
            }
            _ => format!("(Weight {weight:.2} * children BM25 {total:.2})"),
        });
        weight * total
    }

    #[inline(always)]
    fn leaf<N: Notes>(&self, leaf: Leaf, doc: &Doc, notes: &mut N) -> f64 {
        if !self.options.scorer.is_standard() {
            return self.older_leaf(leaf, notes);
        }
        let Leaf { weight, frequency, term, is_wildcard } = leaf;
        let term = term.or(is_wildcard.then_some((b"*", 1.0)));
        // With no text in the index there is nothing to compare a document's length with.
        let Some((text, idf)) = term.filter(|_| self.average_len > 0.0) else {
            notes.add(N::default(), || "Irrelevant token -> score is 0".into());
            return 0.0;
        };
        let (f, len, average) = (f64::from(frequency), doc.len, self.average_len);
        let relative_len = f64::from(1.0 - B) + f64::from(B * len as f32) / average;
        let score = weight * idf * f * K1_PLUS_ONE / (f + K1 * relative_len);
        notes.add(N::default(), || {
            format!(
                "{}: ({score:.2} = Weight {weight:.2} * IDF {idf:.2} * (F {f:.2} * (k1 1.2 + 1)) / \
                 (F {f:.2} + k1 1.2 * (1 - b 0.75 + b 0.75 * Doc Len {len} / Average Doc Len \
                 {average:.2})))",
                shown(text)
            )
        });
        score
    }

    fn older_leaf<N: Notes>(&self, leaf: Leaf, notes: &mut N) -> f64 {
        let (scorer, average) = (self.options.scorer, self.average_len);
        let (weight, f, idf) = (leaf.weight, f64::from(leaf.frequency), leaf.term.map(|it| it.1));
        let score = match scorer {
            Scorer::DisMax => weight * f,
            Scorer::Bm25 => weight * idf.unwrap_or(1.0) * f / (f + K1 * (0.5 + 0.5 * average)),
            _ => weight * f * idf.unwrap_or(1.0),
        };
        notes.add(N::default(), || match (scorer, idf) {
            (Scorer::DisMax, _) => format!("DISMAX {score:.2} = Weight {weight:.2} * Frequency {f}"),
            (Scorer::Bm25, _) if f == 0.0 => "Frequency 0 -> value 0".into(),
            (Scorer::Bm25, _) => format!(
                "({score:.2} = Weight {weight:.2} * {}F {f} / (F {f} + k1 1.2 * (1 - b 0.5 + b 0.5 * \
                 Average Len {average:.2})))",
                idf.map(|idf| format!("IDF {idf:.2} * ")).unwrap_or_default()
            ),
            (_, Some(idf)) => format!("(TFIDF {score:.2} = Weight {weight:.2} * TF {f} * IDF {idf:.2})"),
            (_, None) => format!("(TFIDF {score:.2} = Weight {weight:.2} * Frequency {f})"),
        });
        score
    }
}

fn hamming<N: Notes>(wanted: &[u8], doc: &Doc, notes: &mut N) -> f64 {
    let Some(payload) = doc.details().payload.filter(|payload| payload.len() == wanted.len())
    else {
        notes.add(N::default(), || "Payloads provided to scorer vary in length".into());
        return 0.0;
    };
    let differing = payload.iter().zip(wanted).map(|(one, other)| (one ^ other).count_ones());
    let (len, bits) = (payload.len(), differing.map(u64::from).sum::<u64>());
    let score = 1.0 / (bits + 1) as f64;
    notes.add(N::default(), || {
        format!(
            "String length is {len}. Bit count is {bits}. Result is (1 / count + 1) = {score:.2}"
        )
    });
    score
}
