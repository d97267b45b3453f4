//! A program's sources and sinks, which of them depend on which, and a bit for each source. Source
//! and assembly each find the flows in their own way.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use stanch_certificate::{Label, limits::LEVELS};
use stanch_host::Order;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

/// A key of [`Dependencies::sources`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SourceId(u32);
entity_impl!(SourceId, "source");

/// What may depend on what, beside the labels that the program declares.
#[derive(Clone, Debug)]
pub struct Dependencies {
    pub order: Order,
    /// The inputs, states and gates, in the order of their names.
    pub sources: PrimaryMap<SourceId, Source>,
    pub outputs: Vec<Dependent>,
    /// What goes through each gate, bounded by its `from`.
    pub gates: Vec<Dependent>,
    /// Whether each gate is used, bounded by its `to`.
    pub uses: Vec<Dependent>,
    pub timing: Dependent,
    pub ending: Dependent,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub label: Label,
}

/// A sink.
#[derive(Clone, Debug)]
pub struct Dependent {
    pub name: String,
    /// Only `timing` and `ending` can have none.
    pub declared: Option<Label>,
    /// Ascending.
    pub sources: Vec<SourceId>,
}

impl Dependent {
    pub fn depends_on(&self, source: SourceId) -> bool {
        self.sources.binary_search(&source).is_ok()
    }
}

impl Dependencies {
    pub fn sinks(&self) -> impl Iterator<Item = &Dependent> {
        self.outputs.iter().chain(&self.gates).chain(&self.uses).chain([&self.timing, &self.ending])
    }

    /// The names of the sources that a sink may depend on.
    pub fn names(&self, sink: &Dependent) -> Vec<&str> {
        sink.sources.iter().map(|&source| self.sources[source].name.as_str()).collect()
    }

    /// The least levels that a sink could have, given the sources' (Hunt and Sands' Proposition 6.11).
    /// An order that is no lattice may have several, or none.
    pub fn least(&self, sink: &Dependent) -> Vec<Label> {
        let labels = sink.sources.iter().map(|&source| self.sources[source].label);
        self.order.least_above(labels.fold(Label::EMPTY, |all, label| all | label))
    }

    /// The greatest levels that a source could have, given the sinks'.
    pub fn greatest(&self, source: SourceId) -> Vec<Label> {
        let bounds =
            self.sinks().filter(|sink| sink.depends_on(source)).filter_map(|sink| sink.declared);
        let meet = bounds.fold(u64::MAX, |meet, bound| meet & bound.bits());
        self.order.greatest_below(Label::from_bits(meet))
    }
}

/// A port, or one end of a gate. `T` is its place in the analysis.
#[derive(Clone, Copy)]
pub struct End<'p, T> {
    pub name: &'p str,
    pub place: T,
    pub label: Label,
}

/// `timing` or `ending`, with the label that the program gives it.
#[derive(Clone, Copy)]
pub struct Promise<T> {
    pub place: T,
    pub bound: Option<Label>,
}

/// Where data enters and leaves a program, each kind in the order of its names.
pub struct Boundary<'p, T> {
    pub sources: Vec<End<'p, T>>,
    outputs: Vec<End<'p, T>>,
    /// The `from` of each gate.
    gates: Vec<End<'p, T>>,
    /// The `to` of each gate, which is a source as well.
    uses: Vec<End<'p, T>>,
    timing: Promise<T>,
    ending: Promise<T>,
}

impl<'p, T: Copy> Boundary<'p, T> {
    /// A gate has its `from` and then its `to`.
    pub fn new(
        inputs: Vec<End<'p, T>>,
        outputs: Vec<End<'p, T>>,
        gates: Vec<[End<'p, T>; 2]>,
        timing: Promise<T>,
        ending: Promise<T>,
    ) -> Self {
        let sorted = |mut ends: Vec<End<'p, T>>| {
            ends.sort_by_key(|end| end.name);
            ends
        };
        let (gates, uses): (Vec<_>, Vec<_>) =
            gates.into_iter().map(|[from, to]| (from, to)).unzip();
        Boundary {
            sources: sorted([&inputs[..], &uses].concat()),
            outputs: sorted(outputs),
            gates: sorted(gates),
            uses: sorted(uses),
            timing,
            ending,
        }
    }

    /// In the order of [`Dependencies::sinks`].
    pub fn sinks(&self) -> impl Iterator<Item = T> {
        let ends = self.outputs.iter().chain(&self.gates).chain(&self.uses);
        ends.map(|end| end.place).chain([self.timing.place, self.ending.place])
    }

    /// For each of [`Boundary::sinks`], `reaching` has the ascending places of its sources in
    /// [`Boundary::sources`].
    pub fn dependencies(
        &self,
        order: &Order,
        mut reaching: impl Iterator<Item = Vec<usize>>,
    ) -> Dependencies {
        let sources: PrimaryMap<SourceId, Source> = self
            .sources
            .iter()
            .map(|end| Source { name: end.name.into(), label: end.label })
            .collect();
        let ids: Vec<SourceId> = sources.keys().collect();
        let mut dependent = |name: &str, declared| {
            let places = reaching.next().expect("each sink has been analysed");
            Dependent {
                name: name.into(),
                declared,
                sources: places.into_iter().map(|at| ids[at]).collect(),
            }
        };
        let [outputs, gates, mut uses]: [Vec<Dependent>; 3] =
            [&self.outputs, &self.gates, &self.uses]
                .map(|ends| ends.iter().map(|end| dependent(end.name, Some(end.label))).collect());
        let timing = dependent("timing", self.timing.bound);
        let ending = dependent("ending", self.ending.bound);
        // A gate's `to` is its source as well as the sink of its uses, and so reaches itself.
        for sink in &mut uses {
            sink.sources.retain(|&source| sources[source].name != sink.name);
        }
        Dependencies { order: order.clone(), sources, outputs, gates, uses, timing, ending }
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
        let dependencies = dependencies()?;
        let mut reached: SecondaryMap<SourceId, Vec<usize>> = SecondaryMap::new();
        for (index, sink) in dependencies.sinks().enumerate() {
            for &source in &sink.sources {
                reached[source].push(index);
            }
        }
        let mut numbers = FxHashMap::default();
        let mut classes = Vec::new();
        for (id, source) in &dependencies.sources {
            // A gate is a sink too, so it is like no other source.
            let gate = self.gates.iter().position(|gate| gate.name == source.name);
            let next = numbers.len();
            classes.push(*numbers.entry((gate, &reached[id])).or_insert(next));
        }
        if numbers.len() > LEVELS as usize {
            let count = numbers.len();
            let message = format!(
                "`--principal` has {LEVELS} bits, and {count} sources reach different sinks"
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
        for (source, &bit) in self.sources.iter().zip(bits) {
            if levels.iter().all(|&(_, named)| named != bit) {
                levels.push((source.name.to_owned(), bit));
            }
        }
    }
}
