(** The machine, as in consumer/src/machine. It reads no label and no certificate. Where the Rust
    relies on the check, this one looks, and traps with [Fault]. *)

From Stanch Require Export Bundle.

Inductive trap := DivisionByZero | IndexOutOfRange | GateExhausted | OutOfFuel | Fault.
Inductive ending := Finished | Trapped (why : trap).

(** By register and index. A scalar has the index 0. *)
Definition store := nat -> Z -> Z.

Record data := Data {
  stack : list Z;
  memory : store;
  released : nat -> list Z }.  (* by gate, oldest first *)

Record state := State { pc : nat; returns : list nat; data_of : data }.

Inductive executed (X : Type) := Done (x : X) | Trap (why : trap).
Arguments Done {X}.
Arguments Trap {X}.

Notation "'let!' x := m 'in' k" := (match m with Done x => k | Trap why => Trap why end)
  (at level 200, x pattern, m at level 100, k at level 200).

Definition update (m : store) (x : nat) (i v : Z) : store :=
  fun y j => if (y =? x) && (j =? i)%Z then v else m y j.

Definition record (log : nat -> list Z) (g : nat) (v : Z) : nat -> list Z :=
  fun h => if h =? g then log h ++ [v] else log h.

Definition compute (op : binary) (a b : Z) : executed Z :=
  if divides op && (b =? 0)%Z then Trap DivisionByZero else Done (apply_binary op a b).

Definition unless (guard : bool) (t : nat) : option nat := if guard then None else Some t.

Section Machine.
  Variable B : bundle.

  Definition in_range (x : nat) (i : Z) : bool := ((0 <=? i) && (i <? Z.of_N (length_of B x)))%Z.

  Definition read (m : store) (x : nat) : executed Z :=
    match shape_of B x with Some (Scalar | Constant _) => Done (m x 0%Z) | _ => Trap Fault end.

  Definition write (m : store) (x : nat) (v : Z) : executed store :=
    match shape_of B x with Some Scalar => Done (update m x 0 v) | _ => Trap Fault end.

  Definition read_at (m : store) (x : nat) (i : Z) : executed Z :=
    match shape_of B x with
    | Some (Array _ | Table _) => if in_range x i then Done (m x i) else Trap IndexOutOfRange
    | _ => Trap Fault
    end.

  Definition write_at (m : store) (x : nat) (i v : Z) : executed store :=
    match shape_of B x with
    | Some (Array _) => if in_range x i then Done (update m x i v) else Trap IndexOutOfRange
    | _ => Trap Fault
    end.

  (** The new data, and the target if the operation jumps. *)
  Definition operate (o : operation) (d : data) : executed (data * option nat) :=
    let '(Data s m log) := d in
    let next s m := Done (Data s m log, None) in
    match o, s with
    | Prim n, _ => next (n :: s) m
    | Unary op, v :: s => next (apply_unary op v :: s) m
    | Binary op, b :: a :: s => let! v := compute op a b in next (v :: s) m
    | Select, b :: a :: c :: s => next (select c a b :: s) m
    | Load x, _ => let! v := read m x in next (v :: s) m
    | Store x, v :: s => let! m := write m x v in next s m
    | LoadAt x, i :: s => let! v := read_at m x i in next (v :: s) m
    | StoreAt x, v :: i :: s => let! m := write_at m x i v in next s m
    | Pop, _ :: s => next s m
    | If t, v :: s => Done (Data s m log, unless (negb (v =? 0)%Z) t)
    | Goto t, _ => Done (d, Some t)
    | Release g, v :: s =>
        match gate_at B g with
        | None => Trap Fault
        | Some G =>
            if (N.of_nat (length (log g)) <? times G)%N
            then let v := mask (bits G) v in Done (Data (wrap v :: s) m (record log g v), None)
            else Trap GateExhausted
        end
    | Move x y, _ => let! v := read m y in let! m := write m x v in next s m
    | Compute op x l r, _ =>
        let! a := read m l in let! b := read m r in let! v := compute op a b in
        let! m := write m x v in next s m
    | Choose x c y, _ =>
        let! c := read m c in let! a := read m y in let! b := read m x in
        let! m := write m x (select c a b) in next s m
    | Get x a i, _ =>
        let! i := read m i in let! v := read_at m a i in let! m := write m x v in next s m
    | Put a i y, _ =>
        let! i := read m i in let! v := read m y in let! m := write_at m a i v in next s m
    | Branch c l r t, _ =>
        let! a := read m l in let! b := read m r in Done (d, unless (holds c a b) t)
    | Next x bound t, _ =>
        let! v := read m x in let! m := write m x (wrap (v + 1)) in
        let! a := read m x in let! b := read m bound in
        Done (Data s m log, unless (holds AtLeast a b) t)
    | _, _ => Trap Fault
    end.

  Definition successor (pc : nat) (jump : option nat) : nat :=
    match jump with Some t => t | None => S pc end.

  Definition step (s : state) : state + ending :=
    let '(State pc rs d) := s in
    match nth_error (code B) pc with
    | Some (Do o) =>
        match operate o d with
        | Done (d, jump) => inl (State (successor pc jump) rs d)
        | Trap why => inr (Trapped why)
        end
    | Some (Call f) =>
        if f <? length (procedures B) then inl (State (entry B f) (S pc :: rs) d)
        else inr (Trapped Fault)
    | Some Return => match rs with [] => inr Finished | a :: rs => inl (State a rs d) end
    | Some Invalid | None => inr (Trapped Fault)
    end.

  (** Each instruction costs one unit of fuel. The state is the one before the instruction that
      ended the run. *)
  Fixpoint run (fuel : nat) (s : state) : ending * state :=
    match fuel with
    | 0 => (Trapped OutOfFuel, s)
    | S fuel => match step s with inl s => run fuel s | inr e => (e, s) end
    end.

  (** The values on which an operation's time may depend: an index, or a division's operands. *)
  Definition timed (o : operation) (d : data) : list Z :=
    match o, stack d with
    | LoadAt _, i :: _ | StoreAt _, _ :: i :: _ => [i]
    | Get _ _ i, _ | Put _ i _, _ => [memory d i 0%Z]
    | Binary op, b :: a :: _ => if divides op then [a; b] else []
    | Compute op _ l r, _ => if divides op then [memory d l 0%Z; memory d r 0%Z] else []
    | _, _ => []
    end.

  Definition event (s : state) : nat * list Z :=
    (pc s, match nth_error (code B) (pc s) with Some (Do o) => timed o (data_of s) | _ => [] end).

  (** Each instruction that [run] executes, with those values. Its length is the fuel used. *)
  Fixpoint trace (fuel : nat) (s : state) : list (nat * list Z) :=
    match fuel with
    | 0 => []
    | S fuel => event s :: match step s with inl s => trace fuel s | inr _ => [] end
    end.

  Definition fills (x : nat) (p : name * role) : bool :=
    match input_register (snd p) with Some y => y =? x | None => false end.

  (** A writable register holds its input, if it has one, and zero otherwise. *)
  Definition first_contents (inputs : name -> list Z) (x : nat) : list Z :=
    match shape_of B x with
    | Some (Constant v) => [v]
    | Some (Table vs) => vs
    | _ => match find (fills x) (ports B) with Some (n, _) => inputs n | None => [] end
    end.

  Definition start (inputs : name -> list Z) : state :=
    let m x i := nth (Z.to_nat i) (first_contents inputs x) 0%Z in
    State (entry B (main B)) [] (Data [] m (fun _ => [])).

  Fixpoint position (n : name) (ps : list (name * role)) : option (nat * role) :=
    match ps with
    | [] => None
    | (n', r) :: ps =>
        if n' =? n then Some (0, r) else option_map (fun '(g, r) => (S g, r)) (position n ps)
    end.

  (** The cells of the output or state with this name. *)
  Definition output (s : state) (n : name) : option (list Z) :=
    let cells y := map (fun i => memory (data_of s) y (Z.of_nat i)) (seq 0 (N.to_nat (length_of B y))) in
    match position n (ports B) with
    | Some (_, r) => option_map cells (output_register r)
    | None => None
    end.

  (** What the gate with this name has released. *)
  Definition releases (s : state) (n : name) : list Z :=
    match position n (ports B) with Some (g, _) => released (data_of s) g | None => [] end.
End Machine.
