//! The formats of Redis's files, and the folders that hold them. Nothing here knows the engine.

pub mod aof;
pub mod rdb;
