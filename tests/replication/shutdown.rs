//! A shutdown that waits for replicas.

use rustix::process::Signal;

use crate::mock::{self, Link};
use crate::node::Node;
use crate::support::eventually;
use crate::support::process::{Folder, Process};

/// A primary, and the link to a replica that has not acknowledged its last write.
fn lagging_pair(folder: &Folder, patience: &str) -> (Node<Process>, Link) {
    let mut primary = Node::spawn(folder, &["--shutdown-timeout", patience]);
    let (_, mut link) = mock::sync_from(primary.address, &[]);
    primary.ok("SET k v");
    link.expect(&["SELECT 0", "SET k v"]);
    (primary, link)
}

#[test]
fn it_waits_until_the_replica_has_the_last_write() {
    for by_signal in [false, true] {
        let folder = Folder::new();
        let (mut primary, mut link) = lagging_pair(&folder, "600");
        let offset = primary.info("master_repl_offset");
        let (mut asker, mut writer) = (primary.another_client(), primary.another_client());
        match by_signal {
            true => primary.server.signal(Signal::TERM),
            false => asker.send("SHUTDOWN"),
        }
        link.expect(&["REPLCONF GETACK *"]);
        writer.send("SET late v");
        assert_eq!(primary.run("GET k"), "\"v\"");

        link.send(format!("REPLCONF ACK {offset}\r\n"));
        assert!(primary.server.wait().success());
        assert_eq!([asker.read(), writer.read()], ["(closed)"; 2]);
        assert!(primary.server.output().contains("1 of 1 replicas are in sync"));
    }
}

#[test]
fn it_gives_up_at_the_timeout_and_now_does_not_wait() {
    for (patience, command) in [("1", "SHUTDOWN"), ("600", "SHUTDOWN NOW")] {
        let folder = Folder::new();
        let (mut primary, _link) = lagging_pair(&folder, patience);
        assert_eq!(primary.run(command), "(closed)");
        assert!(primary.server.wait().success());
        assert!(primary.server.output().contains("Lagging replica"));
    }
}

#[test]
fn an_abort_answers_the_asker_and_lets_writes_go_on() {
    let folder = Folder::new();
    let (mut primary, _link) = lagging_pair(&folder, "600");
    let (mut asker, mut writer) = (primary.another_client(), primary.another_client());
    asker.send("SHUTDOWN");
    eventually("it waits", || primary.server.output().contains("Waiting for replicas"));
    writer.send("SET late v");
    primary.ok("SHUTDOWN ABORT");
    assert_eq!(asker.read(), "-ERR Errors trying to SHUTDOWN. Check logs.");
    assert_eq!(writer.read(), "+OK");
    assert_eq!(primary.run("SHUTDOWN ABORT"), "-ERR No shutdown in progress.");
}
