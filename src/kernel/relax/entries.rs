//! A packed matrix whose entries may be rounded to single precision.
//!
//! The vectors and the arithmetic keep their precision, so a cycle reads about half as much and is still linear.

pub(super) enum Entries<Whole, Rounded> {
    Whole(Whole),
    Rounded(Rounded),
}

/// Evaluates `$body` for either. With vectors of `$field` in single precision, it is compiled once.
macro_rules! with_entries {
    ($field:ty, $entries:expr, |$matrix:ident| $body:expr) => {
        match $entries {
            Entries::Whole($matrix) => $body,
            Entries::Rounded($matrix) => {
                if const { size_of::<$field>() > size_of::<<$field as Field>::Single>() } {
                    $body
                } else {
                    unreachable!("single precision is not rounded again")
                }
            }
        }
    };
}
pub(super) use with_entries;
