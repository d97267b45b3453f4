//! A map from variables that is cheap to copy at a branch and to compare at a join.

use std::rc::Rc;

use crate::ir::tree::VarId;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// A persistent trie. Copies share what neither has changed, so [`Env::differences`] costs what the
/// arms of a branch assigned, and not what the program declares.
#[derive(Clone)]
pub struct Env<T> {
    root: Option<Rc<Trie<T>>>,
    /// The bits of a key that lie below the root's.
    shift: u32,
}

#[derive(Clone)]
enum Trie<T> {
    Leaf([Option<T>; WIDTH]),
    Branch([Option<Rc<Trie<T>>>; WIDTH]),
}

impl<T: Copy + Eq> Env<T> {
    /// An empty map for this many variables, and one more.
    pub fn new(vars: usize) -> Env<T> {
        Env { root: None, shift: vars.max(1).ilog2() / BITS * BITS }
    }

    pub fn get(&self, var: VarId) -> Option<T> {
        let key = var.as_u32();
        let (mut trie, mut shift) = (self.root.as_deref()?, self.shift);
        loop {
            let digit = (key >> shift) as usize % WIDTH;
            match trie {
                Trie::Leaf(values) => return values[digit],
                Trie::Branch(children) => trie = children[digit].as_deref()?,
            }
            shift -= BITS;
        }
    }

    pub fn set(&mut self, var: VarId, value: T) {
        let key = var.as_u32();
        let (mut place, mut shift) = (&mut self.root, self.shift);
        assert!(((key >> shift) as usize) < WIDTH, "the map was made for fewer variables");
        loop {
            let digit = (key >> shift) as usize % WIDTH;
            let empty = || {
                Rc::new(if shift == 0 {
                    Trie::Leaf([None; WIDTH])
                } else {
                    Trie::Branch(Default::default())
                })
            };
            match Rc::make_mut(place.get_or_insert_with(empty)) {
                Trie::Leaf(values) => return values[digit] = Some(value),
                Trie::Branch(children) => place = &mut children[digit],
            }
            shift -= BITS;
        }
    }

    /// Each variable on which the two disagree, with its value here and in `other`.
    pub fn differences(&self, other: &Env<T>) -> Vec<(VarId, [Option<T>; 2])> {
        let mut found = Vec::new();
        compare([self.root.as_deref(), other.root.as_deref()], 0, self.shift, &mut found);
        found
    }
}

fn compare<T: Copy + Eq>(
    pair: [Option<&Trie<T>>; 2],
    prefix: u32,
    shift: u32,
    found: &mut Vec<(VarId, [Option<T>; 2])>,
) {
    if pair[0].map(std::ptr::from_ref) == pair[1].map(std::ptr::from_ref) {
        return;
    }
    for digit in 0..WIDTH {
        let key = prefix << BITS | digit as u32;
        if shift == 0 {
            let values =
                pair.map(|trie| if let Trie::Leaf(values) = trie? { values[digit] } else { None });
            if values[0] != values[1] {
                found.push((VarId::from_u32(key), values));
            }
        } else {
            let children = pair.map(|trie| {
                if let Trie::Branch(children) = trie? { children[digit].as_deref() } else { None }
            });
            compare(children, key, shift - BITS, found);
        }
    }
}
