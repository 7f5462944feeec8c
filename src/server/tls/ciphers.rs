//! Reads the settings for protocols and ciphers, which use OpenSSL's names.

use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::kx_group::{SECP256R1, SECP384R1, X25519};
use rustls::crypto::ring::{self, cipher_suite::*};
use rustls::version::{TLS12, TLS13};
use rustls::{SupportedCipherSuite, SupportedProtocolVersion};

use super::ClientOptions;

/// Each TLS 1.3 suite under its name, in OpenSSL's order of preference.
static TLS13_SUITES: [(&str, &SupportedCipherSuite); 3] = [
    ("TLS_AES_256_GCM_SHA384", &TLS13_AES_256_GCM_SHA384),
    ("TLS_CHACHA20_POLY1305_SHA256", &TLS13_CHACHA20_POLY1305_SHA256),
    ("TLS_AES_128_GCM_SHA256", &TLS13_AES_128_GCM_SHA256),
];

static TLS12_SUITES: [(&str, &SupportedCipherSuite); 6] = [
    ("ECDHE-ECDSA-AES256-GCM-SHA384", &TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384),
    ("ECDHE-RSA-AES256-GCM-SHA384", &TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384),
    ("ECDHE-ECDSA-CHACHA20-POLY1305", &TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256),
    ("ECDHE-RSA-CHACHA20-POLY1305", &TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256),
    ("ECDHE-ECDSA-AES128-GCM-SHA256", &TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256),
    ("ECDHE-RSA-AES128-GCM-SHA256", &TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256),
];

/// The versions that `tls-protocols` allows. Those before 1.2 are known, and never spoken.
pub fn versions(protocols: &str) -> Result<Vec<&'static SupportedProtocolVersion>, String> {
    if protocols.is_empty() {
        return Ok(vec![&TLS13, &TLS12]);
    }
    let mut versions = Vec::new();
    for name in protocols.split_whitespace() {
        match name.to_ascii_lowercase().as_str() {
            "tlsv1" | "tlsv1.1" => {}
            "tlsv1.2" => versions.push(&TLS12),
            "tlsv1.3" => versions.push(&TLS13),
            _ => {
                return Err("Invalid tls-protocols specified. Use a combination of 'TLSv1', \
                            'TLSv1.1', 'TLSv1.2' and 'TLSv1.3'."
                    .into());
            }
        }
    }
    if versions.is_empty() {
        return Err("tls-protocols must include TLSv1.2 or TLSv1.3".into());
    }
    Ok(versions)
}

/// ring needs only a C compiler to build, which the other providers do not promise.
#[allow(deprecated, reason = "it lacks only the post-quantum key exchange")]
pub fn cryptography() -> CryptoProvider {
    // A client guesses that the server takes the first of these, so the cheapest leads.
    CryptoProvider { kx_groups: vec![X25519, SECP256R1, SECP384R1], ..ring::default_provider() }
}

/// The cryptography, with only the suites that the options allow, in their order.
pub fn provider(options: &ClientOptions) -> Result<CryptoProvider, String> {
    let mut cipher_suites = tls13_suites(&options.ciphersuites)?;
    for name in tls12_names(&options.ciphers)? {
        cipher_suites.extend(TLS12_SUITES.iter().filter(|it| it.0 == name).map(|it| *it.1));
    }
    Ok(CryptoProvider { cipher_suites, ..cryptography() })
}

/// rustls ranks P-384 above the key share that a client has sent. With it, nearly every client
/// would be asked to start again, for a round trip and milliseconds of CPU on both sides.
pub fn server_provider(options: &ClientOptions) -> Result<CryptoProvider, String> {
    Ok(CryptoProvider { kx_groups: vec![X25519, SECP256R1], ..provider(options)? })
}

pub fn none_in_common(error: rustls::Error) -> String {
    format!("tls-protocols does not fit tls-ciphers and tls-ciphersuites: {error}")
}

fn tls13_suites(list: &str) -> Result<Vec<SupportedCipherSuite>, String> {
    if list.is_empty() {
        return Ok(TLS13_SUITES.iter().map(|it| *it.1).collect());
    }
    let find = |name: &str| TLS13_SUITES.iter().find(|it| it.0 == name.trim()).map(|it| *it.1);
    let suites: Vec<_> = list.split(':').filter_map(find).collect();
    if suites.is_empty() {
        return Err(allows_none("tls-ciphersuites", &TLS13_SUITES));
    }
    Ok(suites)
}

/// Follows a list such as `ECDHE+AESGCM:!AES128`. A rule adds the suites that it matches. With `-`
/// it takes them out, with `!` for good, and with `+` it moves them to the end.
pub(super) fn tls12_names(list: &str) -> Result<Vec<&'static str>, String> {
    let mut available: Vec<_> = TLS12_SUITES.iter().map(|it| it.0).collect();
    if list.is_empty() {
        return Ok(available);
    }
    let mut chosen: Vec<&str> = Vec::new();
    for rule in list.split([':', ',', ' ']) {
        let words = rule.strip_prefix(['!', '-', '+']).unwrap_or(rule);
        // What follows `@` is about order and key sizes, and picks no suite.
        let words = words.split('@').next().unwrap_or_default();
        let matches = |name: &&str| words.split('+').all(|word| describes(word, name));
        match rule.chars().next() {
            Some('!') => {
                available.retain(|name| !matches(name));
                chosen.retain(|name| !matches(name));
            }
            Some('-') => chosen.retain(|name| !matches(name)),
            Some('+') => chosen.sort_by_key(matches),
            _ => {
                for name in available.iter().copied().filter(matches) {
                    if !chosen.contains(&name) {
                        chosen.push(name);
                    }
                }
            }
        }
    }
    if chosen.is_empty() {
        return Err(allows_none("tls-ciphers", &TLS12_SUITES));
    }
    Ok(chosen)
}

fn describes(word: &str, suite: &str) -> bool {
    match word {
        "ALL" | "DEFAULT" | "HIGH" | "TLSv1.2" => true,
        "ECDH" | "ECDHE" | "EECDH" | "kECDHE" | "kEECDH" => true,
        "AES" | "AESGCM" => suite.contains("-GCM-"),
        "AES128" | "AES256" | "CHACHA20" | "ECDSA" => suite.contains(word),
        "aECDSA" => suite.contains("-ECDSA-"),
        "aRSA" => suite.contains("-RSA-"),
        _ => word == suite,
    }
}

fn allows_none(setting: &str, suites: &[(&str, &SupportedCipherSuite)]) -> String {
    let names: Vec<_> = suites.iter().map(|it| it.0).collect();
    format!("{setting} allows none of these: {}", names.join(", "))
}
