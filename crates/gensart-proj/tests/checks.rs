//! What a projector tells before it is built, and what it refuses.

use gensart_geom::{Grid, Orbit, Support, even_angles};
use gensart_proj::{Error, Projector, Sweep, Sweeper, VoxelMap, Weighting};
use ndarray::Array3;

#[test]
fn an_impossible_grid_is_an_error() {
    let geometry = Orbit::parallel(4, 8).geometry(&[0.0]).unwrap();
    for side in [100_000, 1 << 17] {
        let grid = Grid::new([side; 3], 1.0).unwrap();
        let builder = Projector::builder(&geometry, &grid, &Support::Ball);
        let bytes = builder.memory().unwrap().volume();
        assert_eq!(bytes, 4 * grid.voxels());
        assert_eq!(builder.build().unwrap_err(), Error::Memory(bytes));
    }
}

#[test]
fn the_stated_memory_is_that_of_a_volume() {
    let cone = |rows| Orbit::cone(rows, 40, 200.0, 10.0);
    for (orbit, height, slices) in [
        (Orbit::parallel(21, 40), 21, 2..21),
        (Orbit::parallel(21, 40), 21, 2..5),
        (cone(1), 1, 0..1),
        (cone(21), 21, 0..21),
        (cone(21).tilt(10.0), 21, 3..20),
    ] {
        let geometry = orbit.geometry(&even_angles(5, 360.0)).unwrap();
        let grid = Grid::new([35, 29, height], 1.0).unwrap();
        let builder = Projector::builder(&geometry, &grid, &Support::Cylinder).slices(slices);
        let (memory, projector) = (builder.memory().unwrap(), builder.build().unwrap());
        let volume = projector.volume().unwrap();
        assert_eq!(memory.path(), projector.path());
        assert_eq!(memory.volume(), size_of_val(volume.storage()) as u64);
        assert_eq!(memory.image(), 4 * 40 * height as u64);
    }
}

#[test]
fn a_helix_without_its_blind_views_can_be_projected() {
    let orbit = Orbit::cone(8, 32, 100.0, 50.0).pitch(30.0);
    let geometry = orbit.geometry(&even_angles(60, 1080.0)).unwrap();
    let (grid, support) = (Grid::new([16, 16, 8], 1.0).unwrap(), Support::Cylinder);
    let blind = Projector::blind_views(&geometry, &grid, &support).unwrap();
    assert!((1..60).contains(&blind.len()));
    for view in 0..60 {
        let one = geometry.selected(&[view]).unwrap();
        assert_eq!(one.views(), &geometry.views()[view..=view]);
        assert_eq!(
            Projector::new(&one, &grid, &support).is_err(),
            blind.contains(&view)
        );
    }
    assert!(geometry.selected(&[60]).is_err() && geometry.selected(&[]).is_err());
    let around_the_source = Grid::new([300, 300, 8], 1.0).unwrap();
    assert!(Projector::blind_views(&geometry, &around_the_source, &support).is_err());
}

struct NotANumber;

impl VoxelMap for NotANumber {
    fn update(&self, _: usize, values: &mut [f32], _: &[f32]) {
        values.fill(f32::NAN);
    }

    fn emit(&self, _: usize, _: &[f32], _: &mut [f32]) {}
}

#[test]
fn no_clamp_hides_nan() {
    let geometry = Orbit::parallel(1, 20).geometry(&[30.0]).unwrap();
    let projector = Projector::new(
        &geometry,
        &geometry.default_grid().unwrap(),
        &Support::Cylinder,
    )
    .unwrap();
    let mut values = Array3::ones([1, 20, 20]);
    values[[0, 0, 0]] = f32::NAN;
    let mut volume = projector.volume_from(values.view()).unwrap();
    volume.view_mut()[[0, 0, 0]] = f32::NAN;
    assert_eq!(volume.try_confine(0.5, 2.0), Ok(()));
    assert_eq!(volume.view()[[0, 0, 0]], 0.0);

    let mut sweeper = Sweeper::new(&projector);
    let sweep = |image| {
        Sweep::new()
            .back(0, image, Weighting::Plain)
            .clamp(0.0, 1.0)
    };
    for bad in [
        sweep(&[f32::NAN; 20]),
        sweep(&[1.0; 20]).through(&NotANumber),
    ] {
        assert!(matches!(
            sweeper.run(&mut volume, bad),
            Err(Error::NotFinite(_))
        ));
    }

    values[[0, 10, 10]] = f32::NAN;
    volume.assign(values.view()).unwrap();
    assert_eq!(
        sweeper.run(&mut projector.volume().unwrap(), sweep(&[1.0; 20])),
        Ok(())
    );
    volume.confine(0.0, 1.0);
    assert!(volume.view()[[0, 10, 10]].is_nan() && volume.try_confine(0.0, 1.0).is_err());
}
