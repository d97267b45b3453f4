(** Arithmetic on signed 64-bit values, as in certificate/src/isa/op.rs, and how they are stored, as in
    certificate/src/element.rs. No proof looks inside an operation, beyond whether it [divides]
    or [is_timed]. *)

From Coq Require Import ZArith List.
Local Open Scope Z_scope.

(** The low [n] bits of a value, read without a sign and with one. *)
Definition unsigned (n v : Z) : Z := Z.land v (Z.ones n).
Definition signed (n v : Z) : Z := let half := Z.shiftl 1 (n - 1) in unsigned n (v + half) - half.
Definition wrap := signed 64.

Inductive width := W64 | W32.
Definition bits_of (w : width) : Z := match w with W64 => 64 | W32 => 32 end.

Inductive unary := Neg | Not | Invert.

Inductive relation :=
| Equal | Unequal | Less | AtLeast | Greater | AtMost | Below | NotBelow | Above | NotAbove.

(** A float operation holds its own meaning, so a theorem about every bundle covers any total function
    of the operands' bits. *)
Inductive arithmetic :=
| Test (r : relation) | Add | Sub | Mul | Div | Rem | DivU | RemU | Shl | Shr | Ushr | Rotl | Rotr
| And | Xor | Or | Clz | Ctz | Popcnt | Extend8 | Extend16 | Extend32 | MulWide | MulWideU
| Float (meaning : Z -> Z -> Z).

Definition test := (width * relation)%type.
Definition binary := (width * arithmetic)%type.

Definition apply_unary (op : unary) (v : Z) : Z :=
  match op with
  | Neg => wrap (- v)
  | Not => Z.b2z (v =? 0)
  | Invert => Z.lnot v
  end.

Definition holds (t : test) (left right : Z) : bool :=
  let n := bits_of (fst t) in
  let '(a, b, u, v) := (signed n left, signed n right, unsigned n left, unsigned n right) in
  match snd t with
  | Equal => a =? b
  | Unequal => negb (a =? b)
  | Less => a <? b
  | AtLeast => a >=? b
  | Greater => a >? b
  | AtMost => a <=? b
  | Below => u <? v
  | NotBelow => u >=? v
  | Above => u >? v
  | NotAbove => u <=? v
  end.

(** [0], [1] and so on, up to but without [n]. *)
Definition upto (n : Z) : list Z := map Z.of_nat (seq 0 (Z.to_nat n)).

Definition count (n : Z) (p : Z -> bool) : Z := Z.of_nat (length (filter p (upto n))).

Definition apply_binary (op : binary) (left right : Z) : Z :=
  let n := bits_of (fst op) in
  let '(a, b, u, v) := (signed n left, signed n right, unsigned n left, unsigned n right) in
  let k := Z.land v (n - 1) in
  wrap (unsigned n match snd op with
  | Test r => Z.b2z (holds (fst op, r) left right)
  | Add => a + b
  | Sub => a - b
  | Mul => a * b
  | Div => Z.quot a b
  | Rem => Z.rem a b
  | DivU => u / v
  | RemU => u mod v
  | Shl => Z.shiftl a k
  | Shr => Z.shiftr a k
  | Ushr => Z.shiftr u k
  | Rotl => Z.shiftl u k + Z.shiftr u (n - k)
  | Rotr => Z.shiftr u k + Z.shiftl u (n - k)
  | And => Z.land a b
  | Xor => Z.lxor a b
  | Or => Z.lor a b
  | Clz => count n (fun i => Z.shiftr u i =? 0)
  | Ctz => count n (fun i => unsigned (i + 1) u =? 0)
  | Popcnt => count n (Z.testbit u)
  | Extend8 => signed 8 a
  | Extend16 => signed 16 a
  | Extend32 => signed 32 a
  | MulWide => signed 32 a * signed 32 b
  | MulWideU => unsigned 32 a * unsigned 32 b
  | Float meaning => meaning u v
  end).

Definition divides (op : binary) : bool :=
  match snd op with Div | Rem | DivU | RemU => true | _ => false end.

Definition is_float (op : binary) : bool := match snd op with Float _ => true | _ => false end.

(** Whether its time may depend on its operands. *)
Definition is_timed (op : binary) : bool := divides op || is_float op.

Definition is_zero (op : binary) (divisor : Z) : bool := unsigned (bits_of (fst op)) divisor =? 0.

Definition select (condition a b : Z) : Z := if condition =? 0 then b else a.

(** The low [bits] bits of a value. *)
Definition mask (bits : N) (v : Z) : Z := v mod 2 ^ Z.of_N bits.

Inductive element := I64 | U8 | I8 | U16 | I16 | U32 | I32 | F32.

Definition same_element (a b : element) : bool :=
  match a, b with
  | I64, I64 | U8, U8 | I8, I8 | U16, U16 | I16, I16 | U32, U32 | I32, I32 | F32, F32 => true
  | _, _ => false
  end.

Definition size_of (e : element) : Z :=
  match e with U8 | I8 => 1 | U16 | I16 => 2 | U32 | I32 | F32 => 4 | I64 => 8 end.

(** What storing a value and loading it gives. *)
Definition narrow (e : element) (v : Z) : Z :=
  match e with U8 | U16 | U32 | F32 => unsigned (8 * size_of e) v | _ => signed (8 * size_of e) v end.

(** Byte [i] of a value, little-endian. *)
Definition byte (v i : Z) : Z := unsigned 8 (Z.shiftr v (8 * i)).

Definition fetch (e : element) (bytes : Z -> Z) (offset : Z) : Z :=
  let parts := map (fun i => bytes (offset + i)) (upto (size_of e)) in
  narrow e (fold_right (fun low high => low + Z.shiftl high 8) 0 parts).
