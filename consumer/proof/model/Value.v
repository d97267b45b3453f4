(** Arithmetic on signed 64-bit values, as in certificate/src/op.rs. *)

From Coq Require Import ZArith.
Local Open Scope Z_scope.

Inductive unary := Neg | Not | Invert.
Inductive test := Equal | Unequal | Less | AtLeast | Greater | AtMost.
Inductive binary := Test (t : test) | Add | Sub | Mul | Div | Rem | Shl | Shr | Ushr | And | Xor | Or.

Definition half := 2 ^ 63.
Definition unsigned (v : Z) : Z := Z.land v (half + half - 1).
Definition wrap (v : Z) : Z := unsigned (v + half) - half.

Definition apply_unary (op : unary) (v : Z) : Z :=
  match op with
  | Neg => wrap (- v)
  | Not => Z.b2z (v =? 0)
  | Invert => Z.lnot v
  end.

Definition holds (t : test) (a b : Z) : bool :=
  match t with
  | Equal => a =? b
  | Unequal => negb (a =? b)
  | Less => a <? b
  | AtLeast => a >=? b
  | Greater => a >? b
  | AtMost => a <=? b
  end.

Definition apply_binary (op : binary) (a b : Z) : Z :=
  match op with
  | Test t => Z.b2z (holds t a b)
  | Add => wrap (a + b)
  | Sub => wrap (a - b)
  | Mul => wrap (a * b)
  | Div => wrap (Z.quot a b)
  | Rem => Z.rem a b
  | Shl => wrap (Z.shiftl a (b mod 64))
  | Shr => Z.shiftr a (b mod 64)
  | Ushr => wrap (Z.shiftr (unsigned a) (b mod 64))
  | And => Z.land a b
  | Xor => Z.lxor a b
  | Or => Z.lor a b
  end.

Definition divides (op : binary) : bool := match op with Div | Rem => true | _ => false end.

Definition select (condition a b : Z) : Z := if condition =? 0 then b else a.

(** The low [bits] bits of a value. *)
Definition mask (bits : N) (v : Z) : Z := v mod 2 ^ Z.of_N bits.
