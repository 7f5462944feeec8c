//! The reply of FT.PROFILE, which wraps that of the query.

use std::time::Duration;

use super::{Map, label, name};
use crate::modules::search::execution::{Profile, Stage};
use crate::resp::{Protocol, Reply};

/// Comes before the query's own reply.
pub fn begin_profile(reply: &mut Reply) {
    if reply.protocol() == Protocol::Resp2 {
        return reply.array(2);
    }
    reply.map(2);
    reply.status("Results");
}

/// No times are given without the total.
pub fn end_profile(
    reply: &mut Reply,
    profile: &Profile,
    total_time: Option<Duration>,
    is_limited: bool,
) {
    label(reply, "Profile");
    Map::write(reply, |all| {
        all.key("Shards").array(1);
        Map::write(all.reply, |shard| write_shard(shard, profile, total_time, is_limited));
        all.key("Coordinator").map(0);
    });
}

fn write_shard(shard: &mut Map, profile: &Profile, total_time: Option<Duration>, is_limited: bool) {
    let has_times = total_time.is_some();
    if let Some(total_time) = total_time {
        for (label, time) in [
            ("Total profile time", total_time),
            ("Parsing time", profile.parsing_time),
            ("Workers queue time", Duration::ZERO),
            ("Pipeline creation time", profile.planning_time),
        ] {
            write_time(shard.key(label), time);
        }
    }
    let warnings = if profile.warnings.is_empty() { &["None"] } else { &profile.warnings[..] };
    shard.key("Warning").array(warnings.len());
    warnings.iter().for_each(|warning| shard.reply.status(warning));
    if let Some(root) = &profile.root {
        write_stage(shard.key("Iterators profile"), root, is_limited, has_times);
    }
    shard.key("Result processors profile").array(profile.steps.len());
    for work in &profile.steps {
        Map::write(shard.reply, |step| {
            step.key("Type").status(work.name);
            if has_times {
                write_time(step.key("Time"), work.time);
            }
            step.key("Results processed").integer(work.count);
        });
    }
}

fn write_time(reply: &mut Reply, time: Duration) {
    reply.double(time.as_nanos() as f64 / 1e6);
}

fn write_stage(reply: &mut Reply, stage: &Stage, is_limited: bool, has_times: bool) {
    Map::write(reply, |map| {
        map.key("Type").status(stage.kind);
        if let Some((label, subject)) = &stage.subject {
            name(map.key(label), subject);
        }
        if has_times {
            write_time(map.key("Time"), stage.time);
        }
        map.key("Number of reading operations").integer(stage.reads);
        if let Some(estimate) = stage.estimate {
            map.key("Estimated number of matches").integer(estimate);
        }
        let count = stage.children.len();
        if stage.is_expansion && is_limited {
            let summary = format!("The number of iterators in the union is {count}");
            return map.key("Child iterators").status(summary);
        }
        if stage.has_child_list {
            map.key("Child iterators").array(count);
        } else if count > 0 {
            map.key("Child iterator");
        }
        for child in &stage.children {
            write_stage(map.reply, child, is_limited, has_times);
        }
    });
}
