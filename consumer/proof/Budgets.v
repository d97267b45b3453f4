(** What holds across runs, for any sequence of calls and of accepted bundles under one policy. Like
    Guarantees.v, this is for a reviewer to read. BudgetTheorems.v proves each statement, and Apps.v has
    examples with resident memory. *)

From Stanch Require Export Guarantees Ledger.

(** How often a budget can be renewed between two times. An aligned one is renewed at each multiple of its
    period, and any other a whole period after its last window opened. Division by 0 gives 0, so one with
    no period never is. *)
Definition renewals (b : budget) (earliest latest : N) : N :=
  if aligned b then latest / period b - earliest / period b else (latest - earliest) / period b.

Section AcrossRuns.
  Variables (Y : policy) (budget_of : port -> option budget).

  Definition accepted (v : visit) : Prop := exists R, verify (ran v) Y = Ok R.
  Definition finished (v : visit) : Prop := outcome_of v = Ended Finished.
  Definition abandoned (v : visit) : Prop := outcome_of v = Cut.

  (** What a gate has released in a run, even if that trapped or was abandoned. *)
  Definition released_in (e : port) (v : visit) : list Z := releases (ran v) (last_state v) (port_name e).

  (** Whatever came before it, a call ends unless it is stopped, does not fault, and keeps to its memory
      and to each gate's [times] and [bits]. It may be stopped anywhere, so this holds at every step. *)
  Definition safety_across_runs : Prop :=
    forall d qs v R, In v (history Y budget_of d qs) -> verify (ran v) Y = Ok R ->
      (2 * fuel_given (asked v) < power (asked v) -> ~ abandoned v) /\
      outcome_of v <> Ended (Trapped Fault) /\
      length (stack (data_of (last_state v))) <= stack_cells R /\
      length (returns (last_state v)) <= return_cells R /\
      forall e, In e (interface Y) -> is_gate e = true ->
        (N.of_nat (length (released_in e v)) <= uses e)%N /\
        Forall (fun x => 0 <= x < 2 ^ Z.of_N (size e))%Z (released_in e v).

  (** Registers outlast only a run that finishes, and only under a policy with an entry. *)
  Definition residence_needs_entries : Prop :=
    forall d qs v, In v (history Y budget_of d qs) -> accepted v -> resident (after v) <> None ->
      finished v /\ exists e, In e (interface Y) /\ names_entry e = true.

  (** 5. From a full budget until the owner refills it, a gate releases at most its [amount] of values
      for each window of the clock's range, however the clock moves inside that range. For an aligned
      budget, those are the windows that the range touches. *)
  Definition within_budget : Prop :=
    forall d qs e b earliest latest,
      In e (interface Y) -> is_gate e = true -> budget_of e = Some b -> used (ledger d e) = 0%N ->
      let vs := history Y budget_of d qs in
      Forall accepted vs ->
      Forall (fun q => ~ In (port_name e) (refilled q) /\ (earliest <= clock q <= latest)%N) qs ->
      (N.of_nat (length (flat_map (released_in e) vs)) <= amount b * (1 + renewals b earliest latest))%N.

  Section Observer.
    (** An observer sees what is at or below any one of its levels. Mostly it has just one. *)
    Variable levels : list label.

    Definition is_below (k : label) : bool := existsb (flows k) levels.
    Definition seen (e : port) : Prop := is_below (source e) = true.
    Definition has_timing : bool := existsb (sees_timing Y) levels.
    Definition has_ending : bool := existsb (sees_ending Y) levels.

    (** It sees the ledger's rows of the gates that it sees. With [ending], it may see every row. *)
    Definition sees_row (e : port) : Prop :=
      In e (interface Y) /\ is_gate e = true /\ (seen e \/ has_ending = true).

    Definition sees_state (e : port) : Prop := In e (interface Y) /\ is_state e = true /\ seen e.

    Definition same_device (d1 d2 : device) : Prop :=
      program d1 = program d2 /\
      match resident d1, resident d2 with
      | Some m1, Some m2 => same_registers (program d1) Y seen m1 m2
      | None, None => True
      | _, _ => False
      end /\
      (forall e, sees_state e -> stored d1 (port_name e) = stored d2 (port_name e)) /\
      (forall e, sees_row e -> ledger d1 e = ledger d2 e).

    (** What the owner does, which entry is called and when are public. Whether a port is given, and
        whether a state is saved, may depend only on what is at or below its level. *)
    Definition same_request (q1 q2 : request) : Prop :=
      changed q1 = changed q2 /\ refilled q1 = refilled q2 /\ called q1 = called q2 /\
      clock q1 = clock q2 /\ fuel_given q1 = fuel_given q2 /\
      same_given Y seen (offered q1) (offered q2) /\
      forall e, sees_state e -> saves q1 (port_name e) = saves q2 (port_name e).

    (** A run is abandoned at a moment of real time, and how far it had got may depend on any secret.
        So an observer without [timing] is told whether it was, and if so which of the budgets that it
        sees had been drawn on. It learns nothing else of that run, however far that had got. *)
    Definition same_abandonment (v1 v2 : visit) : Prop :=
      (abandoned v1 <-> abandoned v2) /\
      (abandoned v1 -> forall e, sees_row e -> budget_of e <> None ->
        released_in e v1 = [] <-> released_in e v2 = []).

    (** The two runs differ only in what it does not see. It sees the same values come out of each gate
        whose [from] it does not see. Without [ending], it is also told whether they finish. *)
    Definition same_causes (v1 v2 : visit) : Prop :=
      accepted v1 /\ same_request (asked v1) (asked v2) /\
      same_releases (ran v1) Y (fun e => seen e /\ is_below (sink e) = false) (last_state v1) (last_state v2) /\
      (if has_timing then power (asked v1) = power (asked v2) else same_abandonment v1 v2) /\
      (has_ending = false -> finished v1 <-> finished v2).

    Definition same_effects (v1 v2 : visit) : Prop :=
      let '(B, s1, s2) := (ran v1, last_state v1, last_state v2) in
      same_device (after v1) (after v2) /\
      (finished v1 -> forall level, In level levels -> same_outputs B Y level s1 s2) /\
      (has_ending = true -> outcome_of v1 = outcome_of v2) /\
      (has_timing = true \/ has_ending = true /\ ~ abandoned v1 ->
        pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2).
  End Observer.

  (** A state starts at a level no lower than it ends at, as in every TOML policy. *)
  Definition states_keep_levels : Prop := forall e, In e (interface Y) -> is_state e = true -> sink e ⊆ source e.

  (** 6. After every run, the outputs, the states, the resident registers and the rows of the ledger that an
      observer sees depend only on the inputs and the released values that it sees. If it sees [ending],
      so do how and where each run ends, and the fuel that it is charged. *)
  Definition noninterference_across_runs : Prop :=
    states_keep_levels -> forall levels d1 d2 qs1 qs2, same_device levels d1 d2 ->
      let '(h1, h2) := (history Y budget_of d1 qs1, history Y budget_of d2 qs2) in
      Forall2 (same_causes levels) h1 h2 -> Forall2 (same_effects levels) h1 h2.

  (** 7. What a gate releases in any run depends only on what an observer with its [from] and its [to]
      sees or is told, in that run and the earlier ones. That observer sees the gate's [from], so
      [same_causes] assumes nothing of these values. *)
  Definition gates_compose_across_runs : Prop :=
    states_keep_levels -> forall g d1 d2 qs1 qs2, In g (interface Y) -> is_gate g = true ->
      let levels := [sink g; source g] in
      let same_values v1 v2 :=
        compatible (released_in g v1) (released_in g v2) /\ (finished v1 -> released_in g v1 = released_in g v2) in
      same_device levels d1 d2 ->
      let '(h1, h2) := (history Y budget_of d1 qs1, history Y budget_of d2 qs2) in
      Forall2 (same_causes levels) h1 h2 -> Forall2 same_values h1 h2.
End AcrossRuns.

(** None of this is vacuous. The program of Guarantees.v has one use every 10 seconds, and its public
    state adds up the bits that it has released. *)
Module Daily.
  Definition at_time (now : N) := Request Keep [] None now 100 100 (fun _ => None) (fun _ => true).
  Definition fresh := Device (Example.program 0) None (fun n => if n =? 0 then [1%Z] else [0%Z]) (fun _ => Row 0 0).
  Definition visits (is_aligned : bool) (times : list N) :=
    history (Example.owner (Some Example.secret)) (fun _ => Some (Budget 1 10 is_aligned)) fresh (map at_time times).

  Example runs_dry :
    map (fun v => (outcome_of v, stored (after v) 1)) (visits false [20; 29; 3; 30]%N) =
    [(Ended Finished, [1%Z]); (Spent, [1%Z]); (Spent, [1%Z]); (Ended Finished, [2%Z])].
  Proof. now vm_compute. Qed.

  (** The second run comes a second early, and only an aligned budget allows it. The clock then goes back
      and forth, and gains nothing. *)
  Example a_second_early :
    let outcomes is_aligned := map outcome_of (visits is_aligned [25; 34; 29; 39]%N) in
    outcomes true = [Ended Finished; Ended Finished; Spent; Spent] /\
    outcomes false = [Ended Finished; Spent; Spent; Ended Finished].
  Proof. now vm_compute. Qed.

  (** The bound for aligned budgets is reached: two seconds touch two windows. *)
  Example both_sides_of_a_boundary :
    map outcome_of (visits true [29; 30]%N) = [Ended Finished; Ended Finished] /\
    renewals (Budget 1 10 true) 29 30 = 1%N /\ renewals (Budget 1 10 false) 29 30 = 0%N.
  Proof. now vm_compute. Qed.
End Daily.
