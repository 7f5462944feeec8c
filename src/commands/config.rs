//! CONFIG: reads, changes and saves the settings.

use super::prelude::*;
use crate::config::{self, Setting, Traits};
use crate::glob;

/// The load that is under way rests on these.
const FIXED_WHILE_LOADING: [&str; 2] = ["dir", "repl-diskless-load"];

pub fn family() -> Family {
    let admin = ADMIN | NOSCRIPT | LOADING | STALE;
    let subcommands = vec![
        Command::on_engine("config|get", -3, get).flags(admin).doc(
            "2.0.0",
            "parameter [parameter ...]",
            "Gives the settings whose names match any of the patterns.",
        ),
        Command::on_engine("config|set", -4, set).flags(admin).tips(ON_EVERY_NODE).doc(
            "2.0.0",
            "parameter value [parameter value ...]",
            "Changes settings, all of them or none.",
        ),
        Command::on_engine("config|resetstat", 2, resetstat).flags(admin).tips(ON_EVERY_NODE).doc(
            "2.0.0",
            "",
            "Sets the counters of INFO back to zero.",
        ),
        Command::on_engine("config|rewrite", 2, rewrite).flags(admin).tips(ON_EVERY_NODE).doc(
            "2.8.0",
            "",
            "Writes the settings in force to the config file.",
        ),
        help_command("config|help", "5.0.0"),
    ];
    let config = Command::container("config", subcommands).doc("2.0.0", "", "Manages settings.");
    Family { group: "server", category: Category::empty(), commands: vec![config] }
}

fn get(engine: &mut Engine, args: &mut Args) -> Result {
    let mut found: Vec<(&[u8], &Setting)> = Vec::new();
    let mut add = |name, setting| {
        if !found.iter().any(|(seen, _)| seen.eq_ignore_ascii_case(name)) {
            found.push((name, setting));
        }
    };
    for pattern in args.rest().iter() {
        if pattern.iter().any(|byte| b"*?[".contains(byte)) {
            for (name, setting) in engine.cx.config.settings_by_name() {
                let name = name.as_bytes();
                if !setting.is(Traits::HIDDEN) && glob::matches_ignoring_case(pattern, name) {
                    add(name, setting);
                }
            }
        } else if let Some((_, setting)) = engine.cx.config.find(pattern) {
            // A plain name comes back as the client spelled it.
            add(pattern, setting);
        }
    }
    engine.cx.reply.map(found.len());
    for (name, setting) in found {
        engine.cx.reply.bulk(name);
        engine.cx.reply.bulk((setting.get)(&engine.cx.config));
    }
    Ok(())
}

fn set(engine: &mut Engine, args: &mut Args) -> Result {
    let all = args.all();
    for index in (2..all.len() - 1).step_by(2) {
        if let Some((_, setting)) = engine.cx.config.find(&all[index])
            && setting.is(Traits::SENSITIVE)
        {
            engine.redact(index + 1);
        }
    }
    if !args.remaining().is_multiple_of(2) {
        return Err(Error::Syntax);
    }

    let mut changes: Vec<(&str, &Setting, &[u8])> = Vec::new();
    for (given, value) in args.rest().pairs() {
        let (name, setting) = engine.cx.config.find(given).ok_or_else(|| {
            err!("ERR Unknown option or number of arguments for CONFIG SET - '{}'", shown(given))
        })?;
        let refusal = if setting.is(Traits::IMMUTABLE) {
            "can't set immutable config"
        } else if setting.is(Traits::PROTECTED)
            && !engine.allows(engine.cx.config.enable_protected_configs)
        {
            "can't set protected config"
        } else if (engine.is_loading() || engine.is_loading_async())
            && FIXED_WHILE_LOADING.contains(&setting.name())
        {
            return Err(Error::Loading);
        } else if changes.iter().any(|(earlier, ..)| *earlier == name) {
            "duplicate parameter"
        } else {
            changes.push((name, setting, value));
            continue;
        };
        return Err(set_failed(&shown(given), refusal));
    }

    let mut config = engine.cx.config.clone();
    for (name, setting, value) in &changes {
        (setting.set)(&mut config, value).map_err(|why| set_failed(name, &why))?;
        config.tls_revision += u64::from(name.starts_with("tls-"));
    }
    for check in engine.catalog().modules.iter().filter_map(|module| module.check_settings) {
        check(&engine.cx.config, &config).map_err(|why| set_failed(changes[0].0, &why))?;
    }
    // The system does not say which change it refused, so the error names the likeliest.
    let suspect = changes.iter().find(|(_, setting, _)| {
        setting.is(Traits::FALLIBLE) && (setting.get)(&config) != (setting.get)(&engine.cx.config)
    });
    let (suspect, ..) = suspect.unwrap_or(&changes[0]);
    engine.reconfigure(config).map_err(|why| set_failed(suspect, &why))?;
    engine.cx.reply.ok();
    Ok(())
}

fn set_failed(name: &str, why: &str) -> Error {
    err!("ERR CONFIG SET failed (possibly related to argument '{name}') - {why}")
}

fn resetstat(engine: &mut Engine, _: &mut Args) -> Result {
    engine.reset_stats();
    engine.cx.reply.ok();
    Ok(())
}

fn rewrite(engine: &mut Engine, _: &mut Args) -> Result {
    rewrite_file(engine, config::Extent::Changed)?;
    engine.cx.reply.ok();
    Ok(())
}

pub fn rewrite_file(engine: &Engine, extent: config::Extent) -> Result {
    let Some(path) = &engine.cx.config.file else {
        return Err(err!("ERR The server is running without a config file"));
    };
    let users =
        if engine.cx.config.aclfile.is_empty() { engine.user_lines() } else { Ok(Vec::new()) };
    if let Err(why) =
        users.and_then(|users| config::rewrite(path, &engine.cx.config, &users, extent))
    {
        log::warn!("CONFIG REWRITE failed: {why}");
        return Err(err!("ERR Rewriting config file: {why}"));
    }
    log::info!("CONFIG REWRITE executed with success.");
    Ok(())
}
