//! Settings survive their file, and no text makes the parser panic.

use gensart::Settings;
use gensart::settings::{Auto, Bytes, Center, Counts, Numbers, Rows};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(10), failure_persistence: None, ..Config::default() })]

    #[test]
    fn what_is_written_reads_back(
        angles in prop::collection::vec(-1e3..1e3f64, 1..9), x in 1e-12..1e12f64, size in [1..9999usize, 1..9999usize, 1..9999usize], kind in 0..3usize,
    ) {
        let mut settings = Settings::default();
        settings.angles = Some([Numbers::Until(angles[0], x), Numbers::Through(-x, angles[0]), Numbers::List(angles)][kind].clone());
        (settings.center, settings.alpha, settings.nu) = (Some(Center::Column(-x)), Some(Auto::Value(x)), Some(x));
        (settings.size, settings.rows) = (Some(Counts(size)), Some(Rows(size[0]..size[0] + size[1])));
        settings.memory = Some(Bytes(size[2] as u64 * 1_000_003));
        prop_assert_eq!(Settings::from_toml(&settings.to_toml()).unwrap(), settings);
    }

    #[test]
    fn any_value_is_refused_or_kept(name in "angles|rows|size|center|memory|pad|flat|bin", value in "[-0-9.,=eGa ]{0,9}") {
        if let Ok(settings) = Settings::from_toml(&format!("{name} = '{value}'")) {
            prop_assert_eq!(Settings::from_toml(&settings.to_toml()).unwrap(), settings);
        }
    }
}
