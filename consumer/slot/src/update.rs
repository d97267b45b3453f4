//! Replacing a slot's policy, its bundle or both. Every refusal comes before the first write, and one
//! record then makes the whole change.

use stanch_layers::{Bundle, SignedPolicy, Verified};

use crate::image::Image;
use crate::journal::Fill;
use crate::open::{extended_size, require_ram};
use crate::ram::Needs;
use crate::record::Summary;
use crate::states::Migration;
use crate::{Done, Error, Slot};

/// What an update has changed beside the code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Updated {
    /// The states that the new policy drops, or whose level or type it changes. That is all of them if
    /// it changes the order of levels.
    pub erased_states: u32,
}

impl<'r> Slot<'r> {
    /// Installs a signed policy, a bundle, or the one followed by the other. What the update leaves
    /// out stays, and the two must pass together. It saves the states, and keeps each budget's count.
    ///
    /// After `Ok` the old app is wiped, and the slot must be opened again. After an error it runs on as
    /// it was. Only after [`Error::Flash`] may the next opening find the new app all the same.
    pub fn update<'u>(&mut self, update: &'u [u8]) -> Result<Updated, Error<'u>>
    where
        'r: 'u,
    {
        let mut image = Image::split(update)?;
        if image.policy.is_empty() {
            image.policy = self.image?.policy;
        } else if image.bundle.is_empty() {
            image.bundle = self.image?.bundle;
        }
        self.install(image)
    }

    /// Takes the bundle out, as an update would, and keeps all else. The slot then accepts a policy that
    /// the bundle would not pass, such as one that revokes its key. Do this only on the owner's word,
    /// and install that policy next, since anyone can send the old bundle again.
    pub fn remove_bundle(&mut self) -> Result<(), Error<'r>> {
        self.install(Image { policy: self.image?.policy, bundle: &[] }).map(drop)
    }

    fn install<'u>(&mut self, image: Image<'u>) -> Result<Updated, Error<'u>>
    where
        'r: 'u,
    {
        if let Err(Error::Replaced) = self.app {
            return Err(Error::Replaced);
        }
        let (needed, room) = (image.size(), self.journal.layout.bank_size.into());
        if needed > room {
            return Err(Error::BankTooSmall { needed, room });
        }
        let owners = image.check_policy(&self.config)?;
        self.check_version(&owners.signed)?;
        let program = image.check_bundle(&owners.policy)?;
        let bundle = program.as_ref().map(Verified::bundle);
        let highest_release = self.check_release(&owners.signed, bundle)?;
        if self.image.is_ok_and(|installed| installed.is_same_app(image)) {
            return Err(Error::AlreadyInstalled);
        }

        let ledger = extended_size(self.record.ledger, self.record.ledger.len(), &owners.policy)?;
        let states =
            Migration { stored: self.record.states, policy: &owners.policy, bundle }.size();
        let needs = Needs { image: image.size(), states, ledger };
        self.journal.require_room(needs.record())?;
        let ram_needed = match &program {
            Some(program) => needs.to_load(&self.config, &owners.policy, program),
            None => needs.to_open(&self.config),
        };
        require_ram(ram_needed, self.ram_size)?;

        let summary = Summary {
            policy_version: owners.signed.version,
            highest_release,
            bank: self.record.summary.bank.other(),
            image_size: image.size() as u32,
            image_hash: image.hash(),
            states_size: states as u32,
        };
        self.confirm_installed()?;
        self.write_image(&summary, image)?;
        let migration = Migration { stored: self.record.states, policy: &owners.policy, bundle };
        let erased_states = migration.erased();
        // New budgets get their rows when the slot is opened.
        let size = (summary.ledger_offset() + self.record.ledger.len()) as u32;
        let fill: Fill<'_> = &|writer| {
            writer.put(summary.words().as_flattened())?;
            migration.write(writer)?;
            writer.put(self.record.ledger)
        };
        self.journal.append_to_new_page(size, fill)?;

        self.unload();
        if erased_states > 0 {
            // The update stands even if this fails. The older pages are then erased in their turn.
            let _ = self.journal.erase_older_pages();
        }
        Ok(Updated { erased_states })
    }

    /// A version names one policy. Otherwise anyone could switch between two that share it.
    fn check_version(&self, new: &SignedPolicy<'_>) -> Done {
        let least = self.record.summary.policy_version;
        if new.version < least {
            return Err(Error::OlderPolicy { found: new.version, least });
        } else if new.version == least
            && let Ok(image) = self.image
            && let Ok(installed) = SignedPolicy::decode(image.policy)
            && (installed.policy != new.policy || installed.max_release != new.max_release)
        {
            return Err(Error::ReusedVersion { version: least });
        }
        Ok(())
    }

    /// Gives the highest release once the update is installed.
    fn check_release(
        &self,
        policy: &SignedPolicy<'_>,
        bundle: Option<&Bundle<'_>>,
    ) -> Result<u64, Error<'static>> {
        let most = policy.max_release;
        let least = self.record.summary.highest_release.min(most);
        match bundle.map(|bundle| bundle.release) {
            Some(found) if found < least => Err(Error::OlderRelease { found, least }),
            Some(found) if found > most => Err(Error::NewerRelease { found, most }),
            Some(found) => Ok(found),
            None => Ok(least),
        }
    }

    /// Stores the latest states in a record that names the bank in use. An earlier update that failed may
    /// have left one that names the spare bank, which must not count once that bank is erased.
    fn confirm_installed(&mut self) -> Done {
        if self.app.is_ok() { self.save() } else { self.record.store(&mut self.journal) }
    }

    fn write_image(&mut self, summary: &Summary, image: Image<'_>) -> Done {
        let offset = self.journal.layout.bank(summary.bank);
        self.journal.flash.erase(offset, summary.image_size)?;
        self.journal.flash.write(offset, &|writer| {
            writer.put(image.policy)?;
            writer.put(image.bundle)
        })
    }
}
