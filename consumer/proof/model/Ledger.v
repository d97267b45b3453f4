(** Budgets, as in consumer/layers/src/ledger, and a device that carries its machine's registers, its
    states and its ledger from call to call, as in consumer/layers/src/machine/calls.rs. *)

From Stanch Require Export Admit Machine.
Local Open Scope N_scope.

(** A [period] of 0 never ends. *)
Record budget := Budget { amount : N; period : N; aligned : bool }.
Record row := Row { used : N; opened : N }.

(** When the period starts for a window that opened at [t]. *)
Definition period_start (b : budget) (t : N) : N := if aligned b then period b * (t / period b) else t.

(** The uses that count at some time, and when their window opened. With none, it would open then. *)
Definition current (b : budget) (now : N) (r : row) : row :=
  if (used r =? 0) || ((0 <? period b) && (period b <=? now - period_start b (opened r)))
  then Row 0 (N.max (opened r) now) else r.

Definition balance (b : budget) (now : N) (r : row) : N := amount b - used (current b now r).

Definition charge (b : budget) (now cost : N) (r : row) : row :=
  let paid := N.min cost (balance b now r) in
  if paid =? 0 then r else Row (used (current b now r) + paid) (opened (current b now r)).

(** A run ends as on a plain machine, or at a use past a budget, or because it is abandoned: the power
    is cut, or the next call comes first. *)
Inductive outcome := Ended (e : ending) | Spent | Cut.

Record device := Device {
  program : bundle;
  resident : option store;  (* the machine's registers, unless its memory is fresh *)
  stored : name -> list Z;  (* the states, as the firmware last saved them *)
  ledger : port -> row }.

(** What the owner does to the app before a call. *)
Inductive change := Keep | Restart | Install (B : bundle).

(** The owner may change the app and refill some gates. Then a call runs until it ends, or for [power]
    steps. Under a policy without entries, none is [called]. *)
Record request := Request {
  changed : change;
  refilled : list name;
  called : option name;
  clock : N;
  fuel_given : nat;
  power : nat;
  offered : name -> option (list Z);  (* the inputs that are given, and the states that are given again *)
  saves : name -> bool }.             (* the states that are saved if the run finishes *)

Record visit := Visit { asked : request; outcome_of : outcome; last_state : state; after : device }.

(** The bundle that ran. *)
Definition ran (v : visit) : bundle := program (after v).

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
    existsb past (filter is_gate (interface Y)).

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

  (** A restart and an update both wipe the memory. *)
  Definition prepare (d : device) (q : request) : device := {|
    program := match changed q with Install B => B | _ => program d end;
    resident := match changed q with Keep => resident d | _ => None end;
    stored := stored d;
    ledger := refill (refilled q) (ledger d) |}.

  Definition names_state (n : name) : bool := existsb (fun e => (port_name e =? n)%nat && is_state e) (interface Y).

  Definition is_called (q : request) (n : name) : bool :=
    match called q with Some entry => (entry =? n)%nat | None => false end.

  (** The entry that is called is 1. Fresh memory is zero, and is given the stored states. *)
  Definition setup_of (d : device) (q : request) : setup := {|
    given n :=
      if is_called q n then Some [1%Z] else
      match offered q n, resident d with
      | None, None => if names_state n then Some (stored d n) else None
      | values, _ => values
      end;
    kept := match resident d with Some m => m | None => zeroed end |}.

  Definition run_of (d : device) (q : request) : outcome * state :=
    metered (program d) (overdrawn (program d) (clock q) (ledger d))
      (power q) (start (program d) (fuel_given q) (setup_of d q)).

  Definition has_finished (o : outcome) : bool := match o with Ended Finished => true | _ => false end.

  (** A run that does not finish wipes the memory, and changes no stored state. *)
  Definition settle (d : device) (q : request) (o : outcome) (s : state) : device :=
    let B := program d in {|
    program := B;
    resident := if has_finished o && is_resident B then Some (left_behind B (given (setup_of d q)) s) else None;
    stored n := match has_finished o && saves q n, output B s n with true, Some v => v | _, _ => stored d n end;
    ledger e :=
      match budget_of e with Some b => charge b (clock q) (cost B o s e) (ledger d e) | None => ledger d e end |}.

  Definition serve (d : device) (q : request) : visit :=
    let d := prepare d q in let '(o, s) := run_of d q in Visit q o s (settle d q o s).

  Fixpoint history (d : device) (qs : list request) : list visit :=
    match qs with [] => [] | q :: qs => let v := serve d q in v :: history (after v) qs end.
End Device.
