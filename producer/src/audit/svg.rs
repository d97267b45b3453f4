//! The flow picture of the page. Gates stand in a band above the ports, so that a flow that passes
//! no gate runs behind none.

use cranelift_entity::PrimaryMap;

use super::escape::escape;
use super::picture::{Column, Node, NodeId, Palette, Picture};

const WIDTH: usize = 900;
const NODE_WIDTH: usize = 190;
const NODE_HEIGHT: usize = 42;
const GATE_HEIGHT: usize = 58;
const GAP: usize = 10;
/// Characters that fit in a node. The whole text is its tooltip.
const FITS: usize = 24;

#[derive(Clone, Copy)]
struct Place {
    x: usize,
    y: usize,
    height: usize,
}

pub fn draw(picture: &Picture, palette: &mut Palette) -> String {
    let places = lay_out(&picture.nodes);
    let height = places.values().map(|place| place.y + place.height).fold(0, usize::max) + 2;
    let mut svg = format!(
        "<svg viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" aria-label=\"The flows that the table \
         below lists\"><defs><marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"8\" refY=\"4\" \
         markerUnits=\"userSpaceOnUse\" markerWidth=\"8\" markerHeight=\"8\" orient=\"auto\">\
         <path d=\"M0 0 8 4 0 8z\"/></marker></defs>\n"
    );
    for (id, node) in &picture.nodes {
        let place = places[id];
        let colour = palette.of_node(node);
        svg += &format!("<g class=\"c{colour}\">");
        for (&(_, to), edge) in picture.edges.iter().filter(|((from, _), _)| *from == id) {
            let dashes = if edge.carries { "" } else { " use" };
            let mark = if edge.is_forbidden { " forbidden" } else { "" };
            svg +=
                &format!("<path class=\"flow{dashes}{mark}\" d=\"{}\"/>", curve(place, places[to]));
        }
        svg += &shape(node, place);
        svg += "</g>\n";
    }
    svg + "</svg>"
}

fn lay_out(nodes: &PrimaryMap<NodeId, Node>) -> PrimaryMap<NodeId, Place> {
    let gates = nodes.values().filter(|node| node.column == Column::Gates).count();
    // The first row of ports may stand beside the last gate, since their middles are apart.
    let top = 2 + (gates * (GATE_HEIGHT + GAP)).saturating_sub(GAP + 4);
    let mut next = [top, 2, top];
    let place = |node: &Node| {
        let (x, height) = match node.column {
            Column::Sources => (2, NODE_HEIGHT),
            Column::Gates => ((WIDTH - NODE_WIDTH) / 2, GATE_HEIGHT),
            Column::Sinks => (WIDTH - NODE_WIDTH - 2, NODE_HEIGHT),
        };
        let y = &mut next[node.column as usize];
        *y += height + GAP;
        Place { x, y: *y - height - GAP, height }
    };
    nodes.values().map(place).collect()
}

/// From the right side of one node to the left of another, or round to its right among gates.
fn curve(from: Place, to: Place) -> String {
    let (x1, y1, y2) = (from.x + NODE_WIDTH, from.y + from.height / 2, to.y + to.height / 2);
    if from.x == to.x {
        let (y2, bulge) = (y2 - 14, x1 + 30 + y1.abs_diff(y2) / 8);
        return format!("M{x1} {y1}C{bulge} {y1} {bulge} {y2} {x1} {y2}");
    }
    let middle = (x1 + to.x) / 2;
    format!("M{x1} {y1}C{middle} {y1} {middle} {y2} {} {y2}", to.x)
}

fn shape(node: &Node, Place { x, y, height }: Place) -> String {
    let (class, radius) = if node.column == Column::Gates { ("gate", 18) } else { ("port", 5) };
    let whole = escape(&format!("{}: {}", node.title, node.caption.replace('\n', ", ")));
    let mut svg = format!(
        "<g class=\"{class}\"><title>{whole}</title>\
         <rect x=\"{x}\" y=\"{y}\" width=\"{NODE_WIDTH}\" height=\"{height}\" rx=\"{radius}\"/>"
    );
    for (row, line) in std::iter::once(&*node.title).chain(node.caption.lines()).enumerate() {
        let (class, fits) = if row == 0 { ("name", FITS) } else { ("caption", FITS + 8) };
        let cut = if line.chars().count() > fits { "…" } else { "" };
        let shown = escape(&line.chars().take(fits - cut.chars().count()).collect::<String>());
        let (x, y) = (x + NODE_WIDTH / 2, y + 18 + 15 * row);
        svg += &format!("<text class=\"{class}\" x=\"{x}\" y=\"{y}\">{shown}{cut}</text>");
    }
    svg + "</g>"
}
