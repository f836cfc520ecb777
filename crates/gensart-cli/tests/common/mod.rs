//! Runs the command in a scratch folder.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use gensart::Settings;
use gensart::io::{ArrayWriter, Scan};
use gensart::ndarray::Array3;
use gensart::settings::{Auto, Center};

pub const GENSART: &str = env!("CARGO_BIN_EXE_gensart");
pub const CONE: &str = "--source-distance 200 --detector-distance 100 --pixel-size 1.5";

pub struct Folder(tempfile::TempDir);

pub fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f64 {
    ((a - b).mapv(f64::from).pow2().sum() / b.mapv(f64::from).pow2().sum()).sqrt()
}

pub fn text(output: &Output) -> String {
    [&output.stdout, &output.stderr]
        .map(|bytes| String::from_utf8_lossy(bytes))
        .concat()
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a scan `s.npy`, its truth and its settings.
    pub fn with_scan(flags: &str) -> Self {
        let folder = Self::new();
        folder.run(&format!("simulate -o s.npy {flags}"));
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = std::fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// `$DATA` in a word stands for the folder of real scans.
    pub fn command(&self, program: &str, line: &str) -> Command {
        let data = |word: &str| {
            if word.contains("$DATA") {
                word.replace("$DATA", &std::env::var("GENSART_TEST_DATA").unwrap())
            } else {
                word.into()
            }
        };
        let mut command = Command::new(program);
        command
            .args(line.split_whitespace().map(data))
            .current_dir(self.0.path());
        command
    }

    /// Must succeed. Returns all that was printed.
    pub fn run(&self, line: &str) -> String {
        let output = self.command(GENSART, line).output().unwrap();
        assert!(output.status.success(), "{line}\n{}", text(&output));
        text(&output)
    }

    /// Must fail with this code and one line that has these words, and leave the folder as it was.
    pub fn refuses(&self, line: &str, code: i32, words: &str) {
        let before = self.names();
        let output = self.command(GENSART, line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code)
                && message.lines().count() == 1
                && message.contains(words),
            "{line}\n{message}"
        );
        assert_eq!(self.names(), before, "{line}");
    }

    pub fn load(&self, name: impl AsRef<Path>) -> Array3<f32> {
        Scan::open(self.path(name))
            .unwrap()
            .frames
            .to_array()
            .unwrap()
    }

    pub fn save(&self, name: &str, array: &Array3<f32>) {
        let writer = ArrayWriter::create(&self.path(name), array.dim().into(), None).unwrap();
        writer.write(0, array.view()).unwrap();
        writer.finish().unwrap().commit().unwrap();
    }

    /// Reconstructs to `v.npy`.
    pub fn volume(&self, flags: &str) -> Array3<f32> {
        self.run(&format!("reconstruct -o v.npy --force {flags}"));
        self.load("v.npy")
    }

    /// The error of reconstructing `s.npy`.
    pub fn error(&self, flags: &str) -> f64 {
        distance(
            &self.volume(&format!("--config s_settings.toml {flags}")),
            &self.load("s_truth.npy"),
        )
    }

    /// The centre and the alpha of the last volume.
    pub fn resolved(&self) -> (f64, f64) {
        let settings = Settings::load(&self.path("v.toml")).unwrap();
        let (Some(Center::Column(center)), Some(Auto::Value(alpha))) =
            (settings.center, settings.alpha)
        else {
            panic!("{settings:?}")
        };
        (center, alpha)
    }
}

/// A seeded source of numbers, by SplitMix64.
pub struct Random(pub u64);

impl Random {
    /// From −1 to 1.
    pub fn signed(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut x = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (x ^ (x >> 31)) as f64 / 2f64.powi(63) - 1.0
    }

    /// Nearly normal, with variance 1.
    pub fn normal(&mut self) -> f64 {
        self.signed() + self.signed() + self.signed()
    }
}
