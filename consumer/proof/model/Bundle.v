(** A decoded bundle. Nothing in it is trusted, and any index in it may be out of range. *)

From Stanch Require Export Label Value.

(** How an instruction finds a value in an array: by its index, or at a byte's address. *)
Inductive reach := Index | Address (e : element) (displacement : Z).

(** The instructions that stay in their procedure. The last nine are the fused ones. With an
    [Address], [Get] is the Rust's [Peek], and [Put] its [Poke]. [Shifted] and [MulAdd] may hold any
    operation here, and in the Rust only a few that are not timed. *)
Inductive operation :=
| Prim (n : Z) | Unary (op : unary) | Binary (op : binary) | Select
| Load (x : nat) | Store (x : nat) | LoadAt (x : nat) | StoreAt (x : nat)
| Pop | If (t : nat) | Goto (t : nat) | Release (g : nat)
| Assert (x : nat) | Bound (x : nat) (limit : Z) | Fill (x : nat) | Copy (x y : nat)
| Move (x y : nat)
| Compute (op : binary) (x left right : nat)
| Shifted (op shift : binary) (count : Z) (x left right : nat)
| MulAdd (op : binary) (x left right : nat)
| Choose (x condition value : nat)
| Get (how : reach) (x array index : nat)
| Put (how : reach) (array index value : nat) (* [Set] in the Rust, which is a keyword here *)
| Branch (c : test) (left right t : nat)
| Next (counter bound t : nat).

(** [Within f n] is [call f within n], which starts a block. [Invalid] is a word that is no instruction. *)
Inductive instr := Do (o : operation) | Call (f : nat) | Within (f n : nat) | Return | Invalid.

Inductive shape := Scalar | Constant (v : Z) | Array (len : N) | Table (vs : list Z).

(** A [Word] is a scalar of 32 bits. A [Pair] differs from a [Cell] only in that it has no port. *)
Inductive bank := Pair | Word | Cell.

(** Only an array's type and origin mean anything, and only a writable scalar's bank. *)
Record register := Register {
  register_label : label;
  register_shape : shape;
  register_element : element;
  origin : Z;
  register_bank : bank }.

Record gate := Gate { from : label; to : label; bits : N; times : N }.

(** What a name in the interface stands for. [x] and [y] are registers. *)
Inductive role := InputOn (x : nat) | OutputOn (y : nat) | StateOn (x y : nat) | GateOf (G : gate).

Record region := Region { parent : nat; region_label : label; junction : nat }.

(** The checker's state. In every stack and stack type, the top comes first. *)
Record frame := Frame { frame_region : nat; frame_stack : list label }.
Definition plain := Frame 0 [].

Record procedure := Procedure {
  context : label;
  params : list label;
  results : list label;
  stack_depth : nat;
  call_depth : nat;
  regions : list region;
  body : list instr }.

(** A number stands for a name. Jumps, junctions and frames count from the bundle's first
    instruction. *)
Definition name := nat.

Record bundle := Bundle {
  has_extents : bool;           (* in every format but the first *)
  bundle_name : name;
  release_number : N;
  registers : list register;
  ports : list (name * role);
  port_type : name -> element;
  entries : list name;          (* the inputs that are entries *)
  procedures : list procedure;
  inner : nat;                  (* how many of the first procedures run inside blocks *)
  marks : list nat;             (* where plain frames stand *)
  listed : list (nat * frame);  (* the other frames *)
  hints : list nat }.           (* for each jump to one of those, its index in [listed] *)

Definition target (o : operation) : option nat :=
  match o with If t | Goto t | Branch _ _ _ t | Next _ _ t => Some t | _ => None end.

Definition falls (o : operation) : bool := match o with Goto _ => false | _ => true end.

Definition on_floats (o : operation) : bool :=
  match o with Binary op | Compute op _ _ _ => is_float op | _ => false end.

Definition is_release (o : operation) : bool := match o with Release _ => true | _ => false end.

Definition is_array (s : shape) : bool := match s with Array _ | Table _ => true | _ => false end.
Definition is_writable (s : shape) : bool := match s with Scalar | Array _ => true | _ => false end.

Definition cell_count (s : shape) : N :=
  match s with Array len => len | Table vs => N.of_nat (length vs) | _ => 1 end.

Definition input_register (r : role) : option nat :=
  match r with InputOn x | StateOn x _ => Some x | _ => None end.

Definition output_register (r : role) : option nat :=
  match r with OutputOn y | StateOn _ y => Some y | _ => None end.

(** Regions are numbered from 1. The root, 0, is not in the list. *)
Definition region_at (P : procedure) (r : nat) : option region :=
  match r with 0 => None | S r => nth_error (regions P) r end.

Definition label_of (P : procedure) (r : nat) : label :=
  match region_at P r with Some R => region_label R | None => context P end.

Section Lookups.
  Variable B : bundle.

  Definition code : list instr := flat_map body (procedures B).
  Definition entry (f : nat) : nat := length (flat_map body (firstn f (procedures B))).
  Definition main : nat := pred (length (procedures B)).
  Definition procedure_at (f : nat) := nth f (procedures B) (Procedure empty [] [] 0 0 [] []).
  Definition is_inner (f : nat) : bool := f <? inner B.

  Definition shape_of (x : nat) : option shape :=
    option_map register_shape (nth_error (registers B) x).

  Definition is_packed (x : nat) : bool :=
    match shape_of x with Some s => is_array s | None => false end.

  Definition Gamma (x : nat) : label :=
    match nth_error (registers B) x with Some X => register_label X | None => empty end.

  Definition length_of (x : nat) : N :=
    match shape_of x with Some s => cell_count s | None => 0 end.

  Definition element_of (x : nat) : element :=
    match nth_error (registers B) x with Some X => register_element X | None => I64 end.

  Definition origin_of (x : nat) : Z :=
    match nth_error (registers B) x with Some X => origin X | None => 0%Z end.

  Definition bank_of (x : nat) : bank :=
    match nth_error (registers B) x with Some X => register_bank X | None => Cell end.

  Definition gate_at (g : nat) : option gate :=
    match nth_error (ports B) g with Some (_, GateOf G) => Some G | _ => None end.

  Definition is_entry (n : name) : bool := existsb (Nat.eqb n) (entries B).

  (** A bundle with an entry keeps its registers from one call to the next. *)
  Definition is_resident : bool := existsb (fun p => is_entry (fst p)) (ports B).

  Definition marked (t : nat) : bool := existsb (Nat.eqb t) (marks B).

  (** Each writable array takes whole cells of 8 bytes. *)
  Definition array_cells : N :=
    let cells X len := ((len * Z.to_N (size_of (register_element X)) + 7) / 8)%N in
    let add X sum := match register_shape X with Array len => (cells X len + sum)%N | _ => sum end in
    fold_right add 0%N (registers B).

  (** Beside those, a cell for each register, port and gate. An array's extent takes a second. *)
  Definition fixed_cells : N :=
    let twice := filter (fun X => has_extents B && is_array (register_shape X)) (registers B) in
    N.of_nat (length (registers B) + length twice + length (ports B)) + array_cells.
End Lookups.
