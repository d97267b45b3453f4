(** The type of the whole stack, across calls, and how each move of control keeps it. *)

From Stanch Require Export Typing Operations.

Lemma operate_successor B o d d' jump : operate B o d = Done (d', jump) ->
  match jump with Some t => target o = Some t | None => falls o = true end.
Proof.
  destruct d, o; cbn [operate]; unfold unless; intros H;
    repeat match type of H with
      | context [match ?x with _ => _ end] => destruct x; try discriminate H
      end; now injection H as _ <-.
Qed.

Section Control.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).

  Definition callee_at (pc : nat) : option nat :=
    match nth_error (code B) pc with Some (Call f | Within f _) => Some f | _ => None end.

  (** What a caller keeps on the stack while the call before the return address [a] runs. *)
  Definition held (a : nat) : list label :=
    match callee_at (pred a) with
    | Some f => skipn (length (params (procedure_at B f))) (types_at A (pred a))
    | None => []
    end.

  Definition below (rs : list nat) := flat_map held rs.
  Definition whole (pc : nat) (rs : list nat) := types_at A pc ++ below rs.

  (** The return addresses are a chain of calls from [main] to the procedure of [pc]. At most one of
      them has started a block. *)
  Inductive linked : nat -> list nat -> option block -> Prop :=
  | in_main pc : pc < length (code B) -> owner_at A pc = main B -> linked pc [] None
  | in_callee pc c rs b : pc < length (code B) -> nth_error (code B) c = Some (Call (owner_at A pc)) ->
      linked c rs b -> linked pc (S c :: rs) b
  | in_block pc c rs n : pc < length (code B) -> nth_error (code B) c = Some (Within (owner_at A pc) n) ->
      linked c rs None -> linked pc (S c :: rs) (Some (Block c rs (length (whole c rs)))).

  Lemma linked_fetch pc rs b : linked pc rs b ->
    exists i, nth_error (code B) pc = Some i /\ typed_at B A T U pc i.
  Proof.
    intros L. destruct (nth_error (code B) pc) eqn:E; [eauto using instructions_typed|].
    apply nth_error_None in E. inversion L; lia.
  Qed.

  (** Inner procedures run in blocks, and outer ones do not. *)
  Lemma linked_inner pc rs b : linked pc rs b -> inner_at B A pc = if b then true else false.
  Proof.
    induction 1 as [pc _ Main | pc c rs b _ Caller _ <- | pc c rs n _ Caller _ _].
    - unfold inner_at. rewrite Main. now apply (procedures_typed _ _ _ _ typed _ (has_main _ _ _ _ typed)).
    - apply (instructions_typed _ _ _ _ typed _ _ Caller).
    - apply (instructions_typed _ _ _ _ typed _ _ Caller).
  Qed.

  Lemma context_below pc rs b : linked pc rs b -> context (home B A pc) ⊆ se_at B A pc.
  Proof.
    intros (_ & _ & Exists & _)%linked_fetch. now apply context_label, (procedures_typed _ _ _ _ typed).
  Qed.

  Lemma edge_linked pc rs b st t : linked pc rs b -> edge_to B A pc st t ->
    linked t rs b /\ st ++ below rs ⊑ whole t rs.
  Proof.
    intros L (Range & Owner & _ & Flow). split.
    - inversion L; subst; rewrite <- Owner in *; eauto using linked.
    - apply all_flow_app; [exact Flow | apply all_flow_refl].
  Qed.

  Lemma operation_edge pc o : nth_error (code B) pc = Some (Do o) -> exists st k,
    rule B (limit B (owner_at A pc) (home B A pc)) (se_at B A pc) o (types_at A pc) = Ok (st, k) /\
    k ⊆ T /\ deciding o k ⊆ (if inner_at B A pc then context (home B A pc) else U) /\
    (inner_at B A pc = true -> is_release o = false) /\
    forall d d' jump, operate B o d = Done (d', jump) -> edge_to B A pc st (successor pc jump).
  Proof.
    intros E. destruct (instructions_typed _ _ _ _ typed _ _ E) as (_ & _ & st & k & Rule & ? & ? & ? & ?).
    exists st, k. do 2 (split; [assumption|]). apply and_assoc. split.
    - unfold limit, inner_at in *. destruct (is_inner B _); [apply rule_inside in Rule|]; intuition easy.
    - intros d d' jump O. apply operate_successor in O. destruct jump; auto.
  Qed.

  Lemma callee_typed pc f : callee_at pc = Some f -> owner_at A pc < length (procedures B) /\
    exists pushed, may_call B A pc f pushed.
  Proof.
    unfold callee_at. destruct (nth_error (code B) pc) as [[]|] eqn:E; intros [= ->];
      destruct (instructions_typed _ _ _ _ typed _ _ E) as (? & _ & ? & _); eauto.
  Qed.

  Lemma callee_entered pc rs f : callee_at pc = Some f ->
    (f <? length (procedures B)) = true /\ entry B f < length (code B) /\ owner_at A (entry B f) = f /\
    whole pc rs ⊑ whole (entry B f) (S pc :: rs).
  Proof.
    intros E. destruct (callee_typed _ _ E) as (? & ? & ? & _ & Args & _).
    assert (Exists : f < length (procedures B)) by lia.
    destruct (procedures_typed _ _ _ _ typed f Exists) as (_ & (Range & Owner & _ & Params) & _).
    split; [now apply Nat.ltb_lt|]. do 2 (split; [assumption|]).
    unfold whole. cbn [below flat_map]. unfold held at 1. cbn [pred]. rewrite E, app_assoc.
    apply all_flow_app; [|apply all_flow_refl]. eapply all_flow_trans; [exact Args|].
    apply all_flow_app; [exact Params | apply all_flow_refl].
  Qed.

  Lemma call_linked pc rs b f : linked pc rs b -> nth_error (code B) pc = Some (Call f) ->
    (f <? length (procedures B)) = true /\ owner_at A (entry B f) = f /\
    linked (entry B f) (S pc :: rs) b /\ whole pc rs ⊑ whole (entry B f) (S pc :: rs).
  Proof.
    intros L E. destruct (callee_entered pc rs f) as (? & ? & ? & ?); [unfold callee_at; now rewrite E|].
    repeat split; try assumption. apply in_callee; congruence.
  Qed.

  Lemma block_linked pc rs b f n : linked pc rs b -> nth_error (code B) pc = Some (Within f n) ->
    (f <? length (procedures B)) = true /\ b = None /\
    linked (entry B f) (S pc :: rs) (Some (Block pc rs (length (whole pc rs)))) /\
    whole pc rs ⊑ whole (entry B f) (S pc :: rs).
  Proof.
    intros L E. destruct (callee_entered pc rs f) as (? & ? & ? & ?); [unfold callee_at; now rewrite E|].
    destruct (instructions_typed _ _ _ _ typed _ _ E) as (_ & _ & _ & _ & Outer & _).
    rewrite (linked_inner _ _ _ L) in Outer. destruct b; [discriminate|].
    repeat split; try assumption. apply in_block with n; congruence.
  Qed.

  Lemma return_linked pc a rs b : linked pc (a :: rs) b -> nth_error (code B) pc = Some Return ->
    ends_block b rs = false -> linked a rs b /\ whole pc (a :: rs) ⊑ whole a rs.
  Proof.
    intros L E Stays. inversion L as [|? c ? ? _ Caller L'|]; subst; [|simpl in Stays; now rewrite Nat.eqb_refl in Stays].
    destruct (instructions_typed _ _ _ _ typed _ _ E) as (_ & _ & _ & Results).
    destruct (instructions_typed _ _ _ _ typed _ _ Caller) as (_ & _ & (_ & _ & _ & _ & _ & Edge) & _).
    destruct (edge_linked _ _ _ _ _ L' Edge) as [? Flow]. split; [assumption|].
    eapply all_flow_trans; [|exact Flow].
    unfold whole. cbn [below flat_map]. unfold held at 1, callee_at. cbn [pred]. rewrite Caller, <- app_assoc.
    apply all_flow_app; [|apply all_flow_refl]. eapply all_flow_trans; [exact Results | apply all_flow_lift].
  Qed.

  Definition block_label (b : block) : label :=
    match callee_at (site b) with Some f => context (procedure_at B f) | None => empty end.

  (** Every procedure that runs in a block has the block's label for its context. *)
  Lemma block_context pc rs b : linked pc rs (Some b) ->
    block_label b ⊆ context (home B A pc) /\ context (home B A pc) ⊆ block_label b.
  Proof.
    remember (Some b) as running eqn:Is. induction 1 as [|pc c rs ? _ Caller L IH | pc c rs n _ Caller _ _]; [easy | |].
    - destruct (instructions_typed _ _ _ _ typed _ _ Caller) as (_ & _ & (_ & Context & _) & _ & Covered).
      rewrite (linked_inner _ _ _ L), Is in Covered. destruct (IH Is). pose proof (context_below _ _ _ L).
      split; eauto using flows_trans.
    - injection Is as <-. unfold block_label, callee_at. fields. rewrite Caller. auto using flows_refl.
  Qed.

  (** However deep it is, a block has left its caller's stack where it was. *)
  Lemma block_site pc rs b : linked pc rs (Some b) ->
    linked (site b) (callers b) None /\ se_at B A (site b) ⊆ block_label b /\
    edge_to B A (site b) (block_label b :: types_at A (site b)) (S (site b)) /\
    height b = length (whole (site b) (callers b)) /\ exists top, below rs = top ++ whole (site b) (callers b).
  Proof.
    remember (Some b) as running eqn:Is. induction 1 as [|pc c rs ? _ _ _ IH | pc c rs n _ Caller L _]; [easy | |].
    - destruct (IH Is) as (? & ? & ? & ? & top & Top). do 4 (split; [assumption|]).
      exists (held (S c) ++ top). now rewrite <- app_assoc, <- Top.
    - injection Is as <-. unfold block_label. cbn [below flat_map]. unfold held at 1, callee_at. cbn [pred]. fields.
      destruct (instructions_typed _ _ _ _ typed _ _ Caller) as (_ & _ & (_ & ? & _ & _ & _ & Edge) & _ & _ & Bare).
      rewrite Caller. rewrite Bare in *. do 4 (split; [easy|]). now exists [].
  Qed.

  Lemma leave_linked pc rs b : linked pc rs (Some b) -> linked (S (site b)) (callers b) None /\
    exists top rest, whole pc rs = top ++ rest /\ height b = length rest /\
      block_label b :: rest ⊑ whole (S (site b)) (callers b).
  Proof.
    intros (L & _ & Edge & Height & top & Top)%block_site. destruct (edge_linked _ _ _ _ _ L Edge) as [? Flow].
    split; [assumption|]. exists (types_at A pc ++ top), (whole (site b) (callers b)). now rewrite <- app_assoc, <- Top.
  Qed.

  Lemma start_linked : linked (entry B (main B)) [] None /\ whole (entry B (main B)) [] = [].
  Proof.
    destruct (procedures_typed _ _ _ _ typed _ (has_main _ _ _ _ typed)) as (_ & (? & ? & _ & Flow) & Main).
    split; [now constructor|]. rewrite (proj1 (Main eq_refl)) in Flow.
    unfold whole, types_at. now destruct (frame_stack (before (A (entry B (main B))))).
  Qed.

  Lemma linked_depths pc rs b : linked pc rs b ->
    length (below rs) + stack_depth (home B A pc) <= stack_depth (procedure_at B (main B)) /\
    length rs + call_depth (home B A pc) <= call_depth (procedure_at B (main B)).
  Proof.
    induction 1 as [pc _ Main | pc c rs b _ Caller _ IH | pc c rs n _ Caller _ IH]; unfold home in *;
      [now rewrite Main | ..];
      destruct (instructions_typed _ _ _ _ typed _ _ Caller) as (_ & _ & (_ & _ & _ & Stack & Calls & _) & _);
      unfold below, home in *; cbn [flat_map length]; unfold held at 1, callee_at; cbn [pred];
      rewrite Caller, app_length; lia.
  Qed.
End Control.

Arguments below : clear implicits.
Arguments whole : clear implicits.
Arguments linked : clear implicits.
Arguments block_label : clear implicits.
