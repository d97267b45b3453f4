(** Budgets, as in consumer/layers/src/ledger, and a device that carries its
    states and its ledger from run to run. *)

From Stanch Require Export Admit Machine.
Local Open Scope N_scope.

(** A [period] of 0 never ends. *)
Record budget := Budget { amount : N; period : N }.
Record row := Row { used : N; opened : N }.

(** The uses that count at some time, and when their window opened. With none, it would open then. *)
Definition current (b : budget) (now : N) (r : row) : row :=
  if (used r =? 0) || ((0 <? period b) && (period b <=? now - opened r))
  then Row 0 (N.max (opened r) now) else r.

Definition balance (b : budget) (now : N) (r : row) : N := amount b - used (current b now r).

Definition charge (b : budget) (now cost : N) (r : row) : row :=
  let paid := N.min cost (balance b now r) in
  if paid =? 0 then r else Row (used (current b now r) + paid) (opened (current b now r)).

(** A run ends as on a plain machine, or at a use past a budget, or because it is stopped from outside. *)
Inductive outcome := Ended (e : ending) | Spent | Cut.

(** What a device keeps. The ledger has a row for each entry of the policy. *)
Record device := Device { stored : name -> list Z; ledger : port -> row }.

(** The owner refills some gates, and then a bundle runs until it ends, or for [power] steps. *)
Record request := Request {
  refilled : list name;
  program : bundle;
  clock : N;
  power : nat;
  fuel_given : nat;
  given : name -> list Z }.

Record visit := Visit { asked : request; outcome_of : outcome; last_state : state; after : device }.

Definition use_count (B : bundle) (s : state) (e : port) : N :=
  N.of_nat (length (releases B s (port_name e))).

Definition times_of (B : bundle) (e : port) : N :=
  match position (port_name e) (ports B) with Some (_, GateOf G) => times G | _ => 0 end.

Section Metered.
  Variables (B : bundle) (overdrawn : state -> bool).

  (** The state is the one before the instruction that ended the run, so a use past a budget
      releases nothing. *)
  Fixpoint metered (power : nat) (s : state) : outcome * state :=
    match power with
    | O => (Cut, s)
    | S power =>
        match step B s with
        | inl s' => if overdrawn s' then (Spent, s) else metered power s'
        | inr e => (Ended e, s)
        end
    end.
End Metered.

Section Device.
  Variables (Y : policy) (budget_of : port -> option budget).

  Definition overdrawn (B : bundle) (now : N) (l : port -> row) (s : state) : bool :=
    let past e := match budget_of e with Some b => balance b now (l e) <? use_count B s e | None => false end in
    existsb past (filter is_gate (entries Y)).

  (** A gate's first use stores its [times], and only the end of the run gives any back. How far a
      run got before a trap is as secret as its ending. *)
  Definition cost (B : bundle) (o : outcome) (s : state) (e : port) : N :=
    match o with
    | Ended Finished => use_count B s e
    | Cut => if use_count B s e =? 0 then 0 else times_of B e
    | _ => if sees_ending Y (source e) then use_count B s e else times_of B e
    end.

  Definition refill (names : list name) (l : port -> row) (e : port) : row :=
    if existsb (Nat.eqb (port_name e)) names then Row 0 (opened (l e)) else l e.

  Definition is_state (n : name) : bool :=
    existsb (fun e => (port_name e =? n)%nat && is_input e && is_output e) (entries Y).

  Definition inputs_of (d : device) (q : request) (n : name) : list Z :=
    if is_state n then stored d n else given q n.

  Definition run_of (d : device) (q : request) : outcome * state :=
    metered (program q) (overdrawn (program q) (clock q) (refill (refilled q) (ledger d)))
      (power q) (start (program q) (fuel_given q) (inputs_of d q)).

  (** States change only when a run finishes. *)
  Definition settle (d : device) (q : request) (o : outcome) (s : state) : device := {|
    stored n := match o, output (program q) s n with Ended Finished, Some v => v | _, _ => stored d n end;
    ledger e :=
      let r := refill (refilled q) (ledger d) e in
      match budget_of e with Some b => charge b (clock q) (cost (program q) o s e) r | None => r end |}.

  Fixpoint history (d : device) (qs : list request) : list visit :=
    match qs with
    | [] => []
    | q :: qs => let '(o, s) := run_of d q in Visit q o s (settle d q o s) :: history (settle d q o s) qs
    end.
End Device.
