//! The engine needs no socket, so a test can be a client from any address.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use crate::clock::SystemTimeSource;
use crate::commands;
use crate::config::Config;
use crate::engine::client::{Address, Peer};
use crate::engine::durability::Channel;
use crate::engine::{Engine, Host};

struct NoNetwork;

impl Host for NoNetwork {
    fn serve_waiting_clients(&self, _: &mut Engine) {}

    fn apply_config(&self, _: &Config, _: &Config) -> Result<(), String> {
        Ok(())
    }

    fn dial(&self, _: &str, _: u16, _: Duration) -> io::Result<Box<dyn Channel>> {
        Err(io::ErrorKind::NetworkUnreachable.into())
    }
}

fn reply_to_ping(from: &str, settings: &[(&str, &str)]) -> String {
    let mut config = Config::default();
    settings.iter().for_each(|(name, value)| config.set(name, value).unwrap());
    let time = Box::new(SystemTimeSource::new());
    let mut engine = Engine::new(config, commands::table(), Rc::new(NoNetwork), time, 1).unwrap();
    let remote = Address::Tcp(from.parse().unwrap());
    let client =
        engine.connect(Peer { token: Some(0), descriptor: -1, local: remote.clone(), remote });
    engine.input_space(client).unwrap()[..6].copy_from_slice(b"PING\r\n");
    engine.receive(client, 6);
    String::from_utf8_lossy(engine.output(client).unwrap().unsent()).into()
}

#[test]
fn protected_mode_refuses_remote_clients_until_there_is_a_password() {
    let remote = "192.0.2.1:5000";
    assert!(reply_to_ping(remote, &[]).starts_with("-DENIED"));
    assert!(!reply_to_ping(remote, &[]).contains("PONG"));
    assert!(reply_to_ping(remote, &[("requirepass", "pw")]).starts_with("-NOAUTH"));
    assert_eq!(reply_to_ping(remote, &[("protected-mode", "no")]), "+PONG\r\n");
    for local in ["127.0.0.1:5000", "[::1]:5000", "[::ffff:127.0.0.1]:5000"] {
        assert_eq!(reply_to_ping(local, &[]), "+PONG\r\n");
    }
}
