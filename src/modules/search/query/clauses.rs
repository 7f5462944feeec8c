//! The parts of a query that name a field: text, tags, ranges, places, shapes and vectors.

use super::lexer::{Symbol, Token};
use super::parser::{Parser, Part, error_at};
use super::ranges::Side;
use super::{Circle, Interval, Kind, Node, Origin, Reach, VectorQuery};
use crate::engine::{Result, err, shown};
use crate::modules::search::errors;
use crate::modules::search::index::Relation;
use crate::modules::search::schema::{Field, FieldMask};
use crate::modules::search::text::unescape;
use crate::number;

const RELATIONS: [(&str, Relation); 4] = [
    ("WITHIN", Relation::Within),
    ("CONTAINS", Relation::Contains),
    ("INTERSECTS", Relation::Intersects),
    ("DISJOINT", Relation::Disjoint),
];

fn is_word(token: Token, word: &str) -> bool {
    token.symbol == Symbol::Word && token.text.eq_ignore_ascii_case(word.as_bytes())
}

impl<'a> Parser<'a> {
    /// In dialect 1 it is no error if the field is unknown, or of another type.
    fn find_field(&self, token: Token, kind: Option<&str>) -> Result<Option<&'a Field>> {
        let field = self.definition.field(&unescape(token.text)).map(|(_, field)| field);
        match (field, kind) {
            _ if self.is_classic() => Ok(field),
            (None, _) => Err(error_at(token, "Unknown field")),
            (Some(field), Some(kind)) if field.kind.name() != kind => {
                Err(error_at(token, format_args!("Expected a {kind} field")))
            }
            _ => Ok(field),
        }
    }

    fn field_name(&self, token: Token, kind: &str) -> Result<Vec<u8>> {
        self.find_field(token, Some(kind)).map(|_| unescape(token.text))
    }

    fn text_mask(&self, token: Token) -> Result<FieldMask> {
        Ok(self.find_field(token, Some("TEXT"))?.map_or(0, Field::mask))
    }

    /// Reads a part that begins with `@field`.
    pub(super) fn clause(&mut self) -> Result<Part> {
        let field = self.advance();
        // In dialect 1, tags or a range of an unknown field are passed over as a stop word is.
        let is_known = self.find_field(field, None)?.is_some();
        if let Symbol::Comparison(operator) = self.peek().symbol {
            self.advance();
            return self.comparison(field, operator).map(Some);
        }
        let mut others = Vec::new();
        while self.accept_mark(b'|') {
            if !matches!(self.peek().symbol, Symbol::Word | Symbol::Number) {
                return Err(self.unexpected());
            }
            others.push(self.advance());
        }
        self.expect_mark(b':')?;
        if others.is_empty() && self.accept_mark(b'{') {
            return Ok(is_known.then_some(self.tags(field)?));
        }
        if others.is_empty() && self.accept_mark(b'[') {
            return Ok(is_known.then_some(self.bracketed(field)?.into()));
        }
        let was_in_field = std::mem::replace(&mut self.is_in_field, true);
        let mut inner = self.expression(self.powers().field)?;
        self.is_in_field = was_in_field;
        let mut fields = self.text_mask(field)?;
        for other in others {
            fields |= self.text_mask(other)?;
        }
        if let Some(node) = &mut inner {
            node.restrict_to(fields);
        }
        Ok(inner)
    }

    fn tags(&mut self, field: Token) -> Result<Node> {
        let mut tags = vec![self.tag()?];
        while self.accept_mark(b'|') {
            tags.push(self.tag()?);
        }
        self.expect_mark(b'}')?;
        while self.is_classic() && self.accept_mark(b'}') {}
        Ok(Kind::Tags(self.field_name(field, "TAG")?, tags).into())
    }

    /// A tag of several words has them as its children. They keep their escapes.
    fn tag(&mut self) -> Result<Node> {
        if matches!(self.peek().symbol, Symbol::Pattern(_) | Symbol::ParamPattern(_)) {
            let (shape, text) = self.pattern()?;
            return Ok(Kind::Pattern(shape, text).into());
        }
        let mut words = Vec::new();
        loop {
            let token = self.peek();
            let word = match (token.symbol, self.value()?) {
                (Symbol::Param, value) => Kind::Word(value, Origin::Param),
                _ => Kind::Word(token.text.to_vec(), Origin::Verbatim),
            };
            words.push(Node::from(word));
            if matches!(self.peek().symbol, Symbol::Mark(_) | Symbol::End) {
                return Ok(if words.len() == 1 {
                    words.remove(0)
                } else {
                    Kind::All(words).into()
                });
            }
        }
    }

    fn number(&mut self) -> Result<f64> {
        let mut sign = 1.0;
        while self.accept_mark(b'-') {
            sign = -sign;
        }
        let token = self.peek();
        let number = match token.symbol {
            Symbol::Number => number::parse_f64_leniently(token.text),
            Symbol::Param if !self.is_classic() => {
                Some(self.numeric_param(token, number::parse_f64)?)
            }
            _ => None,
        };
        let number = number.ok_or_else(|| self.unexpected())?;
        self.advance();
        Ok(sign * number)
    }

    fn numeric_param<T>(&self, token: Token, parse: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
        let value = self.param(token.text)?;
        parse(value).ok_or_else(|| {
            let (value, name) = (shown(value), shown(token.text));
            err!("SEARCH_NUMERIC_VALUE_INVALID Invalid numeric value ({value}) for parameter `{name}`")
        })
    }

    /// A number, and whether the range includes it.
    fn range_end(&mut self, side: Side) -> Result<(f64, bool)> {
        let is_included = !self.accept_mark(b'(');
        while self.is_classic() && self.accept_mark(b'(') {}
        let token = self.peek();
        // In `[$n]` the number is both ends, and so may be either infinity.
        let is_alone = side == Side::Lower && self.peek_past(1).symbol == Symbol::Mark(b']');
        if token.symbol == Symbol::Param
            && !self.is_classic()
            && !is_alone
            && let Ok(word) = self.param(token.text)
            && number::parse_f64(word.strip_prefix(b"(").unwrap_or(word)).is_some()
        {
            self.advance();
            let (number, is_closed) = side.parse(word)?;
            return Ok((number, is_included && is_closed));
        }
        Ok((self.number()?, is_included))
    }

    fn comparison(&mut self, field: Token, operator: &str) -> Result<Node> {
        let (value, name) = (self.number()?, self.field_name(field, "NUMERIC")?);
        let everything = Interval::between(f64::NEG_INFINITY, f64::INFINITY);
        let interval = match operator {
            ">" | ">=" => Interval { low: value, has_low: operator == ">=", ..everything },
            "<" | "<=" => Interval { high: value, has_high: operator == "<=", ..everything },
            _ => Interval::between(value, value),
        };
        let node = Node::from(Kind::Interval(name, interval));
        Ok(if operator == "!=" { Kind::Not(Box::new(node)).into() } else { node })
    }

    /// What follows `@field:[`.
    fn bracketed(&mut self, field: Token) -> Result<Kind> {
        if self.peek().symbol == Symbol::Word && !self.is_classic() {
            return self.shape_or_vector_range(field);
        }
        let (low, has_low) = self.range_end(Side::Lower)?;
        let is_single = has_low && !self.is_classic() && self.peek().symbol == Symbol::Mark(b']');
        let (high, has_high) = if is_single { (low, true) } else { self.range_end(Side::Upper)? };
        if self.accept_mark(b']') {
            let interval = Interval { low, high, has_low, has_high };
            return Ok(Kind::Interval(self.field_name(field, "NUMERIC")?, interval));
        }
        if !(self.is_classic() || (has_low && has_high)) {
            return Err(self.unexpected());
        }
        let (radius, unit) = (self.number()?, self.value()?);
        self.expect_mark(b']')?;
        Ok(Kind::Circle(self.field_name(field, "GEO")?, Circle::new([low, high, radius], &unit)?))
    }

    fn shape_or_vector_range(&mut self, field: Token) -> Result<Kind> {
        let word = self.advance();
        if self.peek().symbol == Symbol::Param && self.peek_past(1).symbol == Symbol::Mark(b']') {
            let Some(&(_, relation)) = RELATIONS.iter().find(|(name, _)| is_word(word, name))
            else {
                return Err(errors::syntax(format_args!(
                    "Syntax error: Expecting a geoshape predicate at offset {}",
                    self.peek().offset
                )));
            };
            let shape = self.value()?;
            self.advance();
            return Ok(Kind::Shape(self.field_name(field, "GEOSHAPE")?, relation, shape));
        }
        let (radius, blob) = (self.number()?, self.expect(Symbol::Param)?);
        if !is_word(word, "VECTOR_RANGE") {
            return Err(error_at(word, "Syntax error: expecting vector similarity range command"));
        }
        self.expect_mark(b']')?;
        Ok(Kind::Vector(self.vector_query(field, blob, Reach::Radius(radius))?))
    }

    fn vector_query(&self, field: Token, blob: Token, reach: Reach) -> Result<Box<VectorQuery>> {
        Ok(Box::new(VectorQuery {
            field: self.field_name(field, "VECTOR")?,
            reach,
            blob: self.param(blob.text)?.to_vec(),
            blob_name: blob.text.to_vec(),
            settings: Vec::new(),
            distance_name: None,
            filter: None,
        }))
    }

    /// What follows the arrow in `filter => [KNN k @field $blob ...]`.
    pub(super) fn nearest(&mut self, filter: Part) -> Result<Node> {
        self.expect_mark(b'[')?;
        let command = self.expect(Symbol::Word)?;
        let token = self.peek();
        let is_whole = token.symbol == Symbol::Number && token.text.iter().all(u8::is_ascii_digit);
        if !is_whole && token.symbol != Symbol::Param {
            return Err(self.unexpected());
        }
        self.advance();
        let (field, blob) = (self.expect(Symbol::Field)?, self.expect(Symbol::Param)?);
        if !is_word(command, "KNN") {
            return Err(error_at(command, "Syntax error: Expecting Vector Similarity command"));
        }
        // A missing blob is reported before a bad count.
        let mut query = self.vector_query(field, blob, Reach::Nearest(0))?;
        query.reach = Reach::Nearest(if is_whole {
            number::parse_u64_leniently(token.text).map_or(usize::MAX, |count| count as usize)
        } else {
            self.numeric_param(token, |text| number::parse_i64(text)?.try_into().ok())?
        });
        query.filter = filter.filter(|node| !matches!(node.kind, Kind::Everything));
        while query.distance_name.is_none() && self.peek().symbol == Symbol::Word {
            let name = self.advance();
            if is_word(name, "AS") {
                query.distance_name = Some(self.value()?);
            } else {
                query.settings.push((name.text.to_vec(), self.value()?));
            }
        }
        self.expect_mark(b']')?;
        let mut node = Node::from(Kind::Vector(query));
        if self.accept(Symbol::Arrow) {
            self.attributes(Some(&mut node))?;
        }
        Ok(node)
    }

    pub(super) fn is_at_missing(&self) -> bool {
        !self.is_classic()
            && is_word(self.peek(), "ismissing")
            && self.peek_past(1).symbol == Symbol::Mark(b'(')
    }

    pub(super) fn missing(&mut self) -> Result<Kind> {
        self.advance();
        self.advance();
        let token = self.expect(Symbol::Field)?;
        self.expect_mark(b')')?;
        match self.find_field(token, None)? {
            Some(field) if field.indexes_missing => Ok(Kind::Missing(field.name.clone())),
            _ => {
                Err(error_at(token, "'ismissing' requires defining the field with 'INDEXMISSING'"))
            }
        }
    }
}
