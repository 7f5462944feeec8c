//! What a server starts with: an init file, which DEV.RESET goes back to, and an older version.

use super::*;

fn start_with_init_file(text: &str, settings: &[(&str, &str)]) -> std::io::Result<Server> {
    let folder = Folder::new();
    folder.write("init.txt", text);
    let path = folder.path("init.txt");
    Server::start_with(&[&[("init-file", path.to_str().unwrap())], settings].concat())
}

#[test]
fn a_reset_goes_back_to_what_the_init_file_left() {
    let text = "\u{feff}# Don't split this.\r\n\r\nDEV.CLOCK FREEZE\r\nDEV.CLOCK SET 1000000\r\n\
        DEV.FAULT ADD COMMAND echo TIMES 1 ERROR NO\r\nECHO \"\\r\\n-spared\"\r\n\
        SET key \"two words\" EX 60\r\n3 INCR count\r\nSCRIPT LOAD \"return 1\"\r\n\
        FUNCTION LOAD \"#!lua name=lib\\nredis.register_function('f', function() return 7 end)\"";
    let server = start_with_init_file(text, &[]).unwrap();
    let mut client = Client::of(&server);
    for _ in 0..2 {
        play(
            &mut client,
            r#"MGET key count => ["two words", "3"]
            DBSIZE => :2
            TTL key => :60
            TIME => ["1000", "0"]
            ECHO x => -NO
            FCALL f 0 => :7
            SCRIPT EXISTS e0e1f9fabfc9d4800c877a703b823ac0578ff8db 7f923f79fe76194c868d7e1d0820de36700eb649 => [:1, :0]
            ACL USERS => ["default"]
            CONFIG GET maxmemory => ["maxmemory", "0"]
            SET other v
            DEV.CHECKPOINT SAVE kept
            DEV.CLOCK ADVANCE 3600000
            FUNCTION FLUSH
            SCRIPT FLUSH
            SCRIPT LOAD "return 2"
            ACL SETUSER guest on
            CONFIG SET maxmemory 1 min-replicas-to-write 1 requirepass secret
            DEV.FAULT ADD ERROR BAD
            CLIENT HELP => -BAD
            DEV.RESET
            DEV.CHECKPOINT LIST => ["kept"]"#,
        );
        assert_eq!(Client::of(&server).run("DBSIZE"), ":2");
    }
}

#[cfg(feature = "search")]
#[test]
fn a_reset_brings_back_the_indexes_of_the_start() {
    let text = "FT.CREATE first SCHEMA name TEXT\nHSET user name Ada";
    let server = start_with_init_file(text, &[]).unwrap();
    play(
        &mut Client::of(&server),
        r#"FT.DROPINDEX first DD
        FT.CREATE second SCHEMA name TAG
        DEV.RESET
        FT._LIST => [+first]
        HSET other name Ada
        FT.SEARCH first ada LIMIT 0 0 => [:2]"#,
    );
}

#[test]
fn a_reset_goes_back_to_loaded_data_and_reaches_the_append_only_file() {
    let folder = Folder::new();
    let dir = folder.path("");
    let start = |limit| {
        let dir = dir.to_str().unwrap();
        let settings = [("dir", dir), ("appendonly", "yes"), ("dev-reset-max-data", limit)];
        let server = Server::start_with(&settings).unwrap();
        (Client::of(&server), server)
    };
    play(&mut start("1mb").0, "SET key stored");
    play(&mut start("1mb").0, "SET key new\nSET other v\nDEV.RESET\nGET key => \"stored\"");
    let (mut client, _server) = start("1");
    play(&mut client, "MGET key other => [\"stored\", $-1]\nSET other v");
    assert!(client.run("DEV.RESET").contains("dev-reset-max-data"));
    assert_eq!(client.run("DBSIZE"), ":2");
}

#[test]
fn a_failing_line_of_the_init_file_stops_start_up_and_is_named() {
    for (text, cause) in [
        ("# One\n\nSET key v\nLPUSH key v", "init.txt:4: LPUSH failed: WRONGTYPE"),
        ("SET key \"open", "init.txt:1: unbalanced quotes"),
        ("SET key v\nMULTI\nINCR key\nEXEC", "init.txt:4: EXEC failed: ERR value is not an"),
        ("PING\nMULTI\nSET key v", "init.txt:2: this MULTI has no EXEC"),
        ("BLPOP jobs 0", "init.txt:1: BLPOP failed: it would wait"),
        ("CLIENT REPLY OFF\nNOPE", "init.txt:2: NOPE failed: ERR unknown command"),
        ("QUIT\nSET key v", "init.txt:2: SET failed: an earlier line has closed"),
    ] {
        let error = start_with_init_file(text, &[]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let error = start_with_init_file("HTTL h FIELDS 1 f", &[("redis-version", "7.2")]).unwrap_err();
    assert!(error.to_string().contains("unknown command 'HTTL'"), "{error}");
}

#[test]
fn an_older_redis_refuses_what_came_later_and_logs_it_once() {
    let folder = Folder::new();
    let server = folder.start(&["--redis-version", "6.2"]);
    let mut client = server.client();
    play(
        &mut client,
        r#"SET NX GET => +OK
        SET key v NX GET => -ERR syntax error
        EXPIRE key 10 NX => -ERR wrong number of arguments for 'expire' command
        EXPIRE key 10 GT => -ERR wrong number of arguments for 'expire' command
        CLIENT NO-TOUCH on => -ERR Unknown subcommand or wrong number of arguments for 'NO-TOUCH'. Try CLIENT HELP.
        EVAL "return redis.pcall('SINTERCARD', 1, 'a')" 0 => -ERR Unknown Redis command called from Lua script
        EVAL "return redis.pcall('BITCOUNT', 'NX', 0, 1, 'BIT')" 0 => -ERR syntax error
        MULTI
        SET key v IFEQ old => +QUEUED
        GET NX
        EXEC => [-ERR syntax error, "GET"]
        COMMAND INFO expiretime => [$-1]
        MODULE LIST => []"#,
    );
    assert_eq!(
        client.run("HTTL a"),
        "-ERR unknown command `HTTL`, with args beginning with: `a`, "
    );
    assert_eq!(client.info("redis_version"), "6.2.0");
    assert!(client.info("cmdstat_get").starts_with("calls=1,"));
    assert!(client.run("HELLO").contains(r#""version", "6.2.0""#));
    eventually("the log has it", || server.output().contains("HTTL: it needs Redis 7.4"));
    let line = "EXPIRE with NX, XX, GT or LT: it needs Redis 7.0";
    assert_eq!(server.output().matches(line).count(), 1);
}

#[test]
fn an_older_redis_replays_later_commands() {
    let folder = Folder::new();
    let dir = folder.path("");
    let start = |version| {
        let dir = dir.to_str().unwrap();
        let settings = [("dir", dir), ("appendonly", "yes"), ("redis-version", version)];
        let server = Server::start_with(&settings).unwrap();
        (Client::of(&server), server)
    };
    play(
        &mut start("latest").0,
        "HSETEX hash EX 1000 FIELDS 1 f v\nARSET array 0 v\nSET a x\nBITOP ONE bits a",
    );
    play(&mut start("6.2").0, "DBSIZE => :4\nHGET hash f => \"v\"\nGET bits => \"x\"");
}
