//! The logs of commands that were slow, or had a large request or reply. SLOWLOG shows the first.

use std::collections::VecDeque;

use crate::config::Config;
use crate::engine::{Command, Engine};
use crate::resp::{Argv, Request};

#[derive(Clone, Copy)]
pub enum Measure {
    Micros,
    RequestBytes,
    ReplyBytes,
}

impl Measure {
    const ALL: [Self; 3] = [Self::Micros, Self::RequestBytes, Self::ReplyBytes];

    /// A threshold of -1 becomes the largest number, which nothing reaches.
    #[inline]
    fn threshold_and_length(self, config: &Config) -> (u64, usize) {
        let (threshold, length) = match self {
            Self::Micros => (config.slowlog_log_slower_than, config.slowlog_max_len),
            Self::RequestBytes => {
                (config.commandlog_request_larger_than, config.commandlog_large_request_max_len)
            }
            Self::ReplyBytes => {
                (config.commandlog_reply_larger_than, config.commandlog_large_reply_max_len)
            }
        };
        (threshold as u64, length as usize)
    }
}

struct LoggedCommand {
    id: u64,
    unix_seconds: i64,
    amount: u64,
    request: Request,
    address: String,
    client_name: Vec<u8>,
}

#[derive(Default)]
pub struct CommandLog {
    /// Newest first.
    entries: VecDeque<LoggedCommand>,
    next_id: u64,
}

impl Engine {
    /// The reply to SLOWLOG GET: the newest entries, up to `most` of them.
    pub fn write_command_log(&mut self, measure: Measure, most: usize) {
        let entries = self.diagnostics.command_logs[measure as usize].entries.iter().take(most);
        let reply = &mut self.cx.reply;
        reply.array(entries.len());
        for entry in entries {
            reply.array(6);
            reply.integer(entry.id);
            reply.integer(entry.unix_seconds);
            reply.integer(entry.amount);
            reply.bulks(entry.request.argv().iter());
            reply.bulk(&entry.address);
            reply.bulk(&entry.client_name);
        }
    }

    pub fn count_logged_commands(&self, measure: Measure) -> usize {
        self.diagnostics.command_logs[measure as usize].entries.len()
    }

    pub fn clear_command_log(&mut self, measure: Measure) {
        self.diagnostics.command_logs[measure as usize].entries.clear();
    }

    /// `amounts` are in the order of [`Measure`].
    #[inline]
    pub(in crate::engine) fn log_if_notable(
        &mut self,
        command: &Command,
        argv: Argv,
        amounts: [u64; 3],
    ) {
        for (measure, amount) in Measure::ALL.into_iter().zip(amounts) {
            if amount >= measure.threshold_and_length(&self.cx.config).0 {
                self.log_command(measure, command, argv, amount);
            }
        }
    }

    #[cold]
    fn log_command(&mut self, measure: Measure, command: &Command, argv: Argv, amount: u64) {
        let (_, length) = measure.threshold_and_length(&self.cx.config);
        if length == 0 {
            return self.clear_command_log(measure);
        }
        if matches!(measure, Measure::Micros) {
            self.stats.slow.add(amount);
            self.stats.commands[command.id].slow.add(amount);
        }
        let most = self.cx.config.slowlog_entry_max_argc as usize;
        let abridge = |word| abridge(word, self.cx.config.slowlog_entry_max_string_len as usize);
        let kept = if argv.len() > most { most - 1 } else { argv.len() };
        let mut request: Request = self.loggable(argv).take(kept).map(abridge).collect();
        if kept < argv.len() {
            request.push(format!("... ({} more arguments)", argv.len() - kept).as_bytes());
        }
        let (address, client_name) =
            (self.client().peer.remote.to_string(), self.client().name.clone());
        let log = &mut self.diagnostics.command_logs[measure as usize];
        let (id, unix_seconds) = (log.next_id, self.clock.unix_ms() / 1000);
        log.next_id += 1;
        log.entries.push_front(LoggedCommand {
            id,
            unix_seconds,
            amount,
            request,
            address,
            client_name,
        });
        log.entries.truncate(length);
    }
}

pub(in crate::engine) fn abridge(word: &[u8], most_bytes: usize) -> Vec<u8> {
    match word.split_at_checked(most_bytes) {
        Some((head, rest @ [_, ..])) => {
            [head, format!("... ({} more bytes)", rest.len()).as_bytes()].concat()
        }
        _ => word.to_vec(),
    }
}
