(** What holds across runs, for any sequence of accepted bundles under one policy. Like Guarantees.v,
    this is for a reviewer to read. BudgetTheorems.v proves each statement. *)

From Stanch Require Export Guarantees Ledger.

Section AcrossRuns.
  Variables (Y : policy) (budget_of : port -> option budget).

  Definition accepted (q : request) : Prop := exists R, verify (program q) Y = Ok R.

  (** All that a gate has released, also in runs that trapped or were cut short. *)
  Definition all_released (e : port) (vs : list visit) : list Z :=
    flat_map (fun v => releases (program (asked v)) (last_state v) (port_name e)) vs.

  (** 5. From a full budget until the owner refills it, a gate releases at most its [amount] of values
      for each window that fits the clock's range, however the clock moves inside that range. Division by
      0 gives 0, so with no period there is one window. *)
  Definition within_budget : Prop :=
    forall d qs e b earliest latest,
      In e (entries Y) -> is_gate e = true -> budget_of e = Some b -> used (ledger d e) = 0%N ->
      Forall (fun q => accepted q /\ ~ In (port_name e) (refilled q) /\ (earliest <= clock q <= latest)%N) qs ->
      let values := all_released e (history Y budget_of d qs) in
      (N.of_nat (length values) <= amount b * (1 + (latest - earliest) / period b))%N /\
      Forall (fun v => 0 <= v < 2 ^ Z.of_N (size e))%Z values.

  Section Observer.
    Variable observer : label.

    (** It sees the states at or below its level, and the ledger's rows of the gates that it sees.
        If it sees [ending], it may see every row. *)
    Definition same_device (d1 d2 : device) : Prop :=
      (forall e, In e (entries Y) -> is_output e = true -> sink e ⊆ observer ->
        stored d1 (port_name e) = stored d2 (port_name e)) /\
      (forall e, In e (entries Y) -> is_gate e = true -> sees observer e \/ sees_ending Y observer = true ->
        ledger d1 e = ledger d2 e).

    (** The two runs differ only in inputs that it does not see, and it sees the same values released.
        Unless it sees [timing], nobody cuts them short, since a cut comes at a moment of real time.
        Unless it sees [ending], it is also told whether they finish. *)
    Definition same_causes (v1 v2 : visit) : Prop :=
      let '(q1, q2) := (asked v1, asked v2) in
      accepted q1 /\ q2 = Request (refilled q1) (program q1) (clock q1) (power q1) (fuel_given q1) (given q2) /\
      same_inputs Y (sees observer) (given q1) (given q2) /\
      same_releases (program q1) Y (sees observer) (last_state v1) (last_state v2) /\
      (sees_timing Y observer = false -> outcome_of v1 <> Cut /\ outcome_of v2 <> Cut) /\
      (sees_ending Y observer = false -> outcome_of v1 = Ended Finished <-> outcome_of v2 = Ended Finished).

    (** [stored] has the outputs of the last run that finished, beside its states. *)
    Definition same_effects (v1 v2 : visit) : Prop :=
      let B := program (asked v1) in
      same_device (after v1) (after v2) /\
      (sees_ending Y observer = true ->
        outcome_of v1 = outcome_of v2 /\ pc (last_state v1) = pc (last_state v2) /\
        fuel_left B (last_state v1) = fuel_left B (last_state v2)).
  End Observer.

  (** 6. After every run, the outputs, the states and the rows of the ledger that an observer sees depend
      only on the inputs and the released values that it sees. If it sees [ending], so do how and where
      each run ends, and the fuel that it is charged. A state must start at a level no lower than it ends
      at, as in every TOML policy. *)
  Definition noninterference_across_runs : Prop :=
    (forall e, In e (entries Y) -> port_kind e = StatePort -> sink e ⊆ source e) ->
    forall observer d1 d2 qs1 qs2, same_device observer d1 d2 ->
      let '(h1, h2) := (history Y budget_of d1 qs1, history Y budget_of d2 qs2) in
      Forall2 (same_causes observer) h1 h2 -> Forall2 (same_effects observer) h1 h2.
End AcrossRuns.

(** None of this is vacuous. The program of Guarantees.v has one use every 10 seconds, and its public
    state adds up the bits that it has released. *)
Module Daily.
  Definition at_time (now : N) := Request [] (Example.program 0) now 100 100 (fun _ => []).
  Definition fresh := Device (fun n => if n =? 0 then [1%Z] else [0%Z]) (fun _ => Row 0 0).
  Definition visits :=
    history (Example.owner (Some Example.secret)) (fun _ => Some (Budget 1 10)) fresh (map at_time [20; 29; 3; 30]%N).

  Example runs_dry :
    map (fun v => (outcome_of v, stored (after v) 1)) visits =
    [(Ended Finished, [1%Z]); (Spent, [1%Z]); (Spent, [1%Z]); (Ended Finished, [2%Z])].
  Proof. now vm_compute. Qed.
End Daily.
