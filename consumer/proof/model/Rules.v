(** The transfer rules, as in consumer/core/src/check/rules.rs, with their premises in the same order. *)

From Stanch Require Export Bundle Verdict.

Section Rules.
  (** [limit] is the context of an inner procedure. An outer one has none. *)
  Variables (B : bundle) (limit : option label) (se : label).

  Definition pop (st : list label) : checked (label * list label) :=
    match st with k :: st => Ok (k, st) | [] => Refused StackUnderflow end.

  Definition access (array : bool) (x : nat) : checked shape :=
    match shape_of B x with
    | None => Refused BadRegister
    | Some s => require (eqb (is_array s) array) (if array then NotArray else NotScalar);; Ok s
    end.

  Definition load (x : nat) : checked label := let? _ := access false x in Ok (Gamma B x ∪ se).

  Definition load_at (x : nat) (i : label) : checked label :=
    let? _ := access true x in Ok (Gamma B x ∪ i ∪ se).

  Definition assign (array : bool) (x : nat) (k : label) : checked unit :=
    let? s := access array x in
    require (is_writable s) ReadOnly;;
    require (flows (k ∪ se) (Gamma B x)) StoreFlow.

  (** Values with the label [k] decide where control goes, or whether it traps. *)
  Definition decide (k : label) : checked unit :=
    require (match limit with Some context => flows k context | None => true end) InnerFlow.

  Definition guard (k : label) : checked unit := require (flows k se) GuardFlow;; decide k.

  Definition operands (op : binary) (k : label) : checked unit := if divides op then decide k else Ok tt.

  Definition time_of (op : binary) (k : label) : label := if is_timed op then k else empty.

  (** The stack type after an operation, and what it adds to [timing]. *)
  Definition rule (o : operation) (st : list label) : checked (list label * label) :=
    match o with
    | Prim _ => Ok (se :: st, empty)
    | Unary _ => let? (k, st) := pop st in Ok (k ∪ se :: st, empty)
    | Binary op =>
        let? (b, st) := pop st in let? (a, st) := pop st in
        operands op (a ∪ b);; Ok (a ∪ b ∪ se :: st, time_of op (a ∪ b))
    | Select =>
        let? (b, st) := pop st in let? (a, st) := pop st in let? (c, st) := pop st in
        Ok (c ∪ a ∪ b ∪ se :: st, empty)
    | Load x => let? k := load x in Ok (k :: st, empty)
    | Store x => let? (k, st) := pop st in assign false x k;; Ok (st, empty)
    | LoadAt x => let? (i, st) := pop st in decide i;; let? k := load_at x i in Ok (k :: st, i)
    | StoreAt x =>
        let? (k, st) := pop st in let? (i, st) := pop st in decide i;; assign true x (k ∪ i);; Ok (st, i)
    | Pop => let? (_, st) := pop st in Ok (st, empty)
    | If _ => let? (k, st) := pop st in guard k;; Ok (st, k)
    | Goto _ => Ok (st, empty)
    | Release g =>
        require (if limit then false else true) InsideBlock;;
        match gate_at B g with
        | None => Refused BadGate
        | Some G =>
            let? (k, st) := pop st in
            require (flows k (from G)) ReleaseFlow;;
            require (flows se (to G)) ReleaseContext;;
            Ok (to G :: st, empty)
        end
    | Assert x | Bound x _ => let? k := load x in decide k;; Ok (st, k)
    | Fill x =>
        let? (n, st) := pop st in let? (k, st) := pop st in let? (i, st) := pop st in
        decide (i ∪ n);; assign true x (k ∪ i ∪ n);; Ok (st, i ∪ n)
    | Copy x y =>
        let? (n, st) := pop st in let? (j, st) := pop st in let? (i, st) := pop st in
        decide (n ∪ j ∪ i);; let? k := load_at y (n ∪ j ∪ i) in assign true x k;; Ok (st, n ∪ j ∪ i)
    | Move x y => let? k := load y in assign false x k;; Ok (st, empty)
    | Compute op x l r =>
        let? a := load l in let? b := load r in
        operands op (a ∪ b);; assign false x (a ∪ b);; Ok (st, time_of op (a ∪ b))
    | Shifted _ _ _ x l r =>
        let? a := load l in let? b := load r in assign false x (a ∪ b);; Ok (st, empty)
    | Choose x c y | MulAdd _ x c y =>
        let? c := load c in let? a := load y in let? b := load x in
        assign false x (c ∪ a ∪ b);; Ok (st, empty)
    | Get _ x a i =>
        let? i := load i in decide i;; let? k := load_at a i in assign false x k;; Ok (st, i)
    | Put _ a i y =>
        let? i := load i in let? k := load y in decide i;; assign true a (k ∪ i);; Ok (st, i)
    | Branch _ l r _ => let? a := load l in let? b := load r in guard (a ∪ b);; Ok (st, a ∪ b)
    | Next x bound _ =>
        let? k := load x in assign false x k;;
        let? b := load bound in guard (k ∪ b);; Ok (st, k ∪ b)
    end.
End Rules.

(** Whatever an operation adds to [timing] also decides, unless it is the operands of a float operation. *)
Definition deciding (o : operation) (k : label) : label := if on_floats o then empty else k.
