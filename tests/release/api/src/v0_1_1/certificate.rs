//! Every public item that the release added to `stanch_certificate`.

use stanch_certificate::{Bundle, Element, Port};
use std::{fmt, ops};

mod bundle_type {
    use super::*;
    fn fields(it: Bundle<'_>) -> (u8,) { (it.format,) }
}

mod element_type {
    use super::*;
    fn variants(it: Element) {
        match it {
            Element::I64 => {}
            Element::U8 => {}
            Element::I8 => {}
            Element::U16 => {}
            Element::I16 => {}
            Element::U32 => {}
            Element::I32 => {}
            _ => {}
        }
    }
    const _: () = assert!(Element::I64 as u8 == 0 && Element::U8 as u8 == 1 && Element::I8 as u8 == 2 && Element::U16 as u8 == 3 && Element::I16 as u8 == 4 && Element::U32 as u8 == 5 && Element::I32 as u8 == 6);
    fn name(this: Element) -> &'static str { Element::name(this) }
    fn size(this: Element) -> u32 { Element::size(this) }
    fn range(this: Element) -> ops::RangeInclusive<i64> { Element::range(this) }
    fn wrap(this: Element, value: i64) -> i64 { Element::wrap(this, value) }
    fn named(name: &str) -> Option<Element> { Element::named(name) }
    fn is_signed(this: Element) -> bool { Element::is_signed(this) }
    fn holds(this: Element, value: i64) -> bool { Element::holds(this, value) }
    fn traits(it: Element) -> impl Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + fmt::Debug + fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe { it }
}

mod port_type {
    use super::*;
    fn fields(it: Port<'_>) -> (Element,) { (it.element,) }
}
