
// Added to the template's library, to use its allocator.
extern crate alloc;

#[unsafe(no_mangle)]
extern "C" fn churn(rounds: u32) -> u32 {
    let mut kept = alloc::vec::Vec::new();
    for round in 0..rounds {
        core::hint::black_box(alloc::vec![u32::MAX; 1 + round as usize % 9]);
        if round < 100 {
            kept.push(round);
        }
    }
    core::hint::black_box(kept).iter().sum()
}
