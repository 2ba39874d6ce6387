//! `unecho episode`, for one episode or for each of a season.

use super::{arguments, bar::bar, json, remedies, text};
use crate::job::{
    episode::{self, season, summary::Summary},
    request::Episode,
};
use anyhow::{Result, ensure};
use serde_json::{Value, json};

fn one(options: &arguments::Episode, request: &Episode) -> Result<Summary> {
    let run = if options.dry_run { episode::preview } else { episode::run };
    run(request, bar()?)
}

pub fn run(options: &arguments::Episode) -> Result<()> {
    let (request, is_json) = (options.request()?, options.shared.json);
    if !options.each {
        let summary = one(options, &request)?;
        remedies::warn("", &summary.warnings);
        return text::print(if is_json {
            format!("{:#}\n", json::of_episode(&summary))
        } else {
            text::of_episode(&summary, request.folder())
        });
    }
    let (members, mut told, mut failures) = (season::members(&request)?, Vec::new(), 0);
    for member in &members {
        let name = &member.name;
        let (status, mut entry, words) = match (!member.is_done()).then(|| one(options, &member.request)) {
            None => ("skipped", Value::Null, "skipped, since it is done; --force cleans it again\n".into()),
            Some(Ok(summary)) => {
                remedies::warn(&format!("{name}: "), &summary.warnings);
                let status = if options.dry_run { "planned" } else { "cleaned" };
                (status, json::of_episode(&summary), text::of_episode(&summary, member.request.folder()))
            }
            Some(Err(error)) => {
                failures += 1;
                eprintln!("unecho: {name}: {}", remedies::of_error(&error));
                ("failed", json!({"error": remedies::of_error(&error)}), "failed\n".into())
            }
        };
        (entry["name"], entry["status"]) = (name.as_str().into(), status.into());
        if is_json { told.push(entry) } else { text::print(format!("{name}: {words}\n"))? }
    }
    if is_json {
        text::print(format!("{:#}\n", json!({"episodes": told})))?;
    }
    ensure!(failures == 0, "{failures} of {} episodes failed; the next run takes only those", members.len());
    Ok(())
}
