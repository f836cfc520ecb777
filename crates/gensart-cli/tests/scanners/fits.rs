//! FITS frames, written here card by card.

use gensart::io::Scan;

use crate::common::Folder;

const BLOCK: usize = 2880;

fn unit(cards: &[(&str, &str)], data: &[u8]) -> Vec<u8> {
    let mut text = String::new();
    for (key, value) in cards {
        text += &format!("{:80}", format!("{key:8}= {value:>20}"));
    }
    let mut bytes = format!("{:BLOCK$}", text + "END").into_bytes();
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
    bytes
}

fn image(bits: &str, [rows, columns]: [usize; 2], more: &[(&str, &str)], data: &[u8]) -> Vec<u8> {
    let [rows, columns] = [rows, columns].map(|side| side.to_string());
    let cards = [
        ("SIMPLE", "T"),
        ("BITPIX", bits),
        ("NAXIS", "2"),
        ("NAXIS1", &columns),
        ("NAXIS2", &rows),
    ];
    unit(&[&cards, more].concat(), data)
}

pub fn unsigned_frame(counts: &[u16], columns: usize) -> Vec<u8> {
    let stored = counts
        .iter()
        .flat_map(|count| (count ^ 0x8000).to_be_bytes());
    image(
        "16",
        [counts.len() / columns, columns],
        &[("BZERO", "32768")],
        &stored.collect::<Vec<_>>(),
    )
}

#[test]
fn values_are_scaled_and_blank_pixels_are_unmeasured() {
    let folder = Folder::new();
    let read = |bytes: Vec<u8>| {
        std::fs::write(folder.path("a.fits"), bytes).unwrap();
        let values: Vec<f32> = folder.load("a.fits").into_iter().collect();
        format!("{values:?}")
    };
    assert_eq!(
        read(unsigned_frame(&[0, 1, 40000, 65535], 2)),
        "[0.0, 1.0, 40000.0, 65535.0]"
    );
    let wide = [0x80, 0, 0, 3, 0x80, 0, 1, 1];
    assert_eq!(
        read(image("32", [1, 2], &[("BZERO", "2147483648")], &wide)),
        "[3.0, 257.0]"
    );
    let cards = [("BSCALE", "0.5"), ("BZERO", "-1.0"), ("BLANK", "255")];
    assert_eq!(read(image("8", [1, 2], &cards, &[5, 255])), "[1.5, NaN]");
    let empty = unit(&[("SIMPLE", "T"), ("BITPIX", "8"), ("NAXIS", "0")], &[]);
    let cards = [
        ("XTENSION", "'IMAGE   '"),
        ("BITPIX", "-32"),
        ("NAXIS", "3"),
        ("NAXIS1", "1"),
        ("NAXIS2", "1"),
        ("NAXIS3", "2"),
        ("PCOUNT", "0"),
        ("GCOUNT", "1"),
    ];
    let cube = unit(&cards, [0.25f32, -2.0].map(f32::to_be_bytes).as_flattened());
    assert_eq!(read([empty.clone(), cube].concat()), "[0.25, -2.0]");
    for (bytes, words) in [
        (&empty[..], "no plain image"),
        (&unsigned_frame(&[1; 4], 2)[..BLOCK + 7], "damaged"),
    ] {
        std::fs::write(folder.path("a.fits"), bytes).unwrap();
        folder.refuses("info a.fits", 1, words);
    }
}

#[test]
fn a_folder_gives_its_views_flats_and_darks_in_spite_of_a_preview() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("scan/ob")).unwrap();
    for (name, level) in [
        ("p_2", 20),
        ("p_10", 30),
        ("p_1", 10),
        ("ob/a_1", 900),
        ("dc_1", 5),
    ] {
        let frame = unsigned_frame(&[level, 1, 2, 3, 4, 5], 3);
        std::fs::write(folder.path(format!("scan/{name}.fits")), frame).unwrap();
    }
    folder.save(
        "scan/preview.tif",
        &gensart::ndarray::Array3::ones([1, 2, 3]),
    );
    let scan = Scan::open(folder.path("scan")).unwrap();
    let frames = scan.frames.to_array().unwrap();
    assert_eq!(
        [0, 1, 2].map(|view| frames[[view, 0, 0]]),
        [10.0, 20.0, 30.0]
    );
    assert_eq!((frames.dim(), frames[[0, 1, 0]]), ((3, 2, 3), 3.0));
    let levels = [scan.flat, scan.dark].map(|stack| stack.unwrap().to_array().unwrap()[[0, 0, 0]]);
    assert_eq!(levels, [900.0, 5.0]);
}
