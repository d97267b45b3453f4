//! Time, heap and stack.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::Duration;

use cpu_time::ProcessTime;

pub type Contestant<'a> = Box<dyn FnMut() + 'a>;

/// Keeps the optimiser from dropping the work.
pub fn contestant<'a, T>(mut work: impl FnMut() -> T + 'a) -> Contestant<'a> {
    Box::new(move || drop(black_box(work())))
}

/// The seconds of CPU time that one call of each contestant takes, in its best round. They take
/// turns in short rounds, so that a busy machine slows all alike.
pub fn race(contestants: &mut [Contestant<'_>]) -> Vec<f64> {
    const ROUND: Duration = Duration::from_millis(3);
    const ROUNDS: std::ops::Range<u32> = 3..25;
    /// Slow contestants get fewer rounds.
    const PATIENCE: Duration = Duration::from_millis(1500);

    let time = |contestant: &mut Contestant<'_>, calls: u32| {
        let start = ProcessTime::now();
        (0..calls).for_each(|_| contestant());
        start.elapsed()
    };
    // Timed twice, or one cold call would leave a round so short that reading the clock fills it.
    let calls_in_a_round = |contestant: &mut Contestant<'_>| {
        let fill_a_round = |&calls: &u32| (0..2).all(|_| time(contestant, calls) >= ROUND);
        (0..30).map(|power| 1 << power).find(fill_a_round).unwrap_or(1)
    };
    let calls: Vec<u32> = contestants.iter_mut().map(calls_in_a_round).collect();
    let mut best = vec![f64::INFINITY; contestants.len()];
    let start = ProcessTime::now();
    for round in 0..ROUNDS.end {
        if round >= ROUNDS.start && start.elapsed() > PATIENCE {
            break;
        }
        for ((contestant, &calls), best) in contestants.iter_mut().zip(&calls).zip(&mut best) {
            *best = best.min(time(contestant, calls).as_secs_f64() / f64::from(calls));
        }
    }
    best
}

/// The most bytes that `work` holds on the heap at once.
pub fn peak_heap<T>(work: impl FnOnce() -> T) -> usize {
    HELD.store(0, Relaxed);
    PEAK.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
    black_box(work());
    COUNTING.store(false, Relaxed);
    PEAK.load(Relaxed) as usize
}

/// The bytes of stack that `work` touches. It runs on a painted stack of its own, and must not panic.
pub fn peak_stack<T>(work: impl FnOnce() -> T) -> usize {
    const PAINT: u128 = u128::MAX / 255 * 0xa5;
    let mut stack = vec![PAINT; 1 << 16];
    let (base, size) = (stack.as_mut_ptr().cast(), size_of_val(&stack[..]));
    // SAFETY: the buffer is ours, aligned to 16 bytes, and far larger than anything measured needs.
    unsafe { psm::on_stack(base, size, || drop(black_box(work()))) };
    stack.iter().skip_while(|&&word| word == PAINT).count() * size_of::<u128>()
}

/// Off while anything is timed, so that those who allocate are not slowed.
static COUNTING: AtomicBool = AtomicBool::new(false);
static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

fn count(change: isize) {
    if COUNTING.load(Relaxed) {
        PEAK.fetch_max(HELD.fetch_add(change, Relaxed) + change, Relaxed);
    }
}

struct Counted;

#[global_allocator]
static ALLOCATOR: Counted = Counted;

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counted {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(block, layout) }
    }
}
