//! Lays a procedure's blocks out as `if` and loops, in the order in which they stand. A jump that fits
//! neither becomes a `goto`, so the text always means what the code does.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Graph, Value};
use super::slice::Slice;
use super::statements::Statements;

/// Blocks inside one another. Deeper code is written flat, with `goto`.
const DEPTH: usize = 24;

#[derive(Clone)]
pub struct Line {
    pub depth: usize,
    pub text: String,
    /// What a slice must have for this line to be part of it.
    pub part: Part,
}

#[derive(Clone, Copy)]
pub enum Part {
    Frame,
    Node(Value),
    Choice(usize),
}

impl Line {
    pub fn frame(depth: usize, text: impl Into<String>) -> Line {
        Line { depth, text: text.into(), part: Part::Frame }
    }
}

/// A block that has something to show. Its jumps go by place among those, and the exit is past the last.
struct Piece {
    block: usize,
    statements: Vec<(Value, String)>,
    /// With two ways on, the condition for each.
    guard: Option<[String; 2]>,
    next: Vec<usize>,
}

/// Where the ends of some lines lead.
#[derive(Clone, Copy)]
struct Around {
    depth: usize,
    /// Where falling off their end leads.
    follow: usize,
    /// Where `continue` and `break` lead.
    exits: Option<(usize, usize)>,
}

struct Layout<'l> {
    pieces: &'l [Piece],
    /// For each piece, those at or after it that jump to it, in order.
    backs: Vec<Vec<usize>>,
    returns: String,
    lines: Vec<Line>,
    /// The first line of each piece, and its depth.
    starts: FxHashMap<usize, (usize, usize)>,
    labelled: FxHashSet<usize>,
}

/// The body of a procedure.
pub fn body(
    graph: &Graph,
    slice: &Slice,
    routine: usize,
    statements: &mut Statements<'_>,
) -> Vec<Line> {
    let (first, pieces) = pieces(graph, slice, routine, statements);
    let count = graph.module.procedures[routine].results.len();
    let is_used =
        |exit: usize| slice.calls[routine].iter().any(|call| slice.nodes[call + 1 + exit]);
    let results = graph.routines[routine].exits.iter().take(count).enumerate();
    let results = statements.list(results.map(|(exit, it)| (it.1, is_used(exit))));
    let mut backs = vec![Vec::new(); pieces.len()];
    for (at, piece) in pieces.iter().enumerate() {
        piece.next.iter().filter(|&&to| to <= at).for_each(|&to| backs[to].push(at));
    }
    let returns = format!("return {results}").trim_end().to_owned() + ";";
    let (starts, labelled) = Default::default();
    let mut layout =
        Layout { pieces: &pieces, backs, returns, lines: Vec::new(), starts, labelled };
    let around = Around { depth: 1, follow: pieces.len(), exits: None };
    layout.jump(first, 0, around);
    layout.sequence(0, pieces.len(), around, false);
    layout.lines.extend((count > 0).then(|| Line::frame(1, &layout.returns)));

    let mut labels: Vec<_> = layout.labelled.iter().map(|to| (layout.starts[to], *to)).collect();
    labels.sort_unstable();
    let mut lines = Vec::new();
    let label = |((_, depth), to): ((usize, usize), usize)| Line::frame(depth, format!("L{to}:"));
    let mut labels = labels.into_iter().peekable();
    for (at, line) in layout.lines.into_iter().enumerate() {
        lines.extend(std::iter::from_fn(|| labels.next_if(|it| it.0.0 == at)).map(label));
        lines.push(line);
    }
    lines.into_iter().chain(labels.map(label)).collect()
}

/// The blocks that the slice reaches and that are not empty, and the place of the first to run.
fn pieces(
    graph: &Graph,
    slice: &Slice,
    routine: usize,
    statements: &mut Statements<'_>,
) -> (usize, Vec<Piece>) {
    let blocks = graph.routines[routine].blocks.clone();
    let (base, exit) = (blocks.start, blocks.len() - 1);
    let ways = |at: usize| match &graph.blocks[at] {
        block if slice.choices[at] || block.next.is_empty() => {
            block.next.iter().map(|to| to - base).collect()
        }
        block => vec![block.junction - base],
    };
    let next: Vec<Vec<usize>> = blocks.clone().map(ways).collect();
    let reached = super::dominance::postorder(&next, 0);
    let is_empty = |at: usize| {
        at != exit
            && !slice.choices[base + at]
            && !graph.blocks[base + at].nodes.iter().any(|&it| slice.nodes[it])
    };
    let mut kept: Vec<usize> =
        reached.iter().copied().filter(|&at| at != exit && !is_empty(at)).collect();
    kept.sort_unstable();
    let mut places: FxHashMap<usize, usize> = kept.iter().copied().chain([exit]).zip(0..).collect();
    for at in reached {
        let empty: Vec<usize> = std::iter::successors(Some(at), |&it| next[it].first().copied())
            .take_while(|it| !places.contains_key(it))
            .collect();
        if let Some(place) = empty.last().map(|&last| places[&next[last][0]]) {
            places.extend(empty.into_iter().map(|it| (it, place)));
        }
    }
    let piece = |at: usize| {
        let (block, own) = (base + at, statements.of(base + at));
        let guard = graph.blocks[block].guard.filter(|_| slice.choices[block]);
        let next = next[at].iter().map(|to| places[to]).collect();
        Piece { block, statements: own, guard: guard.map(|it| statements.guard(it)), next }
    };
    (places[&0], kept.into_iter().map(piece).collect())
}

impl Layout<'_> {
    /// The pieces from `at` up to `end`. With `is_loop`, a loop that starts at the first is open already.
    fn sequence(&mut self, mut at: usize, end: usize, around: Around, mut is_loop: bool) {
        let inner = Around { depth: around.depth + 1, ..around };
        // Where falling out of the text just before a piece leads.
        let onto = |piece: usize| if piece == end { around.follow } else { piece };
        while at < end {
            self.starts.entry(at).or_insert((self.lines.len(), around.depth));
            let backs = &self.backs[at][..self.backs[at].partition_point(|&it| it < end)];
            let may_nest = around.depth < DEPTH;
            let is_open = std::mem::take(&mut is_loop);
            if let Some(&last) = backs.last().filter(|_| !is_open && may_nest) {
                self.lines.push(Line::frame(around.depth, "loop {"));
                self.sequence(
                    at,
                    last + 1,
                    Around { follow: at, exits: Some((at, onto(last + 1))), ..inner },
                    true,
                );
                self.lines.push(Line::frame(around.depth, "}"));
                at = last + 1;
                continue;
            }
            let piece = &self.pieces[at];
            let line = |(value, text): &(Value, String)| Line {
                depth: around.depth,
                text: text.clone(),
                part: Part::Node(*value),
            };
            self.lines.extend(piece.statements.iter().map(line));
            at += 1;
            let Some(conditions) = &piece.guard else {
                self.jump(piece.next[0], onto(at), around);
                continue;
            };
            let choice = |text| Line { depth: around.depth, text, part: Part::Choice(piece.block) };
            // `near` is the way that needs no jump, if either does.
            let near = usize::from(piece.next[0] != onto(at));
            let (stays, leaves) = (piece.next[near], piece.next[1 - near]);
            // Where a jump from inside these lines rejoins them.
            let ahead = |to: usize, from: usize| match to {
                _ if to == around.follow && from < end => Some(end),
                _ => Some(to).filter(|&to| from < to && to < end),
            };
            let Some(middle) = ahead(leaves, at).filter(|_| stays == at && may_nest) else {
                let jump = self.words(leaves, around);
                self.lines.push(choice(format!("if {} {{ {jump} }}", conditions[1 - near])));
                self.jump(stays, onto(at), around);
                continue;
            };
            let last = &self.pieces[middle - 1].next;
            let mut ends =
                last.iter().filter(|_| !last.contains(&middle)).filter_map(|&to| ahead(to, middle));
            let join = ends.next().unwrap_or(middle);
            let arms = Around { follow: onto(join), ..inner };
            self.lines.push(choice(format!("if {} {{", conditions[near])));
            self.sequence(at, middle, arms, false);
            if join > middle {
                self.lines.push(choice("} else {".into()));
                self.sequence(middle, join, arms, false);
            }
            self.lines.push(choice("}".into()));
            at = join;
        }
    }

    /// Goes to `to`, from a place where falling through leads to `onto`.
    fn jump(&mut self, to: usize, onto: usize, around: Around) {
        if to != onto {
            let words = self.words(to, around);
            self.lines.push(Line::frame(around.depth, words));
        }
    }

    fn words(&mut self, to: usize, around: Around) -> String {
        match around.exits {
            Some((head, _)) if to == head => "continue;".into(),
            Some((_, after)) if to == after => "break;".into(),
            _ if to == self.pieces.len() => self.returns.clone(),
            _ => {
                self.labelled.insert(to);
                format!("goto L{to};")
            }
        }
    }
}
