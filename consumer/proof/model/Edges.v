(** The region tree and the rule of an edge, as in consumer/core/src/check/edges.rs. Each function takes
    what is left of the work budget, and gives back what it has not spent. *)

From Stanch Require Export Bundle Verdict.

Definition spend (steps work : nat) : checked nat :=
  require (steps <=? work) TooMuchWork;; Ok (work - steps).

Section Edges.
  Variable P : procedure.

  (** 1. While the junction of [r] is [t], [r] becomes its parent. *)
  Fixpoint leave (t r work : nat) {struct work} : checked (nat * nat) :=
    match region_at P r with
    | Some R =>
        if junction R =? t
        then match work with 0 => Refused TooMuchWork | S work => leave t (parent R) work end
        else Ok (r, work)
    | None => Ok (r, work)
    end.

  (** 2. The region [below] is [r] or lies below [r]. *)
  Fixpoint climb (below r work : nat) {struct work} : checked nat :=
    if below <=? r then require (below =? r) LeavesRegion;; Ok work
    else match work, region_at P below with
         | 0, _ => Refused TooMuchWork
         | _, None => Refused BadRegion
         | S work, Some R => climb (parent R) r work
         end.

  (** From the state [here] to the frame [F] at [t]. 3. The stack type flows to the frame's. *)
  Definition edge (here : frame) (t : nat) (F : frame) (work : nat) : checked nat :=
    let? (r, work) := leave t (frame_region here) work in
    let? work := climb (frame_region F) r work in
    require (length (frame_stack here) =? length (frame_stack F)) FrameHeight;;
    let? work := spend (length (frame_stack here)) work in
    require (all_flow (frame_stack here) (frame_stack F)) FrameFlow;;
    Ok work.

  (** [Rs] are the regions from number [r] on. *)
  Fixpoint region_tree (owns : nat -> bool) (r : nat) (Rs : list region) : checked unit :=
    match Rs with
    | [] => Ok tt
    | R :: Rs =>
        let outer := label_of P (parent R) in
        require ((parent R <? r) && owns (junction R)) BadRegion;;
        require (flows outer (region_label R) && negb (outer =? region_label R)%N) RegionLabel;;
        region_tree owns (S r) Rs
    end.
End Edges.
