//! Each scanner's folder, written as its software does.

use std::io::Write;

use gensart::ndarray::{Array2, Axis};

use crate::common::{Folder, Random};
use crate::rig::{PIXEL, Rig, SIZE, VOXEL};

pub const VIEWS: usize = 90;

pub fn with_file(name: &str, text: &str) -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("scan")).unwrap();
    std::fs::write(folder.path("scan").join(name), text.replace('\n', "\r\n")).unwrap();
    folder
}

pub fn save(folder: &Folder, name: &str, frame: Array2<f32>) {
    folder.save(&format!("scan/{name}"), &frame.insert_axis(Axis(0)));
}

/// A short scan. The log's reference intensity is there if the `level` is `stated`.
pub fn bruker(stated: bool) -> Folder {
    let level = if stated {
        "Reference Intensity=57000"
    } else {
        ""
    };
    let folder = with_file(
        "bone~00.log",
        &format!(
            "[System]\nScanner=SkyScan1272\nCamera Pixel Size (um)=205.0\n[Acquisition]\nFilename Prefix=bone~00\n\
             Number Of Files=  {VIEWS}\nNumber Of Rows=  64\nNumber Of Columns= 80\nCamera binning=3x3\nOptical Axis (line)=  27\n\
             Camera to Source (mm)=180.0\nObject to Source (mm)=60.0\nImage Pixel Size (um)=200.0\n{level}\n\
             Rotation Step (deg)=2.400\nUse 360 Rotation=NO\nFlat Field Correction=ON\nRotation Direction=CC\n\
             [Reconstruction]\nPixel Size (um)=400\n"
        ),
    );
    let rig = Rig {
        foot: [1.7, 4.5],
        ..Rig::default()
    };
    for view in 0..VIEWS {
        save(
            &folder,
            &format!("bone~00{view:08}.tif"),
            rig.counts(-2.4 * view as f64, [0.0; 2], [0.0, 57000.0]),
        );
    }
    save(&folder, "bone~00_arc.tif", Array2::ones(SIZE));
    folder
}

/// The frames hold the detector's shifts times `factor`, and are `cropped` as if they held none.
pub fn ge(factor: f64, cropped: bool, calibration: f64) -> Folder {
    let width = if cropped { 86 } else { 80 };
    let folder = with_file(
        "part1.pca",
        &format!(
            "[Geometry]\nFDD=180.0\nFOD=60.0\nVoxelSizeX=0.2\nVoxelSizeY=0.2\nCalibValue={calibration}\ncx=39.5\ncy=31.5\nTilt=0.0\n\
             [CT]\nNumberImages={VIEWS}\nStartImg=91\nRotationSector=360.0\n[CalibValue]\nNumberImages=18\n\
             [Image]\nDimX=80\nDimY=64\nFreeRay=4037\n[Detector]\nPixelsizeX=0.6\nNrPixelsX={width}\n"
        ),
    );
    let (rig, mut random) = (
        Rig {
            foot: [2.5, 0.0],
            ..Rig::default()
        },
        Random(3),
    );
    let mut positions =
        "[Info]\r\nNumImages=90\r\n\r\n[Data]\r\n;ImgNr\tXS\t\tYS\t\tZS\t\tRS\t\tXD\t\tWarmup\r\n"
            .to_string();
    for view in 0..=VIEWS {
        let (angle, shift) = (4.0 * view as f64, (3.4 * random.signed()).round());
        positions += &format!(
            "{}\t0.0\t239.6\t-60.0\t{angle:.7}\t{:.7}\t0\t\r\n",
            view + 1,
            shift * PIXEL
        );
        save(
            &folder,
            &format!("part1{:05}.tif", view + 1),
            rig.counts(-angle, [-factor * shift, 0.0], [0.0, 4037.0]),
        );
    }
    std::fs::write(folder.path("scan/part1.pcj"), positions).unwrap();
    save(&folder, "part1_bright_100kV.tif", Array2::ones(SIZE));
    folder
}

/// The side near the source turns to higher columns if `sense` is 1.
pub fn tescan(sense: f64) -> Folder {
    let folder = with_file(
        "data settings XRE.txt",
        &format!(
            "[Scan info]\nscanner type = \"UniTOM XL\"\n[Data set settings]\nnumber projections = \"{VIEWS}\"\nbasename = \"scan_\"\n\
             [CT-parameters IN]\nStart angle = \"0.000000\"\nLast angle = \"360.000000\"\nSOD = \"60.0\"\nSDD = \"180.0\"\n\
             COR = \"38.0\"\nHC = \"38.0\"\nVC = \"35.0\"\nPixel size = \"0.600000\"\nVoxel size = \"0.200000\"\n"
        ),
    );
    let rig = Rig {
        foot: [-2.0, 3.0],
        ..Rig::default()
    };
    for view in 0..VIEWS {
        let angle = sense * 360.0 * view as f64 / (VIEWS - 1) as f64;
        save(
            &folder,
            &format!("scan_{view:06}.tif"),
            rig.counts(angle, [0.0; 2], [900.0, 30000.0]),
        );
    }
    for (name, level) in [
        ("di000000.tif", 900.0),
        ("io000000.tif", 29900.0),
        ("io000001.tif", 30100.0),
    ] {
        save(&folder, name, Array2::from_elem(SIZE, level));
    }
    folder
}

pub fn nikon() -> Folder {
    let folder = with_file(
        "gear.xtekct",
        &format!(
            "[XTekCT]\nName=gear\nSrcToObject=60\nSrcToDetector=180\nDetectorPixelsX=80\nDetectorPixelsY=64\nDetectorPixelSizeX=0.6\n\
             DetectorPixelSizeY=0.6\nDetectorOffsetX=0.9\nDetectorOffsetY=1.2\nWhiteLevel=58500\nProjections={VIEWS}\nAngularStep=4\n\
             ObjectOffsetX=-0.3\nObjectRoll=1.5\nObjectTilt=2.5\n"
        ),
    );
    let rig = Rig {
        offset: -0.3,
        lean: [1.5, 2.5],
        foot: [-1.5, 2.0],
        parallel: false,
    };
    for view in 0..VIEWS {
        save(
            &folder,
            &format!("gear_{:04}.tif", view + 1),
            rig.counts(4.0 * view as f64, [0.0; 2], [0.0, 58500.0]),
        );
    }
    folder
}

pub fn zeiss(views: usize) -> Folder {
    let folder = with_file("notes.txt", "");
    let mut file = cfb::create(folder.path("scan/rock.txrm")).unwrap();
    let mut put = |name: &str, bytes: Vec<u8>| {
        file.create_storage_all(name.split('/').next().unwrap())
            .unwrap();
        file.create_stream(name).unwrap().write_all(&bytes).unwrap();
    };
    let reals = |values: &[f64]| {
        values
            .iter()
            .flat_map(|&value| (value as f32).to_le_bytes())
            .collect()
    };
    for (name, value) in [
        ("ImageWidth", 80),
        ("ImageHeight", 64),
        ("NoOfImages", views),
        ("DataType", 5),
        ("XrayGeometry", 1),
    ] {
        put(
            &format!("ImageInfo/{name}"),
            (value as u32).to_le_bytes().into(),
        );
    }
    let (rig, mut random) = (
        Rig {
            foot: [1.2, 0.0],
            ..Rig::default()
        },
        Random(5),
    );
    let angles: Vec<f64> = (0..views)
        .map(|view| -180.0 + 360.0 * view as f64 / views as f64)
        .collect();
    let [x, y] = [0; 2].map(|_| {
        angles
            .iter()
            .map(|_| 3.0 * random.signed())
            .collect::<Vec<_>>()
    });
    for (name, values) in [
        ("ImageInfo/Angles", &angles),
        ("ImageInfo/StoRADistance", &vec![-60.0; views]),
        ("ImageInfo/DtoRADistance", &vec![120.0; views]),
        ("ImageInfo/PixelSize", &vec![1e3 * VOXEL]),
        ("Alignment/X-Shifts", &x),
        ("Alignment/Y-Shifts", &y),
    ] {
        put(name, reals(values));
    }
    // The beam's profile stays on the detector.
    let flat = Array2::from_shape_fn(SIZE, |(row, column)| {
        9000.0 + 30.0 * column as f64 + 200.0 * (row % 3) as f64
    });
    put("ReferenceData/DataType", 10u32.to_le_bytes().into());
    put("ReferenceData/Image", reals(flat.as_slice().unwrap()));
    for view in 0..views {
        let frame = rig.frame(angles[view], [-x[view], -y[view]]);
        let counts = frame
            .iter()
            .zip(&flat)
            .map(|(depth, flat)| (flat * f64::from(-depth).exp()).round() as u16);
        put(
            &format!("ImageData{}/Image{}", view / 100 + 1, view + 1),
            counts.flat_map(u16::to_le_bytes).collect(),
        );
    }
    file.flush().unwrap();
    folder
}

/// A half turn, in the order of rising dose, with the axis at 87°. With `transforms` the views are shifted too.
pub fn tilt_series(transforms: bool) -> Folder {
    let (rig, mut random) = (
        Rig {
            parallel: true,
            lean: [3.0, 0.0],
            ..Rig::default()
        },
        Random(7),
    );
    let mut mdoc = "PixelSpacing = 2000000\nImageSize = 64 80\n\n[T =     Tilt axis angle = 87.0, binning = 4]\n".to_string();
    let (mut frames, mut lines) = (Vec::new(), String::new());
    for view in 0..VIEWS {
        let tilt = 2.0 * view.div_ceil(2) as f64 * if view % 2 == 0 { 1.0 } else { -1.0 };
        let shift = [0; 2].map(|_| {
            if transforms {
                3.0 * random.signed()
            } else {
                0.0
            }
        });
        mdoc += &format!("\n[ZValue = {view}]\nTiltAngle = {tilt}\nRotationAngle = 177.0\n");
        // Stored, the rig's columns run along the rows, and its rows against the columns.
        let frame = rig.frame(tilt, shift);
        frames.push(Array2::from_shape_fn(
            [SIZE[1], SIZE[0]],
            |(row, column)| frame[[SIZE[0] - 1 - column, row]],
        ));
        let ((sin, cos), [x, y]) = (87f64.to_radians().sin_cos(), [-shift[1], shift[0]]);
        lines += &format!(
            "{cos:12.7}{sin:12.7}{:12.7}{cos:12.7}{:12.3}{:12.3}\n",
            -sin,
            -cos * x - sin * y,
            sin * x - cos * y
        );
    }
    let folder = with_file("ts.mrc.mdoc", &mdoc);
    let views: Vec<_> = frames.iter().map(|frame| frame.view()).collect();
    folder.save(
        "scan/ts.mrc",
        &gensart::ndarray::stack(Axis(0), &views).unwrap(),
    );
    if transforms {
        std::fs::write(folder.path("scan/ts.xf"), lines).unwrap();
    }
    folder
}
