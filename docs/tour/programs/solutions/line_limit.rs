//! Exercise 3: a limit on what one client can make the parser hold.

use std::io;

use super::parser::Parser;

const LIMIT: usize = 64 * 1024;

/// The check comes after parsing, so that a long pipeline of short requests is not refused.
fn next_request(parser: &mut Parser) -> io::Result<Option<Vec<String>>> {
    let request = parser.next_request()?;
    if request.is_none() && parser.unparsed() > LIMIT {
        return Err(io::Error::other("the request is too long"));
    }
    Ok(request)
}

#[test]
fn an_endless_line_is_refused_and_a_long_pipeline_is_not() {
    let mut parser = Parser::default();
    parser.feed("PING\r\n".repeat(LIMIT).as_bytes());
    for _ in 0..LIMIT {
        assert!(next_request(&mut parser).unwrap().is_some());
    }
    parser.feed(&[b'x'; LIMIT]);
    assert!(next_request(&mut parser).unwrap().is_none());
    parser.feed(b"x");
    assert!(next_request(&mut parser).is_err());
}
