//! The requests that a benchmark sends. Every server gets the same ones in the same order.

use std::io;
use std::time::Duration;

use memchr::memmem;

use super::options::Options;
use crate::cli::client::{Connection, Endpoint, Value, encode, is_endless};

pub const TIMEOUT: Duration = Duration::from_secs(10);
const PLACEHOLDER: &[u8] = b"__rand_int__";
const VALUE: [u8; 64] = [b'x'; 64];
const GETS_PER_SET: u64 = 9;
const KEYS_PER_BATCH: u32 = 1000;

/// An encoded request, and where in it the key's number goes.
struct Template {
    bytes: Vec<u8>,
    places: Vec<usize>,
}

impl Template {
    fn new(words: &[impl AsRef<[u8]>]) -> Self {
        let bytes = encode(words);
        Self { places: memmem::find_iter(&bytes, PLACEHOLDER).collect(), bytes }
    }

    /// The number has as many digits as the placeholder has letters, so no length changes.
    fn write(&self, mut number: impl FnMut() -> u32, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(&self.bytes);
        for place in &self.places {
            let mut left = number();
            for digit in out[start + place..][..PLACEHOLDER.len()].iter_mut().rev() {
                *digit = b'0' + (left % 10) as u8;
                left /= 10;
            }
        }
    }
}

enum Requests {
    Given(Template),
    Default { prefix: String, get: Template, set: Template, delete: Template },
}

pub struct Workload {
    pub description: String,
    requests: Requests,
    keys: u32,
}

impl Workload {
    pub fn new(options: &Options) -> Result<Self, String> {
        let keys = options.keys;
        if let Some(name) = options.command.first() {
            if is_endless(name) || name.eq_ignore_ascii_case(b"quit") {
                return Err(format!("{} has no single reply to time", name.escape_ascii()));
            }
            let description =
                String::from_utf8_lossy(&options.command.join(&b' ')).chars().take(200).collect();
            return Ok(Self {
                description,
                requests: Requests::Given(Template::new(&options.command)),
                keys,
            });
        }
        let prefix =
            format!("redloop-bench:{:016x}:", getrandom::u64().map_err(|it| it.to_string())?);
        let key = [prefix.as_bytes(), PLACEHOLDER].concat();
        let requests = Requests::Default {
            get: Template::new(&[b"GET", &key[..]]),
            set: Template::new(&[b"SET", &key[..], &VALUE]),
            delete: Template::new(&[b"DEL", &key[..]]),
            prefix,
        };
        Ok(Self {
            description: format!("nine GETs to one SET of 64 bytes, on {keys} keys"),
            requests,
            keys,
        })
    }

    pub fn write_request(&self, rng: &mut fastrand::Rng, out: &mut Vec<u8>) {
        let template = match &self.requests {
            Requests::Given(template) => template,
            Requests::Default { set, .. } if rng.u64(..=GETS_PER_SET) == 0 => set,
            Requests::Default { get, .. } => get,
        };
        template.write(|| rng.u32(..self.keys), out);
    }

    pub fn key_pattern(&self) -> String {
        match &self.requests {
            Requests::Given(_) => String::new(),
            Requests::Default { prefix, .. } => format!("{prefix}*"),
        }
    }

    pub fn create_keys(&self, endpoint: &Endpoint) -> io::Result<()> {
        let Requests::Default { set, .. } = &self.requests else { return Ok(()) };
        self.for_every_key(set, endpoint)
    }

    pub fn remove_keys(&self, endpoint: &Endpoint) -> io::Result<()> {
        let Requests::Default { delete, .. } = &self.requests else { return Ok(()) };
        self.for_every_key(delete, endpoint)
    }

    fn for_every_key(&self, template: &Template, endpoint: &Endpoint) -> io::Result<()> {
        let mut connection = Connection::open(endpoint, Some(TIMEOUT))?;
        let mut first_error = None;
        for first in (0..self.keys).step_by(KEYS_PER_BATCH as usize) {
            let (batch, mut requests) = (first..self.keys.min(first + KEYS_PER_BATCH), Vec::new());
            batch.clone().for_each(|number| template.write(|| number, &mut requests));
            connection.send_raw(&requests)?;
            for _ in batch {
                if let Value::Error(text) = connection.read()? {
                    first_error.get_or_insert(text);
                }
            }
        }
        first_error.map_or(Ok(()), |text| Err(io::Error::other(text)))
    }
}
