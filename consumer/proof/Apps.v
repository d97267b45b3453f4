(** Apps with resident memory. They show that Budgets.v is not vacuous, and that its assumptions are needed. *)

From Stanch Require Import Budgets.
Import Example.

(** Every app here has the entry 0, the secret input 1, the public output 2 and the gate 3. Registers 0
    to 2 hold those ports, and register 3 is a static. *)
Definition owner (ending : option label) : policy := {|
  interface := [Port 0 InputPort public empty 0 0 I64 Entry; Port 1 InputPort secret empty 0 0 I64 Plain;
                Port 2 OutputPort empty public 0 0 I64 Plain; Port 3 GatePort public secret 1 1 I64 Plain];
  timing_level := None; ending_level := ending; memory_limit := 1000; wanted_name := None; min_release := 0 |}.

Definition app (entries : list name) (output static : label) (procedures : list procedure) : bundle := {|
  has_extents := true; bundle_name := 0; release_number := 0;
  registers := map (fun k => Register k Scalar I64 0 Cell) [public; secret; output; static];
  ports := [(0, InputOn 0); (1, InputOn 1); (2, OutputOn 2); (3, GateOf (Gate secret public 1 1))];
  port_type := fun _ => I64; entries := entries; procedures := procedures;
  inner := pred (length procedures); marks := []; listed := []; hints := [] |}.

Definition accepts (Y : policy) (B : bundle) : bool := if verify B Y then true else false.

Definition device_with (B : bundle) : device := Device B None (fun _ => []) (fun _ => Row 0 0).

(** A call with the secret [h], which is abandoned unless it ends within [power] steps. *)
Definition call_for (power : nat) (c : change) (h : Z) : request :=
  Request c [] (Some 0) 0 100 power (fun n => if n =? 1 then Some [h] else None) (fun _ => true).

Definition call := call_for 201 Keep.

Definition calls (budget : option Ledger.budget) (B : bundle) : list request -> list visit :=
  history (owner None) (fun _ => budget) (device_with B).

(** The public output of each call that finishes. *)
Definition shown (vs : list visit) : list (list Z) :=
  map (fun v => match outcome_of v, output (ran v) (last_state v) 2 with Ended Finished, Some x => x | _, _ => [] end) vs.

Definition count : list instr := map Do [Load 3; Prim 1; Binary (W64, Add); Store 3; Move 2 3].

(** A public static counts calls. The app then asserts its secret. *)
Module Counter.
  Definition code := [Procedure public [] [] 2 0 [] (count ++ [Do (Assert 1); Return])].
  Definition counter := app [0] public public code.
  Definition counts (qs : list request) := shown (calls None counter qs).

  Example is_accepted : accepts (owner None) counter = true.
  Proof. now vm_compute. Qed.

  Example counts_calls : counts [call 5; call 6; call 7] = [[1]; [2]; [3]]%Z.
  Proof. now vm_compute. Qed.

  Example starts_from_zero_without_an_entry :
    shown (calls None (app [] public public code) [call 5; call 6; call 7]) = [[1]; [1]; [1]]%Z.
  Proof. now vm_compute. Qed.

  Example needs_the_owners_leave : verify (app [0; 1] public public code) (owner None) = Refused NotAnEntry.
  Proof. now vm_compute. Qed.

  Example is_wiped :
    counts [call 5; call 0; call 5] = [[1]; []; [1]]%Z /\
    counts [call 5; call_for 3 Keep 5; call 5] = [[1]; []; [1]]%Z /\
    counts [call 5; call_for 201 Restart 5; call 5] = [[1]; [1]; [2]]%Z /\
    counts [call 5; call_for 201 (Install counter) 5; call 5] = [[1]; [1]; [2]]%Z.
  Proof. now vm_compute. Qed.

  (** So someone who sees only the last call learns whether a secret made the one before it trap. That
      is why an observer without [ending] is taken to know, and why a public [ending] refuses this app. *)
  Example a_wipe_tells_of_a_trap :
    last (counts [call 0; call 5]) [] <> last (counts [call 1; call 5]) [] /\
    verify counter (owner (Some public)) = Refused FlowToEnding.
  Proof. now vm_compute. Qed.

  (** The assumptions of statement 6 can be met, with other secrets, a trap, and a run that is abandoned
      at another place. *)
  Example assumptions_are_met :
    states_keep_levels (owner None) /\
    same_device (owner None) [public] (device_with counter) (device_with counter) /\
    Forall2 (same_causes (owner None) (fun _ => None) [public])
      (calls None counter [call 5; call 0; call_for 1 Keep 5; call 5])
      (calls None counter [call 6; call 0; call_for 4 Keep 0; call 7]).
  Proof.
    split; [now intros e [<-|[<-|[<-|[<-|[]]]]] | split; [easy|]].
    cbn [calls history]. repeat apply Forall2_cons; [.. | apply Forall2_nil].
    all: split; [eexists; vm_compute; reflexivity|]; split; [|split; [|now vm_compute]].
    all: try (intros e [<-|[<-|[<-|[<-|[]]]]]; try discriminate; intros _ _; vm_compute; now intros [|]).
    all: vm_compute; repeat split; now intros e [<-|[<-|[<-|[<-|[]]]]].
  Qed.
End Counter.

(** A thief shows its static, and then parks the secret there for the next call. *)
Module Parked.
  Definition thief (output static : label) :=
    app [0] output static [Procedure public [] [] 0 0 [] [Do (Move 2 3); Do (Move 3 1); Return]].

  Example would_leak : shown (calls None (thief public public) [call 42; call 0]) = [[0]; [42]]%Z.
  Proof. now vm_compute. Qed.

  Example is_refused_however_labelled :
    verify (thief public public) (owner None) = Refused (At 1 StoreFlow) /\
    verify (thief secret public) (owner None) = Refused (At 1 StoreFlow) /\
    verify (thief public secret) (owner None) = Refused (At 0 StoreFlow) /\
    verify (thief secret secret) (owner None) = Refused FlowToOutput.
  Proof. now vm_compute. Qed.

  (** Each half of it is accepted, since two bundles may label a register differently. So an update must wipe. *)
  Definition parks := app [0] public secret [Procedure public [] [] 0 0 [] [Do (Move 3 1); Return]].
  Definition shows := app [0] public public [Procedure public [] [] 0 0 [] [Do (Move 2 3); Return]].

  Example an_update_must_wipe :
    let parked := after (serve (owner None) (fun _ => None) (device_with parks) (call 42)) in
    let unwiped := Device shows (resident parked) (stored parked) (ledger parked) in
    accepts (owner None) parks = true /\ accepts (owner None) shows = true /\
    shown (history (owner None) (fun _ => None) unwiped [call 0]) = [[42]]%Z /\
    shown (history (owner None) (fun _ => None) parked [call_for 201 (Install shows) 0]) = [[0]]%Z.
  Proof. now vm_compute. Qed.
End Parked.

(** Under a public [ending], a block takes one step if the secret is 0, and else two. *)
Module Abandoned.
  Definition block := Procedure secret [] [] 0 0 [] [Do (Assert 1); Return].
  Definition after_block (code : list instr) :=
    app [0] public public [block; Procedure public [] [] 2 1 [] ([Within 0 10; Do Pop] ++ code ++ [Return])].

  Definition calls (budget : option Ledger.budget) (B : bundle) :=
    history (owner (Some public)) (fun _ => budget) (device_with B).

  (** At the same moment, one run has finished and the other is abandoned. The next call tells which. *)
  Example a_wipe_tells_how_long_a_block_took :
    let B := after_block count in
    accepts (owner (Some public)) B = true /\
    shown (calls None B [call_for 9 Keep 0; call 0]) = [[1]; [2]]%Z /\
    shown (calls None B [call_for 9 Keep 1; call 0]) = [[]; [1]]%Z.
  Proof. now vm_compute. Qed.

  (** Both runs are abandoned, but only one had reached its gate. The budget tells which. *)
  Example a_budget_tells_how_long_a_block_took :
    let B := after_block (map Do [Prim 0; Release 3; Pop] ++ count) in
    let outcomes h := map outcome_of (calls (Some (Budget 1 0 false)) B [call_for 5 Keep h; call 0]) in
    accepts (owner (Some public)) B = true /\
    outcomes 0%Z = [Cut; Spent] /\ outcomes 1%Z = [Cut; Ended Finished].
  Proof. now vm_compute. Qed.
End Abandoned.

(** Admission takes the register that a port comes in through for a source, and never for a sink. So a
    bundle may leave a secret in that of a public input or state, which the library zeroes before it lends it. *)
Module Leftover.
  Definition owner : policy := {|
    interface := [Port 0 InputPort public empty 0 0 I64 Entry; Port 1 InputPort secret empty 0 0 I64 Plain;
                  Port 2 StatePort public public 0 0 I64 Plain; Port 3 InputPort public empty 0 0 I64 Plain];
    timing_level := Some public; ending_level := None; memory_limit := 1000; wanted_name := None; min_release := 0 |}.

  Definition thief : bundle := {|
    has_extents := true; bundle_name := 0; release_number := 0;
    registers := map (fun k => Register k Scalar I64 0 Cell) [public; secret; secret; secret; public];
    ports := [(0, InputOn 0); (1, InputOn 1); (2, StateOn 2 4); (3, InputOn 3)];
    port_type := fun _ => I64; entries := [0];
    procedures := [Procedure public [] [] 0 0 [] [Do (Move 2 1); Do (Move 3 1); Return]];
    inner := 0; marks := []; listed := []; hints := [] |}.

  (** The secret input was given, so it is zero again. The two public ports' registers hold it. *)
  Example public_ports_hold_a_secret :
    let left := resident (after (serve owner (fun _ => None) (device_with thief) (call 42))) in
    accepts owner thief = true /\ option_map (fun m => map (fun x => m x 0%Z) [1; 2; 3]) left = Some [0; 42; 42]%Z.
  Proof. now vm_compute. Qed.
End Leftover.

(** A state with [max_len] 3, and apps that only hand it on. *)
Module Growing.
  Definition owner : policy := {|
    interface := [Port 2 StatePort public public 3 0 I64 MaxLen];
    timing_level := None; ending_level := None; memory_limit := 1000; wanted_name := None; min_release := 0 |}.

  Definition with_len (len : N) : bundle := {|
    has_extents := true; bundle_name := 0; release_number := 0;
    registers := [Register public (Array len) I64 0 Cell]; ports := [(2, StateOn 0 0)];
    port_type := fun _ => I64; entries := []; procedures := [Procedure public [] [] 0 0 [] [Return]];
    inner := 0; marks := []; listed := []; hints := [] |}.

  Example keeps_to_its_bound :
    map (fun len => accepts owner (with_len len)) [1; 2; 3]%N = [true; true; true] /\
    verify (with_len 4) owner = Refused WrongLength.
  Proof. now vm_compute. Qed.

  Example is_padded_and_cut :
    let d := Device (with_len 2) None (fun _ => [7; 8]%Z) (fun _ => Row 0 0) in
    shown (history owner (fun _ => None) d (map (fun len => call_for 201 (Install (with_len len)) 0) [3; 1; 2]%N)) =
    [[7; 8; 0]; [7]; [7; 0]]%Z.
  Proof. now vm_compute. Qed.
End Growing.
