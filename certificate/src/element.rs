//! How a value is stored in an array, a table or a port.

use core::fmt;
use core::ops::RangeInclusive;

use Element::*;

/// A row has a type's code, its spelling, and the integer as which it is stored.
macro_rules! elements {
    ($($(#[$default:meta])? $name:ident = $code:literal, $spelling:literal, $type:ident;)*) => {
        /// A type. Storing a value keeps its low bytes, little-endian, and loading extends them.
        /// The value of an `f32` is its bits, as a `u32`.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub enum Element { $($(#[$default])? $name = $code),* }

        impl Element {
            #[doc(hidden)]
            pub const ALL: [Element; [$($code),*].len()] = [$(Element::$name),*];

            #[inline(always)]
            #[doc(hidden)]
            pub fn from_code(code: u8) -> Option<Element> {
                match code { $($code => Some(Element::$name),)* _ => None }
            }

            /// Its spelling, such as `u8`.
            pub fn name(self) -> &'static str {
                match self { $(Element::$name => $spelling),* }
            }

            /// The bytes that one takes.
            #[inline(always)]
            pub fn size(self) -> u32 {
                match self { $(Element::$name => $type::BITS / 8),* }
            }

            /// The values that it can hold.
            pub fn range(self) -> RangeInclusive<i64> {
                match self { $(Element::$name => $type::MIN.into()..=$type::MAX.into()),* }
            }

            /// What storing a value and loading it gives.
            pub fn wrap(self, value: i64) -> i64 {
                match self { $(Element::$name => (value as $type).into()),* }
            }

            /// The value with which the bytes start.
            #[inline(always)]
            #[doc(hidden)]
            pub fn load(self, bytes: &[u8]) -> Option<i64> {
                match self {
                    $(Element::$name => Some($type::from_le_bytes(*bytes.first_chunk()?).into())),*
                }
            }

            /// Writes a value's low bytes at the start of `bytes`.
            #[inline(always)]
            #[doc(hidden)]
            pub fn store(self, bytes: &mut [u8], value: i64) -> Option<()> {
                match self {
                    $(Element::$name => *bytes.first_chunk_mut()? = (value as $type).to_le_bytes()),*
                }
                Some(())
            }
        }
    };
}

elements! {
    #[default] I64 = 0, "i64", i64;
    U8 = 1, "u8", u8;
    I8 = 2, "i8", i8;
    U16 = 3, "u16", u16;
    I16 = 4, "i16", i16;
    U32 = 5, "u32", u32;
    I32 = 6, "i32", i32;
    F32 = 7, "f32", u32;
}

impl Element {
    /// The types that `peek` and `poke` have.
    #[doc(hidden)]
    pub const INTEGERS: [Element; 7] = [I64, U8, I8, U16, I16, U32, I32];

    /// The integer type as which it is stored.
    #[doc(hidden)]
    pub fn storage(self) -> Element {
        if self == Element::F32 { Element::U32 } else { self }
    }

    /// The first format that has it.
    #[doc(hidden)]
    pub fn format(self) -> u8 {
        match self {
            Element::I64 => 1,
            Element::F32 => 3,
            _ => 2,
        }
    }

    /// The type with this spelling.
    pub fn named(name: &str) -> Option<Element> {
        Element::ALL.into_iter().find(|element| element.name() == name)
    }

    /// Whether it can hold a negative value.
    pub fn is_signed(self) -> bool {
        self.holds(-1)
    }

    /// Whether it can hold this value.
    pub fn holds(self, value: i64) -> bool {
        self.wrap(value) == value
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
