/* Verifies and runs Stanch bundles, in memory that the caller provides.
 *
 *   stanch_verify -> stanch_start -> stanch_set_input.. -> stanch_resume.. -> stanch_get_output..
 *
 * Under a policy with entries, find each handle once with `stanch_port`, start once, and then repeat:
 *
 *   stanch_call -> stanch_port_bytes.. -> stanch_resume.. -> stanch_port_bytes..
 *
 * A slot does the verifying and the starting itself, from its flash:
 *
 *   stanch_slot_open -> stanch_call.. -> stanch_slot_save -> stanch_call.. -> stanch_slot_update -> ..
 *
 * The library allocates nothing and has no global state. It reports a null or misaligned pointer, a
 * short buffer, buffers that overlap, a call out of order, and a `Stanch` that was zeroed, copied or
 * moved. What it can't see is up to the caller:
 *
 * - Each pointer is good for the size given with it, and each name ends in a zero byte.
 * - The bundle and the policy are read in place, and are not checked again. They must not change or
 *   go away from `stanch_verify` until the last use of that `Stanch`. If someone else can write to
 *   them, as with a shared mapping, DMA or external flash, verify a copy.
 * - The same holds for the code of `stanch_translate`, from that call on.
 * - Nothing else touches the memory or the ledger of a run until `stanch_stop`,
 *   or the next start or verify, except as `stanch_port_bytes` and `stanch_ledger_refill` say.
 * - Nothing else touches a slot's RAM or its part of the flash until `stanch_slot_close`, and no two
 *   open slots share either. A refused update stays as it is if `stanch_explain` is to say why.
 * - One thread uses a `Stanch` at a time.
 */

#ifndef STANCH_H
#define STANCH_H

/* Made by `consumer/ffi/run --header`. Do not edit. */

#include <stddef.h>
#include <stdint.h>

// What a call did. A negative status is the caller's mistake, and leaves the `Stanch` as it was,
// except that a verify call or the opening of a slot always forgets the earlier bundle.
enum StanchStatus
#ifdef __cplusplus
  : int32_t
#endif // __cplusplus
 {
  // It did what was asked. From `stanch_resume`: the run has finished.
  STANCH_OK = 0,
  // The bundle, or a slot's update, is refused. `stanch_code` and `stanch_explain` say why.
  STANCH_REFUSED = 1,
  // The bytes are not a binary policy. `stanch_explain` says why.
  STANCH_BAD_POLICY = 2,
  // The run has trapped. It gives no output, and its memory is wiped.
  STANCH_TRAPPED = 3,
  // The slice of fuel is used up, and the run can be resumed.
  STANCH_PAUSED = 4,
  // The ledger is damaged, and allows nothing.
  STANCH_BAD_LEDGER = 5,
  // The bundle does not use this input of the policy, so there is nothing to give it.
  STANCH_UNUSED = 6,
  // This processor can't run translated code, or the code would pass 1 MiB. Runs use the interpreter.
  STANCH_NOT_TRANSLATED = 7,
  // The slot is open, and has no app that can run. `stanch_code` and `stanch_explain` say why.
  STANCH_NO_APP = 8,
  // The slot can't be opened: its sizes do not suit the flash or the RAM, or the flash holds another
  // slot or a damaged one. `stanch_code` and `stanch_explain` say which.
  STANCH_BAD_SLOT = 9,
  // A function of the flash has failed, or the flash does not hold what was just written.
  STANCH_FLASH_FAILED = 10,
  // A pointer is null or misaligned, or a size is impossible.
  STANCH_BAD_POINTER = -1,
  // Two buffers overlap, and one of them is written.
  STANCH_OVERLAP = -2,
  // The call needs an earlier one that has not succeeded on this `Stanch` at this address, or it
  // comes too late.
  STANCH_OUT_OF_ORDER = -3,
  // The memory, or the buffer for a text or for code, is too small.
  STANCH_TOO_SMALL = -4,
  // The policy has no port of that name and direction, or a handle is not that of such a port.
  STANCH_NO_SUCH_PORT = -5,
  // The port has another length, or a slot's name is not 1 to 128 bytes of UTF-8.
  STANCH_WRONG_LENGTH = -6,
  // An input or a state that the bundle uses has not been set. A call needs only its states, and
  // only when it starts from zero.
  STANCH_MISSING_INPUT = -7,
  // A value is outside its port's type.
  STANCH_OUT_OF_RANGE = -8,
  // The policy has budgets, so a run needs `stanch_start_with_ledger`.
  STANCH_NEEDS_LEDGER = -9,
  // A function for `f32` is used on a port of another type.
  STANCH_WRONG_TYPE = -10,
};
#ifndef __cplusplus
typedef int32_t StanchStatus;
#endif // __cplusplus

// What a name in a bundle stands for.
enum StanchKind
#ifdef __cplusplus
  : int32_t
#endif // __cplusplus
 {
  STANCH_INPUT,
  STANCH_OUTPUT,
  STANCH_STATE,
  STANCH_GATE,
  STANCH_ENTRY,
};
#ifndef __cplusplus
typedef int32_t StanchKind;
#endif // __cplusplus

// The type of a port's values.
enum StanchType
#ifdef __cplusplus
  : int32_t
#endif // __cplusplus
 {
  STANCH_I64,
  STANCH_U8,
  STANCH_I8,
  STANCH_U16,
  STANCH_I16,
  STANCH_U32,
  STANCH_I32,
  STANCH_F32,
};
#ifndef __cplusplus
typedef int32_t StanchType;
#endif // __cplusplus

// Room for one verdict and one run. Zero it, or give it to a verify call first. It can't be copied or
// moved after that, and it needs no freeing.
typedef struct {
  uint64_t alignment;
  size_t opaque[224];
} Stanch;

// A device's own SHA-256 and Ed25519. Each function is given `context`, and must not call Stanch.
typedef struct {
  void *context;
  // Writes the 32 bytes of the hash of `first` and then `second`, of which either may be empty.
  // Gives 0 if it has.
  int32_t (*sha256)(void *context,
                    const uint8_t *first,
                    size_t first_size,
                    const uint8_t *second,
                    size_t second_size,
                    uint8_t *hash);
  // Gives 0 if the 64 bytes of `signature` sign the 32 of `message` under the 32 of `key`. It should
  // refuse a key of small order.
  int32_t (*ed25519)(void *context,
                     const uint8_t *key,
                     const uint8_t *message,
                     const uint8_t *signature);
} StanchCrypto;

// Facts about an accepted bundle.
typedef struct {
  // Its release number, which is signed.
  uint64_t release;
  // The instructions that the policy gives one run.
  uint64_t fuel;
  // How many `int64_t` a run needs.
  size_t cells;
} StanchInfo;

// A port, an entry or a gate of the bundle. Each text is an identifier that ends in a zero byte.
typedef struct {
  StanchKind kind;
  StanchType element;
  // How many values it has, or a gate's `bits`. For a state with `max_len`, this is the bundle's choice.
  uint32_t length;
  // What `stanch_port` gives for it, unless it is a gate.
  uint32_t handle;
  char name[129];
  // Its level in the policy, or a gate's `to`. An entry has none.
  char level[129];
  // A gate's `from` in the policy, and else empty.
  char from[129];
} StanchPortInfo;

// A ledger, and the way to store it.
typedef struct {
  // Exactly the bytes that were last stored. The run changes them, and they are its own as its
  // memory is.
  uint8_t *bytes;
  size_t size;
  // The time in seconds, on a clock that only the owner can advance.
  uint64_t now;
  // Called from `stanch_resume` when the bytes change, and always before a value is released. It
  // gives 0 only once they would outlast a power cut, and it must not call Stanch.
  int32_t (*store)(void *context, const uint8_t *bytes, size_t size);
  void *context;
} StanchLedger;

// Room for an open slot, which keeps one app in NOR flash and updates it. It can't be copied or moved
// once it is opened. Only a library that is built with the feature `slot` has the `stanch_slot_` functions.
typedef struct {
  // The slot's app, which is started already. Every function takes it, but for `stanch_stop` and those
  // that start. The slot gives each fresh run its states, and stores the ledger. A verify call forgets the slot.
  Stanch stanch;
  size_t opaque[288];
} StanchSlot;

// A NOR flash, whose erased bytes are 0xff. Each function is given `context`, gives 0 once it has done
// its work, and must not call Stanch. A read or a write is whole words, takes at most 64 bytes, crosses
// no multiple of 64, and has a buffer that is aligned to 8.
typedef struct {
  // It must give bytes even for a word that a power cut has torn.
  int32_t (*read)(void *context, uint32_t offset, uint8_t *bytes, size_t size);
  int32_t (*write)(void *context, uint32_t offset, const uint8_t *bytes, size_t size);
  // Erases the one sector that starts at `offset`.
  int32_t (*erase)(void *context, uint32_t offset);
  void *context;
  // The bytes of the smallest read, which is a power of two up to 64. 0 stands for 1.
  uint32_t read_size;
  // The bytes of the smallest write, which is a power of two up to 64.
  uint32_t write_size;
  // The bytes of the smallest erase, which is a multiple of 64.
  uint32_t sector_size;
} StanchFlash;

// Which slot this is, whose it is, and where it lies. Each offset and size is whole sectors. The name and
// the sizes can't change once the slot holds something, unless it is erased.
typedef struct {
  const StanchFlash *flash;
  // A policy must be signed for this name, of 1 to 128 bytes in UTF-8. It must last while the slot is open.
  const char *name;
  // The 32 bytes of the key that must have signed it, from `stanchc key-id --bytes`.
  const uint8_t *owner;
  // The offset of the slot's first sector in the flash.
  uint32_t start;
  // The bytes of flash that it takes: two banks, and at least three pages.
  uint32_t size;
  // The bytes of a bank, which must hold the signed policy and the bundle.
  uint32_t bank_size;
  // The bytes of a page, which must hold the states and the ledger. 0 stands for one sector.
  uint32_t page_size;
  // Null, or the address at which the processor reads the slot's first byte. The policy and the bundle
  // are then used where they lie, and take no RAM. Nobody but the slot may be able to write there.
  const uint8_t *mapped;
} StanchSlotConfig;

// What a slot has installed.
typedef struct {
  // The version of its policy, or 0 if it has none.
  uint64_t policy_version;
  // It refuses a bundle with a lower release number.
  uint64_t highest_release;
  // How many saves, refills and writes of the ledger it takes to erase each of the journal's sectors once.
  uint32_t writes_per_erase;
} StanchSlotInfo;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Checks a bundle's signatures and certificate, and holds it against a binary policy from
// `stanchc compile-policy`. Gives `STANCH_OK`, `STANCH_REFUSED` or `STANCH_BAD_POLICY`.
StanchStatus stanch_verify(Stanch *stanch,
                           const uint8_t *bundle,
                           size_t bundle_size,
                           const uint8_t *policy,
                           size_t policy_size);

// `stanch_verify` with the device's own cryptography. A linker that drops unused sections then leaves
// Stanch's out.
StanchStatus stanch_verify_with(Stanch *stanch,
                                const uint8_t *bundle,
                                size_t bundle_size,
                                const uint8_t *policy,
                                size_t policy_size,
                                const StanchCrypto *crypto);

// `stanch_verify` for a device with no room for Ed25519. It looks at no signature, and so refuses
// every bundle under a policy that asks for one.
StanchStatus stanch_verify_unsigned(Stanch *stanch,
                                    const uint8_t *bundle,
                                    size_t bundle_size,
                                    const uint8_t *policy,
                                    size_t policy_size);

// Describes the bundle that was accepted.
StanchStatus stanch_info(const Stanch *stanch, StanchInfo *info);

// Sets up a run in `memory`, which has room for `cells` values and may hold anything. An earlier run is
// abandoned, and its memory is left as it is. It always starts from zero. A policy with budgets gives
// `STANCH_NEEDS_LEDGER`. A small bundle of format 3 runs faster if there is room for 256 values.
StanchStatus stanch_start(Stanch *stanch,
                          int64_t *memory,
                          size_t cells);

// Runs for at most `fuel` more, and gives `STANCH_OK`, `STANCH_PAUSED` or `STANCH_TRAPPED`. A copy
// or a fill is never cut in two, and the end of a `within` block charges at once what it did not use.
// With `UINT64_MAX` it never pauses. However a run is sliced, it ends alike, and the policy's own fuel
// bounds the whole.
StanchStatus stanch_resume(Stanch *stanch,
                           uint64_t fuel);

// Gives the time until which the caller must hold what lower levels see of a run, under a policy with
// `ending`. That is their outputs, and the news of a trap. It depends on nothing above that level, and
// the run is over by then. Call it once the run has finished or trapped, and before `stanch_stop`.
//
// All times are on the caller's clock. `start` is the time just before the run was started, plus the
// most that the caller's own work for it can take, such as setting inputs. `unit` is the most that
// `stanch_resume(stanch, 1)` can take for each unit of fuel. `write` is the most that a ledger's `store`
// can take, and counts only under a policy with budgets. A time past 64 bits becomes `UINT64_MAX`.
StanchStatus stanch_deadline(const Stanch *stanch,
                             uint64_t start,
                             uint64_t unit,
                             uint64_t write,
                             uint64_t *deadline);

// Ends the run at any point, wipes the secrets in its memory, and gives that memory back. The bundle
// stays accepted, and can be started again.
StanchStatus stanch_stop(Stanch *stanch);

// Finds a port or an entry of the policy, for `stanch_call` and `stanch_port_bytes`. The handle serves
// until the next verify call, so find it again after that. An old one gives `STANCH_NO_SUCH_PORT` if its
// port has moved, unless two names of the policy have the same short hash. One for a port that the old
// bundle lacked is not refused, and still reaches nothing.
StanchStatus stanch_port(const Stanch *stanch,
                         const char *name,
                         uint32_t *port);

// Begins the next run of a started machine, as a call of an entry. Then give its inputs, which are
// otherwise zero, and use `stanch_resume`. Every level sees which entry is called and when, so no
// secret may decide that. `now` is the time for the ledger, and counts only if there is one.
//
// If the last run finished and the bundle has entries, its statics, states and instances are as that
// run left them. Otherwise the memory is wiped, and `stanch_resume` gives `STANCH_MISSING_INPUT` until
// each state has been given again. So calling while a run is paused abandons that run.
StanchStatus stanch_call(Stanch *stanch,
                         uint32_t entry,
                         uint64_t now);

// Gives a port's packed little-endian bytes, where they lie in the run's memory.
//
// Before the first `stanch_resume` of a run, it gives an input or a state, which may be written until
// then, and counts as given. An input starts as zero, and a state as zero or as its last value. Once the
// run has finished, it gives an output or a state, which may only be read, until the next run is begun.
// Ask again for each run.
//
// An input that the bundle does not use gives `STANCH_UNUSED`, and no bytes. A state with `max_len`
// has the bundle's size, so copy no more than `*size`.
StanchStatus stanch_port_bytes(Stanch *stanch,
                               uint32_t port,
                               uint8_t **bytes,
                               size_t *size);

// Describes the accepted bundle's ports, entries and gates, which are numbered from 0 in the order of
// their names. Past the last it gives `STANCH_NO_SUCH_PORT`.
StanchStatus stanch_port_info(const Stanch *stanch,
                              uint32_t index,
                              StanchPortInfo *info);

// Writes a ledger with every budget full into the `*size` bytes at `ledger`, and sets `*size` to what
// it takes: 16, and 24 for each budget. That is also set with `STANCH_TOO_SMALL`. Call this only on the
// owner's word, and never because a stored ledger is damaged.
StanchStatus stanch_ledger_init(const uint8_t *policy,
                                size_t policy_size,
                                uint8_t *ledger,
                                size_t *size);

// Adds a row with a full budget for each of the policy's that the ledger lacks, and keeps every other
// count. Call this when the owner installs a new policy, and store the result. The ledger takes the first
// `*size` of `room` bytes, and `*size` becomes what it now takes. With `STANCH_TOO_SMALL`, `*size` is
// the room that is needed, and the bytes are as they were.
StanchStatus stanch_ledger_extend(const uint8_t *policy,
                                  size_t policy_size,
                                  uint8_t *ledger,
                                  size_t *size,
                                  size_t room);

// `stanch_start` for a policy with budgets. Gives `STANCH_BAD_LEDGER` if the ledger is damaged. A run that
// is stopped before its end is charged a gate's full `times` if it has used that gate.
StanchStatus stanch_start_with_ledger(Stanch *stanch,
                                      int64_t *memory,
                                      size_t cells,
                                      const StanchLedger *ledger);

// Gives the uses that a gate has left at `now`. The ledger is not changed. A gate with no budget or no
// row gives `STANCH_NO_SUCH_PORT`.
StanchStatus stanch_ledger_left(const uint8_t *policy,
                                size_t policy_size,
                                uint8_t *ledger,
                                size_t size,
                                const char *gate,
                                uint64_t now,
                                uint32_t *left);

// Gives a gate its whole budget again. The caller stores the result. Call this only on the owner's
// word, and never on a program's. It may be given a started machine's ledger once a run has ended,
// and before the next `stanch_call`, and so may `stanch_ledger_left`.
StanchStatus stanch_ledger_refill(uint8_t *ledger, size_t size, const char *gate);

// Copies `count` values into an input or a state, before the first `stanch_resume`. A scalar has one
// value, and each must fit the port's type. An input of the policy that the bundle does not use is
// accepted and dropped. The value of an `f32` is its bits, so use `stanch_set_input_f32` for those.
// A state with `max_len` takes any count, and is padded with zeros, or cut.
StanchStatus stanch_set_input(Stanch *stanch,
                              const char *name,
                              const int64_t *values,
                              size_t count);

// `stanch_set_input` for a port's packed little-endian bytes: 40 for 20 values of `i16`.
StanchStatus stanch_set_input_bytes(Stanch *stanch,
                                    const char *name,
                                    const uint8_t *bytes,
                                    size_t size);

// `stanch_set_input` for a port of type `f32`. It keeps every bit of each value.
StanchStatus stanch_set_input_f32(Stanch *stanch,
                                  const char *name,
                                  const float *values,
                                  size_t count);

// Copies the `count` values of an output or a state, once the run has finished. The caller must show
// them only to those who may see the port's level. For a state with `max_len`, `count` may be more
// than the bundle's length, and the rest is zeros.
StanchStatus stanch_get_output(const Stanch *stanch,
                               const char *name,
                               int64_t *values,
                               size_t count);

// `stanch_get_output` for a port's packed little-endian bytes.
StanchStatus stanch_get_output_bytes(const Stanch *stanch,
                                     const char *name,
                                     uint8_t *bytes,
                                     size_t size);

// `stanch_get_output` for a port of type `f32`.
StanchStatus stanch_get_output_f32(const Stanch *stanch,
                                   const char *name,
                                   float *values,
                                   size_t count);

// Writes the 8 bytes of a hash of a state's name, type and level, and of the policy's order of levels.
// Store it beside the state. If a new policy gives another tag, or `STANCH_NO_SUCH_PORT`, erase the state,
// since the next run might reveal it to someone who may not see it. A slot does that by itself.
StanchStatus stanch_state_tag(const uint8_t *policy,
                              size_t policy_size,
                              const char *name,
                              uint8_t *tag);

// Reads what the slot last stored, checks the policy and the bundle again, and starts the app. It writes
// nothing to the flash, and flash that holds no slot is an empty one. `ram` has room for `cells` values
// and may hold anything, and it is the slot's own until `stanch_slot_close`.
//
// With `STANCH_NO_APP` the slot is open and can be updated, and calls of its app give `STANCH_OUT_OF_ORDER`.
// After `STANCH_BAD_SLOT` or `STANCH_FLASH_FAILED`, it can only be opened again, erased or closed.
StanchStatus stanch_slot_open(StanchSlot *slot,
                              const StanchSlotConfig *config,
                              int64_t *ram,
                              size_t cells);

// Installs a signed policy, a bundle, or the one followed by the other. What the update leaves out stays,
// and the two must pass together. It saves the states, and keeps each budget's count.
//
// After `STANCH_OK` the slot has been opened again, so find each handle again, and translate again. It
// has no app if it still lacks a bundle. After `STANCH_REFUSED` the app runs on as it was, and
// `stanch_explain` may read the update. After `STANCH_FLASH_FAILED` or `STANCH_BAD_SLOT`, open the slot
// again, which finds the old or the new.
//
// Unless `erased_states` is null, it is set to the number of states that the new policy has erased: those
// that it drops or whose level or type it changes, and all of them if it changes the order of levels.
StanchStatus stanch_slot_update(StanchSlot *slot,
                                const uint8_t *update,
                                size_t size,
                                uint32_t *erased_states);

// Takes the bundle out, as an update would, and keeps all else. The slot then accepts a policy that the
// bundle would not pass, such as one that revokes its key. Call this only on the owner's word, and install
// that policy next, since anyone can send the old bundle again.
StanchStatus stanch_slot_remove_bundle(StanchSlot *slot);

// Begins a run of a program with `main`, which starts from zero but for its states. An app with entries
// has `stanch_call` instead. `now` is the time in seconds, on a clock that only the owner can advance.
StanchStatus stanch_slot_start(StanchSlot *slot,
                               uint64_t now);

// Stores every state, as the last run that finished left it. No secret may decide when this is called.
// It writes even if nothing has changed, so that its time does not tell.
StanchStatus stanch_slot_save(StanchSlot *slot);

// Gives the uses that a gate has left at `now`. A gate with no budget gives `STANCH_NO_SUCH_PORT`.
StanchStatus stanch_slot_left(StanchSlot *slot, const char *gate, uint64_t now, uint32_t *left);

// Gives a gate its whole budget again, between runs, and stores that. Call this only on the owner's word,
// and never on a program's.
StanchStatus stanch_slot_refill(StanchSlot *slot,
                                const char *gate);

// Describes an open slot, whether or not it has an app.
StanchStatus stanch_slot_info(StanchSlot *slot, StanchSlotInfo *info);

// Empties a slot, even one that could not be opened, and opens it again. That erases its states, refills
// every budget, and lets any older policy and release in again. Call this only on the owner's word, and
// never because the slot can't be opened. If the power is cut, call it again.
StanchStatus stanch_slot_erase(StanchSlot *slot);

// Wipes the secrets in the slot's RAM, and gives that RAM back. It saves nothing.
StanchStatus stanch_slot_close(StanchSlot *slot);

// A short sentence for a `StanchStatus`, which is never null and lasts for good. Its words may change in
// a later release.
const char *stanch_status_text(int32_t status);

// Writes a short name for the last refusal or trap, such as `rollback`, that stays the same in every
// release. 32 bytes hold any. The text ends in a zero byte, even if it is cut (`STANCH_TOO_SMALL`).
//
// For a slot, it names why the call just before this one was refused, or else why there is no app, or else the trap.
StanchStatus stanch_code(const Stanch *stanch,
                         char *text,
                         size_t size);

// Like `stanch_code`, but writes a sentence in UTF-8. Unless the policy sets `ending` or `timing`,
// where and why a run trapped may depend on secrets.
StanchStatus stanch_explain(const Stanch *stanch, char *text, size_t size);

// Translates the accepted bundle to Thumb-2. Later runs use that code, until the next verify call.
// They have the same outputs, traps and fuel, and a slice may take up to 128 more fuel than it is given.
// Only a library that is built with the feature `thumb` has this function.
//
// `code` has room for `*size` bytes, where the processor can execute them, and may be null if that is 0.
// `*size` then becomes the bytes that are needed, also with `STANCH_TOO_SMALL`. Like the bundle, those
// must not change while they are in use. On a processor with caches, clean the data cache and
// invalidate the other before the next start.
//
// Call it before a start, or after `stanch_stop`. For a slot, call it between runs, and again after each
// update. After any status but `STANCH_OK`, runs are as before.
StanchStatus stanch_translate(Stanch *stanch,
                              uint16_t *code,
                              size_t *size);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* STANCH_H */
