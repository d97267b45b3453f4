(** What the decoder asks of procedures, registers, ports and gates, as in certificate/src. Its other
    rules are about bytes and sizes, and only refuse more. *)

From Stanch Require Export Bundle.

Fixpoint ascending (names : list name) : bool :=
  match names with [] => true | n :: later => forallb (Nat.ltb n) later && ascending later end.

Fixpoint distinct (xs : list nat) : bool :=
  match xs with [] => true | x :: xs => negb (existsb (Nat.eqb x) xs) && distinct xs end.

Definition good_register (X : register) : bool :=
  let s := register_shape X in
  (0 <? cell_count s)%N && (is_writable s || (register_label X =? empty)%N).

Definition good_role (B : bundle) (r : role) : bool :=
  match r with
  | InputOn x | OutputOn x => match shape_of B x with Some s => is_writable s | None => false end
  | StateOn x y =>
      match shape_of B x, shape_of B y with
      | Some Scalar, Some Scalar => true
      | Some (Array a), Some (Array b) => (a =? b)%N
      | _, _ => false
      end
  | GateOf G => ((1 <=? bits G) && (bits G <=? 64) && (1 <=? times G) && (times G <=? 2 ^ 30))%N
  end.

(** A port on an array has that array's type. *)
Definition good_type (B : bundle) (p : name * role) : bool :=
  let fits register :=
    match register with
    | Some x =>
        match shape_of B x with
        | Some (Array _) => same_element (element_of B x) (port_type B (fst p))
        | _ => true
        end
    | None => true
    end in
  fits (input_register (snd p)) && fits (output_register (snd p)).

(** No port is on a pair or a word. *)
Definition good_bank (B : bundle) (r : role) : bool :=
  let is_cell register :=
    match option_map (bank_of B) register with Some (Pair | Word) => false | _ => true end in
  is_cell (input_register r) && is_cell (output_register r).

(** An entry is a scalar input of type [I64]. *)
Definition good_entry (B : bundle) (p : name * role) : bool :=
  match snd p with
  | InputOn x => negb (is_packed B x) && same_element (port_type B (fst p)) I64
  | _ => false
  end.

Definition well_formed (B : bundle) : bool :=
  let filled p := match input_register (snd p) with Some x => [x] | None => [] end in
  forallb (fun P => 0 <? length (body P)) (procedures B)
  && (inner B <=? length (procedures B))
  && forallb good_register (registers B)
  && forallb (fun p => good_bank B (snd p)) (ports B)
  && (array_cells B <=? 2 ^ 24)%N
  && forallb (fun p => good_role B (snd p) && good_type B p) (ports B)
  && forallb (fun p => implb (is_entry B (fst p)) (good_entry B p)) (ports B)
  && distinct (flat_map filled (ports B))
  && ascending (map fst (ports B)).
