//! The reply of COMMAND DOCS, which redis-cli builds its help and hints from.

use super::info::write_names;
use super::syntax::{self, Argument, Shape};
use crate::commands::prelude::*;

pub fn write_all<'a>(reply: &mut Reply, commands: impl ExactSizeIterator<Item = &'a Command>) {
    reply.map(commands.len());
    for command in commands {
        // A test makes sure that every row's syntax parses.
        let arguments = syntax::parse(command.syntax).unwrap_or_default();
        let (has_arguments, is_container) =
            (!arguments.is_empty(), !command.subcommands.is_empty());
        let extras = [has_arguments, is_container, command.module.is_some()];
        reply.field(command.name).map(3 + extras.into_iter().filter(|&present| present).count());
        reply.field("summary").bulk(command.summary);
        reply.field("since").bulk(command.since);
        if let Some(module) = command.module {
            reply.field("group").bulk("module");
            reply.field("module").bulk(module);
        } else {
            reply.field("group").bulk(command.group);
        }
        if has_arguments {
            write_arguments(reply, command, &arguments, &mut 0);
        }
        if is_container {
            write_all(reply.field("subcommands"), command.subcommands.iter());
        }
    }
}

fn write_arguments(reply: &mut Reply, command: &Command, all: &[Argument], keys_seen: &mut usize) {
    reply.field("arguments").array(all.len());
    for argument in all {
        let kind = type_name(command, argument);
        let flags = [
            argument.is_optional.then_some("optional"),
            argument.repeats.then_some("multiple"),
            argument.repeats_token.then_some("multiple_token"),
        ];
        let has_flags = flags.iter().any(Option::is_some);
        let extras = [kind == "key", argument.token.is_some(), has_flags];
        reply.map(3 + extras.into_iter().filter(|&present| present).count());
        reply.field("name").bulk(argument.name());
        reply.field("type").bulk(kind);
        if argument.parts().is_empty() {
            reply.field("display_text").bulk(argument.name());
        }
        if kind == "key" {
            reply.field("key_spec_index").integer((*keys_seen).min(command.key_specs.len() - 1));
            *keys_seen += 1;
        }
        if let Some(token) = argument.token {
            reply.field("token").bulk(token);
        }
        if has_flags {
            write_names(reply.field("flags"), flags.into_iter().flatten());
        }
        if !argument.parts().is_empty() {
            write_arguments(reply, command, argument.parts(), keys_seen);
        }
    }
}

/// A value's type goes by its name. Clients match what is typed against it, so in doubt it is a
/// string.
fn type_name(command: &Command, argument: &Argument) -> &'static str {
    let name = match argument.shape {
        Shape::Value(name) => name.trim_end_matches(|letter: char| letter.is_ascii_digit()),
        Shape::Token => return "pure-token",
        Shape::Block(_) => return "block",
        Shape::OneOf(_) => return "oneof",
    };
    let is_key = name.ends_with("key") || ["source", "destination", "src", "dst"].contains(&name);
    match name {
        _ if is_key && !command.key_specs.is_empty() => "key",
        _ if name.starts_with("unix-time") => "unix-time",
        "count" | "numkeys" | "numfields" | "seconds" | "milliseconds" | "index" => "integer",
        "score" | "longitude" | "latitude" | "radius" => "double",
        "pattern" => "pattern",
        _ => "string",
    }
}
