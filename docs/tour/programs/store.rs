//! The keys and the commands, which the programs share from chapter 3 on.
#![allow(dead_code, reason = "each program uses its own part")]

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

#[derive(Default)]
pub struct Store {
    values: HashMap<String, (String, Option<Instant>)>,
    /// The keys that have a deadline, with the soonest first.
    deadlines: BTreeSet<(Instant, String)>,
}

impl Store {
    pub fn run(&mut self, request: &[String]) -> String {
        let words: Vec<&str> = request.iter().map(String::as_str).collect();
        match words[..] {
            ["PING"] => "+PONG\r\n".into(),
            ["DBSIZE"] => format!(":{}\r\n", self.values.len()),
            ["DEL", key] => format!(":{}\r\n", u8::from(self.remove(key))),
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

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }

    /// Removes the key with the soonest deadline if that has come, and says whether it had.
    pub fn expire_one(&mut self) -> bool {
        match self.deadlines.first() {
            Some((deadline, key)) if *deadline <= Instant::now() => self.remove(&key.clone()),
            _ => false,
        }
    }

    fn get(&mut self, key: &str) -> Option<&str> {
        let (_, deadline) = self.values.get(key)?;
        if deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            self.remove(key);
        }
        self.values.get(key).map(|(value, _)| value.as_str())
    }

    fn set(&mut self, key: &str, value: &str, deadline: Option<Instant>) -> String {
        // The old deadline must go, or it would remove the new value.
        self.remove(key);
        self.values.insert(key.into(), (value.into(), deadline));
        if let Some(deadline) = deadline {
            self.deadlines.insert((deadline, key.into()));
        }
        "+OK\r\n".into()
    }

    fn increment(&mut self, key: &str) -> String {
        let Ok(old) = self.get(key).unwrap_or("0").parse::<i32>() else {
            return "-ERR value is not an integer or out of range\r\n".into();
        };
        let new = i64::from(old) + 1;
        self.values.entry(key.into()).or_default().0 = new.to_string();
        format!(":{new}\r\n")
    }

    fn remove(&mut self, key: &str) -> bool {
        let Some((_, deadline)) = self.values.remove(key) else { return false };
        if let Some(deadline) = deadline {
            self.deadlines.remove(&(deadline, key.into()));
        }
        true
    }
}

pub fn bulk(text: &str) -> String {
    format!("${}\r\n{text}\r\n", text.len())
}
