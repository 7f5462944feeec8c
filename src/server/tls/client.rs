//! The side that dials: a replica, MIGRATE, or a tool.

use std::io;
use std::net::{Ipv4Addr, TcpStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rustls::client::Resumption;
use rustls::pki_types::ServerName;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ClientConnection, StreamOwned};

use super::stream::TlsStream;
use super::trust::Trust;
use super::{ciphers, files};
use crate::config::ClientCertificates;
use crate::engine::durability::Channel;
use crate::server::transport::Transport;

/// A blocking connection, which reads and writes plain text.
pub type BlockingStream = StreamOwned<ClientConnection, TcpStream>;

/// What redis-cli's TLS flags can say.
#[derive(Default)]
pub struct ClientOptions {
    pub ca_file: Option<PathBuf>,
    pub ca_folder: Option<PathBuf>,
    /// The certificate to show a server that asks for one, and its key.
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// These three are spelled as the settings are. Empty means the default.
    pub protocols: String,
    pub ciphers: String,
    pub ciphersuites: String,
    /// Skips the check of the server's certificate, as `--insecure` does.
    pub accepts_any_server: bool,
}

pub struct Connector(Arc<ClientConfig>);

impl Connector {
    pub fn new(options: &ClientOptions) -> Result<Self, String> {
        let identity = match (&options.cert_file, &options.key_file) {
            (None, None) => None,
            (cert_file, key_file) => Some(files::identity("tls", cert_file, key_file, b"")?),
        };
        Self::with(options, Arc::new(Trust::load(options, ClientCertificates::No)?), identity)
    }

    pub(super) fn with(
        options: &ClientOptions,
        trust: Arc<Trust>,
        identity: Option<Arc<CertifiedKey>>,
    ) -> Result<Self, String> {
        let builder = ClientConfig::builder_with_provider(ciphers::provider(options)?.into())
            .with_protocol_versions(&ciphers::versions(&options.protocols)?)
            .map_err(ciphers::none_in_common)?
            .dangerous()
            .with_custom_certificate_verifier(trust);
        let mut config = match identity {
            Some(it) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(it))),
            None => builder.with_no_client_auth(),
        };
        // Sessions are kept by host, and several servers may share one.
        config.resumption = Resumption::disabled();
        Ok(Self(Arc::new(config)))
    }

    /// Completes a handshake, within the socket's own timeouts. `host` is sent as the server's name.
    pub fn connect(&self, mut socket: TcpStream, host: &str) -> io::Result<BlockingStream> {
        let mut session = self.begin(host)?;
        while session.is_handshaking() {
            session.complete_io(&mut socket)?;
        }
        Ok(StreamOwned::new(session, socket))
    }

    /// For a socket that does not block. The handshake goes on as the transport is used.
    pub fn start(&self, socket: mio::net::TcpStream, host: &str) -> io::Result<Box<dyn Transport>> {
        Ok(Box::new(TlsStream::new(socket, self.begin(host)?.into())))
    }

    fn begin(&self, host: &str) -> io::Result<ClientConnection> {
        // No name is sent for an address, so one stands in for a host that TLS cannot spell.
        let name = ServerName::try_from(host.to_owned()).unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        ClientConnection::new(self.0.clone(), name).map_err(io::Error::other)
    }
}

impl Channel for BlockingStream {
    fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        self.sock.set_timeout(timeout)
    }
}
