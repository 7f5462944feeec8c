//! Lets each word of a query also match its synonyms, its sound and its stem.

use super::{Kind, Node, Origin, check_term_count};
use crate::engine::Result;
use crate::modules::search::errors;
use crate::modules::search::schema::{ALL_FIELDS, Definition, FieldMask};
use crate::modules::search::text::{self, Language, Tokenizer, marked};

struct Expander<'a> {
    definition: &'a Definition,
    language: Language,
    stemmed_fields: FieldMask,
    phonetic_fields: FieldMask,
    added_terms: usize,
}

pub fn expand(root: &mut Node, definition: &Definition, language: Language) -> Result {
    let stemmed_fields = definition.mask_where(|_, text| text.is_stemmed);
    let phonetic_fields = definition.mask_where(|_, text| text.is_phonetic);
    Expander { definition, language, stemmed_fields, phonetic_fields, added_terms: 0 }.visit(root)
}

fn word(text: Vec<u8>, origin: Origin, fields: FieldMask) -> Node {
    Node { fields, ..Kind::Word(text, origin).into() }
}

impl Expander<'_> {
    fn visit(&mut self, node: &mut Node) -> Result {
        if self.language == Language::CHINESE {
            self.split_ideographs(node)?;
        }
        let Kind::Word(text, Origin::Typed | Origin::Param) = &node.kind else {
            return node.children_mut().iter_mut().try_for_each(|child| self.visit(child));
        };
        let mut choices = self.expansions(text, node)?;
        self.count_added(choices.len())?;
        if !choices.is_empty() {
            let union = Node { fields: node.fields, ..Kind::Nothing.into() };
            choices.insert(0, std::mem::replace(node, union));
            node.kind = Kind::Any(choices);
        }
        Ok(())
    }

    fn expansions(&self, text: &[u8], node: &Node) -> Result<Vec<Node>> {
        if text.is_empty() {
            return Ok(Vec::new());
        }
        let expansion = |text| word(text, Origin::Expansion, node.fields);
        let groups = self.definition.synonyms.groups_of(text).iter();
        let mut found: Vec<_> =
            groups.map(|it| expansion(marked(text::SYNONYM_MARK, it))).collect();

        let has_sounds = node.fields & self.phonetic_fields != 0;
        if node.is_phonetic.is_some() && !has_sounds {
            return Err(errors::invalid("field does not support phonetics"));
        }
        if node.is_phonetic.unwrap_or(has_sounds) {
            found.extend(text::sound_of(text).map(expansion));
        }

        let is_stemmed = node.fields == 0 || node.fields & self.stemmed_fields != 0;
        if is_stemmed && let Some(stem) = self.language.stem(text) {
            let fields = match node.fields {
                ALL_FIELDS => ALL_FIELDS,
                named => named & self.stemmed_fields,
            };
            let stem = stem.as_bytes();
            found.push(word(marked(text::STEM_MARK, stem), Origin::Expansion, fields));
            // A word that is its own stem is indexed without the mark.
            if stem != text {
                found.push(word(stem.to_vec(), Origin::Expansion, fields));
            }
        }
        Ok(found)
    }

    /// Chinese is indexed by character, so a word of several is a phrase.
    fn split_ideographs(&mut self, node: &mut Node) -> Result {
        let Kind::Word(text, _) = &node.kind else { return Ok(()) };
        if text.is_ascii() {
            return Ok(());
        }
        let (mut tokenizer, mut words) = (Tokenizer::new(text, Language::CHINESE), Vec::new());
        while let Some((character, _)) = tokenizer.next_word() {
            self.count_added(1)?;
            words.push(word(character.to_vec(), Origin::Verbatim, node.fields));
        }
        if words.len() > 1 {
            node.kind = Kind::Phrase(words);
        }
        Ok(())
    }

    fn count_added(&mut self, terms: usize) -> Result {
        self.added_terms += terms;
        check_term_count(self.added_terms)
    }
}
