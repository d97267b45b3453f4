//! The flows for Graphviz.

use cranelift_entity::PrimaryMap;
use stanch_host::text::printable;

use super::Audit;
use super::picture::{Column, NodeId, Palette, Picture};

/// Nodes in a column before those that are alike become one.
const ROOM: usize = 64;

impl Audit<'_> {
    pub fn to_dot(&self) -> String {
        let mut title = vec![format!("{}: {}", self.file, self.verdict()), self.reason()];
        let mut lines = Vec::new();
        if let Some(facts) = &self.facts {
            let forbidden = self.error.as_ref().and_then(|refusal| refusal.flow.as_ref());
            let picture = Picture::new(facts, forbidden, ROOM);
            title.insert(1, facts.rows().swap_remove(0).1);
            title.extend(self.source.as_ref().map(|source| source.sentence()));
            title.extend(picture.remark());
            lines = graph(&picture, Palette::new(facts));
        }
        let title = string(title.iter().map(String::as_str));
        let settings = [
            format!(
                "graph [rankdir=LR, ranksep=1.2, labelloc=t, fontname=Helvetica, label={title}];"
            ),
            "node [shape=box, style=rounded, fontname=Helvetica];".to_owned(),
        ];
        let body: String =
            settings.iter().chain(&lines).map(|line| format!("  {line}\n")).collect();
        format!("digraph flows {{\n{body}}}\n")
    }
}

fn graph(picture: &Picture, mut palette: Palette) -> Vec<String> {
    let colours: PrimaryMap<NodeId, &str> =
        picture.nodes.values().map(|node| Palette::COLOURS[palette.of_node(node)]).collect();
    let mut lines = Vec::new();
    for (column, opening) in [
        (Column::Sources, "{ rank=source;"),
        (Column::Gates, "{ node [shape=hexagon, style=bold];"),
        (Column::Sinks, "{ rank=sink;"),
    ] {
        lines.push(opening.to_owned());
        for (id, node) in picture.nodes.iter().filter(|(_, it)| it.column == column) {
            let label = string(std::iter::once(&*node.title).chain(node.caption.lines()));
            lines.push(format!("  {id} [label={label}, color=\"{}\"];", colours[id]));
        }
        lines.push("}".to_owned());
    }
    for (&(from, to), edge) in &picture.edges {
        let style = if edge.carries { "solid" } else { "dashed" };
        let (colour, mark) = if edge.is_forbidden {
            ("red", ", penwidth=3, fontcolor=red, label=\"forbidden\"")
        } else {
            (colours[from], "")
        };
        lines.push(format!("{from} -> {to} [style={style}, color=\"{colour}\"{mark}];"));
    }
    lines
}

/// A quoted string. Graphviz reads backslash escapes and HTML entities in one.
fn string<'s>(lines: impl Iterator<Item = &'s str>) -> String {
    let escape =
        |line| printable(line).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.map(escape).collect::<Vec<_>>().join("\\n"))
}
