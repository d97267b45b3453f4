//! The flows as a graph that is small enough to draw: sources, gates and sinks.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, entity_impl};

use super::facts::{Facts, Forbidden, Port, Sink};

/// It shows as Graphviz names it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeId(u32);
entity_impl!(NodeId, "n");

#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    Sources,
    Gates,
    Sinks,
}

/// A port or gate, or several with the same labels, and so with the same flows.
pub struct Node {
    pub column: Column,
    pub title: String,
    pub caption: String,
    /// The label of what it gives or holds, which picks its colour.
    pub label: Option<String>,
}

#[derive(Clone, Copy, Default)]
pub struct Edge {
    /// Whether the source may go through a gate or reach a sink. If not, it only bears on a gate's use.
    pub carries: bool,
    pub is_forbidden: bool,
}

#[derive(Default)]
pub struct Picture {
    pub nodes: PrimaryMap<NodeId, Node>,
    /// By the node that they leave, and the one that they enter.
    pub edges: BTreeMap<(NodeId, NodeId), Edge>,
    /// Nodes for which there was no room.
    pub left_out: usize,
}

impl Picture {
    /// A column has at most `room` nodes, besides `timing` and `ending`.
    pub fn new(facts: &Facts, forbidden: Option<&Forbidden>, room: usize) -> Picture {
        let mut picture = Picture::default();
        let ports = |column, label: fn(&Port) -> &Option<String>| {
            facts.ports.iter().filter_map(move |port| {
                let label = label(port).clone()?;
                let caption = format!("{}, {label}", port.keyword());
                Some((
                    &*port.name,
                    Node { column, title: port.declared(), caption, label: Some(label) },
                ))
            })
        };
        let gates = facts.gates.iter().map(|gate| {
            let caption = format!("{} → {}\n{}", gate.from, gate.to, gate.allowance());
            let (title, label) = (gate.name.clone(), Some(gate.to.clone()));
            (&*gate.name, Node { column: Column::Gates, title, caption, label })
        });
        let sources = picture.column(ports(Column::Sources, |port| &port.first).collect(), room);
        let gates = picture.column(gates.collect(), room);
        let sinks = picture.column(ports(Column::Sinks, |port| &port.last).collect(), room);
        let unlabelled = |title: &str, caption: &str| Node {
            column: Column::Sinks,
            title: title.into(),
            caption: caption.into(),
            label: None,
        };
        let timing = picture.nodes.push(unlabelled("timing", "of each instruction"));
        let ending = picture.nodes.push(unlabelled("ending", "traps and the fuel charged"));

        for flow in facts.flows.iter().flatten() {
            let to = match &flow.sink {
                Sink::Output(name) => sinks.get(&**name),
                Sink::GateFrom(name) | Sink::GateTo(name) => gates.get(&**name),
                Sink::Timing(()) => Some(&timing),
                Sink::Ending(()) => Some(&ending),
            };
            for source in &flow.sources {
                let from = sources.get(&**source).or(gates.get(&**source));
                // Either may have found no room.
                let (Some(&from), Some(&to)) = (from, to) else { continue };
                if from == to {
                    continue;
                }
                let edge = picture.edges.entry((from, to)).or_default();
                edge.carries |= !matches!(flow.sink, Sink::GateTo(_));
                edge.is_forbidden |=
                    forbidden.is_some_and(|it| it.source == *source && it.sink == flow.sink);
            }
        }
        picture
    }

    /// Adds nodes, with those that are alike as one if they don't all fit. Gives each name's node.
    fn column<'n>(
        &mut self,
        nodes: Vec<(&'n str, Node)>,
        room: usize,
    ) -> BTreeMap<&'n str, NodeId> {
        let mut groups: BTreeMap<(String, &str), (Node, Vec<&str>)> = BTreeMap::new();
        let is_crowded = nodes.len() > room;
        for (name, node) in nodes {
            let key = (node.caption.clone(), if is_crowded { "" } else { name });
            groups.entry(key).or_insert((node, Vec::new())).1.push(name);
        }
        self.left_out += groups.len().saturating_sub(room);
        let mut places = BTreeMap::new();
        for (mut node, names) in groups.into_values().take(room) {
            if names.len() > 1 {
                node.title = format!("{} and {} more", names[0], names.len() - 1);
            }
            let id = self.nodes.push(node);
            places.extend(names.into_iter().map(|name| (name, id)));
        }
        places
    }

    pub fn remark(&self) -> Option<String> {
        (self.left_out > 0)
            .then(|| format!("{} more nodes and their flows are not drawn", self.left_out))
    }
}

/// Hues for labels, in the order in which they are first asked for.
pub struct Palette(Vec<String>);

impl Palette {
    /// The colour of the empty label, and then the others'.
    pub const COLOURS: [&str; 8] =
        ["#5b7083", "#b4530a", "#7a4cc2", "#0b7f8c", "#b0347e", "#5f7a0e", "#2563c9", "#8a6a00"];

    /// The index of the first.
    pub const PLAIN: usize = 0;

    pub fn new(facts: &Facts) -> Palette {
        let empty = facts.levels.iter().find(|level| level.bits.is_empty());
        Palette(vec![empty.map_or("{}", |level| &level.name).to_owned()])
    }

    /// An index into [`Palette::COLOURS`]. Labels past the last colour share it.
    pub fn colour(&mut self, label: &str) -> usize {
        if let Some(index) = self.0.iter().position(|known| known == label) {
            return index;
        }
        if self.0.len() < Palette::COLOURS.len() {
            self.0.push(label.to_owned());
        }
        self.0.len() - 1
    }

    pub fn of_node(&mut self, node: &Node) -> usize {
        match &node.label {
            Some(label) => self.colour(label),
            None => Palette::PLAIN,
        }
    }
}
