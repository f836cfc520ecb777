//! Memory for what is large and read in no order.

use gensart_proj::lanes::Block;
use memmap2::MmapMut;

use crate::error::Error;

pub(crate) struct Pages(MmapMut);

impl Pages {
    pub fn zeros(bytes: u64) -> Result<Self, Error> {
        let memory = MmapMut::map_anon(usize::try_from(bytes).unwrap_or(usize::MAX))
            .or(Err(gensart_proj::Error::Memory(bytes)))?;
        // A line crosses hundreds of small pages. Without huge ones it is still right, so a refusal is no error.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self(memory))
    }

    pub fn blocks(&self) -> &[Block] {
        bytemuck::cast_slice(&self.0)
    }

    pub fn blocks_mut(&mut self) -> &mut [Block] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
