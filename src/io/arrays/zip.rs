//! As much of the zip format (PKWARE's APPNOTE) as `.npz` needs: stored and deflated members, and Zip64.

use std::borrow::Cow;

use super::bits;
use crate::Result;
use crate::io::malformed;
use crate::io::matrix_market::quoted;

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const END_64: &[u8] = b"PK\x06\x06";
const LOCATOR_64: &[u8] = b"PK\x06\x07";
/// The value of a field whose true one is in the Zip64 record.
const ELSEWHERE: usize = u32::MAX as usize;

pub(super) struct Member<'a> {
    pub name: String,
    method: usize,
    is_encrypted: bool,
    checksum: u32,
    size: usize,
    packed: &'a [u8],
}

fn number(bytes: &[u8], offset: usize, width: usize) -> Option<usize> {
    usize::try_from(bits(bytes.get(offset..)?.get(..width)?, false)).ok()
}

/// `None` if the archive is damaged.
pub(super) fn members(archive: &[u8]) -> Option<Vec<Member<'_>>> {
    let record = |offset: usize, magic: &[u8]| {
        archive
            .get(offset..)
            .filter(|record| record.starts_with(magic))
    };
    // A comment of up to 64 KiB may follow the last record.
    let end = (0..archive.len().checked_sub(21)?)
        .rev()
        .take(1 << 16)
        .find(|&offset| record(offset, END).is_some())?;
    let (count, mut offset) = match end
        .checked_sub(20)
        .and_then(|offset| record(offset, LOCATOR_64))
    {
        Some(locator) => record(number(locator, 8, 8)?, END_64)
            .and_then(|end| number(end, 32, 8).zip(number(end, 48, 8)))?,
        None => (number(archive, end + 10, 2)?, number(archive, end + 16, 4)?),
    };
    let mut members = Vec::new();
    for _ in 0..count {
        let entry = record(offset, DIRECTORY_ENTRY)?;
        let (name, rest) = entry.get(46..)?.split_at_checked(number(entry, 28, 2)?)?;
        let (extra, comment) = (rest.get(..number(entry, 30, 2)?)?, number(entry, 32, 2)?);
        offset += 46 + name.len() + extra.len() + comment;
        let mut wide = wide_fields(extra).chunks_exact(8);
        let mut field = |at: usize| match number(entry, at, 4)? {
            ELSEWHERE => number(wide.next()?, 0, 8),
            value => Some(value),
        };
        let (size, packed_size, local) = (field(24)?, field(20)?, record(field(42)?, MAGIC)?);
        members.push(Member {
            name: String::from_utf8_lossy(name).into_owned(),
            method: number(entry, 10, 2)?,
            is_encrypted: number(entry, 8, 2)? & 1 == 1,
            checksum: number(entry, 16, 4)? as u32,
            size,
            packed: local
                .get(30 + number(local, 26, 2)? + number(local, 28, 2)?..)?
                .get(..packed_size)?,
        });
    }
    Some(members)
}

/// The Zip64 record among the extra fields.
fn wide_fields(mut extra: &[u8]) -> &[u8] {
    while let Some((data, rest)) =
        number(extra, 2, 2).and_then(|size| extra[4..].split_at_checked(size))
    {
        if number(extra, 0, 2) == Some(1) {
            return data;
        }
        extra = rest;
    }
    &[]
}

impl<'a> Member<'a> {
    pub fn contents(&self, origin: &str) -> Result<Cow<'a, [u8]>> {
        let fault = |cause: &str| {
            malformed(
                origin,
                None,
                format!("its member {} {cause}", quoted(&self.name)),
            )
        };
        let contents = match self.method {
            _ if self.is_encrypted => return Err(fault("is encrypted")),
            0 => Cow::Borrowed(self.packed),
            #[cfg(feature = "gzip")]
            8 => Cow::Owned(self.inflated(origin)?),
            _ => return Err(fault("is compressed in a way that is not supported")),
        };
        // A fuzzer would never get past the checksum.
        let sum = checksum(&contents).filter(|_| !cfg!(fuzzing));
        if contents.len() != self.size || sum.is_some_and(|sum| sum != self.checksum) {
            return Err(fault("is damaged: its size or its checksum is wrong"));
        }
        Ok(contents)
    }

    /// As much as can be inflated.
    #[cfg(feature = "gzip")]
    fn inflated(&self, origin: &str) -> Result<Vec<u8>> {
        use std::io::Read;
        // No deflated data expand by more.
        let size = self.size.min(self.packed.len().saturating_mul(1032));
        crate::kernel::memory::check(&format!("{origin}: unpacking {}", quoted(&self.name)), size)?;
        let mut bytes = Vec::with_capacity(size);
        let _ = flate2::bufread::DeflateDecoder::new(self.packed)
            .take(size as u64)
            .read_to_end(&mut bytes);
        Ok(bytes)
    }
}

#[cfg(feature = "gzip")]
fn checksum(bytes: &[u8]) -> Option<u32> {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    Some(crc.sum())
}

#[cfg(not(feature = "gzip"))]
fn checksum(_: &[u8]) -> Option<u32> {
    None
}
