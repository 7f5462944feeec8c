//! Opens a private key that a password protects, in either of the forms that OpenSSL writes.

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
use md5::{Digest, Md5};
use pem::Pem;
use pkcs8::{EncryptedPrivateKeyInfoRef, pkcs5};
use rustls::pki_types::PrivateKeyDer;

const WRONG_PASSWORD: &str = "the password does not open it";
const UNKNOWN_CIPHER: &str =
    "it is damaged, or its cipher is not known: convert it with 'openssl pkcs8 -topk8 -v2 aes256'";
/// The traditional form salts the password with this much of the initialisation vector.
const SALT_BYTES: usize = 8;

pub struct EncryptedKey(Pem);

impl EncryptedKey {
    pub fn find(text: &[u8]) -> Option<Self> {
        let is_encrypted = |section: &Pem| {
            section.tag() == "ENCRYPTED PRIVATE KEY" || section.headers().get("DEK-Info").is_some()
        };
        pem::parse_many(text).ok()?.into_iter().find(is_encrypted).map(Self)
    }

    pub fn open(&self, password: &[u8]) -> Result<PrivateKeyDer<'static>, &'static str> {
        let der = match self.0.headers().get("DEK-Info") {
            Some(header) => open_traditional(header, self.0.contents(), password)?,
            None => open_pkcs8(self.0.contents(), password)?,
        };
        // One wrong password in 256 gives good padding by chance.
        PrivateKeyDer::try_from(der).map_err(|_| WRONG_PASSWORD)
    }
}

fn open_pkcs8(der: &[u8], password: &[u8]) -> Result<Vec<u8>, &'static str> {
    let key = EncryptedPrivateKeyInfoRef::try_from(der).map_err(|_| UNKNOWN_CIPHER)?;
    match key.decrypt(password) {
        Ok(document) => Ok(document.as_bytes().to_vec()),
        Err(pkcs8::Error::Asn1(_)) => Err(WRONG_PASSWORD),
        Err(pkcs8::Error::EncryptedPrivateKey(pkcs5::Error::DecryptFailed)) => Err(WRONG_PASSWORD),
        Err(_) => Err(UNKNOWN_CIPHER),
    }
}

/// The header names a cipher and, after a comma, gives its initialisation vector in hex.
fn open_traditional(header: &str, data: &[u8], password: &[u8]) -> Result<Vec<u8>, &'static str> {
    let (cipher, hex) = header.split_once(',').ok_or(UNKNOWN_CIPHER)?;
    let byte_at = |at: usize| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
    let vector: Option<Vec<u8>> = (0..hex.len()).step_by(2).map(byte_at).collect();
    let vector = vector.ok_or(UNKNOWN_CIPHER)?;
    match cipher {
        "AES-128-CBC" => decrypt::<aes::Aes128Dec>(data, &vector, password),
        "AES-192-CBC" => decrypt::<aes::Aes192Dec>(data, &vector, password),
        "AES-256-CBC" => decrypt::<aes::Aes256Dec>(data, &vector, password),
        "DES-EDE3-CBC" => decrypt::<des::TdesEde3>(data, &vector, password),
        _ => Err(UNKNOWN_CIPHER),
    }
}

fn decrypt<Cipher: BlockCipherDecrypt + KeyInit>(
    data: &[u8],
    vector: &[u8],
    password: &[u8],
) -> Result<Vec<u8>, &'static str> {
    let salt = vector.get(..SALT_BYTES).ok_or(UNKNOWN_CIPHER)?;
    // The key is two digests, of which the second also covers the first.
    let first = Md5::digest([password, salt].concat());
    let second = Md5::digest([&first[..], password, salt].concat());
    let key = [&first[..], &second[..]].concat();
    let decryptor = cbc::Decryptor::<Cipher>::new_from_slices(&key[..Cipher::key_size()], vector);
    let mut data = data.to_vec();
    let plain = decryptor.map_err(|_| UNKNOWN_CIPHER)?.decrypt_padded::<Pkcs7>(&mut data);
    plain.map(<[u8]>::to_vec).map_err(|_| WRONG_PASSWORD)
}
