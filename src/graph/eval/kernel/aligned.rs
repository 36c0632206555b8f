//! Memory that starts on a cache line.

use super::block::BLOCK;

/// Reals in a cache line.
pub const LINE: usize = 8;

#[repr(align(64))]
pub struct Block(pub [f64; BLOCK]);

impl Block {
    pub fn boxed() -> Box<Block> {
        Box::new(Block([0.0; BLOCK]))
    }
}

/// Zeros that start on a cache line, since vector loads that straddle two take twice as long.
#[derive(Debug)]
pub struct Aligned {
    padded: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        let padded = vec![0.0; len + LINE];
        Self { start: padded.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE), padded }
    }

    #[inline(always)]
    pub fn values(&mut self) -> &mut [f64] {
        &mut self.padded[self.start..]
    }

    #[inline(always)]
    pub fn read(&self) -> &[f64] {
        &self.padded[self.start..]
    }
}
