(** The checker and the machine as OCaml. Indices become native integers. Labels and values stay
    Coq's own binary numbers, so their arithmetic is the one that the theorems speak of. *)

From Coq Require Import ExtrOcamlBasic ExtrOcamlNatInt.
From Stanch Require Import Ledger.

Extract Inlined Constant Nat.leb => "(<=)".
Extract Inlined Constant Nat.eqb => "(=)".

Extraction "model.ml" verify check well_formed start execute step run fuel_left output is_output serve.
