//! The figures as a table for people, and as JSON for programs.

use serde_json::{Map, Value, json};

use super::figures::{Measurement, PERCENTILES, Ratio, Results, three_digits};

const COMPARED: [(&str, f64); 2] = [PERCENTILES[0], PERCENTILES[2]];

/// The heading, and then a row for each server at each rate.
pub fn rows(results: &Results) -> Vec<Vec<String>> {
    let mut heading = ["Server", "Rate", "Achieved"].map(String::from).to_vec();
    heading.extend(PERCENTILES.map(|(name, _)| format!("{name} µs")));
    heading.push("Errors".into());
    if results.servers.len() > 1 {
        heading.extend(COMPARED.map(|(name, _)| format!("{name} ratio (spread)")));
    }
    let mut rows = vec![heading];
    for step in 0..results.step_count() {
        for (index, server) in results.servers.iter().enumerate() {
            let Some(measurement @ Measurement { rate, all, .. }) = server.measurements.get(step)
            else {
                continue;
            };
            let mut row =
                vec![server.url.clone(), rate.to_string(), format!("{:.0}", all.achieved_rate())];
            row.extend(PERCENTILES.map(|(_, quantile)| three_digits(all.micros_at(quantile))));
            row.push(all.errors.to_string());
            if let Some(baseline) = results.baseline_for(index, step) {
                row.extend(COMPARED.map(|(_, quantile)| {
                    let Ratio { overall, least, most } = measurement.ratio_to(baseline, quantile);
                    let [overall, least, most] = [overall, least, most].map(three_digits);
                    format!("{overall} ({least} to {most})")
                }));
            }
            rows.push(row);
        }
    }
    rows
}

pub fn table(results: &Results) -> String {
    let rows = rows(results);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|it| it.chars().count()).max()
    };
    let mut text = format!("Workload: {}\n", results.method());
    for row in &rows {
        text.push('\n');
        for (column, cell) in row.iter().enumerate() {
            let width = width(column).unwrap_or(0);
            if column == 0 {
                text += &format!("{cell:<width$}");
            } else {
                text += &format!("  {cell:>width$}");
            }
        }
    }
    text
}

/// Each server has its figures at the headline rate, and in a sweep those at every rate too.
pub fn json(results: &Results) -> String {
    let servers = results.servers.iter().enumerate().map(|(index, server)| {
        let at =
            |step: usize| figures(&server.measurements[step], results.baseline_for(index, step));
        let mut object = at(results.headline_step());
        object.insert("url".into(), server.url.clone().into());
        if results.step_count() > 1 {
            object.insert("sweep".into(), (0..server.measurements.len()).map(at).collect());
        }
        object
    });
    let report = json!({
        "workload": results.workload,
        "clients": results.clients,
        "seconds": results.length.as_secs_f64(),
        "servers": servers.collect::<Value>(),
        "warnings": results.warnings(),
    });
    format!("{report:#}")
}

fn figures(measurement: &Measurement, baseline: Option<&Measurement>) -> Map<String, Value> {
    let rounded = |number: f64| Value::from(three_digits(number).parse::<f64>().ok());
    let (all, mut object) = (&measurement.all, Map::new());
    object.insert("rate".into(), measurement.rate.into());
    object.insert("achieved_rate".into(), all.achieved_rate().round().into());
    object.insert("sustained".into(), measurement.is_sustained().into());
    object.insert("requests".into(), all.requests().into());
    object.insert("errors".into(), all.errors.into());
    object.insert("late_share".into(), rounded(all.late_share()));
    for (name, quantile) in PERCENTILES {
        let name = name.replace('.', "");
        object.insert(format!("{name}_us"), rounded(all.micros_at(quantile)));
        if let Some(baseline) = baseline {
            let Ratio { overall, least, most } = measurement.ratio_to(baseline, quantile);
            let ratio =
                json!({"ratio": rounded(overall), "least": rounded(least), "most": rounded(most)});
            object.insert(format!("{name}_ratio"), ratio);
        }
    }
    object
}
