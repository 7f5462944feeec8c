//! The subcommands that are clients of a server.
#![cfg(feature = "tools")]

mod bench;
mod cli;
#[path = "../support/mod.rs"]
mod support;
mod ui;

use std::io::Write;
use std::process::{Command, Stdio};

use support::process::BINARY;

/// How a run of the binary ended.
#[derive(Debug, PartialEq)]
struct Ran {
    status: i32,
    out: String,
    errors: String,
}

fn redloop(arguments: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.args(arguments).env_remove("REDIS_URL").env_remove("REDISCLI_AUTH");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn finish(command: &mut Command, input: &str) -> Ran {
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let [out, errors] =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into());
    Ran { status: output.status.code().unwrap(), out, errors }
}

/// A server that gives each reply in turn, to one request on a connection of its own.
fn mock_server(replies: impl FnOnce(u16) -> Vec<String>) -> u16 {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let replies = replies(port);
    std::thread::spawn(move || {
        for (reply, socket) in replies.into_iter().zip(listener.incoming()) {
            let mut socket = socket.unwrap();
            socket.write_all(reply.as_bytes()).unwrap();
            std::thread::spawn(move || std::io::copy(&mut socket, &mut std::io::sink()));
        }
    });
    port
}
