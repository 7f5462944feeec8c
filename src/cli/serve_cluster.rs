//! `redloop --cluster-shards N`: the nodes have threads of their own, and this one waits for the end.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use mio::{Events, Poll, Waker};

use super::daemon::{self, PidFile};
use super::port_file::PortFile;
use crate::config::Config;
use crate::platform::signals::ShutdownSignals;
use crate::server::{Server, WAKE};

pub fn serve(mut config: Config, signals: ShutdownSignals) -> Result<(), String> {
    let cluster = Server::launch(config.clone(), true).map_err(|error| error.to_string())?;
    let kind = if config.is_tls_only() { "tls" } else { "tcp" };
    config.port = cluster.address().port().into();
    let files = (PidFile::create(&config), PortFile::create(&config)?);
    for address in cluster.addresses() {
        log::info!("Ready to accept connections {kind} on {address}");
    }
    if let Err(error) = daemon::announce_ready(&config) {
        log::warn!("Could not report that the server is ready: {error}");
    }
    wait_for_end(&cluster, signals).map_err(|error| format!("Cannot poll: {error}"))?;
    drop((cluster, files));
    log::warn!("redloop is now ready to exit, bye bye...");
    Ok(())
}

/// Returns on a signal, or once any node has shut down.
fn wait_for_end(cluster: &Server, mut signals: ShutdownSignals) -> io::Result<()> {
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(2));
    // An event that is not yet polled is lost if its waker is dropped.
    let waker = Arc::new(Waker::new(poll.registry(), WAKE)?);
    cluster.stop_switch.connect(waker.clone());
    signals.register(poll.registry(), WAKE, waker.clone())?;
    while !cluster.stop_switch.is_thrown() && signals.take_pending().is_empty() {
        match poll.poll(&mut events, None) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            other => other?,
        }
    }
    Ok(())
}
