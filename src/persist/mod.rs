//! The formats of Redis's files. Nothing here knows the engine.

pub mod aof;
pub mod rdb;
