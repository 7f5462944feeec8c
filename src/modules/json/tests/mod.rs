//! What the transcript cannot show: where 8.8 differs from the recorded module, large values,
//! the stored formats and the limits.

mod limits;
mod model;
mod newer;
mod saved;

use crate::modules::testing::TestServer;

/// Runs lines of the form `command => reply`. A bulk reply is written without its length.
fn check(server: &mut TestServer, script: &str) {
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (command, expected) = line.split_once(" => ").expect("an arrow");
        let reply = server.run(command);
        let text = reply.strip_prefix('$').and_then(|bulk| bulk.split_once(' '));
        assert_eq!(text.map_or(&*reply, |(_, text)| text), expected, "{command}");
    }
}

fn bulk(server: &mut TestServer, words: &[&str]) -> Vec<u8> {
    let reply = server.call(words);
    assert_eq!(reply[0], b'$', "{}", reply.escape_ascii());
    let start = reply.iter().position(|&byte| byte == b'\n').unwrap() + 1;
    reply[start..reply.len() - 2].to_vec()
}

fn nested(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}
