//! A caller's offsets and columns without their integer type, so that the packing is compiled for
//! two widths of columns, and not for each of 64 pairs of types.

use std::borrow::Cow;

use crate::kernel::CsrIndex;

#[derive(Clone, Copy)]
pub(super) struct Indices<'a> {
    bytes: &'a [u8],
    width: usize,
    pub is_signed: bool,
}

pub(super) enum Columns<'a> {
    Narrow(Cow<'a, [u32]>),
    Wide(&'a [u64]),
}

impl<'a> Indices<'a> {
    pub fn new<I: CsrIndex>(indices: &'a [I]) -> Self {
        Self {
            bytes: bytemuck::cast_slice(indices),
            width: size_of::<I>(),
            is_signed: I::IS_SIGNED,
        }
    }

    /// A negative offset becomes too large for any check to pass.
    pub fn as_offsets(self) -> Cow<'a, [usize]> {
        match (self.width, self.is_signed) {
            (width, _) if width == size_of::<usize>() => {
                Cow::Borrowed(bytemuck::cast_slice(self.bytes))
            }
            (2, false) => self.converted(widen::<u16>),
            (2, true) => self.converted(widen::<i16>),
            (4, false) => self.converted(widen::<u32>),
            (4, true) => self.converted(widen::<i32>),
            _ => self.converted(widen::<i64>),
        }
    }

    /// The bits of each column; those of a negative one are out of range.
    pub fn as_columns(self) -> Columns<'a> {
        match (self.width, self.is_signed) {
            (2, false) => Columns::Narrow(self.converted(|column: u16| u32::from(column))),
            (2, true) => Columns::Narrow(self.converted(|column: i16| column as u32)),
            (4, _) => Columns::Narrow(Cow::Borrowed(bytemuck::cast_slice(self.bytes))),
            _ => Columns::Wide(bytemuck::cast_slice(self.bytes)),
        }
    }

    fn converted<I: CsrIndex, U: Clone>(self, convert: impl Fn(I) -> U) -> Cow<'a, [U]> {
        let indices: &[I] = bytemuck::cast_slice(self.bytes);
        indices.iter().copied().map(convert).collect()
    }
}

fn widen<I: CsrIndex>(index: I) -> usize {
    index.widen()
}
