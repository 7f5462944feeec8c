//! DEV.FAULT and DEV.OUTAGE: errors, delays and dropped connections on demand.

use std::time::{Duration, Instant};

use super::*;

#[test]
fn an_error_fault_hits_what_it_names_as_often_as_it_says() {
    play(
        &mut frozen().1,
        r#"DEV.FAULT ADD COMMAND mset KEY user:* TIMES 2 ERROR "LOADING not yet"
        MSET other user:1 => +OK
        SET user:1 old => +OK
        MSET other 1 user:1 new => -LOADING not yet
        DEV.FAULT LIST => [["command", "mset", "key", "user:*", "times", :2, "error", "LOADING not yet", "hits", :1]]
        MULTI
        MSET user:1 new => -LOADING not yet
        EXEC => -EXECABORT Transaction discarded because of previous errors.
        GET user:1 => "old"
        DEV.FAULT LIST => []
        DEV.FAULT ADD COMMAND exec TIMES 1 ERROR TRYAGAIN
        MULTI
        DEL user:1
        EXEC => -TRYAGAIN
        EXISTS user:1 => :1
        DEV.FAULT ADD COMMAND config ERROR FIRST
        DEV.FAULT ADD ERROR SECOND
        CONFIG GET port => -FIRST
        PING => -SECOND
        DEV.CLOCK ADVANCE 1 => +OK
        DEV.FAULT CLEAR => +OK
        PING => +PONG"#,
    );
}

#[test]
fn a_probability_follows_the_seed() {
    let hits = || {
        let (_server, mut client) = frozen();
        play(&mut client, "DEV.SEED 1\nDEV.FAULT ADD PROBABILITY 0 DROP BEFORE");
        play(&mut client, "DEV.FAULT ADD PROBABILITY 0.25 ERROR BAD");
        (0..400).filter(|_| client.run("PING") == "-BAD").collect::<Vec<_>>()
    };
    let first = hits();
    assert!((60..140).contains(&first.len()), "{}", first.len());
    assert_eq!(first, hits());
}

#[test]
fn a_delay_holds_one_client_and_keeps_its_order() {
    let (server, mut client) = frozen();
    play(&mut client, "DEV.FAULT ADD KEY slow DELAY 9223372036854775807");
    let mut slow = waiting(&server, "INCR slow");
    slow.send("INCR next");
    drop(waiting(&server, "GET slow"));
    play(&mut client, "DBSIZE => :0\nDEV.FAULT CLEAR");
    assert_eq!([slow.read(), slow.read()], [":1", ":1"]);

    play(&mut client, "DEV.FAULT ADD COMMAND incr DELAY 30");
    let started = Instant::now();
    play(&mut client, "INCR slow => :2\nINCR slow => :3");
    assert!(started.elapsed() >= Duration::from_millis(60));
}

#[test]
fn a_drop_comes_before_or_after_the_command_runs() {
    let (server, mut client) = frozen();
    for (when, value) in [("BEFORE", "$-1"), ("AFTER", "\"1\"")] {
        play(&mut client, &format!("DEV.FAULT ADD COMMAND incr TIMES 1 DROP {when}"));
        let mut victim = Client::of(&server);
        victim.send_raw(b"PING\r\nINCR n\r\nSET n never\r\n");
        assert_eq!([victim.read(), victim.read()], ["+PONG", "(closed)"]);
        assert_eq!(client.run("GET n"), value);
    }
    play(&mut client, "DEV.FAULT ADD KEY n TIMES 1 DROP AFTER");
    play(&mut Client::of(&server), "MULTI\nINCR n => +QUEUED\nEXEC => (closed)");
    play(&mut client, "GET n => \"2\"\nDEV.FAULT ADD COMMAND blpop DROP AFTER");
    let mut worker = waiting(&server, "BLPOP jobs 0");
    play(&mut client, "RPUSH jobs lost");
    assert_eq!(worker.read(), "(closed)");
    play(&mut client, "LLEN jobs => :0");
}

#[test]
fn a_fault_picks_a_client_and_a_category_and_skips() {
    let (server, mut other) = frozen();
    let mut worker = Client::of(&server);
    play(
        &mut other,
        r#"DEV.FAULT ADD CLIENT worker CATEGORY @WRITE SKIP 1 ERROR "NO a,b"
        SET key 0
        DEV.FAULT ADD CATEGORY nope ERROR NO => -ERR Unknown category 'nope'
        DEV.FAULT ADD COMMAND get CATEGORY write ERROR NO => -ERR 'get' is not in the category 'write'
        DEV.FAULT ADD SKIP -1 ERROR NO => -ERR SKIP must be 0 or more"#,
    );
    play(
        &mut worker,
        r#"CLIENT SETNAME worker
        GET key => "0"
        INCR key => :1
        INCR key => -NO a,b
        DEL key => -NO a,b
        GET key => "1"
        DEV.FAULT LIST => [["command", $-1, "key", $-1, "client", "worker", "category", "write", "skip", :1, "error", "NO a,b", "hits", :2]]"#,
    );
    assert_eq!(other.run("INCR key"), ":2");
    assert_eq!(
        other.info("dev_fault0"),
        r"client=worker,category=write,skip=1,error=NO a\x2cb,hits=2"
    );
    assert_eq!(other.info("dev_clock"), "frozen");
    assert!(other.text("INFO").contains("# Dev"));
    play(&mut other, "DEV.RESET");
    assert!(!other.text("INFO").contains("# Dev"));
}

#[test]
fn monitors_see_faulted_commands_but_no_passwords() {
    let (server, mut client) = frozen();
    let mut monitor = Client::of(&server);
    play(&mut monitor, "MONITOR");
    play(
        &mut client,
        "DEV.FAULT ADD TIMES 3 ERROR NO
        GET key => -NO
        CONFIG SET requirepass secret => -NO
        AUTH secret => -NO
        DEV.FAULT ADD DROP BEFORE",
    );
    client.send("DEL key");
    for words in [r#""GET" "key""#, r#""AUTH" "(redacted)""#, r#""DEL" "key""#] {
        let line = monitor.read();
        assert!(line.ends_with(words), "{line}");
    }
}

#[test]
fn an_outage_spares_only_its_sender() {
    let (server, mut client) = frozen();
    let is_dropped = |mut client: Client| {
        !matches!(std::io::Read::read(&mut client.0.socket(), &mut [0]), Ok(1..))
    };
    let (mut subscriber, blocked) = (Client::of(&server), waiting(&server, "BLPOP jobs 0"));
    play(&mut subscriber, "SUBSCRIBE news");
    play(
        &mut client,
        "DEV.OUTAGE 3600000\nRPUSH jobs x\nDEV.CLOCK ADVANCE 7200000\nLLEN jobs => :1",
    );
    assert!([subscriber, blocked, Client::of(&server)].into_iter().all(is_dropped));
    assert_eq!(client.info("rejected_connections"), "1");
    play(&mut client, "DEV.RESET");
    assert_eq!(Client::of(&server).run("PING"), "+PONG");
    play(&mut client, "DEV.OUTAGE 1");
    eventually("the outage ends", || client.info("dev_outage_ms_left") == "0");
    assert_eq!(Client::of(&server).run("PING"), "+PONG");
}
