//! Servers inside the test's own process. One test counts what the whole process holds, so the
//! tests here take turns.

mod support;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use redloop::Server;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use support::Client;
use support::process::Folder;

fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn data_folder(client: &mut Client) -> String {
    client.run("CONFIG GET dir").split('"').nth(3).unwrap().into()
}

/// Open files, the server's kinds of thread, and which signals have handlers.
#[cfg(target_os = "linux")]
fn holdings() -> (usize, usize, String) {
    use std::fs::{read_dir, read_to_string};

    let names = read_dir("/proc/self/task").unwrap().flatten();
    let names = names.filter_map(|task| read_to_string(task.path().join("comm")).ok());
    let threads = names.filter(|name| ["redloop", "reclaimer"].contains(&name.trim())).count();
    let status = read_to_string("/proc/self/status").unwrap();
    let caught = status.lines().find(|line| line.starts_with("SigCgt")).unwrap();
    (read_dir("/proc/self/fd").unwrap().count(), threads, caught.into())
}

#[test]
#[cfg(target_os = "linux")]
fn hundreds_run_at_once_and_leave_nothing_behind() {
    let _turn = alone();
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap();
    support::eventually("other tests' threads end", || holdings().1 == 0);
    let before = holdings();

    let servers: Vec<_> = (0..300).map(|_| Server::start().unwrap()).collect();
    let mut clients: Vec<_> = servers.iter().map(Client::of).collect();
    for (number, client) in clients.iter_mut().enumerate() {
        assert_eq!(client.integer(&format!("INCRBY n {number}")), number as i64);
    }
    for command in ["EVAL 'return 1' 0", "SAVE", "BGSAVE", "FLUSHALL ASYNC"] {
        assert!(!clients[0].run(command).starts_with('-'), "{command}");
    }
    let folders: Vec<_> = clients.iter_mut().map(data_folder).collect();
    assert!(folders.iter().all(|folder| Path::new(folder).is_dir()));
    assert_eq!((holdings().2, log::max_level()), (before.2.clone(), log::LevelFilter::Off));

    drop(servers);
    clients.into_iter().for_each(|mut client| assert_eq!(client.read(), "(closed)"));
    assert!(folders.iter().all(|folder| !Path::new(folder).exists()));
    support::eventually("files and threads are given back", || holdings() == before);
}

#[test]
fn a_drop_ends_a_server_in_any_state() {
    let _turn = alone();
    // Each command comes with what another client's INFO gives once it has taken effect.
    for (command, sign) in [
        ("SHUTDOWN", None),
        ("BLPOP jobs 0", Some("blocked_clients:1")),
        ("EVAL 'while true do end' 0", Some("-BUSY")),
    ] {
        let server = Server::start_with(&[("busy-reply-threshold", "10")]).unwrap();
        let mut client = Client::of(&server);
        let folder = data_folder(&mut client);
        client.send(command);
        if let Some(sign) = sign {
            let mut other = Client::of(&server);
            support::eventually(sign, || other.run("INFO clients").contains(sign));
        } else {
            assert_eq!(client.read(), "(closed)");
        }
        drop(server);
        assert!(!Path::new(&folder).exists(), "{command}");
    }
}

#[test]
fn data_lasts_in_a_folder_that_the_caller_names() {
    let _turn = alone();
    let dir = Folder::new();
    let path = dir.path("");
    let settings = [("dir", path.to_str().unwrap()), ("save", "3600 1")];
    for count in 1..3 {
        let server = Server::start_with(&settings).unwrap();
        assert_eq!(Client::of(&server).integer("INCR n"), count);
    }
}

#[test]
fn the_url_holds_the_password_and_errors_name_their_cause() {
    let _turn = alone();
    let server = Server::start_with(&[("requirepass", "a@b/c")]).unwrap();
    assert_eq!(server.url(), format!("redis://default:a%40b%2Fc@{}", server.address()));

    let error = Server::start_with(&[("maxmemory", "lots")]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert_eq!(error.to_string(), "maxmemory: argument must be a memory value");
    let error = Server::start_with(&[("port", &server.address().port().to_string())]).unwrap_err();
    assert!(error.to_string().contains("Address already in use"), "{error}");
}
