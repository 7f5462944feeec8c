//! A server on a thread of the caller's own process.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use mio::Waker;
use tempfile::TempDir;

use super::{EventLoop, Hooks};
use crate::config::{ANY_PORT, Config};
use crate::engine::Engine;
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
    address: SocketAddr,
    url: String,
    should_stop: Arc<AtomicBool>,
    waker: Arc<Waker>,
    thread: Option<JoinHandle<()>>,
    /// The folder is removed after the thread has ended.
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
        let scheme = if is_tls_only(&config) { "rediss" } else { "redis" };
        let should_stop = Arc::new(AtomicBool::new(false));
        let hooks = Embedder { should_stop: should_stop.clone() };
        let (report, started) = mpsc::channel();
        let thread = thread::Builder::new().name("redloop".into()).stack_size(STACK_BYTES);
        let thread = thread.spawn(move || match open(config, hooks) {
            Err(error) => drop(report.send(Err(error))),
            Ok((event_loop, handles)) => {
                if report.send(Ok(handles)).is_ok()
                    && let Err(error) = event_loop.run()
                {
                    log::error!("The event loop failed: {error}");
                }
            }
        })?;
        let (address, waker) = started.recv().map_err(io::Error::other)??;
        let url = format!("{scheme}://{credentials}{address}");
        Ok(Self { address, url, should_stop, waker, thread: Some(thread), _folder: folder })
    }

    /// The address to connect to.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The `redis://` URL to give a client library, with the password if `requirepass` was set.
    /// With `port` 0 and a `tls-port` it is a `rediss://` URL, and the address is that port's.
    pub fn url(&self) -> String {
        self.url.clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.should_stop.store(true, Ordering::Release);
        if self.waker.wake().is_ok()
            && let Some(thread) = self.thread.take()
        {
            // The thread has already reported a panic of its own.
            let _ = thread.join();
        }
    }
}

/// This is as much as a main thread has, since scripts recurse.
const STACK_BYTES: usize = 8 << 20;

/// Stops the loop when its [`Server`] is dropped.
struct Embedder {
    should_stop: Arc<AtomicBool>,
}

impl Hooks for Embedder {
    fn on_wake(&self, engine: &mut Engine) {
        // A drop can neither wait for replicas nor fail.
        if self.should_stop.load(Ordering::Acquire) {
            engine.force_shutdown();
        }
    }

    fn apply_config(&self, _old: &Config, new: &Config) -> Result<(), String> {
        new.check_live_change()
    }
}

fn open(config: Config, hooks: Embedder) -> io::Result<(EventLoop, (SocketAddr, Arc<Waker>))> {
    // A server with no TCP would have no address to give.
    let any_port = matches!(config.port, 0 | ANY_PORT) && !is_tls_only(&config);
    let mut event_loop =
        EventLoop::new(config, any_port, Box::new(hooks)).map_err(io::Error::other)?;
    event_loop.load().map_err(io::Error::other)?;
    let address = event_loop.network().tcp_address().or(event_loop.network().tls_address());
    let mut address = address.ok_or(io::ErrorKind::AddrNotAvailable)?;
    if address.ip() == Ipv4Addr::UNSPECIFIED {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let waker = event_loop.network().waker();
    Ok((event_loop, (address, waker)))
}

fn is_tls_only(config: &Config) -> bool {
    config.port == 0 && config.tls_port != 0
}

fn move_to_temporary_folder(config: &mut Config) -> io::Result<TempDir> {
    let folder = TempDir::with_prefix("redloop-")?;
    let callers = std::mem::replace(&mut config.dir, folder.path().into());
    // The caller has named these files, and expects to find them in its own folder.
    for name in [
        &mut config.aclfile,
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
    let escape = |&byte: &u8| match byte.is_ascii_alphanumeric() {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    match password.iter().map(escape).collect::<String>() {
        password if password.is_empty() => password,
        password => format!("default:{password}@"),
    }
}
