//! A server on a thread of the caller's own process.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use tempfile::TempDir;

use super::node_thread::{self, StopSwitch};
use crate::config::Config;
use crate::engine::cluster::{Conductor, Seat};
use crate::modules;

/// A private server on a free loopback port. It stops when this is dropped.
///
/// It installs no signal handler, logger or allocator, so any number can run in one process.
///
/// ```
/// use std::io::{Read, Write};
///
/// let server = redloop::Server::start()?;
/// let mut socket = std::net::TcpStream::connect(server.address())?;
/// socket.write_all(b"PING\r\n")?;
/// let mut reply = [0; 7];
/// socket.read_exact(&mut reply)?;
/// assert_eq!(&reply, b"+PONG\r\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Server {
    /// One for each node, and never empty.
    addresses: Vec<SocketAddr>,
    url: String,
    pub(crate) stop_switch: Arc<StopSwitch>,
    threads: Vec<JoinHandle<()>>,
    /// The folder is removed after the threads have ended.
    _folder: Option<TempDir>,
}

impl Server {
    /// The settings in which a private server differs from the defaults.
    pub(crate) const PRESETS: [(&str, &str); 3] =
        [("bind", "127.0.0.1"), ("port", "auto"), ("save", "")];

    /// Starts an empty server that keeps nothing. It is ready when this returns.
    pub fn start() -> io::Result<Self> {
        Self::start_with(&[])
    }

    /// Starts a server with settings, named and spelled as in `redis.conf`.
    ///
    /// Data files go to a temporary folder unless `dir` is set. The settings that concern the whole
    /// process have no effect: `daemonize`, `supervised`, `pidfile`, `port-file` and those of the log.
    ///
    /// ```
    /// let server = redloop::Server::start_with(&[("maxmemory", "10mb")])?;
    /// assert!(server.url().starts_with("redis://127.0.0.1:"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn start_with(settings: &[(&str, &str)]) -> io::Result<Self> {
        let invalid = |why| io::Error::new(io::ErrorKind::InvalidInput, why);
        let mut config = modules::catalog().default_config();
        for (name, value) in Self::PRESETS.iter().chain(settings) {
            config.set(name, value).map_err(|why| invalid(format!("{name}: {why}")))?;
        }
        config.fit_to_cluster().map_err(invalid)?;
        Self::launch(config, settings.iter().any(|(name, _)| name.eq_ignore_ascii_case("dir")))
    }

    /// Unless it `keeps_dir`, the server neither reads nor leaves data files in the caller's folder.
    pub(crate) fn launch(mut config: Config, keeps_dir: bool) -> io::Result<Self> {
        let folder = (!keeps_dir).then(|| move_to_temporary_folder(&mut config)).transpose()?;
        let credentials = credentials(&config.requirepass);
        let scheme = if config.is_tls_only() { "rediss" } else { "redis" };
        // From here on, an error drops the server and so stops whatever has started.
        let mut server = Self {
            addresses: Vec::new(),
            url: String::new(),
            stop_switch: Arc::default(),
            threads: Vec::new(),
            _folder: folder,
        };
        if config.cluster_shards == 0 {
            server.start_nodes([(config, None)])?;
        } else {
            server.start_cluster(&config)?;
        }
        server.url = format!("{scheme}://{credentials}{}", server.address());
        Ok(server)
    }

    fn start_cluster(&mut self, config: &Config) -> io::Result<()> {
        let (mut conductor, seats) = Conductor::new(config);
        let seats = seats.into_iter().enumerate();
        self.start_nodes(seats.map(|(index, seat)| (config.for_cluster_node(index), Some(seat))))?;
        conductor.form().map_err(|error| {
            let error = error.to_string();
            io::Error::other(format!("No cluster: {}", error.trim_start_matches("ERR ")))
        })?;
        let thread = thread::Builder::new().name("redloop-conductor".into());
        self.threads.push(thread.spawn(|| conductor.run())?);
        Ok(())
    }

    /// They load their data side by side.
    fn start_nodes(
        &mut self,
        nodes: impl IntoIterator<Item = (Config, Option<Seat>)>,
    ) -> io::Result<()> {
        let mut starting = Vec::new();
        for (config, seat) in nodes {
            let (thread, readiness) = node_thread::spawn(config, seat, self.stop_switch.clone())?;
            self.threads.push(thread);
            starting.push(readiness);
        }
        for readiness in starting {
            self.addresses.push(readiness.recv().map_err(io::Error::other)??);
        }
        Ok(())
    }

    /// The address to connect to. In a cluster it is the first node's.
    pub fn address(&self) -> SocketAddr {
        self.addresses[0]
    }

    /// The address of every node. Those that start as primaries come first.
    ///
    /// ```
    /// let settings = [("cluster-shards", "3"), ("cluster-replicas", "1")];
    /// let cluster = redloop::Server::start_with(&settings)?;
    /// assert_eq!(cluster.addresses().len(), 6);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// The `redis://` URL to give a client library, with the password if `requirepass` was set.
    /// With `port` 0 and a `tls-port` it is a `rediss://` URL, and the address is that port's.
    pub fn url(&self) -> String {
        self.url.clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop_switch.throw();
        for thread in self.threads.drain(..) {
            // The thread has already reported a panic of its own.
            let _ = thread.join();
        }
    }
}

fn move_to_temporary_folder(config: &mut Config) -> io::Result<TempDir> {
    let folder = TempDir::with_prefix("redloop-")?;
    let callers = std::mem::replace(&mut config.dir, folder.path().into());
    // The caller has named these files, and expects to find them in its own folder.
    for name in [
        &mut config.aclfile,
        &mut config.init_file,
        &mut config.unixsocket,
        &mut config.tls_cert_file,
        &mut config.tls_key_file,
        &mut config.tls_client_cert_file,
        &mut config.tls_client_key_file,
        &mut config.tls_ca_cert_file,
        &mut config.tls_ca_cert_dir,
    ] {
        if !name.is_empty() {
            *name = callers.join(&name).to_string_lossy().into();
        }
    }
    Ok(folder)
}

/// The part of a URL before the host.
fn credentials(password: &[u8]) -> String {
    let escape = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    match password.iter().map(escape).collect::<String>() {
        password if password.is_empty() => password,
        password => format!("default:{password}@"),
    }
}
