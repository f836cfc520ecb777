//! What a scan holds and how it would be read, from its header alone.

use crate::asked::{Asked, asked};
use crate::error::Error;
use crate::finding::Finding;
use crate::frames::Input;
use crate::method::{Model, given_model};
use crate::pose::{Pose, given_scanner};
use crate::request::Request;
use crate::words::line;

fn geometry_lines(
    asked: &Asked,
    input: &Input,
    findings: &mut Vec<Finding>,
) -> Result<String, Error> {
    let settings = &asked.settings;
    let scanner = given_scanner(settings, Some(&asked.scan), input.window.clone(), findings)?;
    let pose = Pose::new(scanner, settings)?;
    let grid = pose.output_grid(settings)?;
    let quantity = match given_model(settings, &pose, findings)? {
        Model::Holograms(_) => "rad",
        _ => "1",
    };
    Ok(pose
        .scanner
        .summary(&pose.geometry, &grid, settings.center.is_some(), quantity))
}

/// What a file whose frames are elsewhere, and missing, does hold.
fn incomplete(contents: &[String], error: &gensart_io::Error) -> String {
    let labels = std::iter::once("scan").chain(std::iter::repeat("note"));
    let lines: String = labels
        .zip(contents)
        .map(|(label, text)| line(label, text))
        .collect();
    lines + &line("problem", error)
}

pub(crate) fn describe(request: &Request) -> Result<String, Error> {
    let mut findings = Vec::new();
    let asked = match asked(request, &mut findings) {
        Err(Error::File(ref error @ gensart_io::Error::MissingLink { ref findings, .. })) => {
            return Ok(incomplete(findings, error));
        }
        other => other?,
    };
    let input = Input::new(&asked.request, &asked.scan, &asked.settings, None)?;
    let geometry = geometry_lines(&asked, &input, &mut findings)
        .unwrap_or_else(|error| line("problem", error));
    findings.sort_by_key(Finding::severity);
    let remarks: String = findings
        .iter()
        .map(|finding| line(finding.severity(), finding))
        .collect();
    Ok(input.summary() + &geometry + &remarks)
}
