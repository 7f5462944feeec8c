//! Stands in for TLS in a build without that feature. The settings refuse to turn it on.

use std::io;

use mio::net::TcpStream;

use super::transport::Transport;
use crate::config::{Config, NO_TLS};
use crate::engine::durability::Channel;

/// No value of this type exists.
pub enum Tls {}

impl Tls {
    pub fn load(_: &Config) -> Result<Option<Self>, String> {
        Ok(None)
    }

    pub fn migrates(&self) -> bool {
        match *self {}
    }

    pub fn accept(&self, _: TcpStream) -> io::Result<Box<dyn Transport>> {
        match *self {}
    }

    pub fn dial(&self, _: TcpStream, _: &str) -> io::Result<Box<dyn Transport>> {
        match *self {}
    }

    pub fn dial_blocking(&self, _: std::net::TcpStream, _: &str) -> io::Result<Box<dyn Channel>> {
        match *self {}
    }
}

pub enum ThrowawayCertificate {}

impl ThrowawayCertificate {
    pub fn install(_: &mut Config) -> Result<Self, String> {
        Err(format!("--tls: {NO_TLS}"))
    }

    pub fn ca_file(&self) -> std::path::PathBuf {
        match *self {}
    }
}
