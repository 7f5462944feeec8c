//! DEBUG PROTOCOL: the fixed samples that client libraries test their parsers with.

use crate::commands::prelude::*;
use crate::resp::Protocol;

pub fn sample(engine: &mut Engine, args: &mut Args) -> Result {
    let reply = &mut engine.cx.reply;
    let is_resp3 = reply.protocol() == Protocol::Resp3;
    match args.keyword().as_deref().unwrap_or_default() {
        b"STRING" => reply.bulk("Hello World"),
        b"INTEGER" => reply.integer(12345),
        b"DOUBLE" => reply.double_text(b"3.141"),
        b"BIGNUM" => reply.big_number(b"1234567999999999999999999999999999999"),
        b"NULL" => reply.null(),
        b"ARRAY" => {
            reply.array(3);
            (0..3).for_each(|number| reply.integer(number));
        }
        b"SET" => {
            reply.set(3);
            (0..3).for_each(|number| reply.integer(number));
        }
        b"MAP" => {
            reply.map(3);
            for number in 0..3 {
                reply.integer(number);
                reply.boolean(number == 1);
            }
        }
        b"ATTRIB" => {
            // No other reply has an attribute, so the writer has no call for one.
            if is_resp3 {
                reply.raw(b"|1\r\n");
                reply.field("key-popularity").array(2);
                reply.field("key:123").integer(90);
            }
            reply.bulk("Some real reply following the attribute");
        }
        b"PUSH" if !is_resp3 => return Err(err!("ERR RESP2 is not supported by this command")),
        b"PUSH" => {
            reply.bulk("Some real reply following the push reply");
            engine.push_to(engine.client_key(), |push| {
                push.push(2);
                push.field("server-cpu-usage").integer(42);
            });
        }
        b"VERBATIM" => reply.text("This is a verbatim\nstring"),
        b"TRUE" => reply.boolean(true),
        b"FALSE" => reply.boolean(false),
        _ => {
            return Err(err!(
                "ERR Wrong protocol type name. Please use one of the following: \
                string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false"
            ));
        }
    }
    Ok(())
}
