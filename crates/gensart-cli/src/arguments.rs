use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, FromArgMatches, Parser};
use gensart::{Batch, Job, Settings, Simulation, Variation};

/// Fast iterative tomographic reconstruction on any CPU
#[derive(Parser)]
#[command(name = "gensart", bin_name = "gensart", version, max_term_width = 110)]
pub enum Command {
    /// Simulate a damaged scan, reconstruct it, and write a picture
    Demo {
        /// The picture
        #[arg(short, long, value_name = "FILE", default_value = "gensart-demo.png")]
        output: PathBuf,
        /// Replace an existing picture
        #[arg(long)]
        force: bool,
    },
    /// Tell what a scan holds and how it will be read
    Info {
        #[command(flatten)]
        source: Source,
    },
    /// Write a phantom's scan in any geometry and model, and its true volume
    Simulate {
        /// The scan: .h5, .tif, .mrc or .npy
        #[arg(short, long, value_name = "SCAN")]
        output: PathBuf,
        #[command(flatten)]
        simulation: Simulation,
        #[command(flatten)]
        settings: Settings,
    },
    /// Reconstruct a volume, and write a preview and the settings beside it
    Reconstruct {
        /// The volume: .tif, .h5, .mrc, .npy or .zarr, or FOLDER/ for a series of TIFFs; {name} stands for each scan's stem
        #[arg(short, long, value_name = "VOLUME")]
        output: PathBuf,
        #[command(flatten)]
        source: Source,
    },
    /// Reconstruct one slice for each value of a setting, and write a labelled sheet of them
    Try {
        /// The stack of slices: .tif, .h5, .mrc or .npy
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
        /// A setting and its values, such as center=126,128,130 or center=120..=130:2; give two for every pair
        #[arg(long, value_name = "NAME=VALUES", required = true)]
        vary: Vec<Variation>,
        /// The slice of the volume (default: the middle one)
        #[arg(long, value_name = "N")]
        slice: Option<usize>,
        #[command(flatten)]
        source: Source,
    },
}

impl Command {
    /// With the scans that are further distances moved into the settings.
    fn settled(mut self) -> Self {
        let is_batch =
            matches!(&self, Self::Reconstruct { output, .. } if Batch::is_pattern(output));
        match &mut self {
            Self::Demo { .. } => {}
            Self::Simulate { settings, .. } => settings.settle_fresnel_numbers(),
            Self::Info { source } | Self::Reconstruct { source, .. } | Self::Try { source, .. } => {
                let Source {
                    scans,
                    settings,
                    config,
                    recipe,
                } = source;
                settings.settle_fresnel_numbers();
                let stored = || {
                    Settings::load(config.as_ref().or(recipe.as_ref())?)
                        .ok()?
                        .fresnel_numbers
                };
                let has_distances = settings.fresnel_number.is_none()
                    && settings.fresnel_numbers.clone().or_else(stored).is_some();
                if has_distances && scans.len() > 1 && !is_batch && settings.other_scans.is_none() {
                    settings.other_scans = Some(scans.drain(1..).collect());
                }
            }
        }
        self
    }
}

#[derive(Args)]
pub struct Source {
    /// Each is a file, a folder or a quoted pattern
    #[arg(value_name = "SCAN", required_unless_present = "config")]
    pub scans: Vec<PathBuf>,
    /// Take the settings that no flag gives from this file
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Take from this settings file only what its run was asked, and decide all else anew
    #[arg(long, value_name = "FILE", conflicts_with = "config")]
    pub recipe: Option<PathBuf>,
    #[command(flatten)]
    pub settings: Settings,
}

impl Source {
    /// For this `scan`, or else for the one that the settings file names.
    pub fn job(&self, scan: Option<&Path>) -> Job {
        let mut settings = self.settings.clone();
        settings.scan = scan.map(Into::into);
        let job = self.config.iter().fold(Job::new(settings), Job::config);
        self.recipe.iter().fold(job, Job::recipe)
    }

    /// Each scan, or one that is not named.
    pub fn each(&self) -> Vec<Option<&Path>> {
        (0..self.scans.len().max(1))
            .map(|index| self.scans.get(index).map(PathBuf::as_path))
            .collect()
    }
}

/// The flags that `simulate` shares with `reconstruct`, beyond the geometry and the model.
const SIMULATED: [&str; 8] = [
    "angles",
    "radians",
    "size",
    "voxel_size",
    "seed",
    "threads",
    "force",
    "quiet",
];

fn parser() -> clap::Command {
    let unused = |flag: &clap::Arg| {
        [
            "roll",
            "source_row",
            "sense",
            "align",
            "shifts",
            "refine",
            "twist",
            "other_scans",
            "registration",
            "fresnel_pixel",
        ]
        .contains(&flag.get_id().as_str())
            || flag
                .get_help_heading()
                .is_some_and(|heading| !["Geometry", "Model"].contains(&heading))
                && !SIMULATED.contains(&flag.get_id().as_str())
    };
    let signed = |flag: clap::Arg| {
        if flag.get_action().takes_values() {
            flag.allow_negative_numbers(true)
        } else {
            flag
        }
    };
    Command::command()
        .mut_subcommands(|command| {
            let counts_views = command.get_name() == "simulate";
            command.mut_args(signed).mut_args(|flag| {
                if flag.get_id() == "picked_views" && !counts_views {
                    flag.long("views")
                } else if flag.get_id() == "fresnel_number" {
                    // The list takes its name.
                    flag.long("single-fresnel-number").hide(true)
                } else if flag.get_id() == "fresnel_numbers" {
                    flag.long("fresnel-number")
                } else {
                    flag
                }
            })
        })
        .mut_subcommand("simulate", |command| {
            command.mut_args(|flag| if unused(&flag) { flag.hide(true) } else { flag })
        })
}

/// The command, or the exit code once the help or the mistake has been printed.
pub fn parse(
    arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>,
) -> Result<Command, u8> {
    parser()
        .try_get_matches_from(arguments)
        .and_then(|matches| Command::from_arg_matches(&matches))
        .map(Command::settled)
        .map_err(|error| {
            if matches!(
                error.kind(),
                ErrorKind::ValueValidation | ErrorKind::InvalidValue
            ) {
                let text = error.render().to_string();
                let words: Vec<&str> = text
                    .split("For more information")
                    .take(1)
                    .flat_map(str::split_whitespace)
                    .skip(1)
                    .collect();
                crate::print::complain("error", &words.join(" "));
            } else {
                let _ = error.print();
            }
            if error.use_stderr() { 2 } else { 0 }
        })
}
