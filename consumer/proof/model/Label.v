(** Labels are sets of bits, as in certificate/src/label.rs. Nothing here needs the bound of 64. *)

From Coq Require Export Bool Arith NArith ZArith List.
Export ListNotations.

Definition label := N.
Definition empty : label := 0%N.
Definition join : label -> label -> label := N.lor.
Definition flows (a b : label) : bool := (N.ldiff a b =? 0)%N.

Infix "∪" := join (at level 50, left associativity).
Notation "a ⊆ b" := (flows a b = true) (at level 70).

(** Two stack types have one height, and each entry of the first flows to its place in the second. *)
Fixpoint all_flow (st st' : list label) : bool :=
  match st, st' with
  | [], [] => true
  | k :: st, k' :: st' => flows k k' && all_flow st st'
  | _, _ => false
  end.

Notation "st ⊑ st'" := (all_flow st st' = true) (at level 70).
