(** What acceptance means. This file, Budgets.v and model/ are all that a reviewer has to read:
    Theorems.v proves each statement, for every bundle and certificate, and every policy.

    Each is about runs from any [setup], whose registers may hold whatever earlier calls left. *)

From Stanch Require Export Admit Machine.

(** Two sequences agree as far as both go. Equal ones do. *)
Definition compatible {X} (a b : list X) : Prop :=
  forall n x y, nth_error a n = Some x -> nth_error b n = Some y -> x = y.

Section Guarantees.
  Variables (B : bundle) (Y : policy) (R : report).

  (** Every [e] below is a port of the policy, so its [source] and [sink] are the owner's levels.
      Whether an input is given is as secret as its values. *)
  Definition same_given (seen : port -> Prop) (in1 in2 : name -> option (list Z)) : Prop :=
    forall e, In e (interface Y) -> is_input e = true -> seen e -> in1 (port_name e) = in2 (port_name e).

  (** The bundle's labels let the input, state or gate [e] reach the register [x]. *)
  Definition may_reach (e : port) (x : nat) : Prop :=
    exists p, In p (ports B) /\ fst p = port_name e /\ source (port_of B p) ⊆ Gamma B x.

  (** Two memories agree on each register that only what is seen may reach. Two fresh ones do. *)
  Definition same_registers (seen : port -> Prop) (m1 m2 : store) : Prop :=
    forall x, (forall e, In e (interface Y) -> is_input e || is_gate e = true -> may_reach e x -> seen e) ->
      forall offset, m1 x offset = m2 x offset.

  Definition same_inputs (seen : port -> Prop) (in1 in2 : setup) : Prop :=
    same_given seen (given in1) (given in2) /\ same_registers seen (kept in1) (kept in2).

  Definition same_releases (seen : port -> Prop) (s1 s2 : state) : Prop :=
    forall e, In e (interface Y) -> is_gate e = true -> seen e ->
      compatible (releases B s1 (port_name e)) (releases B s2 (port_name e)).

  (** An observer sees the inputs at or below its level, and the gates whose [to] is. *)
  Definition sees (observer : label) (e : port) : Prop := source e ⊆ observer.

  Definition same_outputs (observer : label) (s1 s2 : state) : Prop :=
    forall e, In e (interface Y) -> is_output e = true -> sink e ⊆ observer ->
      exists v, output B s1 (port_name e) = Some v /\ output B s2 (port_name e) = Some v.

  (** Every run ends. So what holds below for any number of [steps] holds for whole runs, and for every
      moment of one, inside its blocks too. *)
  Definition termination : Prop :=
    forall inputs fuel, fst (run B (2 * fuel + 1) (start B fuel inputs)) <> None.

  (** 1. Two runs that finish, and agree on the inputs and releases that an observer sees, agree on
      the outputs that it sees, and on what they leave in those registers. *)
  Definition noninterference : Prop :=
    forall observer in1 in2 fuel1 fuel2 steps1 steps2 s1 s2,
      run B steps1 (start B fuel1 in1) = (Some Finished, s1) ->
      run B steps2 (start B fuel2 in2) = (Some Finished, s2) ->
      same_inputs (sees observer) in1 in2 -> same_releases (sees observer) s1 s2 ->
      same_outputs observer s1 s2 /\ same_registers (sees observer) (memory (data_of s1)) (memory (data_of s2)).

  (** A gate releases at most [times] values of [bits] bits. Sequences that are equal once padded to
      that length are compatible, so by 1 their number of values reveals nothing more. *)
  Definition bounded_release : Prop :=
    forall inputs fuel steps e, In e (interface Y) -> is_gate e = true ->
      let values := releases B (snd (run B steps (start B fuel inputs))) (port_name e) in
      (N.of_nat (length values) <= uses e)%N /\
      Forall (fun v => 0 <= v < 2 ^ Z.of_N (size e))%Z values.

  (** 2. What a gate [g] releases depends only on the other sources at or below its [from] or its
      [to]. A run that does not finish may only stop short. *)
  Definition gates_compose : Prop :=
    forall g in1 in2 fuel1 fuel2 steps1 steps2 end1 end2 s1 s2, In g (interface Y) -> is_gate g = true ->
      let feeds e := source e ⊆ sink g \/ source e ⊆ source g in
      run B steps1 (start B fuel1 in1) = (end1, s1) ->
      run B steps2 (start B fuel2 in2) = (end2, s2) ->
      same_inputs feeds in1 in2 -> same_releases (fun e => e <> g /\ feeds e) s1 s2 ->
      compatible (releases B s1 (port_name g)) (releases B s2 (port_name g)) /\
      (end1 = Some Finished -> end2 = Some Finished -> releases B s1 (port_name g) = releases B s2 (port_name g)).

  (** 3. For an observer that sees [timing], the runs execute the same instructions, inside blocks too,
      with the same indices, lengths and operands of divisions and floats. They use the same fuel, and
      end alike at the same place. This holds for any [steps], and so for as long as the gates agree. *)
  Definition timing_noninterference : Prop :=
    forall observer in1 in2 fuel steps end1 end2 s1 s2, sees_timing Y observer = true ->
      run B steps (start B fuel in1) = (end1, s1) ->
      run B steps (start B fuel in2) = (end2, s2) ->
      same_inputs (sees observer) in1 in2 -> same_releases (sees observer) s1 s2 ->
      trace B steps (start B fuel in1) = trace B steps (start B fuel in2) /\
      end1 = end2 /\ pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2.

  (** For an observer that sees [ending], two whole runs end alike, at the same place and with the same
      fuel charged, though their blocks may take different steps. Whether or not they finish, they agree
      on the outputs that it sees, and on every value that its gates release. *)
  Definition ending_noninterference : Prop :=
    forall observer in1 in2 fuel steps1 steps2 end1 end2 s1 s2, sees_ending Y observer = true ->
      run B steps1 (start B fuel in1) = (Some end1, s1) ->
      run B steps2 (start B fuel in2) = (Some end2, s2) ->
      same_inputs (sees observer) in1 in2 -> same_releases (sees observer) s1 s2 ->
      end1 = end2 /\ pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2 /\ same_outputs observer s1 s2 /\
      forall e, In e (interface Y) -> is_gate e = true -> sees observer e ->
        releases B s1 (port_name e) = releases B s2 (port_name e).

  (** 4. No run faults, and both stacks stay within the memory that the check reported and the policy
      allows. This holds at every step. *)
  Definition memory_safety : Prop :=
    forall inputs fuel steps ending s, run B steps (start B fuel inputs) = (ending, s) ->
      ending <> Some (Trapped Fault) /\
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
    registers := [Register secret Scalar I64 0 Cell; Register public Scalar I64 0 Cell];
    ports := [(0, StateOn 0 0); (1, StateOn 1 1); (2, GateOf (Gate secret public 1 1))];
    port_type := fun _ => I64; entries := [];
    procedures := [Procedure public [] [] 2 0 [Region 0 secret 4]
      [Do (Load 0); Do (If 4); Do (Prim 7); Do (Store x);
       Do (Load 0); Do (Release 2); Do (Load 1); Do (Binary (W64, Add)); Do (Store 1); Return]];
    inner := 0; marks := [4]; listed := [(1, Frame 1 [secret])]; hints := [] |}.

  Definition owner (timing : option label) : policy := {|
    interface := [Port 0 StatePort secret secret 1 0 I64 Plain; Port 1 StatePort public public 1 0 I64 Plain;
                Port 2 GatePort public secret 1 1 I64 Plain];
    timing_level := timing; ending_level := None;
    memory_limit := 56; wanted_name := None; min_release := 0 |}.

  (** How it ends, the fuel used, what is released, and the secret and public outputs. *)
  Definition outcome (h : Z) :=
    let B := program 0 in
    let s0 := start B 100 (Setup (fun n => Some (if n =? 0 then [h] else [40%Z])) zeroed) in
    let '(ending, s) := run B 100 s0 in
    (ending, 100 - fuel_left B s, releases B s 2, output B s 0, output B s 1).

  Example accepted : exists R, verify (program 0) (owner (Some secret)) = Ok R.
  Proof. eexists. vm_compute. reflexivity. Qed.

  Example both_arms_finish :
    outcome 0 = (Some Finished, 8, [0%Z], Some [0%Z], Some [40%Z]) /\
    outcome 2 = (Some Finished, 10, [1%Z], Some [7%Z], Some [41%Z]).
  Proof. now vm_compute. Qed.

  Example other_secret_same_release : outcome 4 = outcome 2.
  Proof. now vm_compute. Qed.

  Example implicit_flow_refused : verify (program 1) (owner None) = Refused (At 3 StoreFlow).
  Proof. now vm_compute. Qed.

  Example public_timing_refused : verify (program 0) (owner (Some public)) = Refused FlowToTiming.
  Proof. now vm_compute. Qed.
End Example.

(** A thief asserts a secret, and then sets a public output. Procedure 0 has the [assert]. *)
Module Thief.
  Import Example.

  Definition program (inner : nat) (reach : list instr) : bundle := {|
    has_extents := true; bundle_name := 0; release_number := 0;
    registers := [Register secret Scalar I64 0 Cell; Register public Scalar I64 0 Cell];
    ports := [(0, StateOn 0 0); (1, OutputOn 1)];
    port_type := fun _ => I64; entries := [];
    procedures := [Procedure secret [] [] 0 0 [] [Do (Assert 0); Return];
                   Procedure public [] [] 1 1 [] (reach ++ [Do (Prim 1); Do (Store 1); Return])];
    inner := inner; marks := []; listed := []; hints := [] |}.

  (** It calls that procedure, or runs it as a block and stores the flag in register [x]. *)
  Definition bare := program 0 [Call 0].
  Definition in_block (x : nat) := program 1 [Within 0 10; Do (Store x)].

  Definition owner (timing ending : option label) : policy := {|
    interface := [Port 0 StatePort secret secret 1 0 I64 Plain; Port 1 OutputPort public public 1 0 I64 Plain];
    timing_level := timing; ending_level := ending;
    memory_limit := 48; wanted_name := None; min_release := 0 |}.

  (** How and where it ends, the fuel charged, and the secret and public outputs. *)
  Definition outcome (B : bundle) (h : Z) :=
    let '(ending, s) := run B 201 (start B 100 (Setup (fun _ => Some [h]) zeroed)) in
    (ending, pc s, 100 - fuel_left B s, output B s 0, output B s 1).

  Example steals_with_no_setting :
    (exists R, verify bare (owner None None) = Ok R) /\
    outcome bare 0 = (Some (Trapped AssertionFailed), 0, 2, Some [0%Z], Some [0%Z]) /\
    outcome bare 5 = (Some Finished, 5, 6, Some [5%Z], Some [1%Z]).
  Proof. split; [eexists|]; now vm_compute. Qed.

  Example public_ending_refused : verify bare (owner None (Some public)) = Refused FlowToEnding.
  Proof. now vm_compute. Qed.

  Example block_accepted : exists R, verify (in_block 0) (owner None (Some public)) = Ok R.
  Proof. eexists. vm_compute. reflexivity. Qed.

  Example only_the_secret_flag_differs :
    outcome (in_block 0) 0 = (Some Finished, 6, 14, Some [0%Z], Some [1%Z]) /\
    outcome (in_block 0) 5 = (Some Finished, 6, 14, Some [1%Z], Some [1%Z]).
  Proof. now vm_compute. Qed.

  Example public_flag_refused : verify (in_block 1) (owner None None) = Refused (At 3 StoreFlow).
  Proof. now vm_compute. Qed.

  Example timing_looks_inside : verify (in_block 0) (owner (Some public) None) = Refused FlowToTiming.
  Proof. now vm_compute. Qed.
End Thief.
