//! What a scan holds and how it would be read, from its header alone.

use super::input::Input;
use super::model::model;
use super::open::{Opened, open};
use super::scanner::{output_grid, scanner};
use crate::error::Error;
use crate::finding::Finding;
use crate::method::Model;
use crate::request::Request;
use crate::words::line;

fn geometry_lines(
    opened: &Opened,
    input: &Input,
    findings: &mut Vec<Finding>,
) -> Result<String, Error> {
    let settings = &opened.settings;
    let scanner = scanner(settings, Some(&opened.scan), input.window.clone(), findings)?;
    let geometry = scanner.geometry()?;
    let grid = output_grid(settings, &scanner, &geometry)?;
    let quantity = match model(settings, &scanner, &geometry, findings)? {
        Model::Holograms(_) => "rad",
        _ => "1",
    };
    Ok(scanner.summary(&geometry, &grid, settings.center.is_some(), quantity))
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
    let opened = match open(request, &mut findings) {
        Err(Error::File(ref error @ gensart_io::Error::MissingLink { ref findings, .. })) => {
            return Ok(incomplete(findings, error));
        }
        other => other?,
    };
    let input = Input::new(request, &opened.scan, &opened.settings, 0)?;
    let geometry = geometry_lines(&opened, &input, &mut findings)
        .unwrap_or_else(|error| line("problem", error));
    findings.sort_by_key(Finding::severity);
    let remarks: String = findings
        .iter()
        .map(|finding| line(finding.severity(), finding))
        .collect();
    Ok(input.summary() + &geometry + &remarks)
}
