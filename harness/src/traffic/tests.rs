use super::Decoder;
use crate::{testing::CATALOG, units::ms};

fn decoder() -> Decoder {
    Decoder::new(CATALOG.named("LK204-25").unwrap().clone())
}

/// Without their times and padding.
fn lines(decoder: &mut Decoder) -> Vec<String> {
    decoder.flush();
    let brief = |line: String| Vec::from_iter(line.split_whitespace().skip(1)).join(" ");
    decoder.take_lines().iter().map(|line| brief(line.to_string())).collect()
}

#[test]
fn bytes_give_the_same_lines_however_they_are_cut() {
    let bytes = b"Hi\xFE\x47\x01\x02\xFE\x01!";
    for length in 1..=bytes.len() {
        let mut decoder = decoder();
        for piece in bytes.chunks(length) {
            decoder.sent(ms(0), piece);
        }
        let expected = [
            "→ 48 69 text \"Hi\"",
            "→ FE 47 01 02 set-cursor column=1 row=2",
            "→ FE 01 unknown command FE 01",
            "→ 21 text \"!\"",
        ];
        assert_eq!(lines(&mut decoder), expected);
    }
}

#[test]
fn replies_go_to_their_queries_in_order_and_the_rest_are_keys_or_strays() {
    let mut decoder = decoder();
    decoder.sent(ms(1), b"\xFE\x36\xFE\xC8\x02\xFE\x37");
    decoder.take_lines();
    decoder.received(ms(3), b"\x57\x23\x2A\x81\x31\x00\x23\x2A\x00\x31\x09\x47\x01\x02\x67");
    let expected = [
        "← 57 reply to read-version after 2 ms: firmware 5.7",
        "← 23 2A 81 31 00 23 2A 00 31 reply to one-wire-search after 2 ms: a packet of type 31 with 1 byte, then a \
         packet of type 31 with 0 bytes",
        "← 09 reply to read-module-type after 2 ms: LK204-25",
        "← 47 key 2,2 down",
        "← 01 02 not asked for",
        "← 67 key 2,2 up",
    ];
    assert_eq!(lines(&mut decoder), expected);
}

#[test]
fn a_query_that_was_never_answered_does_not_take_the_next_reply() {
    let mut decoder = decoder();
    decoder.sent(ms(0), b"\xFE\x35");
    decoder.silence(ms(100));
    decoder.sent(ms(100), b"\xFE\x37");
    decoder.silence(ms(101));
    decoder.received(ms(102), b"\x09");
    let lines = lines(&mut decoder);
    assert_eq!(lines[1], "← no reply to read-customer-data in 100 ms");
    assert_eq!(lines[3], "← 09 reply to read-module-type after 2 ms: LK204-25");
}

#[test]
fn half_a_command_is_continued_unless_the_power_goes() {
    let mut decoder = decoder();
    decoder.sent(ms(0), b"\xFE\x47");
    decoder.flush();
    decoder.sent(ms(1), b"\x01\x02\xFE\x47");
    decoder.restart();
    decoder.sent(ms(2), b"A");
    let expected = [
        "→ FE 47 the start of set-cursor",
        "→ 01 02 the end of set-cursor column=1 row=2",
        "→ FE 47 the start of set-cursor",
        "→ 41 text \"A\"",
    ];
    assert_eq!(lines(&mut decoder), expected);
}
