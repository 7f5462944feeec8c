//! Starts the server of `redloop run`, and says how a client finds it.

use std::ffi::OsString;

use env_logger::Target;

use crate::cli::arguments::Sources;
use crate::cli::daemon::PidFile;
use crate::cli::port_file::PortFile;
use crate::cli::{descriptors, logging};
use crate::server::Server;
use crate::server::tls::ThrowawayCertificate;

const TLS_PRESETS: [(&str, &str); 3] =
    [("port", "0"), ("tls-port", "auto"), ("tls-auth-clients", "no")];

/// What a config file may name that belongs to the server that it was written for.
const NOT_FROM_FILE: [(&str, &str); 6] = [
    ("replicaof", "no one"),
    ("tls-port", "0"),
    ("unixsocket", ""),
    ("pidfile", ""),
    ("port-file", ""),
    ("logfile", ""),
];

/// The server and its files go when this is dropped.
pub struct PrivateServer {
    pub environment: Vec<(&'static str, OsString)>,
    maxclients: i64,
    _files: (Option<PidFile>, Option<PortFile>),
    _server: Server,
    _certificate: Option<ThrowawayCertificate>,
}

impl PrivateServer {
    pub fn start(options: &[OsString]) -> Result<Self, String> {
        let uses_tls = options.iter().any(|option| option == "--tls");
        let mut sources = with_presets(options, uses_tls);
        let page_port = sources.take_page_port()?;
        let mut config = sources.load()?;
        let needs_certificate = uses_tls && config.tls_cert_file.is_empty();
        let certificate = if needs_certificate {
            Some(ThrowawayCertificate::install(&mut config)?)
        } else {
            None
        };
        if asks_for_log(options) {
            logging::start(&config, Target::Stderr)?;
        }
        let server = Server::launch(config.clone(), sources.has_option("dir"))
            .map_err(|error| error.to_string())?;
        config.port = server.address().port().into();

        if let Some(port) = page_port {
            crate::cli::serve_page(port, &server.url(), &config)?;
        }

        let mut environment = vec![
            ("REDIS_URL", server.url().into()),
            ("REDIS_HOST", server.address().ip().to_string().into()),
            ("REDIS_PORT", config.port.to_string().into()),
        ];
        if config.cluster_enabled {
            let nodes: Vec<_> = server.addresses().iter().map(ToString::to_string).collect();
            environment.push(("REDIS_CLUSTER_NODES", nodes.join(",").into()));
        }
        if let Some(certificate) = &certificate {
            environment.push(("REDIS_CA_FILE", certificate.ca_file().into()));
        } else if !config.tls_ca_cert_file.is_empty() {
            environment.push(("REDIS_CA_FILE", config.resolve(&config.tls_ca_cert_file).into()));
        }
        Ok(Self {
            environment,
            maxclients: config.maxclients,
            _files: (PidFile::create(&config), PortFile::create(&config)?),
            _server: server,
            _certificate: certificate,
        })
    }

    pub fn raise_descriptor_limit(&self) {
        descriptors::make_room_for(self.maxclients);
    }
}

/// The presets override the config file, and the options override both.
fn with_presets(options: &[OsString], uses_tls: bool) -> Sources {
    let (file, flags) = match options {
        [first, rest @ ..] if !first.as_encoded_bytes().starts_with(b"-") => (Some(first), rest),
        _ => (None, options),
    };
    let mut presets = Vec::new();
    if file.is_some() {
        presets.extend(NOT_FROM_FILE);
    }
    presets.extend(Server::PRESETS);
    if uses_tls {
        presets.extend(TLS_PRESETS);
    }
    let presets = presets.iter().flat_map(|(name, value)| [format!("--{name}"), value.to_string()]);
    let flags = flags.iter().filter(|flag| *flag != "--tls").cloned();
    Sources::of_options(presets.map(OsString::from).chain(flags)).with_file(file.map(Into::into))
}

/// Only the user's own flags count, since a preset names `logfile` too.
fn asks_for_log(options: &[OsString]) -> bool {
    let flags = Sources::of_options(options.iter().filter(|flag| *flag != "--tls").cloned());
    flags.has_option("loglevel") || flags.has_option("logfile")
}
