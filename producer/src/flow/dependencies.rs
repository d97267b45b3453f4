//! A program's sources and sinks, which of them depend on which, and a bit for each source. Source
//! and assembly each find the flows in their own way.

use rustc_hash::FxHashMap;
use stanch_certificate::{Label, limits::LEVELS};
use stanch_host::Order;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// What may depend on what, beside the labels that the program declares.
#[derive(Clone, Debug)]
pub struct Dependencies {
    pub order: Order,
    /// The inputs, states and gates, in the order of their names.
    pub sources: Vec<(String, Label)>,
    pub outputs: Vec<Dependent>,
    /// What goes through each gate, bounded by its `from`.
    pub gates: Vec<Dependent>,
    /// Whether each gate is used, bounded by its `to`.
    pub uses: Vec<Dependent>,
    pub timing: Dependent,
}

/// A sink.
#[derive(Clone, Debug)]
pub struct Dependent {
    pub name: String,
    pub declared: Option<Label>,
    /// Ascending indexes into [`Dependencies::sources`].
    pub sources: Vec<usize>,
}

impl Dependencies {
    pub fn sinks(&self) -> impl Iterator<Item = &Dependent> {
        self.outputs.iter().chain(&self.gates).chain(&self.uses).chain([&self.timing])
    }

    /// The least levels that a sink could have, given the sources' (their Proposition 6.11). An
    /// order that is no lattice may have several, or none.
    pub fn least(&self, sink: &Dependent) -> Vec<Label> {
        self.order.least_above(
            sink.sources.iter().fold(Label::EMPTY, |all, &source| all | self.sources[source].1),
        )
    }

    /// The greatest levels that a source could have, given the sinks'.
    pub fn greatest(&self, source: usize) -> Vec<Label> {
        let reached = self.sinks().filter(|sink| sink.sources.binary_search(&source).is_ok());
        let bound = reached
            .filter_map(|sink| sink.declared)
            .fold(u64::MAX, |bound, label| bound & label.bits());
        self.order.greatest_below(Label::from_bits(bound))
    }
}

/// Where data enters and leaves a program, each kind in the order of its names. `T` is the place
/// of one in the analysis.
pub struct Boundary<'p, T> {
    pub sources: Vec<(&'p str, T, Label)>,
    /// The outputs, what goes through each gate, whether each is used, and `timing`.
    sinks: [Vec<(&'p str, T, Option<Label>)>; 4],
}

impl<'p, T: Copy> Boundary<'p, T> {
    /// A gate has its `from` and then its `to`.
    pub fn new(
        mut sources: Vec<(&'p str, T, Label)>,
        outputs: Vec<(&'p str, T, Option<Label>)>,
        gates: Vec<(&'p str, [(T, Label); 2])>,
        (timing, bound): (T, Option<Label>),
    ) -> Self {
        let ends = |end: usize| {
            gates.iter().map(|&(name, ends)| (name, ends[end].0, Some(ends[end].1))).collect()
        };
        let mut sinks = [outputs, ends(0), ends(1), vec![("timing", timing, bound)]];
        sinks.iter_mut().for_each(|sinks| sinks.sort_by_key(|sink| sink.0));
        sources.extend(gates.iter().map(|&(name, [_, (to, label)])| (name, to, label)));
        sources.sort_by_key(|source| source.0);
        Boundary { sources, sinks }
    }

    pub fn sinks(&self) -> impl Iterator<Item = T> {
        self.sinks.iter().flatten().map(|sink| sink.1)
    }

    /// `reaching` has the indexes of the sources of each of [`Boundary::sinks`].
    pub fn dependencies(
        &self,
        order: &Order,
        mut reaching: impl Iterator<Item = Vec<usize>>,
    ) -> Dependencies {
        let mut dependent = |&(name, _, declared): &(&str, T, _)| Dependent {
            name: name.to_owned(),
            declared,
            sources: reaching.next().unwrap_or_default(),
        };
        let [outputs, gates, mut uses, mut timing]: [Vec<_>; 4] =
            self.sinks.each_ref().map(|sinks| sinks.iter().map(&mut dependent).collect());
        // A gate's `to` is its source as well as the sink of its uses, and so reaches itself.
        for sink in &mut uses {
            sink.sources.retain(|&source| self.sources[source].0 != sink.name);
        }
        let sources = self.sources.iter().map(|&(name, _, label)| (name.into(), label)).collect();
        let (order, timing) = (order.clone(), timing.remove(0));
        Dependencies { order, sources, outputs, gates, uses, timing }
    }

    /// A bit for each source. Where they are too many, those that reach the same sinks share one,
    /// which no policy can notice.
    pub fn bits<E: From<Diagnostic>>(
        &self,
        dependencies: impl FnOnce() -> Result<Dependencies, E>,
    ) -> Result<Vec<Label>, E> {
        let bit = |class: usize| Label::from_bits(1 << class);
        if self.sources.len() <= LEVELS as usize {
            return Ok((0..self.sources.len()).map(bit).collect());
        }
        // A gate is a sink too, so it is like no other source.
        let gate = |name| self.sinks[1].iter().position(|gate| gate.0 == name);
        let mut reached: Vec<_> = self.sources.iter().map(|it| (gate(it.0), Vec::new())).collect();
        for (index, sink) in dependencies()?.sinks().enumerate() {
            sink.sources.iter().for_each(|&source| reached[source].1.push(index));
        }
        let mut numbers = FxHashMap::default();
        let class = |sinks| {
            let next = numbers.len();
            *numbers.entry(sinks).or_insert(next)
        };
        let classes: Vec<usize> = reached.into_iter().map(class).collect();
        if numbers.len() > LEVELS as usize {
            let message = format!(
                "`--principal` has {LEVELS} bits, and {} sources reach different sinks",
                numbers.len()
            );
            let error = Diagnostic::mistake("limit", Span::default(), message);
            return Err(error
                .help("gather inputs into arrays, or build without `--principal`")
                .into());
        }
        Ok(classes.into_iter().map(bit).collect())
    }

    /// Names each bit that has no name after its first source.
    pub fn name(&self, bits: &[Label], levels: &mut Vec<(String, Label)>) {
        for (&(name, ..), &bit) in self.sources.iter().zip(bits) {
            if levels.iter().all(|&(_, named)| named != bit) {
                levels.push((name.to_owned(), bit));
            }
        }
    }
}
