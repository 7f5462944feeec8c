//! `init-file`: a text file of commands that runs before the server is ready.

use crate::engine::acl::Session;
use crate::engine::client::{ClientKey, Life, Peer, Replies, Role};
use crate::engine::cluster::slot_shared_with;
use crate::engine::{Engine, shown};
use crate::resp::{Argv, Request};
use crate::{config, number, words};

/// How much of a line's first word an error quotes. The rest of the line may hold a password.
const QUOTED_BYTES: usize = 64;

/// A transaction whose EXEC is still to come.
struct OpenMulti {
    line: usize,
    /// The cluster slot of its keys so far.
    slot: Option<u16>,
}

impl Engine {
    /// An error names the file and the line.
    pub(super) fn run_init_file(&mut self) -> Result<(), String> {
        if self.cx.config.init_file.is_empty() {
            return Ok(());
        }
        let path = self.cx.config.resolve(&self.cx.config.init_file);
        let text = config::read_text(&path).map_err(|why| format!("init-file: {why}"))?;
        let client = self.add_client(Peer::internal(), Role::Normal, Session::unrestricted());
        self.dev.faults.spared = Some(client);
        let outcome = self.run_lines(client, &text);
        self.dev.faults.spared = None;
        self.disconnect(client);
        outcome.map_err(|(line, why)| format!("{}:{line}: {why}", path.display()))?;
        self.flush_aof();
        Ok(())
    }

    fn run_lines(&mut self, client: ClientKey, text: &[u8]) -> Result<(), (usize, String)> {
        let mut open_multi = None;
        for (number, line) in (1..).zip(text.split(|&byte| byte == b'\n')) {
            if line.trim_ascii().starts_with(b"#") {
                continue;
            }
            let words = words::split(line).map_err(|_| (number, "unbalanced quotes".into()))?;
            // As in redis-cli, a number in front repeats the command.
            let repeats = words.first().and_then(|word| number::parse_i64(word));
            let (times, words) = match repeats {
                Some(times @ 1..) if words.len() > 1 => (times, &words[1..]),
                _ => (1, &words[..]),
            };
            let Some(name) = words.first() else { continue };
            let name = shown(&name[..name.len().min(QUOTED_BYTES)]);
            let request: Request = words.iter().collect();
            let failure = |why| (number, format!("{} failed: {why}", name.escape_debug()));
            for _ in 0..times {
                if self.stopping {
                    return Ok(());
                }
                self.run_line(client, request.argv()).map_err(failure)?;
            }
            if self.clients[client].transaction.is_none() {
                open_multi = None;
                continue;
            }
            let multi = open_multi.get_or_insert(OpenMulti { line: number, slot: None });
            // Every node would skip a transaction that spans shards, and none would say so.
            if self.cx.config.cluster_enabled
                && let Ok(command) = self.resolve(request.argv())
            {
                multi.slot = slot_shared_with(multi.slot, command, request.argv())
                    .map_err(|why| failure(why.to_string()))?;
            }
        }
        open_multi.map_or(Ok(()), |multi| Err((multi.line, "this MULTI has no EXEC".into())))
    }

    fn run_line(&mut self, key: ClientKey, argv: Argv) -> Result<(), String> {
        if self.clients[key].life != Life::Open {
            return Err("an earlier line has closed the connection".into());
        }
        // CLIENT REPLY must not hide a failure.
        self.clients[key].replies = Replies::On;
        self.clock.sync();
        self.as_client(key, |engine| engine.dispatch_stored(argv));
        let client = &mut self.clients[key];
        if client.is_waiting() {
            return Err("it would wait, and nothing else runs before the server is ready".into());
        }
        let reply = client.output.take_all();
        match first_error(&reply) {
            Some(error) if !self.is_for_another_node(error) => Err(shown(error).into()),
            _ => Ok(()),
        }
    }

    /// Every node of a cluster runs the file, and takes the keys that are its own. Any other error
    /// ends the file at once, so a transaction that is aborted held a command for another node.
    fn is_for_another_node(&self, error: &[u8]) -> bool {
        self.cx.config.cluster_enabled
            && (error.starts_with(b"MOVED ")
                || error.starts_with(b"EXECABORT Transaction discarded because of previous")
                || error.starts_with(b"READONLY ") && self.is_replica())
    }
}

/// Finds an error at any depth, since EXEC gives those of its commands inside an array.
fn first_error(mut reply: &[u8]) -> Option<&[u8]> {
    loop {
        let end = memchr::memmem::find(reply, b"\r\n")?;
        let line = &reply[..end];
        reply = &reply[end + 2..];
        match line {
            [b'-', error @ ..] => return Some(error),
            [b'$' | b'=', length @ ..] => {
                if let Some(length @ 0..) = number::parse_i64(length) {
                    reply = reply.get(length as usize + 2..)?;
                }
            }
            _ => {}
        }
    }
}
