//! The engine needs no socket, so a test can be a client from any address.

mod virtual_time;

use crate::modules::testing::TestServer;

fn reply_to_ping(from: &str, settings: &[(&str, &str)]) -> String {
    let mut server = TestServer::new(settings);
    server.connect(from);
    server.run("PING")
}

#[test]
fn protected_mode_refuses_remote_clients_until_there_is_a_password() {
    let remote = "192.0.2.1:5000";
    assert!(reply_to_ping(remote, &[]).starts_with("-DENIED"));
    assert!(!reply_to_ping(remote, &[]).contains("PONG"));
    assert!(reply_to_ping(remote, &[("requirepass", "pw")]).starts_with("-NOAUTH"));
    assert_eq!(reply_to_ping(remote, &[("protected-mode", "no")]), "+PONG");
    for local in ["127.0.0.1:5000", "[::1]:5000", "[::ffff:127.0.0.1]:5000"] {
        assert_eq!(reply_to_ping(local, &[]), "+PONG");
    }
}
