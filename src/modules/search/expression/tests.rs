//! What Redis 8.8 changed, which the transcripts cannot record, and the parser under random input.

use super::{Expression, Meter, Value};

fn properties(expression: &Expression) -> impl Fn(usize) -> Option<Value> {
    |slot| (expression.properties()[slot] == b"n").then_some(Value::Number(3.0))
}

fn result(text: &str) -> String {
    let value = Expression::parse(text.as_bytes())
        .and_then(|it| it.evaluate(&properties(&it), &Meter::default()));
    value.map_or_else(|error| error.to_string(), |it| String::from_utf8_lossy(&it.to_text()).into())
}

#[test]
fn operators_bind_as_in_redis_8() {
    let cases = [
        ("2 * 3 ^ 2", "18"),
        ("2 ^ 3 ^ 2", "512"),
        ("1 || 0 && 0", "1"),
        ("!1 == 2", "1"),
        ("10 - @n -1", "6"),
        ("7.5 % 2", "1.5"),
        ("case(@n > 2, 'big', @missing)", "big"),
        ("1 < 2 < 3", "SEARCH_EXPR Syntax error at offset 6 near '2'"),
        ("abs(1, 2)", "SEARCH_EXPR Function 'abs' expects 1 arguments, but got 2"),
    ];
    for (text, expected) in cases {
        assert_eq!(result(text), expected, "{text}");
    }
}

#[test]
fn an_index_filter_forgives_a_missing_property() {
    let text = "@missing > 1 || @n == 3";
    let expression = Expression::parse(text.as_bytes()).unwrap();
    assert!(expression.accepts(&properties(&expression)));
    assert!(result(text).starts_with("SEARCH_VALUE_NOT_FOUND"));
}

#[test]
fn contains_counts_overlapping_occurrences() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let [text, part]: [String; 2] = [30, 6].map(|most| {
            (0..rng.usize(1..most)).map(|_| ['a', 'a', 'a', 'b'][rng.usize(..4)]).collect()
        });
        let count = text.as_bytes().windows(part.len()).filter(|it| *it == part.as_bytes()).count();
        assert_eq!(result(&format!("contains('{text}', '{part}')")), count.to_string());
    }
}

#[test]
fn depth_is_bounded_and_length_needs_none() {
    for opening in ["(", "!", "abs(", "2^"] {
        assert!(result(&opening.repeat(10_000)).contains("nested over"), "{opening}");
    }
    assert_eq!(result(&format!("{}1{}", "(".repeat(128), ")".repeat(128))), "1");
    assert_eq!(result(&format!("0{}", "+1".repeat(30_000))), "30000");
}

#[test]
fn no_expression_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    let names =
        "substr format split contains timefmt parsetime month dayofyear geodistance case exists";
    let values =
        r#"@n @x NULL 0 -1 1e300 -inf 0/0 5e16 '' 'é%' '1,2' '%s%j%-d%c%V' '9' split('a,b')"#;
    let noise = r#"( ) , ! + - ^ % < == && ' " \ @ é . e"#;
    let mut worked = 0;
    for _ in 0..30_000 {
        let count = rng.usize(1..4);
        let is_damaged = rng.u8(..4) == 0;
        let mut pick =
            |words: &'static str| rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap();
        let arguments: Vec<_> = (0..count).map(|_| pick(values)).collect();
        let separator = if is_damaged { pick(noise) } else { "," };
        let text = format!("{}({})", pick(names), arguments.join(separator));
        worked += usize::from(!result(&text).starts_with("SEARCH_"));
    }
    assert!(worked > 3000, "{worked}");
}
