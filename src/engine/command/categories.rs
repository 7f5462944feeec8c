//! The names of the ACL categories: the core's, and those that modules add.

use super::Category;

/// In the order of ACL CAT.
#[derive(Clone)]
pub struct CategoryNames(Vec<(String, Category)>);

impl CategoryNames {
    pub(super) fn of_core() -> Self {
        Self(Category::all().iter_names().map(|(name, bit)| (name.to_lowercase(), bit)).collect())
    }

    /// Redis lists a type of its core among the other types, and a module's category last.
    pub(super) fn add(&mut self, name: &str, is_core_type: bool) -> Category {
        let category = Category::from_bits_retain(1 << self.0.len());
        let among_types = self.0.iter().position(|(_, known)| *known == Category::BITMAP);
        let place = among_types.filter(|_| is_core_type).unwrap_or(self.0.len());
        self.0.insert(place, (name.into(), category));
        category
    }

    pub(super) fn keep_only(&mut self, categories: Category) {
        self.0.retain(|(_, category)| categories.contains(*category));
    }

    /// Ignores case.
    pub fn find(&self, name: &[u8]) -> Option<Category> {
        let found = self.0.iter().find(|(known, _)| name.eq_ignore_ascii_case(known.as_bytes()));
        found.map(|(_, category)| *category)
    }

    pub fn all(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub fn of(&self, categories: Category) -> impl Iterator<Item = &str> {
        let held = self.0.iter().filter(move |(_, category)| categories.contains(*category));
        held.map(|(name, _)| name.as_str())
    }
}
