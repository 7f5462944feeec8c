//! Decides who may use the page. Whoever may can run any command.

use subtle::ConstantTimeEq;

pub struct Guard {
    port: u16,
    token: String,
}

impl Guard {
    pub fn new(port: u16) -> Result<Self, getrandom::Error> {
        Ok(Self { port, token: format!("{:016x}{:016x}", getrandom::u64()?, getrandom::u64()?) })
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// Gives what follows the token in `path`, or why the request is refused.
    pub fn admit<'a>(
        &self,
        path: &'a str,
        host: Option<&str>,
        origin: Option<&str>,
    ) -> Result<&'a str, &'static str> {
        // Another site can point its own name at 127.0.0.1, but the browser then sends that name.
        let host = host.unwrap_or_default();
        let (name, port) = host.split_once(':').unwrap_or((host, "80"));
        if !["127.0.0.1", "localhost"].contains(&name) || port != self.port.to_string() {
            return Err("This page answers only to 127.0.0.1 and localhost, on its own port.");
        }
        if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
            return Err("This page takes no requests from other pages.");
        }
        match path.strip_prefix('/').and_then(|path| path.split_at_checked(self.token.len())) {
            Some((token, rest)) if bool::from(token.as_bytes().ct_eq(self.token.as_bytes())) => {
                Ok(rest)
            }
            _ => Err("Open the whole address that redloop printed. It has a new token each time."),
        }
    }
}
