//! Known answers from Redis, and the fast paths against the general ones.

use proptest::prelude::*;

use super::print::product_digits;
use super::*;

fn text(number: Extended) -> String {
    String::from_utf8(number.print(&mut SumText::default()).to_vec()).unwrap()
}

fn sum(left: &str, right: &str) -> Option<String> {
    let parse = |text: &str| Extended::parse(text.as_bytes()).expect(text);
    parse(left).checked_add(parse(right)).map(text)
}

fn bits(number: Extended) -> u128 {
    number.to_general().to_bits()
}

/// Writes out every digit of the number, then rounds the text as one would on paper.
fn text_by_long_multiplication(number: Extended) -> String {
    let places = (-number.power()).max(0) as usize;
    let base = if places > 0 { 5 } else { 2 };
    let exact = product_digits(number.significand, base, number.power().unsigned_abs());
    let mut digits = ["0".repeat(places + 1), exact, "0".repeat(18)].concat().into_bytes();
    let dropped = digits.split_off(digits.len() - places - 1);
    let mut half = vec![b'0'; dropped.len()];
    half[0] = b'5';
    if dropped > half || (dropped == half && digits.last().unwrap() % 2 == 1) {
        let last_below_nine = digits.iter().rposition(|&digit| digit != b'9').unwrap();
        digits[last_below_nine] += 1;
        digits[last_below_nine + 1..].fill(b'0');
    }
    let (whole, decimals) = str::from_utf8(&digits).unwrap().split_at(digits.len() - 17);
    let sign = if number.negative { "-" } else { "" };
    match (whole.trim_start_matches('0'), decimals.trim_end_matches('0')) {
        ("", "") => "0".to_owned(),
        (whole, "") => format!("{sign}{whole}"),
        (whole, decimals) => format!("{sign}{whole:0>1}.{decimals}"),
    }
}

#[test]
fn sums_are_redis_s() {
    for (left, right, expected) in [
        ("0.1", "0.2", "0.3"),
        ("128", "0.1", "128.10000000000000001"),
        ("5.0e3", "2.0e2", "5200"),
        ("9007199254740993", "1", "9007199254740994"),
        ("0", "1e20", "100000000000000000000"),
        ("0", "-1e-18", "0"),
        ("-0", "-0", "0"),
        ("0x1.8p1", "+.5", "3.5"),
        ("0x1p-16445", "2e-4951", "0"),
        ("0", "0.999999999999999999", "1"),
        ("0", "-0x1p128", "-340282366920938463463374607431768211456"),
        ("0e99999999999999999999", "0x0p-99999999999999999999", "0"),
    ] {
        assert_eq!(sum(left, right).as_deref(), Some(expected), "{left} + {right}");
    }
}

#[test]
fn sums_that_are_not_finite_are_refused() {
    for (left, right) in [("1", "inf"), ("Infinity", "-INF"), ("1e4932", "1e4932")] {
        assert_eq!(sum(left, right), None, "{left} + {right}");
    }
}

#[test]
fn malformed_and_out_of_range_text_is_refused() {
    let texts = "| 1|1 |1\0|.|-|1e|1e+|e1|0x|0x.p1|0x1p|nan|infin|1.2e4932|1e-4951|0x1p-16446|\
        0x1p16384|1e99999999999999999999|0x1p-99999999999999999999";
    for text in texts.split('|') {
        assert!(Extended::parse(text.as_bytes()).is_none(), "{text}");
    }
}

#[test]
fn the_length_limit_is_redis_s() {
    let one = |len: usize| format!("1.{}", "0".repeat(len - 2));
    assert_eq!(sum(&one(5119), "1").as_deref(), Some("2"));
    assert!(Extended::parse(one(5120).as_bytes()).is_none());
}

#[test]
fn the_largest_number_reads_back_from_its_text() {
    let largest = Extended::from_general(X87DoubleExtended::largest());
    assert_eq!(Extended::parse(text(largest).as_bytes()).map(bits), Some(bits(largest)));
}

/// Long runs of equal bits make the ties and carries that random bits never would.
fn significands() -> impl Strategy<Value = u64> {
    let run = (0..64u32, 0..64u32).prop_map(|(high, low)| (u64::MAX >> high) << low);
    let sparse = (any::<u64>(), 0..64u32).prop_map(|(bits, low)| bits << low);
    prop_oneof![any::<u64>(), run.clone(), run.prop_map(|bits: u64| !bits), sparse]
}

fn numbers(exponents: impl Strategy<Value = u16>) -> impl Strategy<Value = Extended> {
    (any::<bool>(), exponents, significands()).prop_map(|(negative, exponent, bits)| {
        let significand = if exponent == 0 { bits & !TOP_BIT } else { bits | TOP_BIT };
        Extended { negative, exponent, significand }
    })
}

fn pairs() -> impl Strategy<Value = (Extended, Extended)> {
    prop_oneof![Just(0..70u16), Just(16380..16384), Just(16310..16450), Just(32760..32767)]
        .prop_flat_map(|exponents| (numbers(exponents.clone()), numbers(exponents)))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(10_000))]

    #[test]
    fn fast_parsing_agrees_with_apfloat(text in "-?[0-9]{1,19}\\.[0-9]{0,19}(e-?[0-8])?") {
        let expected = text.parse::<X87DoubleExtended>().unwrap().to_bits();
        prop_assert_eq!(Extended::parse(text.as_bytes()).map(bits), Some(expected));
    }

    #[test]
    fn short_text_reads_the_same_in_one_pass(text in "-?[0-9]{0,11}\\.?[0-9]{0,11}|[-0-9.e]{0,5}") {
        let text = text.as_bytes();
        prop_assert_eq!(Extended::parse(text).map(bits), Extended::parse_any(text).map(bits));
    }

    #[test]
    fn text_halfway_between_two_numbers_rounds_to_even(bits in significands(), places in 1..20u32) {
        let below = bits | TOP_BIT;
        let halfway = (u128::from(below) * 2 + 1) * 5u128.pow(places);
        let digits = halfway.to_string();
        let (whole, fraction) = digits.split_at(digits.len() - places as usize);
        let number = Extended::parse(format!("{whole}.{fraction}").as_bytes()).unwrap();
        prop_assert_eq!(number.significand, below.wrapping_add(below % 2) | TOP_BIT);
    }

    #[test]
    fn fast_addition_agrees_with_apfloat((left, right) in pairs()) {
        prop_assert_eq!(left.checked_add(right).map(bits), left.add_general(right).map(bits));
    }

    #[test]
    fn fast_printing_agrees_with_long_multiplication(number in numbers(16300..16520u16)) {
        prop_assert_eq!(text(number), text_by_long_multiplication(number));
    }

    #[test]
    fn increments_print_what_the_fast_parser_reads(number in numbers(16320..16446u16)) {
        let text = text(number);
        prop_assert!(Extended::from_everyday(&Literal::parse(text.as_bytes()).unwrap()).is_some());
    }
}
