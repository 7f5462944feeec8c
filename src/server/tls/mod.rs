//! TLS, by rustls, on the same loop as everything else.
//!
//! rustls never touches a socket: it turns bytes into other bytes. So a handshake is only more
//! input and output of a [`Transport`], and a peer that stalls in one holds nobody up.

mod certificate;
mod ciphers;
mod client;
mod encrypted_key;
mod files;
mod sessions;
mod stream;
#[cfg(test)]
mod tests;
mod throwaway;
mod trust;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use mio::net::TcpStream;
use rustls::server::NoServerSessionStorage;
use rustls::sign::SingleCertAndKey;
use rustls::{ServerConfig, ServerConnection};

use super::transport::Transport;
use crate::config::{ClientCertificates, Config};
use crate::engine::durability::Channel;
pub use client::{ClientOptions, Connector};
use sessions::SessionCache;
use stream::TlsStream;
pub use throwaway::ThrowawayCertificate;
use trust::Trust;

/// All that the `tls-` settings describe, with their files read. A connection keeps what it began
/// with, so a reload disturbs none.
pub struct Tls {
    server: Arc<ServerConfig>,
    connector: Connector,
    migrates: bool,
}

impl Tls {
    /// Reads the files, if the settings use TLS at all. An error names the setting and its file.
    pub fn load(config: &Config) -> Result<Option<Self>, String> {
        if config.tls_port == 0 && !config.tls_replication && !config.tls_cluster {
            return Ok(None);
        }
        let loaded = Self::read(config).map_err(|why| format!("Failed to configure TLS: {why}"));
        loaded.map(Some)
    }

    fn read(config: &Config) -> Result<Self, String> {
        let path = |name: &str| -> Option<PathBuf> {
            if name.is_empty() { None } else { Some(config.resolve(name)) }
        };
        let options = ClientOptions {
            ca_file: path(&config.tls_ca_cert_file),
            ca_folder: path(&config.tls_ca_cert_dir),
            cert_file: path(&config.tls_cert_file),
            key_file: path(&config.tls_key_file),
            protocols: config.tls_protocols.clone(),
            ciphers: config.tls_ciphers.clone(),
            ciphersuites: config.tls_ciphersuites.clone(),
            accepts_any_server: false,
        };
        let provider = Arc::new(ciphers::server_provider(&options)?);
        let identity = files::identity(
            "tls",
            &options.cert_file,
            &options.key_file,
            &config.tls_key_file_pass,
        )?;
        let trust = Arc::new(Trust::load(&options, config.tls_auth_clients)?);
        let checks_peers = config.tls_replication
            || config.tls_cluster
            || config.tls_auth_clients != ClientCertificates::No;
        if checks_peers && options.ca_file.is_none() && options.ca_folder.is_none() {
            return Err("Either tls-ca-cert-file or tls-ca-cert-dir must be specified when \
                        tls-cluster, tls-replication or tls-auth-clients are enabled!"
                .into());
        }

        let mut server = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&ciphers::versions(&options.protocols)?)
            .map_err(ciphers::none_in_common)?
            .with_client_cert_verifier(trust.clone())
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity.clone())));
        server.ignore_client_order = config.tls_prefer_server_ciphers;
        if config.tls_session_caching {
            server.session_storage = Arc::new(SessionCache::new(config));
        } else {
            server.session_storage = Arc::new(NoServerSessionStorage {});
            server.send_tls13_tickets = 0;
        }

        let client_identity =
            match (path(&config.tls_client_cert_file), path(&config.tls_client_key_file)) {
                (None, None) => identity,
                (cert_file, key_file) => files::identity(
                    "tls-client",
                    &cert_file,
                    &key_file,
                    &config.tls_client_key_file_pass,
                )?,
            };
        let connector = Connector::with(&options, trust, Some(client_identity))?;
        Ok(Self { server: Arc::new(server), connector, migrates: config.tls_cluster })
    }

    /// Whether MIGRATE speaks TLS.
    pub fn migrates(&self) -> bool {
        self.migrates
    }

    /// Serves TLS on a socket that has just been accepted.
    pub fn accept(&self, socket: TcpStream) -> io::Result<Box<dyn Transport>> {
        let session = ServerConnection::new(self.server.clone()).map_err(io::Error::other)?;
        Ok(Box::new(TlsStream::new(socket, session.into())))
    }

    /// Speaks TLS to a primary, on a socket that may still be connecting.
    pub fn dial(&self, socket: TcpStream, host: &str) -> io::Result<Box<dyn Transport>> {
        self.connector.start(socket, host)
    }

    /// The same for MIGRATE, whose socket blocks.
    pub fn dial_blocking(
        &self,
        socket: std::net::TcpStream,
        host: &str,
    ) -> io::Result<Box<dyn Channel>> {
        Ok(Box::new(self.connector.connect(socket, host)?))
    }
}
