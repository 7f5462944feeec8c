//! The DEV commands, over the wire.

#[path = "dev/faults.rs"]
mod faults;
#[path = "dev/starting_state.rs"]
mod starting_state;
mod support;

use redloop::Server;
use support::process::Folder;
use support::{Client, eventually};

/// A server whose clock stands at one million milliseconds.
fn frozen() -> (Server, Client) {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    play(&mut client, "DEV.CLOCK FREEZE\nDEV.CLOCK SET 1000000");
    (server, client)
}

/// Each line is `command => reply`, or a command that must not fail.
#[track_caller]
fn play(client: &mut Client, script: &str) {
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        match line.split_once(" => ") {
            Some((command, reply)) => assert_eq!(client.run(command), reply, "{command}"),
            None => {
                let reply = client.run(line);
                assert!(!reply.starts_with(['-', '(']), "{line} gave {reply}");
            }
        }
    }
}

/// A new client, once the server holds its command.
fn waiting(server: &Server, command: &str) -> Client {
    let (mut client, mut observer) = (Client::of(server), Client::of(server));
    let id = client.integer("CLIENT ID");
    client.send(command);
    eventually("it waits", || observer.text(&format!("CLIENT LIST ID {id}")).contains("flags=b"));
    client
}

#[test]
fn the_clock_governs_ttls_time_stream_ids_and_idle_times() {
    let (_server, mut client) = frozen();
    play(
        &mut client,
        r#"TIME => ["1000", "0"]
        SET key v EX 10
        HSETEX hash PX 10000 FIELDS 1 brief v
        HSET hash lasting v
        XADD log * f v => "1000000-0"
        XGROUP CREATE log group 0
        XREADGROUP GROUP group me STREAMS log >
        DEV.CLOCK ADVANCE 9999
        PTTL key => :1
        OBJECT IDLETIME key => :9
        XPENDING log group - + 1 => [["1000000-0", "me", :9999, :1]]
        DEV.CLOCK ADVANCE 1
        DBSIZE => :2
        HKEYS hash => ["lasting"]
        XADD log * f v => "1010000-0"
        DEV.CLOCK SET 5
        EXISTS key => :0
        OBJECT IDLETIME hash => :0
        XADD log * f v => "1010000-1"
        DEV.CLOCK SET 64060588799999
        SET key v EX 10
        TTL key => :10"#,
    );
}

#[test]
fn a_move_ends_all_that_is_due_before_it_replies() {
    let (server, mut client) = frozen();
    let mut listener = Client::of(&server);
    play(&mut listener, "CONFIG SET notify-keyspace-events Ex\nSUBSCRIBE __keyevent@0__:expired");
    let mut brief = waiting(&server, "BLPOP jobs 3600");
    let mut patient = waiting(&server, "BLPOP jobs 3601");
    let mut for_replicas = waiting(&server, "WAIT 1 3600000");
    play(
        &mut client,
        r#"SET first v EX 1
        EVAL "for i = 1, 5000 do redis.call('SET', i, 'v', 'EX', 60) end" 0
        MULTI
        DEV.CLOCK ADVANCE 3600000
        DBSIZE
        RPUSH jobs x
        EXEC => [+OK, :0, :1]"#,
    );
    assert_eq!(listener.read(), r#"["message", "__keyevent@0__:expired", "first"]"#);
    assert_eq!((brief.read(), patient.read()), ("*-1".into(), r#"["jobs", "x"]"#.into()));
    assert_eq!(for_replicas.read(), ":0");
}

#[test]
fn a_frozen_clock_holds_deadlines_and_lets_the_loop_sleep() {
    let (server, mut client) = frozen();
    play(&mut client, "SET key v PX 1");
    let mut blocked = waiting(&server, "BLPOP jobs 0.001");
    let turns = |client: &mut Client| client.info("eventloop_cycles").parse::<u64>().unwrap();
    let before = turns(&mut client);
    // A fault's delay runs on real time, so the loop has this long in which it must not spin.
    play(&mut client, "DEV.FAULT ADD COMMAND ping DELAY 100\nPING => +PONG");
    assert!(turns(&mut client) - before < 500);
    play(&mut client, "PTTL key => :1\nDEV.CLOCK RESUME");
    assert_eq!(blocked.read(), "*-1");
    eventually("the key expires", || client.integer("DBSIZE") == 0);

    let now = |client: &mut Client| client.info("server_time_usec").parse::<u128>().unwrap();
    assert!(now(&mut client) < 2_000_000_000);
    let real = std::time::UNIX_EPOCH.elapsed().unwrap().as_millis() * 1000;
    play(&mut client, "DEV.CLOCK RESET");
    assert!(now(&mut client) >= real);
}

#[test]
fn a_pause_ends_though_the_clock_is_frozen() {
    play(&mut frozen().1, "CLIENT PAUSE 20\nPING => +PONG");
}

#[test]
fn a_seed_repeats_picks_and_order_in_another_process() {
    let folder = Folder::new();
    let replies = |seed: &str| {
        let server = folder.start(&["--save", ""]);
        let mut client = server.client();
        play(&mut client, &format!("DEV.SEED {seed}"));
        let fill = "for i = 1, 600 do redis.call('SET', 'k' .. i, 1) redis.call('SADD', 's', 'm' .. i) \
            redis.call('HSET', 'h', i, 1) redis.call('ZADD', 'z', 1, i) end";
        client.run(&format!("EVAL \"{fill}\" 0"));
        let commands = "KEYS *,SCAN 0,RANDOMKEY,SMEMBERS s,SPOP s 5,SRANDMEMBER s 50,HKEYS h,\
            HRANDFIELD h 5,ZRANDMEMBER z 5,ZSCAN z 0,SUNION s none,SDIFF s none";
        commands.split(',').map(|command| client.run(command)).collect::<Vec<_>>()
    };
    let (first, other) = (replies("7"), replies("-8"));
    assert_eq!(first, replies("7"));
    assert!(first.iter().zip(&other).all(|(first, other)| first != other));
}

const FIXTURE: &str = "SET text v PXAT 9999999999000
    APPEND long x
    SETRANGE long 5000 y
    RPUSH list a b
    HSET hash f 1 g 2
    HPEXPIREAT hash 9999999999000 FIELDS 1 f
    SADD set a
    ZADD zset 1 a
    XADD log 1-1 f v
    XGROUP CREATE log group 0
    SELECT 3
    SET far v
    SELECT 0
    DEV.CHECKPOINT SAVE fixture";

const SPOIL: &str = "SET text other
    DEL long
    RPUSH list c
    HPERSIST hash FIELDS 1 f
    SADD set b
    ZINCRBY zset 1 a
    XGROUP DESTROY log group
    SWAPDB 3 4
    SET extra v";

const IS_FIXTURE: &str = r#"DBSIZE => :7
    PEXPIRETIME text => :9999999999000
    STRLEN long => :5001
    LRANGE list 0 -1 => ["a", "b"]
    HPEXPIRETIME hash FIELDS 2 f g => [:9999999999000, :-1]
    SMEMBERS set => ["a"]
    ZSCORE zset a => "1"
    XPENDING log group - + 1 => []
    SELECT 3
    GET far => "v"
    SELECT 4
    DBSIZE => :0
    SELECT 0"#;

#[test]
fn a_checkpoint_restores_every_database_many_times() {
    let (_server, mut client) = frozen();
    play(&mut client, FIXTURE);
    for _ in 0..3 {
        play(&mut client, &[SPOIL, "DEV.CHECKPOINT RESTORE fixture", IS_FIXTURE].join("\n"));
    }
    play(
        &mut client,
        r#"DEV.CLOCK SET 9999999999000
        DEV.CHECKPOINT RESTORE fixture
        DEV.CLOCK ADVANCE 1
        DBSIZE => :6
        HKEYS hash => ["g"]
        DEL long list hash set zset log => :6
        DEV.CHECKPOINT SAVE emptied
        DEV.CHECKPOINT LIST => ["emptied", "fixture"]
        DEV.CHECKPOINT DROP fixture => +OK
        DEV.CHECKPOINT DROP fixture => -ERR no such checkpoint
        SET kept v
        DEV.CHECKPOINT RESTORE fixture => -ERR no such checkpoint
        DBSIZE => :1"#,
    );
}

#[test]
fn watchers_trackers_and_blocked_clients_see_a_restore() {
    let (server, mut client) = frozen();
    play(&mut client, "RPUSH returns x\nDEV.CHECKPOINT SAVE c\nDEL returns\nSET goes v");
    let watchers = ["returns", "goes"].map(|key| {
        let mut watcher = Client::of(&server);
        play(&mut watcher, &format!("WATCH {key}\nMULTI"));
        watcher
    });
    let mut tracker = Client::of(&server);
    play(&mut tracker, "HELLO 3\nCLIENT TRACKING ON\nGET goes");
    let mut blocked = waiting(&server, "BLPOP returns 0");

    play(&mut client, "DEV.CHECKPOINT RESTORE c");
    watchers.into_iter().for_each(|mut watcher| play(&mut watcher, "EXEC => *-1"));
    assert_eq!(tracker.read(), r#">["invalidate", _]"#);
    assert_eq!(blocked.read(), r#"["returns", "x"]"#);
}

#[test]
fn the_append_only_file_follows_a_restore_and_the_clock() {
    let (folder, arguments) = (Folder::new(), ["--appendonly", "yes", "--appendfsync", "always"]);
    let server = folder.start(&arguments);
    let restore = "MULTI\nDEV.CHECKPOINT RESTORE fixture\nINCR after\nEXEC";
    let expire = "SET brief v EX 3600\nDEV.CLOCK ADVANCE 3600000";
    play(&mut server.client(), &[FIXTURE, SPOIL, restore, expire].join("\n"));
    drop(server);
    play(&mut folder.start(&arguments).client(), &["DEL after => :1", IS_FIXTURE].join("\n"));
}

#[test]
fn a_replica_follows_a_restore_and_the_clock() {
    let primary = Server::start_with(&[("repl-diskless-sync-delay", "0")]).unwrap();
    let address = format!("127.0.0.1 {}", primary.address().port());
    let replica = Server::start_with(&[("replicaof", &address)]).unwrap();
    let (mut writer, mut reader) = (Client::of(&primary), Client::of(&replica));
    eventually("it is in sync", || reader.info("master_link_status") == "up");
    let rest = "DEV.CHECKPOINT RESTORE fixture\nSET brief v EX 3600\nDEV.CLOCK ADVANCE 3600000";
    play(&mut writer, &[FIXTURE, SPOIL, rest, "WAIT 1 0 => :1"].join("\n"));
    play(&mut reader, IS_FIXTURE);
    assert_eq!(writer.info("sync_full"), "1");
    play(&mut reader, "DEV.CHECKPOINT SAVE own");
    assert!(reader.run("DEV.CHECKPOINT RESTORE own").starts_with("-READONLY"));
}

#[test]
fn bad_arguments_change_nothing() {
    play(
        &mut frozen().1,
        r#"DEV.CLOCK ADVANCE -1 => -ERR value is out of range, value must between 0 and 64060587799999
        DEV.CLOCK SET 9223372036854775807 => -ERR value is out of range, value must between 0 and 64060588799999
        DEV.SEED x => -ERR value is not an integer or out of range
        DEV.FAULT ADD COMMAND nope ERROR x => -ERR unknown command 'nope'
        DEV.FAULT ADD COMMAND dev.clock ERROR x => -ERR faults never hit DEV commands
        DEV.FAULT ADD TIMES 0 ERROR x => -ERR TIMES must be a positive integer
        DEV.FAULT ADD PROBABILITY 1.5 ERROR x => -ERR PROBABILITY must be from 0 to 1
        DEV.FAULT ADD TIMES 1 PROBABILITY 1 ERROR x => -ERR syntax error
        DEV.FAULT ADD ERROR "x\r\n+OK" => -ERR the error must be one line of text
        DEV.FAULT ADD ERROR x TIMES 1 => -ERR syntax error
        DEV.FAULT ADD DELAY -1 => -ERR value is out of range, must be positive
        DEV.FAULT ADD DROP NOW => -ERR syntax error
        DEV.FAULT ADD KEY k => -ERR syntax error
        DEV.FAULT LIST => []
        TIME => ["1000", "0"]"#,
    );
}

#[test]
fn the_setting_and_the_acl_close_every_control() {
    let commands = "CLOCK FREEZE,CLOCK RESUME,CLOCK ADVANCE 1,CLOCK SET 1,CLOCK RESET,SEED 1,\
        CHECKPOINT SAVE c,CHECKPOINT RESTORE c,CHECKPOINT DROP c,CHECKPOINT LIST,\
        FAULT ADD DELAY 1,FAULT LIST,FAULT CLEAR";
    for (setting, rule, refusal) in [
        ("no", "+@all", "-ERR DEV commands are not allowed"),
        ("yes", "-@admin", "-NOPERM"),
        ("yes", "-@dangerous", "-NOPERM"),
    ] {
        let server = Server::start_with(&[("enable-dev-commands", setting)]).unwrap();
        let mut client = Client::of(&server);
        play(&mut client, &format!("ACL SETUSER default {rule}"));
        for command in commands.split(',') {
            let reply = client.run(&format!("DEV.{command}"));
            assert!(reply.starts_with(refusal), "{command} gave {reply}");
        }
    }
}

#[test]
fn real_waits_end_under_a_frozen_clock_and_outlast_a_move() {
    let (server, mut client) = frozen();
    let mut early = waiting(&server, "BLPOP jobs 0.01");
    play(&mut client, "DEV.CLOCK WAITS REAL");
    assert_eq!(early.read(), "*-1");
    play(
        &mut client,
        r#"BLPOP jobs 0.01 => *-1
        XREAD BLOCK 10 STREAMS log $ => *-1
        WAIT 1 10 => :0
        TIME => ["1000", "0"]
        DEV.CLOCK WAITS SOON => -ERR syntax error"#,
    );
    let mut patient = waiting(&server, "BLPOP jobs 3600");
    play(&mut client, "DEV.CLOCK ADVANCE 7200000\nDEV.CLOCK WAITS CLOCK\nDEV.CLOCK ADVANCE 1000");
    assert_eq!(client.info("blocked_clients"), "1");
    play(&mut client, "DEV.CLOCK ADVANCE 3600000");
    assert_eq!(patient.read(), "*-1");
}

#[test]
fn a_fresh_restore_gives_keys_and_fields_what_they_had_left() {
    play(
        &mut frozen().1,
        r#"SET key v PX 5000
        SET lasting v
        HSETEX small PX 7000 FIELDS 3 a 1 b 2 c 3
        HSET small d 4
        SELECT 3
        EVAL "for i = 1, 600 do redis.call('HSETEX', 'large', 'PX', 8000 + i, 'FIELDS', 1, i, i) end" 0
        DEV.CLOCK ADVANCE 1000
        DEV.CHECKPOINT SAVE start
        DEV.CLOCK ADVANCE 3600000
        DEV.CHECKPOINT RESTORE start FRESH
        HPTTL large FIELDS 2 1 600 => [:7001, :7600]
        SELECT 0
        PTTL key => :4000
        PTTL lasting => :-1
        HPTTL small FIELDS 2 a d => [:6000, :-1]
        DEV.CLOCK ADVANCE 6000
        DBSIZE => :2
        HKEYS small => ["d"]
        DEV.CLOCK SET 5
        DEV.CHECKPOINT RESTORE start fresh
        PTTL key => :4000
        HPTTL small FIELDS 1 c => [:6000]
        DEV.CHECKPOINT RESTORE start
        PTTL key => :1004995
        DEV.CHECKPOINT RESTORE start STALE => -ERR syntax error"#,
    );
}
