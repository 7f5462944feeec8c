//! Answers DEV.TRACE STOP without holding up the loop.
//!
//! Writing megabytes of JSON takes as long as thousands of turns. A finished recording shares
//! nothing with the engine, so a helper thread writes it while only the client who asked waits.

use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;

use super::chrome;
use super::recording::Recording;
use crate::engine::client::{ClientKey, Life};
use crate::engine::{Engine, Job, Result, err};

/// Each holds a whole recording in memory.
const MOST_EXPORTS: usize = 4;

pub(in crate::engine) const EXPORTS: Job = Job::after_each_turn(Engine::answer_finished_exports);

pub(super) struct Export {
    client_id: u64,
    json: Receiver<String>,
}

impl Engine {
    /// Ends the running recording, and replies with it as Chrome trace JSON.
    pub fn stop_trace(&mut self) -> Result {
        let Some(recording) = self.diagnostics.trace.recording.take() else {
            return Err(err!("ERR no trace is being recorded: DEV.TRACE START begins one"));
        };
        let may_wait = self.cx.may_block() && self.diagnostics.trace.exports.len() < MOST_EXPORTS;
        // The recording is handed over only once the thread exists, so that it cannot be lost.
        let (hand_over, handed) = mpsc::channel::<Box<Recording>>();
        let (finish, json) = mpsc::channel();
        let helper = self.host.waker().filter(|_| may_wait).and_then(|wake| {
            let write = move || {
                if let Ok(recording) = handed.recv() {
                    finish.send(chrome::to_json(&recording)).ok();
                }
                wake();
            };
            thread::Builder::new().name("redloop-trace".into()).spawn(write).ok()
        });
        if helper.is_none() {
            self.cx.reply.bulk(chrome::to_json(&recording));
            return Ok(());
        }
        hand_over.send(recording).ok();
        self.client_mut().suspended = true;
        let client_id = self.client().id;
        self.diagnostics.trace.exports.push(Export { client_id, json });
        Ok(())
    }

    /// Such a client is answered even if it has closed its own side of the connection.
    pub(in crate::engine) fn awaits_trace(&self, key: ClientKey) -> bool {
        self.diagnostics.trace.exports.iter().any(|it| it.client_id == self.clients[key].id)
    }

    fn answer_finished_exports(&mut self) {
        for index in (0..self.diagnostics.trace.exports.len()).rev() {
            let json = self.diagnostics.trace.exports[index].json.try_recv();
            if json == Err(TryRecvError::Empty) {
                continue;
            }
            let export = self.diagnostics.trace.exports.remove(index);
            let Some(key) = self.clients.key_of(export.client_id) else { continue };
            if self.clients[key].life == Life::Open {
                self.resume(key, |engine| match json {
                    Ok(json) => engine.cx.reply.shared_bulk(&Rc::new(json.into_bytes())),
                    Err(_) => engine.write_error("ERR the trace could not be written"),
                });
            }
        }
    }
}
