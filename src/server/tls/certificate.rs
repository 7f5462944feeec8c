//! Finds the few fields of an X.509 certificate that rustls does not show.
//!
//! A certificate is DER: nested elements, each a tag, a length and that much content.

const INTEGER: u8 = 0x02;
const BIT_STRING: u8 = 0x03;
const OBJECT_ID: u8 = 0x06;
const UTC_TIME: u8 = 0x17;
const GENERALIZED_TIME: u8 = 0x18;
const SEQUENCE: u8 = 0x30;
const SET: u8 = 0x31;
const VERSION: u8 = 0xa0;
/// The object identifier 2.5.4.3.
const COMMON_NAME: &[u8] = &[0x55, 0x04, 0x03];

pub struct Certificate<'a> {
    /// Version 1 has no extensions. Before 3.2, `openssl x509 -req` made such certificates.
    pub is_version_1: bool,
    /// The part that the issuer has signed.
    pub signed: &'a [u8],
    pub signature_algorithm: &'a [u8],
    pub signature: &'a [u8],
    pub issuer: &'a [u8],
    /// The Unix times between which it is valid.
    pub not_before: i64,
    pub not_after: i64,
    pub subject: &'a [u8],
    /// The whole element, with its tag and length.
    pub public_key_info: &'a [u8],
    pub public_key: PublicKey<'a>,
    /// Whether anything follows the key.
    pub has_extensions: bool,
}

pub struct PublicKey<'a> {
    pub algorithm: &'a [u8],
    pub bits: &'a [u8],
}

impl<'a> Certificate<'a> {
    pub fn parse(der: &'a [u8]) -> Option<Self> {
        let mut outer = Elements(Elements(der).take(SEQUENCE)?);
        let (signed, content) = outer.take_whole(SEQUENCE)?;
        let (signature_algorithm, signature) = (outer.take(SEQUENCE)?, outer.take_bits()?);
        let mut fields = Elements(content);
        let is_version_1 = fields.take(VERSION).is_none();
        fields.take(INTEGER)?;
        if fields.take(SEQUENCE)? != signature_algorithm {
            return None;
        }
        let issuer = fields.take(SEQUENCE)?;
        let mut validity = Elements(fields.take(SEQUENCE)?);
        let subject = fields.take(SEQUENCE)?;
        let (public_key_info, key) = fields.take_whole(SEQUENCE)?;
        Some(Self {
            is_version_1,
            signed,
            signature_algorithm,
            signature,
            issuer,
            not_before: validity.take_time()?,
            not_after: validity.take_time()?,
            subject,
            public_key_info,
            public_key: PublicKey::parse(key)?,
            has_extensions: !fields.0.is_empty(),
        })
    }

    /// The first CN of its subject.
    pub fn common_name(&self) -> Option<&'a [u8]> {
        let mut names = Elements(self.subject);
        loop {
            let mut attributes = Elements(names.take(SET)?);
            while let Some(attribute) = attributes.take(SEQUENCE) {
                let mut attribute = Elements(attribute);
                if attribute.take(OBJECT_ID)? == COMMON_NAME {
                    return attribute.take(*attribute.0.first()?);
                }
            }
        }
    }
}

impl<'a> PublicKey<'a> {
    /// Reads the content of a SubjectPublicKeyInfo.
    pub fn parse(content: &'a [u8]) -> Option<Self> {
        let mut parts = Elements(content);
        Some(Self { algorithm: parts.take(SEQUENCE)?, bits: parts.take_bits()? })
    }
}

/// The elements that are still to be read.
struct Elements<'a>(&'a [u8]);

impl<'a> Elements<'a> {
    /// The content of the next element, if it has this tag.
    fn take(&mut self, tag: u8) -> Option<&'a [u8]> {
        self.take_whole(tag).map(|(_, content)| content)
    }

    /// The whole of the next element, and its content.
    fn take_whole(&mut self, tag: u8) -> Option<(&'a [u8], &'a [u8])> {
        let (header, len) = match *self.0.strip_prefix(&[tag])? {
            [len @ ..=0x7f, ..] => (2, u32::from(len)),
            [0x81, len, ..] => (3, u32::from(len)),
            [0x82, high, low, ..] => (4, u32::from_be_bytes([0, 0, high, low])),
            [0x83, high, middle, low, ..] => (5, u32::from_be_bytes([0, high, middle, low])),
            _ => return None,
        };
        let (whole, rest) = self.0.split_at_checked(header + len as usize)?;
        self.0 = rest;
        Some((whole, &whole[header..]))
    }

    /// A bit string of whole bytes.
    fn take_bits(&mut self) -> Option<&'a [u8]> {
        self.take(BIT_STRING)?.strip_prefix(&[0])
    }

    /// A time such as `491231235959Z` or `20500101000000Z`, in Unix seconds.
    fn take_time(&mut self) -> Option<i64> {
        let text = self.take(UTC_TIME).or_else(|| self.take(GENERALIZED_TIME))?;
        let digits = text.strip_suffix(b"Z").filter(|it| it.iter().all(u8::is_ascii_digit))?;
        let number = |pair: &[u8]| pair.iter().fold(0, |sum, it| sum * 10 + i64::from(it - b'0'));
        let pairs: Vec<i64> = digits.chunks(2).map(number).collect();
        let (year, rest) = match (digits.len(), pairs.as_slice()) {
            (12, [year @ ..50, rest @ ..]) => (2000 + year, rest),
            (12, [year, rest @ ..]) => (1900 + year, rest),
            (14, [century, year, rest @ ..]) => (century * 100 + year, rest),
            _ => return None,
        };
        let &[month, day, hour, minute, second] = rest else { return None };
        Some(((days_since_1970(year, month, day) * 24 + hour) * 60 + minute) * 60 + second)
    }
}

fn days_since_1970(year: i64, month: i64, day: i64) -> i64 {
    // Counting years from March puts the leap day last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let leap_days = year / 4 - year / 100 + year / 400;
    year * 365 + leap_days + (153 * month + 2) / 5 + day - 719_469
}
