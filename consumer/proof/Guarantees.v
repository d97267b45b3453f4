(** What acceptance means. This file and model/ are all that a reviewer has to read: Theorems.v proves
    each statement, for every bundle and certificate, and every policy. *)

From Stanch Require Export Admit Machine.

(** Two sequences agree as far as both go. Equal ones do. *)
Definition compatible {X} (a b : list X) : Prop :=
  forall n x y, nth_error a n = Some x -> nth_error b n = Some y -> x = y.

Section Guarantees.
  Variables (B : bundle) (Y : policy) (R : report).

  (** Every [e] below is an entry of the policy, so its [source] and [sink] are the owner's levels. *)
  Definition same_inputs (seen : port -> Prop) (in1 in2 : name -> list Z) : Prop :=
    forall e, In e (entries Y) -> is_input e = true -> seen e -> in1 (port_name e) = in2 (port_name e).

  Definition same_releases (seen : port -> Prop) (s1 s2 : state) : Prop :=
    forall e, In e (entries Y) -> is_gate e = true -> seen e ->
      compatible (releases B s1 (port_name e)) (releases B s2 (port_name e)).

  (** An observer sees the inputs at or below its level, and the gates whose [to] is. *)
  Definition sees (observer : label) (e : port) : Prop := source e ⊆ observer.

  (** A statement that holds for any number of [steps] holds for those that any fuel pays for. *)

  (** 1. Two runs that finish, and agree on the inputs and releases that an observer sees, agree on
      the outputs that it sees. *)
  Definition noninterference : Prop :=
    forall observer in1 in2 steps1 steps2 s1 s2,
      run B steps1 (start B in1) = (Finished, s1) ->
      run B steps2 (start B in2) = (Finished, s2) ->
      same_inputs (sees observer) in1 in2 -> same_releases (sees observer) s1 s2 ->
      forall e, In e (entries Y) -> is_output e = true -> sink e ⊆ observer ->
        exists v, output B s1 (port_name e) = Some v /\ output B s2 (port_name e) = Some v.

  (** A gate releases at most [times] values of [bits] bits. Sequences that are equal once padded to
      that length are compatible, so by 1 their number of values reveals nothing more. *)
  Definition bounded_release : Prop :=
    forall inputs steps e, In e (entries Y) -> is_gate e = true ->
      let values := releases B (snd (run B steps (start B inputs))) (port_name e) in
      (N.of_nat (length values) <= uses e)%N /\
      Forall (fun v => 0 <= v < 2 ^ Z.of_N (size e))%Z values.

  (** 2. What a gate [g] releases depends only on the other sources at or below its [from] or its
      [to]. A run that does not finish may only stop short. *)
  Definition gates_compose : Prop :=
    forall g in1 in2 steps1 steps2 end1 end2 s1 s2, In g (entries Y) -> is_gate g = true ->
      let feeds e := e <> g /\ (source e ⊆ sink g \/ source e ⊆ source g) in
      run B steps1 (start B in1) = (end1, s1) ->
      run B steps2 (start B in2) = (end2, s2) ->
      same_inputs feeds in1 in2 -> same_releases feeds s1 s2 ->
      compatible (releases B s1 (port_name g)) (releases B s2 (port_name g)) /\
      (end1 = Finished -> end2 = Finished -> releases B s1 (port_name g) = releases B s2 (port_name g)).

  (** 3. For an observer that sees [timing], the runs execute the same instructions with the same
      indices, blocks and operands of divisions and floats, use the same fuel, and end alike at the
      same place.
      This holds for any fuel, and so for as long as the gates agree. *)
  Definition timing_noninterference : Prop :=
    forall level observer in1 in2 fuel end1 end2 s1 s2,
      timing_level Y = Some level -> level ⊆ observer ->
      let steps1 := paid B fuel (start B in1) in
      let steps2 := paid B fuel (start B in2) in
      run B steps1 (start B in1) = (end1, s1) ->
      run B steps2 (start B in2) = (end2, s2) ->
      same_inputs (sees observer) in1 in2 -> same_releases (sees observer) s1 s2 ->
      trace B steps1 (start B in1) = trace B steps2 (start B in2) /\ end1 = end2 /\ pc s1 = pc s2 /\
      fuel_used B fuel (start B in1) = fuel_used B fuel (start B in2).

  (** 4. No run faults, and both stacks stay within the memory that the check reported and the policy
      allows. This holds at every step. *)
  Definition memory_safety : Prop :=
    forall inputs steps ending s, run B steps (start B inputs) = (ending, s) ->
      ending <> Trapped Fault /\
      length (stack (data_of s)) <= stack_cells R /\ length (returns s) <= return_cells R /\
      cells R = (fixed_cells B + N.of_nat (stack_cells R + return_cells R))%N /\
      (8 * cells R <= memory_limit Y)%N.
End Guarantees.

(** None of this is vacuous. The program below branches on a secret, and writes to register [x] in
    one arm. It then releases one bit of the secret, and adds it to a public input. *)
Module Example.
  Definition public := 0%N.
  Definition secret := 1%N.

  Definition program (x : nat) : bundle := {|
    has_extents := false; bundle_name := 0; release_number := 0;
    registers := [Register secret Scalar I64 0; Register public Scalar I64 0];
    ports := [(0, StateOn 0 0); (1, StateOn 1 1); (2, GateOf (Gate secret public 1 1))];
    port_type := fun _ => I64;
    procedures := [Procedure public [] [] 2 0 [Region 0 secret 4]
      [Do (Load 0); Do (If 4); Do (Prim 7); Do (Store x);
       Do (Load 0); Do (Release 2); Do (Load 1); Do (Binary (W64, Add)); Do (Store 1); Return]];
    marks := [4]; listed := [(1, Frame 1 [secret])]; hints := [] |}.

  Definition owner (timing : option label) : policy := {|
    entries := [Port 0 StatePort secret secret 1 0 I64; Port 1 StatePort public public 1 0 I64;
                Port 2 GatePort public secret 1 1 I64];
    timing_level := timing; memory_limit := 56; wanted_name := None; min_release := 0 |}.

  (** How it ends, the fuel used, what is released, and the secret and public outputs. *)
  Definition outcome (h : Z) :=
    let B := program 0 in
    let s0 := start B (fun n => if n =? 0 then [h] else [40%Z]) in
    let '(ending, s) := run B 100 s0 in
    (ending, fuel_used B 100 s0, releases B s 2, output B s 0, output B s 1).

  Example accepted : exists R, verify (program 0) (owner (Some secret)) = Ok R.
  Proof. eexists. vm_compute. reflexivity. Qed.

  Example both_arms_finish :
    outcome 0 = (Finished, 8, [0%Z], Some [0%Z], Some [40%Z]) /\
    outcome 2 = (Finished, 10, [1%Z], Some [7%Z], Some [41%Z]).
  Proof. now vm_compute. Qed.

  Example other_secret_same_release : outcome 4 = outcome 2.
  Proof. now vm_compute. Qed.

  Example implicit_flow_refused : verify (program 1) (owner None) = Refused (At 3 StoreFlow).
  Proof. now vm_compute. Qed.

  Example public_timing_refused : verify (program 0) (owner (Some public)) = Refused FlowToTiming.
  Proof. now vm_compute. Qed.
End Example.
