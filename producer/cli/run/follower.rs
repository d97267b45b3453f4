//! The interpreter, some calls behind the machine.
//!
//! Only the interpreter can print `debug`, or say what lies behind a trap. It is far slower than the
//! machine, and a call depends on all that came before it. So calls wait in a backlog, and are
//! interpreted only when there is something to learn.

use std::collections::BTreeSet;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;

use stanch_host::{Ran, Values};
use stanchc::Source;
use stanchc::tools::debugging::{self, Given, Remark, Replay, Stop};

/// The bytes of calls that may wait. With more, the interpreter gives up until the next fresh start.
const BACKLOG_BYTES: usize = 16 << 20;
/// The remarks that the interpreter may be ahead of their reader.
const REMARKS_AHEAD: usize = 1024;

pub struct Follower {
    source: Source,
    /// It is started when it is first needed, since it links the libraries again.
    interpreter: Option<Interpreter>,
    /// The calls that it has yet to run, or `None` if it can no longer match the machine.
    backlog: Option<Vec<Call>>,
    backlog_bytes: usize,
}

/// The thread on which it runs, which ends when this is dropped.
struct Interpreter {
    calls: mpsc::Sender<Call>,
    replies: Receiver<Reply>,
}

struct Call {
    is_fresh: bool,
    entry: Option<String>,
    /// A list takes far less room than a map.
    inputs: Vec<(String, Vec<i64>)>,
    steps: u64,
    ran_out: BTreeSet<u64>,
}

enum Reply {
    Remark(Remark),
    Ended(Option<Stop>),
}

/// How far the interpreter got.
pub enum Reached {
    /// The end of the latest call.
    End,
    /// A trap in the latest call.
    Trap(Stop),
    /// A trap in a call that the machine finished before that.
    EarlierTrap(Stop),
    /// It has given up.
    Nowhere,
}

impl Follower {
    pub fn new(source: &Source) -> Follower {
        Follower { source: source.clone(), interpreter: None, backlog: None, backlog_bytes: 0 }
    }

    /// Notes a call that the machine has made. `steps` and `ran_out` are as in [`Given`].
    pub fn add(&mut self, ran: Ran<'_>, steps: u64, ran_out: BTreeSet<u64>) {
        if ran.is_fresh {
            (self.backlog, self.backlog_bytes) = (Some(Vec::new()), 0);
        } else if self.backlog_bytes > BACKLOG_BYTES {
            self.backlog = None;
        }
        let Some(backlog) = &mut self.backlog else { return };
        let call = Call {
            is_fresh: ran.is_fresh,
            entry: ran.call.map(|call| call.entry.to_owned()),
            inputs: ran
                .inputs
                .iter()
                .map(|(name, values)| (name.clone(), values.clone()))
                .collect(),
            steps,
            ran_out,
        };
        self.backlog_bytes += call.bytes();
        backlog.push(call);
    }

    /// Whether it gave up because too many calls were waiting.
    pub fn has_overflowed(&self) -> bool {
        self.backlog.is_none() && self.backlog_bytes > BACKLOG_BYTES
    }

    /// Runs the calls that are waiting. Only the latest one's blocks are told of.
    pub fn catch_up(&mut self, mut tell: impl FnMut(Remark)) -> Reached {
        let Some(backlog) = self.backlog.take() else { return Reached::Nowhere };
        self.backlog_bytes = 0;
        let interpreter = self.interpreter.get_or_insert_with(|| Interpreter::start(&self.source));
        let count = backlog.len();
        for (index, call) in backlog.into_iter().enumerate() {
            let is_latest = index + 1 == count;
            let reached = interpreter.run(call, |remark| {
                if is_latest || !matches!(remark, Remark::CutShort { .. }) {
                    tell(remark);
                }
            });
            match reached {
                Reached::End => {}
                Reached::Trap(stop) if !is_latest => return Reached::EarlierTrap(stop),
                _ => return reached,
            }
        }
        self.backlog = Some(Vec::new());
        Reached::End
    }
}

impl Call {
    /// About what it takes of the heap.
    fn bytes(&self) -> usize {
        const OVERHEAD: usize = 128;
        let inputs = self.inputs.iter().map(|(_, values)| OVERHEAD + size_of_val(&values[..]));
        OVERHEAD * (1 + self.ran_out.len()) + inputs.sum::<usize>()
    }
}

impl Interpreter {
    fn start(source: &Source) -> Interpreter {
        let (calls, waiting) = mpsc::channel();
        let (replier, replies) = mpsc::sync_channel(REMARKS_AHEAD);
        let source = source.clone();
        // If either fails, the channels close, and the run goes on with what the machine can tell.
        _ = thread::Builder::new().spawn(move || {
            _ = debugging::replay_calls(&source, move |replay| serve(replay, waiting, &replier));
        });
        Interpreter { calls, replies }
    }

    fn run(&self, call: Call, mut tell: impl FnMut(Remark)) -> Reached {
        _ = self.calls.send(call);
        for reply in &self.replies {
            match reply {
                Reply::Remark(remark) => tell(remark),
                Reply::Ended(stop) => return stop.map_or(Reached::End, Reached::Trap),
            }
        }
        Reached::Nowhere
    }
}

fn serve(replay: &mut Replay<'_>, calls: Receiver<Call>, replier: &SyncSender<Reply>) {
    for Call { is_fresh, entry, inputs, steps, ran_out } in calls {
        if is_fresh {
            replay.wipe();
        }
        let given = Given { inputs: &Values::from_iter(inputs), fuel: steps, ran_out: &ran_out };
        let mut tell = |remark| _ = replier.send(Reply::Remark(remark));
        let stop = replay.call(entry.as_deref(), &given, &mut tell);
        _ = replier.send(Reply::Ended(stop));
    }
}
