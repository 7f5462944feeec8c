//! WITHSUFFIXTRIE against an index that scans its terms.

use fastrand::Rng;

use super::{found, server, server_with};

fn word(rng: &mut Rng, lengths: std::ops::Range<usize>) -> String {
    (0..rng.usize(lengths)).map(|_| ['a', 'b', 'c', 'd', 'f', 'g', 'é'][rng.usize(..7)]).collect()
}

#[test]
fn patterns_find_what_a_scan_finds() {
    // Both must also keep the same terms when there are too many.
    let settings = [("search-max-prefix-expansions", "6")];
    let (mut rng, mut matches) = (Rng::with_seed(1), 0);
    let mut servers = ["", "WITHSUFFIXTRIE"].map(|option| {
        server_with(
            &settings,
            &[&format!("FT.CREATE i SCHEMA t TEXT NOSTEM {option} g TAG {option}")],
        )
    });
    for step in 0..2000 {
        let (key, text) = (rng.usize(..600), word(&mut rng, 1..9));
        let line = match step % 10 {
            0 => format!("DEL {key}"),
            1 if step % 300 == 1 => format!("HSET {key} g {}{text}", "z".repeat(2000)),
            _ => format!("HSET {key} t '{text} {}' g {text}", word(&mut rng, 1..9)),
        };
        servers.iter_mut().for_each(|server| assert!(server.run(&line).starts_with(':')));
        if step % 4 == 0 {
            let (part, short) = (word(&mut rng, 2..6), word(&mut rng, 0..2));
            let patterns = [
                format!("*{part}"),
                format!("*{part}*"),
                format!("w'{short}*{part}?*'"),
                format!("w'*{short}*{part}'"),
            ];
            let pattern = &patterns[rng.usize(..4)];
            for query in [format!("@t:{pattern}"), format!("@g:{{{pattern}}}")] {
                let [scanned, looked_up] = servers.each_mut().map(|it| found(it, &query));
                assert_eq!(scanned, looked_up, "{query}");
                matches += scanned.len();
            }
        }
    }
    assert!(matches > 1000, "{matches}");
}

#[test]
fn a_pattern_passes_over_stems_and_is_refused_on_other_fields() {
    let create = "FT.CREATE i SCHEMA t TEXT WITHSUFFIXTRIE u TEXT";
    let server = &mut server(&[create, "HSET 1 t colorlessness", "HSET 2 t less u plain"]);
    assert_eq!(found(server, "*less"), ["2"]);
    assert_eq!(found(server, "@u:pla*"), ["2"]);
    assert!(server.run("FT.SEARCH i @u:*lai*").contains("fields without WITHSUFFIXTRIE"));
}

#[test]
fn suffixes_can_be_added_later_and_give_their_memory_back() {
    let server = &mut server(&["FT.CREATE i SCHEMA t TEXT"]);
    let empty = server.engine.cx.modules.heap_bytes();
    (0..500).for_each(|n| drop(server.run(&format!("HSET {n} t word{n}x"))));
    let without = server.engine.cx.modules.heap_bytes();
    assert_eq!(server.run("FT.ALTER i SCHEMA ADD u TEXT WITHSUFFIXTRIE"), "+OK");
    assert!(server.engine.cx.modules.heap_bytes() > without + 500 * 50);
    assert_eq!(found(server, "*d77x"), ["77"]);
    (0..500).for_each(|n| drop(server.run(&format!("DEL {n}"))));
    assert!(server.engine.cx.modules.heap_bytes() < empty + 2048);
}
