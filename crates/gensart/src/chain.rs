//! The order of the stages from a request to a problem.
//!
//! Each stage is a function from the header and from earlier stages to one value and its findings. None writes into
//! the settings.

use crate::checkpoint::Checkpoint;
use crate::cluster::Cluster;
use crate::error::Error;
use crate::finding::{Finding, FindingKind, StoredFinding};
use crate::header::Header;
use crate::output::{big_tiff, check_record};
use crate::problem::Problem;
use crate::request::Request;
use crate::series::Series;
use crate::stages::Stages;
use crate::steps::Steps;
use crate::{corrections, domain, execution, frames, method, pose, threads};

fn stages(header: &Header) -> Result<Stages, Error> {
    let (mut found, (needs, straightens)) = (Vec::new(), execution::least(header)?);
    let (frames, loaded) = frames::frames(header, needs, &mut found)?;
    let mut of_pose = Vec::new();
    let located = pose::pose(header, &frames, &loaded, &mut of_pose)?;
    let corrections = corrections::corrections(
        header,
        (&frames, loaded),
        &located.pose,
        straightens,
        &mut found,
    )?;
    // What is wrong with the frames is told first.
    found.append(&mut of_pose);
    let steps = Steps::new(header.settings(), header.input.window.shape[0])?;
    found.extend(
        steps
            .as_ref()
            .map(|steps| steps.finding(&frames.views.sound))
            .transpose()?,
    );
    // The first step stands for all.
    let first = steps.map(|steps| frames.views.among(steps.views(0)));
    let domain = domain::domain(
        header,
        first.as_ref().unwrap_or(&frames.views),
        &located.pose,
        &corrections,
        &mut found,
    )?;
    let fitted = method::method(header, &corrections, &domain, &mut found)?;
    let execution = execution::execution(header, &corrections, &domain, &fitted, &mut found)?;
    if header.asked.is_repeat {
        found = header
            .settings()
            .history
            .findings
            .iter()
            .filter_map(StoredFinding::restored)
            .collect();
    }
    Ok(Stages {
        frames,
        located,
        corrections,
        domain,
        fitted,
        execution,
        found,
    })
}

/// Does `work` on the header of a request, with the threads that it asks for.
fn with_header<T: Send>(
    request: &Request,
    findings: &mut Vec<Finding>,
    work: impl FnOnce(Header, &mut Vec<Finding>) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let header = Header::new(request, findings)?;
    let threads = header.resources.threads;
    threads::pool(0..threads, threads)?.install(|| work(header, findings))
}

/// Reads the scan once, and decides what was left open. Where the rows around those of `--rows` do not fit into
/// memory, it does without them.
pub(crate) fn problem(
    request: &Request,
    findings: &mut Vec<Finding>,
) -> Result<(Problem, Option<Series>), Error> {
    let refusal = match checked_problem(request, findings) {
        Err(refusal @ Error::Memory(_))
            if request.explicit.rows.is_some() && request.explicit.crop.is_none() =>
        {
            refusal
        }
        other => return other,
    };
    let mut cropped = request.clone();
    cropped.explicit.crop = Some(true);
    *findings = vec![FindingKind::ThinBand.says(format!("the rows around --rows are not read, so the slices near either end may be wrong: with them, {refusal}"))];
    checked_problem(&cropped, findings).or(Err(refusal))
}

fn checked_problem(
    request: &Request,
    findings: &mut Vec<Finding>,
) -> Result<(Problem, Option<Series>), Error> {
    let (problem, series) = with_header(request, findings, |header, findings| {
        let stages = stages(&header)?;
        findings.extend_from_slice(&stages.found);
        findings.extend(stages.execution.finding());
        let problem = Problem::new(&header, &stages, findings)?;
        let steps = Steps::new(header.settings(), header.input.window.shape[0])?;
        Ok((
            problem,
            steps
                .map(|steps| Series::new(header, stages, steps))
                .transpose()?,
        ))
    })?;
    if let Some(destination) = &problem.destination {
        findings.extend(check_record(destination, &problem.record)?);
        let mut shape = problem.domain().output_grid.shape();
        shape[0] *= series
            .as_ref()
            .filter(|series| series.is_joined())
            .map_or(1, Series::count);
        findings.extend(big_tiff(destination, shape)?);
    }
    if let Some(schedule) = &problem.checkpoints {
        Checkpoint::check_owner(schedule, problem.identity()?)?;
    }
    Ok((problem, series))
}

/// The centre alone, on this process.
pub(crate) fn find_center(request: &Request) -> Result<f64, Error> {
    let request = Request {
        output: None,
        cluster: Cluster::default(),
        ..request.clone()
    };
    with_header(&request, &mut Vec::new(), |header, findings| {
        let rows = 0..header.pose.geometry.rows();
        let needs = frames::Needs {
            surveyed: rows.clone(),
            solved: rows,
            bytes: 0,
        };
        let (frames, loaded) = frames::frames(&header, needs, findings)?;
        pose::find_center(&header, &loaded.data.selected(&frames.views.sound))
    })
}
