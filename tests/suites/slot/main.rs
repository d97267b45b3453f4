//! The slot, on a simulated NOR flash that can lose power at any bit.

mod cuts;
mod damage;
mod device;
mod flash;
mod histories;
mod ledger;
mod opening;
mod running;
mod states;
mod updates;
mod vendor;
mod weak_bits;
mod wear;

/// Whether to try every bit of each cut, and a whole year of saves. That takes minutes.
fn is_thorough() -> bool {
    std::env::var_os("STANCH_THOROUGH").is_some()
}
