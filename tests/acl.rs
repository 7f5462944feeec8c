//! What transcripts cannot show of access control: files, the log's times, and fresh passwords.

mod support;

use std::fs;
use std::path::PathBuf;

use redloop::Server;
use support::Client;
use support::wire::Reply;
use tempfile::TempDir;

const DEFAULT_USER: &str = "user default on nopass sanitize-payload ~* &* +@all";

struct AclFile {
    folder: TempDir,
    path: PathBuf,
}

impl AclFile {
    fn holding(text: impl AsRef<[u8]>) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("users.acl");
        fs::write(&path, text).unwrap();
        Self { folder, path }
    }

    fn start(&self) -> std::io::Result<Server> {
        Server::start_with(&[("aclfile", self.path.to_str().unwrap())])
    }
}

/// The named fields of each entry of ACL LOG.
fn log(client: &mut Client, names: &[&str]) -> Vec<String> {
    let Reply::Aggregate(_, entries) = client.reply("ACL LOG") else { panic!("not an array") };
    let describe = |entry: &Reply| {
        let Reply::Aggregate(_, fields) = entry else { panic!("not a map") };
        let value = |name: &&str| {
            let name = Reply::Bulk(name.as_bytes().into());
            fields.chunks(2).find(|pair| pair[0] == name).unwrap()[1].to_string().replace('"', "")
        };
        names.iter().map(value).collect::<Vec<_>>().join(" ")
    };
    entries.iter().map(describe).collect()
}

#[test]
fn saved_users_come_back_after_a_restart() {
    let file = AclFile::holding("");
    let server = file.start().unwrap();
    let mut client = Client::of(&server);
    client.run("ACL SETUSER alice on >secret %R~a* &news +@read -get +select|0 (+set ~b)");
    client.run(r#"ACL SETUSER "" on "~\xff\"" +get"#);
    assert_eq!(client.run("ACL SAVE"), "+OK");
    assert!(!String::from_utf8_lossy(&fs::read(&file.path).unwrap()).contains("secret"));
    assert_eq!(fs::read_dir(&file.folder).unwrap().count(), 1);

    let restarted = file.start().unwrap();
    let mut other = Client::of(&restarted);
    assert_eq!(other.run("ACL USERS"), r#"["", "alice", "default"]"#);
    assert_eq!(other.run("ACL LIST"), client.run("ACL LIST"));
    assert_eq!(other.run("AUTH alice secret"), "+OK");
    assert_eq!(other.run("SET b 1"), "+OK");
}

#[test]
fn a_file_loads_however_it_was_saved() {
    let utf16 = "\u{feff}user bob on +get ~k\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    let expected = format!(
        r#"["user bob on sanitize-payload ~k resetchannels -@all +get", "{DEFAULT_USER}"]"#
    );
    for text in [
        b"user bob on +get ~k".to_vec(),
        b"\xef\xbb\xbf# staff\r\n\r\n  USER\tbob  ON +GET ~k \r\n".to_vec(),
        utf16.collect(),
    ] {
        let server = AclFile::holding(text).start().unwrap();
        assert_eq!(Client::of(&server).run("ACL LIST"), expected);
    }
}

#[test]
fn a_bad_file_names_each_line_and_changes_nothing() {
    let file = AclFile::holding("user bob on");
    let server = file.start().unwrap();
    let mut client = Client::of(&server);
    fs::write(&file.path, "user a\nuser a\nuser b +nope\nuser c secret\nuser d (+get\nb on")
        .unwrap();
    let errors = "WARNING: Duplicate user 'a' found on line 2. \
        FILE:3: Error in applying operation '+nope': Unknown command or category name in ACL. \
        FILE:4: Syntax error. FILE:5: Unmatched parenthesis in selector definition. \
        FILE:6 should start with user keyword followed by the username. \
        WARNING: ACL errors detected, no change to the previously active ACL rules was performed"
        .replace("FILE", file.path.to_str().unwrap());
    assert_eq!(client.run("ACL LOAD"), format!("-ERR {errors}"));
    assert_eq!(client.run("ACL USERS"), r#"["bob", "default"]"#);
    assert!(file.start().err().unwrap().to_string().contains(&errors));
}

#[test]
fn a_missing_folder_fails_both_ways() {
    let file = AclFile::holding("user bob on");
    let server = file.start().unwrap();
    let mut client = Client::of(&server);
    fs::remove_dir_all(&file.folder).unwrap();
    assert!(client.run("ACL LOAD").starts_with("-ERR Error loading ACLs"));
    assert!(client.run("ACL SAVE").starts_with("-ERR There was an error trying to save"));
    assert_eq!(client.run("ACL USERS"), r#"["bob", "default"]"#);
}

#[test]
fn loading_closes_only_the_clients_that_it_must() {
    let users = |names: &[&str], channel: &str| -> String {
        names.iter().map(|name| format!("user {name} on nopass +@all &{channel}\n")).collect()
    };
    let file = AclFile::holding(users(&["kept", "gone"], "old"));
    let server = file.start().unwrap();
    let [mut idle, mut listening, mut gone] = ["kept", "kept", "gone"].map(|name| {
        let mut client = Client::of(&server);
        assert_eq!(client.run(&format!("AUTH {name} x")), "+OK");
        client
    });
    listening.run("SUBSCRIBE old");
    fs::write(&file.path, users(&["kept"], "new")).unwrap();
    assert_eq!(Client::of(&server).run("ACL LOAD"), "+OK");
    assert_eq!(gone.read(), "(closed)");
    assert_eq!(listening.read(), "(closed)");
    assert_eq!(idle.run("PUBLISH new x"), ":0");
    assert_eq!(idle.run("PUBLISH old x"), "-NOPERM No permissions to access a channel");
}

#[test]
fn the_log_groups_like_refusals_and_holds_no_password() {
    let server = Server::start().unwrap();
    let (mut admin, mut user) = (Client::of(&server), Client::of(&server));
    admin.run("ACL SETUSER u on >p +get +publish +multi");
    for command in ["Auth u hunter2", "AUTH u p", "GET k", "PUBLISH c x", "GET k", "MULTI", "PING"]
    {
        user.run(command);
    }
    assert_eq!(
        log(&mut admin, &["entry-id", "count", "reason", "context", "object", "username"]),
        [
            ":3 :1 command multi ping u",
            ":1 :2 key toplevel k u",
            ":2 :1 channel toplevel c u",
            ":0 :1 auth toplevel Auth u",
        ]
    );
    assert!(log(&mut admin, &["client-info"])[0].contains(" cmd=ping user=u "));
    assert!(!admin.run("ACL LOG").contains("hunter2"));

    admin.run("CONFIG SET acllog-max-len 1");
    user.run("ECHO x");
    assert_eq!(log(&mut admin, &["object"]), ["echo"]);
}

#[test]
fn passwords_stay_out_of_monitor_and_the_slow_log() {
    let server = Server::start().unwrap();
    let (mut monitor, mut client) = (Client::of(&server), Client::of(&server));
    client.run("CONFIG SET slowlog-log-slower-than 0");
    assert_eq!(monitor.run("MONITOR"), "+OK");
    client.run("ACL SETUSER u on >hunter2 +@all");
    client.run("AUTH u hunter2");
    assert!(monitor.read().ends_with(r#""AUTH" "(redacted)" "(redacted)""#));
    let slow = client.run("SLOWLOG GET");
    assert!(slow.contains(r#""SETUSER", "(redacted)""#) && !slow.contains("hunter2"), "{slow}");
}

#[test]
fn generated_passwords_have_the_length_asked_for_and_differ() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for (bits, digits) in [("", 64), ("1", 1), ("5", 2), ("9", 3), ("4096", 1024)] {
        let password = client.text(&format!("ACL GENPASS {bits}"));
        assert_eq!(password.len(), digits);
        assert!(password.bytes().all(|byte| byte.is_ascii_hexdigit()));
    }
    assert_ne!(client.text("ACL GENPASS"), client.text("ACL GENPASS"));
}

/// The destination of a PFMERGE that has no sources is easy to miss.
#[test]
fn the_shortest_form_of_every_command_has_its_first_key_checked() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    client.run("ACL SETUSER keyless on nopass +@all &*");
    let Reply::Aggregate(_, rows) = client.reply("COMMAND") else { panic!("not an array") };
    let mut checked = 0;
    for row in rows {
        let Reply::Aggregate(_, fields) = row else { panic!("not an array") };
        let [name, arity, flags, first_key] =
            [0, 1, 2, 3].map(|index| fields[index].to_string().replace(['"', ':'], ""));
        if first_key != "0" && !flags.contains("pubsub") {
            // A module's arity may allow a request with no key, which its handler then refuses.
            let least = arity.parse::<isize>().unwrap().unsigned_abs() - 1;
            let arguments = " 1".repeat(least.max(first_key.parse().unwrap()));
            let verdict = client.run(&format!("ACL DRYRUN keyless {name}{arguments}"));
            assert!(verdict.contains("no permissions to access the '1' key"), "{name}: {verdict}");
            checked += 1;
        }
    }
    assert!(checked > 150, "{checked}");
    client.run("AUTH keyless x");
    assert_eq!(client.run("PFMERGE k"), "-NOPERM No permissions to access a key");
}

#[test]
fn a_saved_file_always_loads() {
    let file = AclFile::holding("");
    let server = file.start().unwrap();
    let mut client = Client::of(&server);
    client.run("ACL SETUSER ann %R~* %W~* ~a (%RW~* ~b)");
    assert_eq!(client.run("ACL SAVE"), "+OK");
    for selector in ["'(~a) +get)'", "'(~a) ~b +select|0)'", r#"'(~"a\"b")'"#] {
        assert_eq!(client.run(&format!("ACL SETUSER bob reset {selector}")), "+OK");
        assert!(client.run("ACL SAVE").starts_with("-ERR There was an error"), "{selector}");
    }
    let restarted = file.start().unwrap();
    let ann = "user ann off sanitize-payload ~* resetchannels -@all (~* resetchannels -@all)";
    assert_eq!(Client::of(&restarted).run("ACL LIST"), format!(r#"["{ann}", "{DEFAULT_USER}"]"#));
}
