(** The one pass over the code, as in consumer/core/src/check/mod.rs. *)

From Stanch Require Export Rules Edges.

Definition stack_limit := 64.
Definition work_limit (instructions : nat) := 4 * instructions + 8 * 1024.

(** What some code adds to [timing] and to [ending], and the stack and call depths that it needs. *)
Record needs := Needs { needs_timing : label; needs_ending : label; needs_stack : nat; needs_calls : nat }.

Definition nothing := Needs empty empty 0 0.

Definition both (a b : needs) : needs :=
  Needs (needs_timing a ∪ needs_timing b) (needs_ending a ∪ needs_ending b)
        (max (needs_stack a) (needs_stack b)) (max (needs_calls a) (needs_calls b)).

(** The listed frames not yet reached, the hints not yet used, and the work not yet spent. *)
Record cursor := Cursor { pending : list (nat * frame); unused : list nat; budget : nat }.

(** An instruction's procedure, and the checker's state before it. *)
Record point := Point { owner : nat; before : frame }.

Record report := Report {
  timing : label;
  ending_label : label;
  stack_cells : nat;
  return_cells : nat;
  cells : N;
  points : list point }.

Definition is_nil {X} (l : list X) : bool := match l with [] => true | _ => false end.

Definition is_bare (P : procedure) : bool := is_nil (params P) && is_nil (results P).

Definition fits_stack (st : list label) : checked unit :=
  require (length st <=? stack_limit) StackOverflow.

Section Procedure.
  (** Procedure number [f] is [P], and starts at [first]. *)
  Variables (B : bundle) (f : nat) (P : procedure) (first : nat).

  Definition owns (t : nat) : bool := (first <=? t) && (t <? first + length (body P)).

  Definition jump (here : frame) (t : nat) (hints : list nat) (work : nat) :=
    require (owns t) NoFrame;;
    if marked B t then let? work := edge P here t plain work in Ok (hints, work)
    else match hints with
         | [] => Refused NoFrame
         | hint :: hints =>
             match nth_error (listed B) hint with
             | None => Refused NoFrame
             | Some (t', F) =>
                 require (t' =? t) NoFrame;; let? work := edge P here t F work in Ok (hints, work)
             end
         end.

  (** The frame that stands at [pc], if any. *)
  Definition frame_at (pc : nat) (pending : list (nat * frame)) :=
    let unlisted := Ok (if marked B pc then Some plain else None, pending) in
    match pending with
    | [] => unlisted
    | (t, F) :: later =>
        if t =? pc then
          let is_plain := (frame_region F =? 0) && is_nil (frame_stack F) in
          require (negb is_plain && negb (marked B pc)) StrayFrame;; Ok (Some F, later)
        else unlisted
    end.

  (** The state before [pc]. [flow] is what falls into it: nothing after a goto or a return. *)
  Definition arrive (pc : nat) (flow standing : option frame) (work : nat) :=
    match standing, flow with
    | None, None => Refused NoFrame
    | None, Some here => Ok (here, work)
    | Some F, _ =>
        let? work := match flow with Some here => edge P here pc F work | None => Ok work end in
        require (frame_region F <=? length (regions P)) BadRegion;;
        fits_stack (frame_stack F);;
        Ok (F, work)
    end.

  Definition limit : option label := if is_inner B f then Some (context P) else None.

  (** Both kinds of call. The callee's results, or the flag of a block, replace its arguments. *)
  Definition call (is_within : bool) (g : nat) (here : frame) (hints : list nat) (work : nat) :=
    let '(Frame r st) := here in
    let se := label_of P r in
    let Q := procedure_at B g in
    let n := length (params Q) in
    let st' := (if is_within then [context Q] else map (fun k => k ∪ se) (results Q)) ++ skipn n st in
    require (negb (is_inner B f && is_within)) InsideBlock;;
    require (g <? f) BadCallee;;
    require (eqb (is_inner B g) (is_inner B f || is_within)) WrongCall;;
    require (flows se (context Q)) CallContext;;
    require (implb (is_inner B f) (flows (context Q) (context P))) InnerCallee;;
    require (implb is_within (is_bare Q)) WithinSignature;;
    require (n <=? length st) StackUnderflow;;
    let? work := spend (n + length (results Q)) work in
    require (all_flow (firstn n st) (params Q)) ArgumentFlow;;
    fits_stack st';;
    let depth := max (max (length st) (length st')) (length (skipn n st) + stack_depth Q) in
    Ok (Some (Frame r st'), Needs empty empty depth (S (call_depth Q)), hints, work).

  (** What falls out of an instruction, what it needs, and the hints and work that are left. *)
  Definition instruction (here : frame) (i : instr) (hints : list nat) (work : nat) :=
    let '(Frame r st) := here in
    let se := label_of P r in
    match i with
    | Do o =>
        let? (st', k) := rule B limit se o st in
        fits_stack st';;
        let? (hints, work) :=
          match target o with Some t => jump (Frame r st') t hints work | None => Ok (hints, work) end in
        Ok (if falls o then Some (Frame r st') else None,
            Needs k (if is_inner B f then empty else deciding o k) (max (length st) (length st')) 0, hints, work)
    | Call g => call false g here hints work
    | Within g _ => call true g here hints work
    | Return =>
        require (r =? 0) ReturnInRegion;;
        require (length st =? length (results P)) ResultCount;;
        require (all_flow st (results P)) ResultFlow;;
        Ok (None, Needs empty empty (length st) 0, hints, work)
    | Invalid => Refused BadInstruction
    end.

  Fixpoint walk (pc : nat) (rest : list instr) (flow : option frame) (c : cursor)
      : checked (list point * needs * cursor) :=
    match rest with
    | [] => if flow then Refused (At (pred pc) FallsOffEnd) else Ok ([], nothing, c)
    | i :: rest =>
        let? (standing, later) := located pc (frame_at pc (pending c)) in
        let? (here, work) := located pc (arrive pc flow standing (budget c)) in
        let? (flow, own, hints, work) := located pc (instruction here i (unused c) work) in
        let? (ps, others, c) := walk (S pc) rest flow (Cursor later hints work) in
        Ok (Point f here :: ps, both own others, c)
    end.

  Definition check_procedure (c : cursor) : checked (list point * needs * cursor) :=
    located first (require (negb (f =? main B) || is_bare P) MainSignature);;
    located first (require (negb ((f =? main B) && is_inner B f)) InnerMain);;
    located first (region_tree P owns 1 (regions P));;
    located first (fits_stack (params P));;
    let? (ps, n, c) := walk first (body P) (Some (Frame 0 (params P))) c in
    require ((needs_stack n =? stack_depth P) && (needs_calls n =? call_depth P))
            (At (pred (first + length (body P))) WrongDepth);;
    Ok (ps, n, c).
End Procedure.

Fixpoint check_procedures (B : bundle) (f first : nat) (Ps : list procedure) (c : cursor)
    : checked (list point * needs * cursor) :=
  match Ps with
  | [] => Ok ([], nothing, c)
  | P :: Ps =>
      let? (ps, own, c) := check_procedure B f P first c in
      let? (ps', others, c) := check_procedures B (S f) (first + length (body P)) Ps c in
      Ok (ps ++ ps', both own others, c)
  end.

Definition check (B : bundle) : checked report :=
  let size := length (code B) in
  let M := procedure_at B (main B) in
  require (0 <? length (procedures B)) Malformed;;
  let? (ps, n, c) := check_procedures B 0 0 (procedures B) (Cursor (listed B) (hints B) (work_limit size)) in
  require (is_nil (pending c) && is_nil (unused c)) (At (pred size) StrayFrame);;
  let cells := (fixed_cells B + N.of_nat (stack_depth M + call_depth M))%N in
  Ok (Report (needs_timing n) (needs_ending n) (stack_depth M) (call_depth M) cells ps).
