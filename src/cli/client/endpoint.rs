//! Where a server is, and how to log in to it.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::{env, fmt, io};

#[derive(Clone)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    /// Which of the host's addresses to try first.
    pub preferred_ip: Option<IpVersion>,
    /// A Unix socket, which takes the place of the host and port.
    pub socket: Option<PathBuf>,
    pub user: Option<Vec<u8>>,
    pub password: Option<Vec<u8>>,
    pub db: u32,
    pub uses_tls: bool,
    pub tls: TlsFiles,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IpVersion {
    V4,
    V6,
}

impl IpVersion {
    fn of(address: &SocketAddr) -> Self {
        if address.is_ipv4() { Self::V4 } else { Self::V6 }
    }

    fn move_to_front(self, addresses: &mut [SocketAddr]) {
        addresses.sort_by_key(|address| Self::of(address) != self);
    }
}

#[derive(Clone, Default)]
pub struct TlsFiles {
    pub ca_file: Option<PathBuf>,
    pub ca_folder: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// The name to ask for in the handshake, if it is not the host's.
    pub server_name: Option<String>,
    pub accepts_any_server: bool,
}

impl Endpoint {
    /// Redis's usual port on this machine, with the password and certificate from the environment.
    pub fn local() -> Self {
        Self {
            host: "127.0.0.1".into(),
            port: 6379,
            preferred_ip: None,
            socket: None,
            user: None,
            password: env::var_os("REDISCLI_AUTH").map(|text| text.into_encoded_bytes()),
            db: 0,
            uses_tls: false,
            tls: TlsFiles {
                ca_file: env::var_os("REDIS_CA_FILE").map(Into::into),
                ..TlsFiles::default()
            },
        }
    }

    /// The server that `REDIS_URL` names, or else the local one.
    pub fn from_environment() -> Result<Self, String> {
        match env::var("REDIS_URL") {
            Ok(url) if !url.is_empty() => {
                Self::parse(&url).map_err(|why| format!("REDIS_URL: {why}"))
            }
            _ => Ok(Self::local()),
        }
    }

    pub fn parse(url: &str) -> Result<Self, String> {
        let mut endpoint = Self::local();
        endpoint.apply_url(url).map(|()| endpoint)
    }

    /// Takes `redis[s]://[[user:]password@]host[:port][/db]`, `unix://path`, or a bare `host:port`.
    /// No error quotes the URL, since it may hold a password.
    pub fn apply_url(&mut self, url: &str) -> Result<(), String> {
        let (scheme, rest) = url.split_once("://").unwrap_or(("redis", url));
        let rest = rest.split('?').next().unwrap_or_default();
        match scheme.to_ascii_lowercase().as_str() {
            "redis" | "valkey" => {}
            "rediss" | "valkeys" => self.uses_tls = true,
            "unix" => {
                self.socket = Some(rest.into());
                return Ok(());
            }
            _ => return Err("a URL starts with redis://, rediss:// or unix://".into()),
        }
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        if !login.is_empty() {
            let (user, password) = login.split_once(':').unwrap_or(("", login));
            self.user = Some(percent_decoded(user)?).filter(|user| !user.is_empty());
            self.password = Some(percent_decoded(password)?);
        }
        let (address, db) = rest.split_once('/').unwrap_or((rest, ""));
        if !db.is_empty() {
            self.db = db.parse().map_err(|_| "the URL's path is not a database's number")?;
        }
        // The colons inside the brackets of an IPv6 address do not begin a port.
        let (host, port) = match address.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, Some(port)),
            _ => (address, None),
        };
        if let Some(port) = port {
            let port = port.parse().ok().filter(|&port| port > 0);
            self.port = port.ok_or("the URL's port is not a number from 1 to 65535")?;
        }
        if !host.is_empty() {
            self.host = host.trim_matches(['[', ']']).into();
        }
        Ok(())
    }

    /// Looks the host up, and gives its addresses in the order in which to try them.
    pub fn addresses(&self) -> io::Result<Vec<SocketAddr>> {
        let mut addresses: Vec<_> = (self.host.as_str(), self.port).to_socket_addrs()?.collect();
        if let Some(version) = self.preferred_ip {
            version.move_to_front(&mut addresses);
        }
        Ok(addresses)
    }

    /// The URL without its user and password, fit to be shown.
    pub fn url(&self) -> String {
        let scheme = match self.socket {
            Some(_) => "unix",
            None if self.uses_tls => "rediss",
            None => "redis",
        };
        let has_path = self.db > 0 && self.socket.is_none();
        format!(
            "{scheme}://{self}{}",
            if has_path { format!("/{}", self.db) } else { String::new() }
        )
    }

    pub fn auth_command(&self) -> Option<Vec<Vec<u8>>> {
        if self.user.is_none() && self.password.is_none() {
            return None;
        }
        let password = self.password.clone().unwrap_or_default();
        Some([b"AUTH".to_vec()].into_iter().chain(self.user.clone()).chain([password]).collect())
    }

    pub fn select_command(&self) -> Option<Vec<Vec<u8>>> {
        (self.db > 0).then(|| vec![b"SELECT".to_vec(), self.db.to_string().into_bytes()])
    }

    #[cfg(feature = "tls")]
    pub fn tls_connector(&self) -> io::Result<(crate::server::tls::Connector, &str)> {
        use crate::server::tls::{ClientOptions, Connector};
        let TlsFiles { ca_file, ca_folder, cert_file, key_file, accepts_any_server, .. } =
            self.tls.clone();
        let options = ClientOptions {
            ca_file,
            ca_folder,
            cert_file,
            key_file,
            accepts_any_server,
            ..Default::default()
        };
        let connector = Connector::new(&options).map_err(io::Error::other)?;
        Ok((connector, self.tls.server_name.as_ref().unwrap_or(&self.host)))
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.socket {
            Some(path) => write!(out, "{}", path.display()),
            None if self.host.contains(':') => write!(out, "[{}]:{}", self.host, self.port),
            None => write!(out, "{}:{}", self.host, self.port),
        }
    }
}

fn percent_decoded(text: &str) -> Result<Vec<u8>, String> {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        let byte = part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(byte.ok_or("a % in the URL is not followed by two hexadecimal digits")?);
        bytes.extend(&part.as_bytes()[2..]);
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_preferred_addresses_come_first_and_keep_their_order() {
        let [a, b, c] = ["[::1]:1", "127.0.0.2:1", "127.0.0.1:1"].map(|it| it.parse().unwrap());
        let mut addresses = [a, b, c];
        IpVersion::V4.move_to_front(&mut addresses);
        assert_eq!(addresses, [b, c, a]);
        IpVersion::V6.move_to_front(&mut addresses);
        assert_eq!(addresses, [a, b, c]);
    }

    #[test]
    fn a_url_is_shown_without_its_secrets() {
        for (url, shown) in [
            ("redis://example.test", "redis://example.test:6379"),
            ("rediss://me:p%40ss@[::1]:7000/3?x=y", "rediss://[::1]:7000/3"),
            ("redis://[::1]", "redis://[::1]:6379"),
            (":7000", "redis://127.0.0.1:7000"),
            ("unix:///run/r.sock", "unix:///run/r.sock"),
        ] {
            assert_eq!(Endpoint::parse(url).unwrap().url(), shown);
        }
        let login = |url| Endpoint::parse(url).unwrap().auth_command().unwrap().join(&b' ');
        assert_eq!(login("redis://me:p%40s:s@host"), b"AUTH me p@s:s");
        assert_eq!(login("redis://:secret@host"), b"AUTH secret");
        for bad in
            ["http://secret@h", "redis://secret@h:0", "redis://secret@h/x", "redis://secret%4@h"]
        {
            assert!(!Endpoint::parse(bad).err().unwrap().contains("secret"));
        }
    }
}
