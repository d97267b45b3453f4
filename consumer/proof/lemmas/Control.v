(** The type of the whole stack, across calls, and how each move of control keeps it. *)

From Stanch Require Export Typing Machine.

Lemma operate_successor B o d d' jump : operate B o d = Done (d', jump) ->
  match jump with Some t => target o = Some t | None => falls o = true end.
Proof.
  destruct d, o; cbn [operate]; unfold unless; intros H;
    repeat match type of H with
      | context [match ?x with _ => _ end] => destruct x; try discriminate H
      end; now injection H as _ <-.
Qed.

Section Control.
  Context {B : bundle} {A : nat -> point} {T : label} (typed : typing B A T).

  (** What a caller keeps on the stack while the call before the return address [a] runs. *)
  Definition held (a : nat) : list label :=
    match nth_error (code B) (pred a) with
    | Some (Call f) => skipn (length (params (procedure_at B f))) (types_at A (pred a))
    | _ => []
    end.

  Definition below (rs : list nat) := flat_map held rs.
  Definition whole (pc : nat) (rs : list nat) := types_at A pc ++ below rs.

  (** The return addresses are a chain of calls from [main] to the procedure of [pc]. *)
  Inductive linked : nat -> list nat -> Prop :=
  | in_main pc : pc < length (code B) -> owner_at A pc = main B -> linked pc []
  | in_callee pc c rs : pc < length (code B) -> nth_error (code B) c = Some (Call (owner_at A pc)) ->
      linked c rs -> linked pc (S c :: rs).

  Lemma linked_fetch pc rs : linked pc rs ->
    exists i, nth_error (code B) pc = Some i /\ typed_at B A T pc i.
  Proof.
    intros L. destruct (nth_error (code B) pc) eqn:E; [eauto using instructions_typed|].
    apply nth_error_None in E. inversion L; lia.
  Qed.

  Lemma edge_linked pc rs st t : linked pc rs -> edge_to B A pc st t ->
    linked t rs /\ st ++ below rs ⊑ whole t rs.
  Proof.
    intros L (Range & Owner & _ & Flow). split.
    - inversion L; subst; constructor; congruence.
    - apply all_flow_app; [exact Flow | apply all_flow_refl].
  Qed.

  Lemma operation_edge pc o : nth_error (code B) pc = Some (Do o) -> exists st k,
    rule B (se_at B A pc) o (types_at A pc) = Ok (st, k) /\ k ⊆ T /\
    forall d d' jump, operate B o d = Done (d', jump) -> edge_to B A pc st (successor pc jump).
  Proof.
    intros E. destruct (instructions_typed _ _ _ typed _ _ E) as (_ & _ & st & k & ? & ? & ? & ?).
    exists st, k. do 2 (split; [assumption|]). intros d d' jump O.
    apply operate_successor in O. destruct jump; auto.
  Qed.

  Lemma call_linked pc rs f : linked pc rs -> nth_error (code B) pc = Some (Call f) ->
    (f <? length (procedures B)) = true /\ owner_at A (entry B f) = f /\
    linked (entry B f) (S pc :: rs) /\ whole pc rs ⊑ whole (entry B f) (S pc :: rs).
  Proof.
    intros L E. destruct (instructions_typed _ _ _ typed _ _ E) as (? & _ & ? & _ & Args & _).
    assert (Exists : f < length (procedures B)) by lia.
    destruct (procedures_typed _ _ _ typed f Exists) as (_ & (Range & Owner & _ & Params) & _).
    split; [now apply Nat.ltb_lt|]. split; [assumption|]. split; [constructor; congruence|].
    unfold whole. cbn [below flat_map]. unfold held at 1. cbn [pred]. rewrite E, app_assoc.
    apply all_flow_app; [|apply all_flow_refl]. eapply all_flow_trans; [exact Args|].
    apply all_flow_app; [exact Params | apply all_flow_refl].
  Qed.

  Lemma return_linked pc a rs : linked pc (a :: rs) -> nth_error (code B) pc = Some Return ->
    linked a rs /\ whole pc (a :: rs) ⊑ whole a rs.
  Proof.
    intros L E. inversion L as [|? c ? _ Caller L']; subst.
    destruct (instructions_typed _ _ _ typed _ _ E) as (_ & _ & _ & Results).
    destruct (instructions_typed _ _ _ typed _ _ Caller) as (_ & _ & _ & _ & _ & _ & _ & Edge).
    destruct (edge_linked _ _ _ _ L' Edge) as [? Flow]. split; [assumption|].
    eapply all_flow_trans; [|exact Flow].
    unfold whole. cbn [below flat_map]. unfold held at 1. cbn [pred]. rewrite Caller, <- app_assoc.
    apply all_flow_app; [|apply all_flow_refl]. eapply all_flow_trans; [exact Results | apply all_flow_lift].
  Qed.

  Lemma start_linked : linked (entry B (main B)) [] /\ whole (entry B (main B)) [] = [].
  Proof.
    destruct (procedures_typed _ _ _ typed _ (has_main _ _ _ typed)) as (_ & (? & ? & _ & Flow) & Main).
    split; [now constructor|]. rewrite Main in Flow by reflexivity.
    unfold whole, types_at. now destruct (frame_stack (before (A (entry B (main B))))).
  Qed.

  Lemma linked_depths pc rs : linked pc rs ->
    length (below rs) + stack_depth (home B A pc) <= stack_depth (procedure_at B (main B)) /\
    length rs + call_depth (home B A pc) <= call_depth (procedure_at B (main B)).
  Proof.
    induction 1 as [pc _ Main | pc c rs _ Caller _ IH]; unfold home in *.
    - now rewrite Main.
    - destruct (instructions_typed _ _ _ typed _ _ Caller) as (_ & _ & _ & _ & _ & Stack & Calls & _).
      unfold below, home in *. cbn [flat_map length]. unfold held at 1. cbn [pred].
      rewrite Caller, app_length. lia.
  Qed.
End Control.

Arguments below : clear implicits.
Arguments whole : clear implicits.
Arguments linked : clear implicits.
