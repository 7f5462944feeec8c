//! Short commands that ask for endless work or memory.

use super::check;
use crate::modules::testing::TestServer;

const TOO_COSTLY: &str = "-ERR path takes too much work to evaluate";

#[test]
fn a_path_that_blows_up_is_refused() {
    let (deep, parentheses) = (super::nested(100), "(".repeat(100_000));
    let (descents, unions) = ("..*".repeat(20), "[0,0]".repeat(60));
    let restarts = format!("{}{}", format!("{}[?$", "[0]".repeat(90)).repeat(60), "]".repeat(60));
    let script = format!(
        "JSON.SET k $ {deep} => +OK
        JSON.GET k ${descents} => {TOO_COSTLY}
        JSON.DEL k ${unions} => {TOO_COSTLY}
        JSON.GET k ${restarts} => {TOO_COSTLY}
        JSON.GET k $[?{parentheses}] => -ERR path is nested too deeply
        JSON.GET k ${} => -ERR path is too long
        JSON.GET k => {deep}",
        ".a".repeat(600_000)
    );
    check(&mut TestServer::new(&[]), &script);
}

#[test]
fn a_regular_expression_is_bounded() {
    let text = "a".repeat(50_000);
    let script = format!(
        r#"JSON.SET k $ '["{text}"]' => +OK
        JSON.GET k '$[?(@ =~ "(a+)+b")]' => []
        JSON.GET k '$[?(@ =~ "(a")]' => []
        JSON.GET k '$[?(@ =~ "(a{{1000}}){{1000}}")]' => -ERR regular expression is too large
        JSON.GET k '$[?(@ =~ "(a?){{300}}b")]' => {TOO_COSTLY}"#
    );
    check(&mut TestServer::new(&[]), &script);
}

#[test]
fn a_value_is_not_multiplied_without_bound() {
    let (long, zeros) = ("x".repeat(100_000), "0,".repeat(50));
    let (reply, copies) = (
        "-ERR reply is too large (proto-max-bulk-len)",
        "-ERR value is too large for so many paths (proto-max-bulk-len)",
    );
    let script = format!(
        r#"JSON.SET k $ '["{long}",[{zeros}0]]' => +OK
        JSON.GET k $[{zeros}0] => {reply}
        JSON.RESP k $[{zeros}0] => {reply}
        JSON.GET k INDENT {long} => {reply}
        JSON.SET k $[1][*] '"{long}"' => {copies}
        JSON.STRAPPEND k $[{zeros}0] '"x"' => {copies}
        JSON.STRAPPEND k $[0] '"{}"' => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
        JSON.GET k => ["{long}",[{zeros}0]]"#,
        long.repeat(10)
    );
    check(&mut TestServer::new(&[("proto-max-bulk-len", "1mb")]), &script);
}

#[test]
fn a_large_value_that_a_write_takes_away_is_freed_in_steps() {
    let members: Vec<_> = (0..3000).map(|it| format!(r#""{it}":1"#)).collect();
    let fill = format!(r#"JSON.SET k $ '{{"a":{{{}}},"b":1}}'"#, members.join(","));
    for write in ["JSON.SET k $ 1", "JSON.SET k $.a 1", "JSON.DEL k $.a", "JSON.CLEAR k $.a"] {
        let mut server = TestServer::new(&[]);
        server.run(&fill);
        server.send(server.client, format!("{write}\r\n").as_bytes());
        let reclaimer = &mut server.engine.cx.db.reclaimer;
        reclaimer.free_some(2000);
        assert!(reclaimer.is_busy(), "{write}");
    }
}
