//! Text in the encodings that people save it in.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;
use crate::raw::bytes_at;

/// A million views of twelve numbers fit.
const MAX_BYTES: u64 = 1 << 28;

/// A text file in UTF-8, UTF-16 or Windows-1252, with every line ending as `\n`.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = bytes_at(path, 0, MAX_BYTES)?;
    let zeros = |parity: usize| {
        2 * bytes
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            > bytes.len() / 2
    };
    let encoding = match Encoding::for_bom(&bytes) {
        Some((encoding, _)) => encoding,
        None if zeros(1) => UTF_16LE,
        None if zeros(0) => UTF_16BE,
        None if str::from_utf8(&bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let text = encoding.decode(&bytes).0;
    if bytes.len() as u64 == MAX_BYTES || text.contains('\0') {
        return Err(Error::content(
            path,
            "this is no text file, or is longer than 256 MB; save it as plain text",
        ));
    }
    Ok(text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{feff}', '\u{200b}', '\u{1a}'], ""))
}
