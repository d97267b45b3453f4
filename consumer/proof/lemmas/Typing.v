(** What the one pass finds, with no order and no hints: a state before every instruction, such that
    each instruction's rule holds and leads to the states of its successors. *)

From Stanch Require Export Regions Check.

Section Typing.
  (** [T] bounds [timing], and [U] bounds [ending]. *)
  Variables (B : bundle) (A : nat -> point) (T U : label).

  Definition owner_at pc := owner (A pc).
  Definition home pc := procedure_at B (owner_at pc).
  Definition region_of pc := frame_region (before (A pc)).
  Definition types_at pc := frame_stack (before (A pc)).
  Definition se_at pc := label_of (home pc) (region_of pc).
  Definition inner_at pc := is_inner B (owner_at pc).

  (** The state [here], in procedure [f], may go on at [t]. *)
  Definition leads (f : nat) (here : frame) (t : nat) : Prop :=
    t < length (code B) /\ owner_at t = f /\ enters (procedure_at B f) here t (before (A t)).

  Definition edge_to pc st t := leads (owner_at pc) (Frame (region_of pc) st) t.

  (** What both kinds of call ask. *)
  Definition may_call (pc f : nat) (pushed : list label) : Prop :=
    let Q := procedure_at B f in
    let own := skipn (length (params Q)) (types_at pc) in
    f < owner_at pc /\ se_at pc ⊆ context Q /\ types_at pc ⊑ params Q ++ own /\
    length own + stack_depth Q <= stack_depth (home pc) /\ call_depth Q < call_depth (home pc) /\
    edge_to pc (pushed ++ own) (S pc).

  Definition obeys (pc : nat) (i : instr) : Prop :=
    match i with
    | Do o => exists st k,
        rule B (limit B (owner_at pc) (home pc)) (se_at pc) o (types_at pc) = Ok (st, k) /\
        k ⊆ T /\ (inner_at pc = false -> deciding o k ⊆ U) /\
        (falls o = true -> edge_to pc st (S pc)) /\ (forall t, target o = Some t -> edge_to pc st t)
    | Call f =>
        let Q := procedure_at B f in
        may_call pc f (map (fun k => k ∪ se_at pc) (results Q)) /\
        is_inner B f = inner_at pc /\ (inner_at pc = true -> context Q ⊆ context (home pc))
    | Within f _ =>
        let Q := procedure_at B f in
        may_call pc f [context Q] /\ is_inner B f = true /\ inner_at pc = false /\ params Q = []
    | Return => region_of pc = 0 /\ types_at pc ⊑ results (home pc)
    | Invalid => False
    end.

  Definition typed_at (pc : nat) (i : instr) : Prop :=
    owner_at pc < length (procedures B) /\ length (types_at pc) <= stack_depth (home pc) /\ obeys pc i.

  Definition typed_procedure (f : nat) : Prop :=
    let P := procedure_at B f in
    tree P /\ leads f (Frame 0 (params P)) (entry B f) /\ (f = main B -> params P = [] /\ is_inner B f = false).

  Record typing : Prop := {
    has_main : main B < length (procedures B);
    instructions_typed : forall pc i, nth_error (code B) pc = Some i -> typed_at pc i;
    procedures_typed : forall f, f < length (procedures B) -> typed_procedure f }.
End Typing.
