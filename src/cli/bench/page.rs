//! The report as one web page, with no script and nothing to fetch.

use super::chart::{self, Axis, Line};
use super::figures::Results;
use super::report;

/// page.html has this many colours for servers.
const COLOURS: usize = 6;

const LATENCY: Axis = Axis {
    title: "Latency",
    label: |power| match power {
        ..3 => format!("{} µs", 10f64.powi(power)),
        3..6 => format!("{} ms", 10f64.powi(power - 3)),
        _ => format!("{} s", 10f64.powi(power - 6)),
    },
};

pub fn render(results: &Results) -> String {
    let mut body = format!("<p>Workload: {}.</p><ul class=\"legend\">", escape(&results.method()));
    for (index, server) in results.servers.iter().enumerate() {
        body += &format!("<li class=\"{}\">{}</li>", colour(index), escape(&server.url));
    }
    body += "</ul><div class=\"charts\">";
    body += &percentile_chart(results);
    if results.step_count() > 1 {
        body += &throughput_chart(results);
    }
    body += "</div>";
    for warning in results.warnings() {
        body += &format!("<p class=\"warning\">Warning: {}</p>", escape(&warning));
    }
    body += "<div class=\"table\"><table>";
    for (index, row) in report::rows(results).iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        let cells: String =
            row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
        body += &format!("<tr>{cells}</tr>");
    }
    include_str!("page.html").replace("<!-- BODY -->", &(body + "</table></div>"))
}

/// The horizontal axis is how rare a latency is: 100 stands for one request in 100, or p99.
fn percentile_chart(results: &Results) -> String {
    let step = results.headline_step();
    let lines = results.servers.iter().enumerate().map(|(index, server)| {
        let all = &server.measurements[step].all;
        let rarities = (1..=40).map(|tenths| 10f64.powf(f64::from(tenths) / 10.0));
        let points = rarities.map(|rarity| (rarity, all.micros_at(1.0 - 1.0 / rarity)));
        Line { class: colour(index), points: points.collect() }
    });
    let label = |power: i32| {
        let names = ["p0", "p90", "p99", "p99.9", "p99.99"];
        names.get(power as usize).copied().unwrap_or_default().to_owned()
    };
    let title = format!("Percentiles at {} requests/s", results.servers[0].measurements[step].rate);
    chart::render(&title, Axis { title: "Percentile", label }, LATENCY, &lines.collect::<Vec<_>>())
}

fn throughput_chart(results: &Results) -> String {
    let mut lines = Vec::new();
    for (index, server) in results.servers.iter().enumerate() {
        for (quantile, style) in [(0.5, "dashed"), (0.99, "solid")] {
            let points = server
                .measurements
                .iter()
                .map(|it| (it.all.achieved_rate(), it.all.micros_at(quantile)));
            lines.push(Line {
                class: format!("{} {style}", colour(index)),
                points: points.collect(),
            });
        }
    }
    let label = |power| match power {
        ..3 => format!("{}", 10f64.powi(power)),
        3..6 => format!("{}k", 10f64.powi(power - 3)),
        _ => format!("{}M", 10f64.powi(power - 6)),
    };
    let title = "Latency against throughput: p99 solid, p50 dashed";
    chart::render(title, Axis { title: "Replies a second", label }, LATENCY, &lines)
}

fn colour(server: usize) -> String {
    format!("colour{}", server % COLOURS)
}

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
