use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use tiff::decoder::Decoder;

use crate::Error;
use crate::error::guarded;

pub(super) fn open(path: &Path) -> Result<Decoder<BufReader<File>>, Error> {
    let file = File::open(path).map_err(Error::reading(path))?;
    guarded(path, || Decoder::new(BufReader::new(file)))
}
