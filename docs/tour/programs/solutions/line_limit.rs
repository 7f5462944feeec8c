//! Exercise 3: a limit on the length of a line.

use std::io;

use super::parser::Parser;

const LIMIT: usize = 64 * 1024;

/// The check comes after parsing, so that a long pipeline of short requests is not refused.
fn next_request(parser: &mut Parser) -> io::Result<Option<Vec<String>>> {
    let request = parser.next_request()?;
    // A long value that is still arriving is no long line: its `$` line has ended.
    let unparsed = parser.unparsed();
    if request.is_none() && unparsed.len() > LIMIT && !unparsed.contains(&b'\n') {
        return Err(io::Error::other("the line is too long"));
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

#[test]
fn a_long_value_is_not_refused() {
    let (mut parser, value) = (Parser::default(), "x".repeat(2 * LIMIT));
    parser.feed(format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${}\r\n{value}", value.len()).as_bytes());
    assert!(next_request(&mut parser).unwrap().is_none());
    parser.feed(b"\r\n");
    assert_eq!(next_request(&mut parser).unwrap().unwrap(), ["SET", "k", &value]);
}
