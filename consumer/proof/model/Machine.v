(** The machine, as in consumer/core/src/machine. It reads no label and no certificate. Where the Rust
    relies on the check, this one looks, and traps with [Fault]. *)

From Stanch Require Export Bundle.

Inductive trap := DivisionByZero | IndexOutOfRange | GateExhausted | AssertionFailed | OutOfFuel | Fault.
Inductive ending := Finished | Trapped (why : trap).

(** By register and offset. An array holds a byte at each, and a scalar its whole value at 0. *)
Definition store := nat -> Z -> Z.

Definition zeroed : store := fun _ _ => 0%Z.

(** What a run starts from: the values of the ports that are given for it, and the registers that the
    last run left. Those are [zeroed] unless the bundle is resident. *)
Record setup := Setup { given : name -> option (list Z); kept : store }.

Record data := Data {
  stack : list Z;
  memory : store;
  released : nat -> list Z }.  (* by gate, oldest first *)

(** A running block: its [Within] instruction, and the return addresses and the stack's height there. *)
Record block := Block { site : nat; callers : list nat; height : nat }.

(** [fuel] is what the running code may still use. Inside a block that is the rest of its allowance,
    and [reserved] is what the run will have after it. *)
Record state := State {
  pc : nat;
  returns : list nat;
  data_of : data;
  running : option block;
  fuel : nat;
  reserved : nat }.

Inductive executed (X : Type) := Done (x : X) | Trap (why : trap).
Arguments Done {X}.
Arguments Trap {X}.

Notation "'let!' x := m 'in' k" := (match m with Done x => k | Trap why => Trap why end)
  (at level 200, x pattern, m at level 100, k at level 200).

Definition update (m : store) (x : nat) (i v : Z) : store :=
  fun y j => if (y =? x) && (j =? i)%Z then v else m y j.

(** Replaces [n] bytes of an array, from [offset] on. *)
Definition splice (m : store) (x : nat) (offset n : Z) (bytes : Z -> Z) : store :=
  fun y j => if (y =? x) && ((offset <=? j) && (j <? offset + n))%Z then bytes (j - offset)%Z else m y j.

Definition record (log : nat -> list Z) (g : nat) (v : Z) : nat -> list Z :=
  fun h => if h =? g then log h ++ [v] else log h.

Definition compute (op : binary) (a b : Z) : executed Z :=
  if divides op && is_zero op b then Trap DivisionByZero else Done (apply_binary op a b).

Definition unless (guard : bool) (t : nat) : option nat := if guard then None else Some t.

Section Machine.
  Variable B : bundle.

  Definition in_range (x : nat) (offset n : Z) : bool :=
    ((0 <=? offset) && (offset + n <=? Z.of_N (length_of B x) * size_of (element_of B x)))%Z.

  Definition offset_of (x : nat) (address : Z) : Z := unsigned 32 (address - origin_of B x).

  Definition reached_type (how : reach) (x : nat) : element :=
    match how with Index => element_of B x | Address e _ => e end.

  Definition reached_offset (how : reach) (x : nat) (i : Z) : Z :=
    match how with Index => i * size_of (element_of B x) | Address _ d => offset_of x (i + d) end%Z.

  Definition read (m : store) (x : nat) : executed Z :=
    match shape_of B x with Some (Scalar | Constant _) => Done (m x 0%Z) | _ => Trap Fault end.

  (** What a scalar holds once [v] is written to it. *)
  Definition held (x : nat) (v : Z) : Z := match bank_of B x with Word => unsigned 32 v | _ => v end.

  Definition write (m : store) (x : nat) (v : Z) : executed store :=
    match shape_of B x with Some Scalar => Done (update m x 0 (held x v)) | _ => Trap Fault end.

  (** All of an array's bytes, once [n] at [offset] are known to lie inside it. *)
  Definition read_bytes (m : store) (x : nat) (offset n : Z) : executed (Z -> Z) :=
    match shape_of B x with
    | Some (Array _ | Table _) => if in_range x offset n then Done (m x) else Trap IndexOutOfRange
    | _ => Trap Fault
    end.

  Definition write_bytes (m : store) (x : nat) (offset n : Z) (bytes : Z -> Z) : executed store :=
    match shape_of B x with
    | Some (Array _) =>
        if in_range x offset n then Done (splice m x offset n bytes) else Trap IndexOutOfRange
    | _ => Trap Fault
    end.

  Definition read_at (m : store) (how : reach) (x : nat) (i : Z) : executed Z :=
    let! bytes := read_bytes m x (reached_offset how x i) (size_of (reached_type how x)) in
    Done (fetch (reached_type how x) bytes (reached_offset how x i)).

  Definition write_at (m : store) (how : reach) (x : nat) (i v : Z) : executed store :=
    write_bytes m x (reached_offset how x i) (size_of (reached_type how x)) (byte v).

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
    | LoadAt x, i :: s => let! v := read_at m Index x i in next (v :: s) m
    | StoreAt x, v :: i :: s => let! m := write_at m Index x i v in next s m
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
    | Assert x, _ => let! v := read m x in if (v =? 0)%Z then Trap AssertionFailed else next s m
    | Bound x limit, _ =>
        let! v := read m x in if (unsigned 64 v <=? limit)%Z then next s m else Trap IndexOutOfRange
    | Fill x, n :: v :: i :: s =>
        let! m := write_bytes m x (offset_of x i) (unsigned 32 n) (fun _ => byte v 0) in next s m
    | Copy x y, n :: j :: i :: s =>
        let! bytes := read_bytes m y (offset_of y j) (unsigned 32 n) in
        let! m := write_bytes m x (offset_of x i) (unsigned 32 n) (fun k => bytes (offset_of y j + k)%Z) in
        next s m
    | Move x y, _ => let! v := read m y in let! m := write m x v in next s m
    | Compute op x l r, _ =>
        let! a := read m l in let! b := read m r in let! v := compute op a b in
        let! m := write m x v in next s m
    | Shifted op shift count x l r, _ =>
        let! a := read m l in let! b := read m r in
        let! m := write m x (apply_binary op a (apply_binary shift b count)) in next s m
    | MulAdd op x l r, _ =>
        let! a := read m l in let! b := read m r in let! sum := read m x in
        let! m := write m x (apply_binary (fst op, Add) sum (apply_binary op a b)) in next s m
    | Choose x c y, _ =>
        let! c := read m c in let! a := read m y in let! b := read m x in
        let! m := write m x (select c a b) in next s m
    | Get how x a i, _ =>
        let! i := read m i in let! v := read_at m how a i in let! m := write m x v in next s m
    | Put how a i y, _ =>
        let! i := read m i in let! v := read m y in let! m := write_at m how a i v in next s m
    | Branch c l r t, _ =>
        let! a := read m l in let! b := read m r in Done (d, unless (holds c a b) t)
    | Next x bound t, _ =>
        let! v := read m x in let! m := write m x (wrap (v + 1)) in
        let! a := read m x in let! b := read m bound in
        Done (Data s m log, unless (holds (W64, AtLeast) a b) t)
    | _, _ => Trap Fault
    end.

  (** The values on which an operation's time may depend: an index, the length and addresses of a copy or a
      fill, or the operands of a division or a float operation. *)
  Definition timed (o : operation) (d : data) : list Z :=
    match o, stack d with
    | LoadAt _, i :: _ | StoreAt _, _ :: i :: _ => [i]
    | Fill _, n :: _ :: i :: _ => [n; i]
    | Copy _ _, n :: j :: i :: _ => [n; j; i]
    | Get _ _ _ i, _ | Put _ _ i _, _ => [memory d i 0%Z]
    | Binary op, b :: a :: _ => if is_timed op then [a; b] else []
    | Compute op _ l r, _ => if is_timed op then [memory d l 0%Z; memory d r 0%Z] else []
    | _, _ => []
    end.

  Definition event (s : state) : nat * list Z :=
    (pc s, match nth_error (code B) (pc s) with Some (Do o) => timed o (data_of s) | _ => [] end).

  (** Each instruction costs one unit of fuel, and a copy, a fill or a block this much more. *)
  Definition surcharge (e : nat * list Z) : nat :=
    match nth_error (code B) (fst e), snd e with
    | Some (Do (Fill _ | Copy _ _)), n :: _ => Z.to_nat (unsigned 32 n / 8)
    | Some (Within _ n), _ => pred n
    | _, _ => 0
    end.

  Definition price (s : state) : nat := S (surcharge (event s)).

  (** What is left once the instruction at [pc] is paid for. One that costs too much leaves nothing. *)
  Definition fuel_left (s : state) : nat := fuel s - price s.

  Definition successor (pc : nat) (jump : option nat) : nat :=
    match jump with Some t => t | None => S pc end.

  (** Whether a return that leaves the addresses [rs] comes back to where the block started. *)
  Definition ends_block (b : option block) (rs : list nat) : bool :=
    match b with Some b => length rs =? length (callers b) | None => false end.

  (** The next state, or how the running code ends. That code is the block, if there is one. *)
  Definition execute (s : state) : state + ending :=
    let '(State pc rs d b fuel reserved) := s in
    let next pc rs d := inl (State pc rs d b (fuel_left s) reserved) in
    if price s <=? fuel then
      match nth_error (code B) pc with
      | Some (Do o) =>
          match operate o d with
          | Done (d, jump) => next (successor pc jump) rs d
          | Trap why => inr (Trapped why)
          end
      | Some (Call f) =>
          if f <? length (procedures B) then next (entry B f) (S pc :: rs) d else inr (Trapped Fault)
      | Some (Within f n) =>
          match f <? length (procedures B), b with
          | true, None =>
              let b := Block pc rs (length (stack d)) in
              inl (State (entry B f) (S pc :: rs) d (Some b) (pred n) (fuel_left s))
          | _, _ => inr (Trapped Fault)
          end
      | Some Return =>
          match rs with
          | [] => inr Finished
          | a :: rs => if ends_block b rs then inr Finished else next a rs d
          end
      | Some Invalid | None => inr (Trapped Fault)
      end
    else inr (Trapped OutOfFuel).

  (** Memory keeps what was stored. The stack is cut back to its [height], and gets the flag. *)
  Definition cut_back (height : nat) (flag : Z) (d : data) : data :=
    Data (flag :: skipn (length (stack d) - height) (stack d)) (memory d) (released d).

  Definition leave_block (b : block) (flag : Z) (s : state) : state :=
    State (S (site b)) (callers b) (cut_back (height b) flag (data_of s)) None (reserved s) 0.

  (** A block catches every ending but a [Fault]. *)
  Definition step (s : state) : state + ending :=
    match execute s, running s with
    | inr (Trapped Fault), _ => inr (Trapped Fault)
    | inr Finished, Some b => inl (leave_block b 1 s)
    | inr (Trapped _), Some b => inl (leave_block b 0 s)
    | result, _ => result
    end.

  (** At most [steps] steps, which gives [None] if the run has not ended by then. Otherwise the state
      is the one before the instruction that ended it. *)
  Fixpoint run (steps : nat) (s : state) : option ending * state :=
    match steps with
    | 0 => (None, s)
    | S steps => match step s with inl s => run steps s | inr e => (Some e, s) end
    end.

  (** Each instruction that [run] comes to, inside blocks too, with its [timed] values. *)
  Fixpoint trace (steps : nat) (s : state) : list (nat * list Z) :=
    match steps with
    | 0 => []
    | S steps => event s :: match step s with inl s => trace steps s | inr _ => [] end
    end.

  Definition fills (x : nat) (p : name * role) : bool :=
    match input_register (snd p) with Some y => y =? x | None => false end.

  (** What is put in a register before a run: its constants, or the values that its port is given. *)
  Definition first_contents (given : name -> option (list Z)) (x : nat) : option (list Z) :=
    match shape_of B x with
    | Some (Constant v) => Some [v]
    | Some (Table vs) => Some vs
    | _ =>
        match find (fills x) (ports B) with
        | Some (n, _) => option_map (map (narrow (port_type B n))) (given n)
        | None => None
        end
    end.

  (** Too few values are padded with zeros. Too many are cut, since no access reaches past a register. *)
  Definition pack (x : nat) (values : list Z) (offset : Z) : Z :=
    let size := size_of (element_of B x) in
    let value := nth (Z.to_nat (offset / size)) values 0%Z in
    if is_packed B x then byte value (offset mod size) else value.

  Definition unpack (x : nat) (contents : Z -> Z) (i : Z) : Z :=
    if is_packed B x then fetch (element_of B x) contents (reached_offset Index x i) else contents 0%Z.

  (** Every other register keeps what it holds. Both stacks are empty, and no gate has been used. *)
  Definition start (fuel : nat) (inputs : setup) : state :=
    let m x := match first_contents (given inputs) x with Some vs => pack x vs | None => kept inputs x end in
    State (entry B (main B)) [] (Data [] m (fun _ => [])) None fuel 0.

  (** The registers that a run leaves to the next call. An input that it was given becomes zero. A state
      does not, and neither does an input that it was not given, whatever it wrote there. *)
  Definition left_behind (given : name -> option (list Z)) (s : state) : store := fun x =>
    match find (fills x) (ports B) with
    | Some (n, InputOn _) => if given n then zeroed x else memory (data_of s) x
    | _ => memory (data_of s) x
    end.

  Fixpoint position (n : name) (ps : list (name * role)) : option (nat * role) :=
    match ps with
    | [] => None
    | (n', r) :: ps =>
        if n' =? n then Some (0, r) else option_map (fun '(g, r) => (S g, r)) (position n ps)
    end.

  (** The values of the output or state with this name. *)
  Definition output (s : state) (n : name) : option (list Z) :=
    let value y i := narrow (port_type B n) (unpack y (memory (data_of s) y) i) in
    let cells y := map (value y) (upto (Z.of_N (length_of B y))) in
    match position n (ports B) with
    | Some (_, r) => option_map cells (output_register r)
    | None => None
    end.

  (** What the gate with this name has released. *)
  Definition releases (s : state) (n : name) : list Z :=
    match position n (ports B) with Some (g, _) => released (data_of s) g | None => [] end.
End Machine.
