//! A module's categories, settings, library and INFO section reach the commands that show them.

use std::sync::LazyLock;

use crate::commands::{self, prelude::*};
use crate::config::kinds::{Float, Int, YesNo};
use crate::config::{Config, Library, Loader, module_settings};
use crate::engine::module::{Catalog, InfoSection, Module};
use crate::modules::testing::TestServer;

module_settings! {
    struct Settings {
        /// How many sides the die has.
        sides: i64 = "dice-sides", Int(2, 20), "6";
        /// How far it leans.
        bias: f64 = "dice-bias", Float(0.0, 1.0), "0.5";
        /// Whether it is thrown in secret.
        is_hidden: bool = "dice-hidden", YesNo, "no", IMMUTABLE;
    }
}

static MODULE: Module = Module {
    listing: Some(("dice", 1)),
    families,
    categories: &["games"],
    settings: Some(Settings::GROUP),
    library: Some(Library {
        names: &["redisdice"],
        read_arguments: |config, words| {
            let table = [("SIDES", "dice-sides"), ("HIDE", "dice-hidden yes"), ("THREADS", "")];
            config.set_from_arguments(words, &table)
        },
    }),
    info: &[InfoSection { title: "dice_count", write: |_, out| out.field("dice_thrown", 0) }],
    ..Module::EMPTY
};

static MODULES: &[&Module] = &[&MODULE];
static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog::new(commands::families(), MODULES));

fn families() -> Vec<Family> {
    let sides = Command::new("dice.sides", 1, |cx, _| {
        cx.reply.integer(cx.config.of::<Settings>().sides);
        Ok(())
    });
    let commands = vec![sides.flags(READONLY).exact_acl(Category::READ)];
    vec![Family { group: "games", category: Category::empty(), commands }]
}

fn load(text: &str) -> std::result::Result<Config, String> {
    let mut loader = Loader::new(CATALOG.default_config());
    loader.load("test.conf", text.as_bytes()).map(|()| loader.config)
}

#[test]
fn a_category_is_listed_and_governs_its_commands() {
    let mut server = TestServer::with_catalog(&CATALOG, &[]);
    assert!(server.run("ACL CAT").ends_with("scripting $5 games"));
    assert_eq!(server.run("ACL CAT games"), "*1 $10 dice.sides");
    assert_eq!(server.run("COMMAND LIST FILTERBY MODULE dice"), "*1 $10 dice.sides");
    let info = server.run("COMMAND INFO dice.sides");
    assert!(info.contains("*2 +readonly +module :0 :0 :0 *2 +@read +@games"), "{info}");
    assert!(server.run("COMMAND DOCS dice.sides").ends_with("group $6 module $6 module $4 dice"));
    server.run("ACL SETUSER default -@games");
    assert!(server.run("DICE.SIDES").starts_with("-NOPERM"));
}

#[test]
fn a_setting_is_checked_read_and_rewritten() {
    let mut server = TestServer::with_catalog(&CATALOG, &[("dice-sides", "8")]);
    assert_eq!(server.run("DICE.SIDES"), ":8");
    assert!(server.run("CONFIG SET dice-sides 12 dice-bias 2").contains("between 0 and 1"));
    assert!(server.run("CONFIG SET dice-hidden yes").contains("immutable"));
    assert_eq!(server.run("CONFIG GET dice-s*"), "*2 $10 dice-sides $1 8");
    assert_eq!(server.run("CONFIG SET dice-sides 12"), "+OK");

    let path = server.engine.cx.config.resolve("redis.conf");
    std::fs::write(&path, "loadmodule redisdice.so SIDES 8\n").unwrap();
    server.engine.cx.config.file = Some(path.clone());
    assert_eq!(server.run("CONFIG REWRITE"), "+OK");
    let rewritten = load(&std::fs::read_to_string(path).unwrap()).unwrap();
    assert_eq!(rewritten.of::<Settings>().sides, 12);
}

#[test]
fn a_library_that_is_built_in_is_accepted_unopened() {
    for path in ["/none/redisdice.so", "libredisdice.dylib", "RedisDice.Linux-x86_64.2.8.so"] {
        let config = load(&format!("loadmodule {path} threads 4 HIDE sides 10")).unwrap();
        assert_eq!((config.of::<Settings>().sides, config.of::<Settings>().is_hidden), (10, true));
    }
    for (line, cause) in [
        ("loadmodule /redisdice/other.so", "other than those built in: redisdice"),
        ("loadmodule redisdice.so SIDES 99", "SIDES: argument must be between 2 and 20"),
        ("loadmodule redisdice.so SIDES", "SIDES needs a value"),
        ("loadmodule redisdice.so EDGES 1", "unknown module argument \"EDGES\""),
        ("loadmodule", "wrong number of arguments"),
    ] {
        assert!(load(line).err().unwrap().contains(cause), "{line}");
    }
}

#[test]
fn an_info_section_shows_only_when_asked_for() {
    let mut server = TestServer::with_catalog(&CATALOG, &[]);
    for (section, shows) in
        [("", false), ("all", false), ("everything", true), ("modules", true), ("dice", true)]
    {
        let info = server.run(&format!("INFO {section}"));
        assert_eq!(info.contains("# dice_count dice_thrown:0"), shows, "{section}");
    }
}
