//! The CLIENT subcommands of client-side caching.

use super::client::on_or_off;
use crate::commands::prelude::*;
use crate::engine::pubsub::tracking::{Mode, Tracker};

#[derive(Default)]
struct Options<'a> {
    redirect: Option<u64>,
    prefixes: Vec<&'a [u8]>,
    broadcast: bool,
    opt_in: bool,
    opt_out: bool,
    no_loop: bool,
}

pub fn tracking(engine: &mut Engine, args: &mut Args) -> Result {
    let on = on_or_off(args);
    let options = parse_options(engine, args)?;
    if on? {
        let mode = choose_mode(&options, engine.client().tracker.as_deref())?;
        check_overlap(&options.prefixes, engine.client().tracker.as_deref())?;
        let Options { redirect, no_loop, mut prefixes, .. } = options;
        if mode == Mode::Broadcast && prefixes.is_empty() {
            prefixes.push(b"");
        }
        let prefixes = prefixes.into_iter().map(<[u8]>::to_vec).collect();
        engine.start_tracking(Tracker { mode, redirect, no_loop, prefixes, ..Tracker::default() });
    } else {
        engine.stop_tracking(engine.client_key());
    }
    engine.cx.reply.ok();
    Ok(())
}

fn parse_options<'a>(engine: &Engine, args: &mut Args<'a>) -> Result<Options<'a>> {
    let mut options = Options::default();
    while let Some(option) = args.keyword() {
        match &*option {
            b"REDIRECT" if !args.is_empty() => {
                if options.redirect.is_some() {
                    return Err(err!("ERR A client can only redirect to a single other client"));
                }
                let id = args.integer()? as u64;
                if engine.find_client(id).is_none() {
                    return Err(err!("ERR The client ID you want redirect to does not exist"));
                }
                options.redirect = Some(id);
            }
            b"PREFIX" => options.prefixes.push(args.bytes()?),
            b"BCAST" => options.broadcast = true,
            b"OPTIN" => options.opt_in = true,
            b"OPTOUT" => options.opt_out = true,
            b"NOLOOP" => options.no_loop = true,
            _ => return Err(Error::Syntax),
        }
    }
    Ok(options)
}

fn choose_mode(options: &Options, old: Option<&Tracker>) -> Result<Mode> {
    let cannot_switch = |what| {
        err!(
            "ERR You can't switch {what} before disabling tracking for this client, and then \
             re-enabling it with a different mode."
        )
    };
    let old_mode = old.map(|tracker| tracker.mode);
    if !options.broadcast && !options.prefixes.is_empty() {
        return Err(err!("ERR PREFIX option requires BCAST mode to be enabled"));
    }
    if old_mode.is_some_and(|mode| (mode == Mode::Broadcast) != options.broadcast) {
        return Err(cannot_switch("BCAST mode on/off"));
    }
    let mode = match (options.broadcast, options.opt_in, options.opt_out) {
        (true, false, false) => Mode::Broadcast,
        (true, ..) => return Err(err!("ERR OPTIN and OPTOUT are not compatible with BCAST")),
        (false, true, true) => {
            return Err(err!("ERR You can't specify both OPTIN mode and OPTOUT mode"));
        }
        (false, true, false) => Mode::OptIn,
        (false, false, true) => Mode::OptOut,
        (false, false, false) => Mode::EveryRead,
    };
    match (old_mode, mode) {
        (Some(Mode::OptIn), Mode::OptOut) | (Some(Mode::OptOut), Mode::OptIn) => {
            Err(cannot_switch("OPTIN/OPTOUT mode"))
        }
        _ => Ok(mode),
    }
}

fn check_overlap(prefixes: &[&[u8]], old: Option<&Tracker>) -> Result {
    for (index, prefix) in prefixes.iter().enumerate() {
        let existing =
            old.iter().flat_map(|it| &it.prefixes).map(|it| ("an existing", it.as_slice()));
        let later = prefixes[index + 1..].iter().map(|it| ("another provided", *it));
        let overlaps =
            |(_, other): &(_, &[u8])| other.starts_with(prefix) || prefix.starts_with(other);
        if let Some((which, other)) = existing.chain(later).find(overlaps) {
            return Err(err!(
                "ERR Prefix '{}' overlaps with {which} prefix '{}'. Prefixes for a single client must not overlap.",
                shown(prefix),
                shown(other)
            ));
        }
    }
    Ok(())
}

pub fn caching(engine: &mut Engine, args: &mut Args) -> Result {
    let Some(tracker) = &mut engine.client_mut().tracker else {
        return Err(err!(
            "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN \
             or OPTOUT mode enabled"
        ));
    };
    let (answer, mode, mode_name) = match args.keyword().as_deref() {
        Some(b"YES") => ("YES", Mode::OptIn, "OPTIN"),
        Some(b"NO") => ("NO", Mode::OptOut, "OPTOUT"),
        _ => return Err(Error::Syntax),
    };
    if tracker.mode != mode {
        return Err(err!(
            "ERR CLIENT CACHING {answer} is only valid when tracking is enabled in {mode_name} mode."
        ));
    }
    tracker.caching = true;
    engine.cx.reply.ok();
    Ok(())
}

pub fn getredir(engine: &mut Engine, _: &mut Args) -> Result {
    let id = engine.client().redirect_id();
    engine.cx.reply.integer(id);
    Ok(())
}

pub fn trackinginfo(engine: &mut Engine, _: &mut Args) -> Result {
    let client = engine.client();
    let off = Tracker::default();
    let tracker = client.tracker.as_deref().unwrap_or(&off);
    let flags = [
        (if client.tracker.is_some() { "on" } else { "off" }, true),
        ("bcast", tracker.mode == Mode::Broadcast),
        ("optin", tracker.mode == Mode::OptIn),
        ("caching-yes", tracker.mode == Mode::OptIn && tracker.caching),
        ("optout", tracker.mode == Mode::OptOut),
        ("caching-no", tracker.mode == Mode::OptOut && tracker.caching),
        ("noloop", tracker.no_loop),
        ("broken_redirect", tracker.redirect_broken),
    ];
    let flags: Vec<_> = flags.into_iter().filter_map(|(name, on)| on.then_some(name)).collect();
    let (redirect, prefixes) = (client.redirect_id(), tracker.prefixes.clone());
    engine.cx.reply.map(3);
    engine.cx.reply.field("flags").set(flags.len());
    flags.into_iter().for_each(|flag| engine.cx.reply.bulk(flag));
    engine.cx.reply.field("redirect").integer(redirect);
    engine.cx.reply.field("prefixes").bulks(prefixes);
    Ok(())
}
