//! The keys and the commands, which the programs share from chapter 3 on.
#![allow(dead_code, reason = "each program uses its own part")]

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

struct Entry {
    value: String,
    deadline: Option<Instant>,
}

#[derive(Default)]
pub struct Store {
    entries: HashMap<String, Entry>,
    /// The keys that have a deadline, with the soonest first.
    deadlines: BTreeSet<(Instant, String)>,
}

impl Store {
    pub fn run(&mut self, request: &[String]) -> String {
        let words: Vec<&str> = request.iter().map(String::as_str).collect();
        match words[..] {
            ["PING"] => "+PONG\r\n".into(),
            ["DBSIZE"] => format!(":{}\r\n", self.entries.len()),
            ["DEL", key] => {
                let count = if self.remove(key) { 1 } else { 0 };
                format!(":{count}\r\n")
            }
            ["GET", key] => match self.get(key) {
                Some(value) => bulk(value),
                None => "$-1\r\n".into(),
            },
            ["SET", key, value] => self.set(key, value, None),
            ["SET", key, value, "PX", milliseconds] => match milliseconds.parse::<u32>() {
                Ok(milliseconds) => {
                    let deadline = Instant::now() + Duration::from_millis(milliseconds.into());
                    self.set(key, value, Some(deadline))
                }
                Err(_) => "-ERR invalid expire time\r\n".into(),
            },
            ["INCR", key] => self.increment(key),
            _ => "-ERR unknown command\r\n".into(),
        }
    }

    /// This is zero if the soonest deadline has passed, and `None` if no key has one.
    pub fn time_to_next_deadline(&self) -> Option<Duration> {
        let (deadline, _) = self.deadlines.first()?;
        Some(deadline.saturating_duration_since(Instant::now()))
    }

    /// Removes the key with the soonest deadline if that has come, and says whether it had.
    pub fn expire_one(&mut self) -> bool {
        let Some((deadline, key)) = self.deadlines.first() else { return false };
        if *deadline > Instant::now() {
            return false;
        }
        let key = key.clone();
        self.remove(&key)
    }

    fn get(&mut self, key: &str) -> Option<&str> {
        if let Some(deadline) = self.entries.get(key)?.deadline
            && deadline <= Instant::now()
        {
            self.remove(key);
            return None;
        }
        Some(&self.entries[key].value)
    }

    fn set(&mut self, key: &str, value: &str, deadline: Option<Instant>) -> String {
        // The old deadline must go, or it would remove the new value.
        self.remove(key);
        self.entries.insert(key.into(), Entry { value: value.into(), deadline });
        if let Some(deadline) = deadline {
            self.deadlines.insert((deadline, key.into()));
        }
        "+OK\r\n".into()
    }

    fn increment(&mut self, key: &str) -> String {
        let Ok(old) = self.get(key).unwrap_or("0").parse::<i64>() else {
            return "-ERR value is not an integer or out of range\r\n".into();
        };
        let Some(new) = old.checked_add(1) else {
            return "-ERR increment would overflow\r\n".into();
        };
        let deadline = self.entries.get(key).and_then(|entry| entry.deadline);
        self.set(key, &new.to_string(), deadline);
        format!(":{new}\r\n")
    }

    fn remove(&mut self, key: &str) -> bool {
        let Some(entry) = self.entries.remove(key) else { return false };
        if let Some(deadline) = entry.deadline {
            self.deadlines.remove(&(deadline, key.into()));
        }
        true
    }
}

pub fn bulk(text: &str) -> String {
    format!("${}\r\n{text}\r\n", text.len())
}
