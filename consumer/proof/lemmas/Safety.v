(** A typed bundle never faults, and keeps within the depths of [main]. *)

From Stanch Require Export Control Operations.

Section Safety.
  Context {B : bundle} {A : nat -> point} {T : label} (typed : typing B A T).

  Definition valid (s : state) : Prop :=
    linked B A (pc s) (returns s) /\ length (stack (data_of s)) = length (whole B A (pc s) (returns s)).

  Lemma step_valid s : valid s ->
    match step B s with inl s' => valid s' | inr e => e <> Trapped Fault end.
  Proof.
    destruct s as [pc rs d]. unfold valid, step. cbn [Machine.pc returns data_of]. intros [L Height].
    destruct (linked_fetch typed _ _ L) as (i & E & _ & _ & Obeys). rewrite E. destruct i as [o|f| |].
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & _ & Edge).
      pose proof (operate_safe _ _ _ _ _ _ _ _ Rule Height) as Safe.
      destruct (operate B o d) as [[d' jump]|] eqn:O; [|congruence].
      destruct (edge_linked _ _ _ _ L (Edge _ _ _ O)) as [? Flow%all_flow_length].
      split; [assumption | simpl; congruence].
    - destruct (call_linked typed _ _ _ L E) as (-> & _ & ? & Flow%all_flow_length).
      split; [assumption | cbn [Machine.pc returns data_of]; congruence].
    - destruct rs; [discriminate|]. destruct (return_linked typed _ _ _ L E) as [? Flow%all_flow_length].
      split; [assumption | cbn [Machine.pc returns data_of]; congruence].
    - destruct Obeys.
  Qed.

  Lemma run_valid fuel : forall s, valid s ->
    fst (run B fuel s) <> Trapped Fault /\ valid (snd (run B fuel s)).
  Proof.
    induction fuel; intros s V; simpl; [now split|].
    pose proof (step_valid s V). destruct (step B s); auto.
  Qed.

  Theorem safety fuel inputs :
    let '(e, s) := run B fuel (start B inputs) in
    e <> Trapped Fault /\
    length (stack (data_of s)) <= stack_depth (procedure_at B (main B)) /\
    length (returns s) <= call_depth (procedure_at B (main B)).
  Proof.
    destruct (start_linked typed) as [L0 Empty].
    destruct (run_valid fuel (start B inputs)) as (NoFault & L & Height).
    { split; simpl; [|rewrite Empty]; auto. }
    destruct (run B fuel (start B inputs)) as [e s]. simpl in *. split; [assumption|].
    destruct (linked_fetch typed _ _ L) as (_ & _ & _ & Own & _). pose proof (linked_depths typed _ _ L).
    unfold whole in Height. rewrite app_length in Height. lia.
  Qed.
End Safety.
