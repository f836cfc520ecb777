//! Values stored as whole numbers.

use crate::Error;

/// Unsigned integers that stand for evenly spaced values: `value = offset + slope · level`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Levels {
    bytes: usize,
    range: [f64; 2],
}

impl Levels {
    /// 256 levels, from the first value of `range` to the second.
    pub fn u8(range: [f64; 2]) -> Result<Self, Error> {
        Self::new(1, range)
    }

    /// 65536 levels, likewise.
    pub fn u16(range: [f64; 2]) -> Result<Self, Error> {
        Self::new(2, range)
    }

    fn new(bytes: usize, range @ [least, most]: [f64; 2]) -> Result<Self, Error> {
        if !(least < most && (most - least).is_finite()) {
            return Err(Error::Request(format!(
                "the range {least}..{most} is empty or not finite; give the smaller value first"
            )));
        }
        Ok(Self { bytes, range })
    }

    /// The value of level 0.
    pub fn offset(&self) -> f64 {
        self.range[0]
    }

    /// The step from one level to the next.
    pub fn slope(&self) -> f64 {
        (self.range[1] - self.range[0]) / self.top()
    }

    fn top(&self) -> f64 {
        f64::from((1u32 << (8 * self.bytes)) - 1)
    }

    /// The nearest level, which may be beyond those that exist.
    fn nearest(&self, value: f32) -> f64 {
        ((f64::from(value) - self.offset()) / self.slope() + 0.5).floor()
    }

    pub(super) fn level(&self, value: f32) -> u16 {
        self.nearest(value).clamp(0.0, self.top()) as u16
    }

    pub(super) fn clips(&self, value: f32) -> bool {
        !(0.0..=self.top()).contains(&self.nearest(value))
    }
}

/// The bytes of one stored value.
pub(crate) fn width(levels: Option<Levels>) -> usize {
    levels.map_or(4, |levels| levels.bytes)
}

/// NumPy's name for the stored type.
pub(crate) fn type_name(levels: Option<Levels>) -> &'static str {
    match width(levels) {
        1 => "|u1",
        2 => "<u2",
        _ => "<f4",
    }
}

/// Appends `values` as they are stored, in little-endian order.
pub(super) fn encode(levels: Option<Levels>, values: &[f32], out: &mut Vec<u8>) {
    match levels {
        None => out.extend(values.iter().flat_map(|value| value.to_le_bytes())),
        Some(levels) if levels.bytes == 1 => {
            out.extend(values.iter().map(|&value| levels.level(value) as u8))
        }
        Some(levels) => out.extend(
            values
                .iter()
                .flat_map(|&value| levels.level(value).to_le_bytes()),
        ),
    }
}
