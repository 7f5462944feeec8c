//! Where redloop follows Redis 8.8, or keeps a promise that Redis does not.

use super::{check, nested};
use crate::modules::testing::TestServer;

#[test]
fn errors_and_edge_cases_are_those_of_8_8() {
    let script = r#"
        JSON.SET k $ '{"a":{"b":1},"n":9223372036854775807}' => +OK
        JSON.NUMINCRBY k $.n 1 => -ERR numeric overflow
        JSON.NUMPOWBY k $.a.b -1 => -ERR numeric overflow
        JSON.GET k .missing => -ERR Path does not exist
        JSON.ARRLEN k .a => -ERR Path does not exist or not an array
        JSON.STRLEN k .n => -WRONGTYPE wrong type of path value - expected string
        JSON.GET k $. => -Error occurred at position 2, Error at position 2: expected one of the following: <string>, '*'
        JSON.SET k $ '1 x' => -trailing characters at line 1 column 3
        JSON.SET k $..* 2 => +OK
        JSON.GET k => {"a":2,"n":2}
        JSON.DEL k $.a => :1
        JSON.DEL k $.n => :1
        EXISTS k => :0
        JSON.SET k $ {} => +OK
        JSON.DEL k $.* => :0
        EXISTS k => :1
        JSON.SET k $ [[9223372036854775807],[1e308]] => +OK
        JSON.NUMINCRBY k [0][0] 2 => 9223372036854775809
        JSON.NUMMULTBY k [0][0] 2 => -ERR numeric overflow
        JSON.NUMMULTBY k [1][0] 2 => -ERR numeric overflow
    "#;
    check(&mut TestServer::new(&[]), script);
}

#[test]
fn a_write_that_fails_at_one_match_changes_no_other() {
    let script = r#"
        JSON.SET k $ '{"n":[1,1e308],"a":[[1,2],[]]}' => +OK
        JSON.NUMMULTBY k $.n[*] 10 => -ERR result is not a number
        JSON.ARRINSERT k $.a[*] 1 0 => -ERR index out of bounds
        JSON.MSET k $.n 1 other $.a 1 => -ERR new objects must be created at the root
        JSON.GET k => {"n":[1,1e308],"a":[[1,2],[]]}
        JSON.DEL k $.n[0,0] => :1
        JSON.CLEAR k $..* => :2
        JSON.GET k => {"n":[],"a":[]}
    "#;
    check(&mut TestServer::new(&[]), script);
}

#[test]
fn no_write_nests_a_document_past_the_limit() {
    let (deepest, inner) = (nested(127), format!("${}", "[0]".repeat(126)));
    let script = format!(
        "JSON.SET k $ {} => -recursion limit exceeded at line 1 column 128
        JSON.SET k $ {deepest} => +OK
        JSON.SET k {inner} [[]] => $-1
        JSON.MERGE k {inner} [[]] => $-1
        JSON.ARRAPPEND k {inner} [] => -ERR recursion limit exceeded
        JSON.ARRINSERT k {inner} 0 [] => -ERR recursion limit exceeded
        DEBUG RELOAD => +OK
        JSON.GET k => {deepest}
        JSON.SET k {inner} {{}} => +OK
        JSON.SET k {inner}.a [] => $-1
        JSON.SET k {inner}.a 1 => +OK
        JSON.GET k $..a => [1]",
        nested(128)
    );
    check(&mut TestServer::new(&[]), &script);
}

#[test]
fn an_array_stays_narrow_while_its_elements_fit() {
    let script = r#"
        JSON.SET k $ [0.1,1e100] FPHA FP16 => -value out of range for F16 at line 1 column 11
        JSON.SET k $ [0.1] FPHA FP8 => -ERR invalid FPHA type
        JSON.SET k $ '{"x":0.123456,"v":[0.123456,2]}' FPHA bf16 => +OK
        JSON.GET k => {"x":0.123456,"v":[0.1235,2.0]}
        JSON.SET k $ [0.3,true,0.3] FPHA FP32 => +OK
        JSON.GET k => [0.30000001192092896,true,0.3]
        JSON.SET k $ [0.3,3.14159] FPHA FP16 => +OK
        JSON.ARRAPPEND k . 0.5 => :3
        JSON.NUMINCRBY k $[2] 0.2 => [0.7001953125]
        DEBUG RELOAD => +OK
        JSON.GET k => [0.3,3.14,0.7]
        JSON.GET k $[0] => [0.300048828125]
        JSON.SET k $[1] 0.1 => +OK
        JSON.GET k => [0.300048828125,0.1,0.7001953125]
    "#;
    check(&mut TestServer::new(&[]), script);
}

#[test]
fn a_large_narrow_array_is_widened_whole() {
    let (narrow, wide) = ("0.3,".repeat(1000), "0.300048828125,".repeat(1000));
    let script = format!(
        "JSON.SET k $ [{narrow}[{narrow}0.3]] FPHA FP16 => +OK
        JSON.GET k => [{wide}[{narrow}0.3]]
        JSON.ARRAPPEND k [-1] null => :1002
        JSON.GET k [-1] => [{wide}0.300048828125,null]"
    );
    check(&mut TestServer::new(&[]), &script);
}

#[test]
fn access_rules_cover_every_key_that_is_read() {
    let mut server = TestServer::new(&[]);
    let script = "
        JSON.MSET mine $ 1 secret $ 2 => +OK
        ACL SETUSER reader on nopass +@json %R~mine => +OK
        AUTH reader any => +OK
        JSON.GET mine => 1
    ";
    check(&mut server, script);
    for line in ["JSON.MGET mine secret $", "JSON.DEBUG MEMORY secret", "JSON.DEL mine", "GET mine"]
    {
        assert!(server.run(line).starts_with("-NOPERM"), "{line}");
    }
}
