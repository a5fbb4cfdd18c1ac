//! Enums whose variants have one name in Rust's `Display` and `FromStr`, on the command line and in
//! the bindings.

/// Declares such an enum. The string after the type says what it is, for error messages. The `special`
/// variants are left out of `ALL`, over which programs loop with any matrix. The `unlisted` ones are only
/// reported, and cannot be asked for by name.
macro_rules! named_enum {
    (
        $(#[$meta:meta])*
        pub enum $type:ident: $what:literal {
            $($(#[$variant_meta:meta])* $variant:ident = $name:literal,)*
        } $(special {
            $($(#[$special_meta:meta])* $special:ident = $special_name:literal,)*
        })? $(unlisted {
            $($(#[$unlisted_meta:meta])* $unlisted:ident = $unlisted_name:literal,)*
        })?
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$variant_meta])* #[doc = concat!("\n\nNamed `", $name, "`.")] $variant,)*
            $($($(#[$special_meta])* #[doc = concat!("\n\nNamed `", $special_name, "`.")] $special,)*)?
            $($($(#[$unlisted_meta])* $unlisted,)*)?
        }

        impl $type {
            /// Every variant, but for those that are made for one kind of problem.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) const NAMES: &[&str] = &[$($name,)* $($($special_name,)*)?];

            /// The name that the command line and the bindings use, and that `parse` accepts.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                    $($(Self::$special => $special_name,)*)?
                    $($(Self::$unlisted => $unlisted_name,)*)?
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                let every = [$(Self::$variant,)* $($(Self::$special,)*)?];
                every.into_iter().find(|known| known.name() == name).ok_or_else(|| {
                    let choices = Self::NAMES.join(", ");
                    $crate::Error::Invalid(format!("unknown {} `{name}`; choose from {choices}", $what))
                })
            }
        }
    };
}
pub(crate) use named_enum;
