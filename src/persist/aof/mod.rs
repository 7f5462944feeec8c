//! The append-only file and its manifest.
