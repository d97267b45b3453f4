(** A typed bundle never faults, and keeps within the depths of [main]. *)

From Stanch Require Export Control.

Section Safety.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).

  Definition valid (s : state) : Prop :=
    linked B A (pc s) (returns s) (running s) /\ length (stack (data_of s)) = length (whole B A (pc s) (returns s)).

  Lemma execute_valid s : valid s ->
    match execute B s with inl s' => valid s' | inr e => e <> Trapped Fault end.
  Proof.
    destruct s as [pc rs d b]. unfold valid, execute. fields. intros [L Height]. destruct (_ <=? _); [|easy].
    destruct (linked_fetch typed _ _ _ L) as (i & E & _ & _ & Obeys). rewrite E. destruct i as [o|f|f n| |].
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & _ & _ & _ & Edge).
      pose proof (operate_safe _ _ _ _ _ _ _ _ _ Rule Height) as Safe.
      destruct (operate B o d) as [[d' jump]|] eqn:O; [|congruence].
      destruct (edge_linked _ _ _ _ _ L (Edge _ _ _ O)) as [? Flow%all_flow_length]. fields. split; congruence.
    - destruct (call_linked typed _ _ _ _ L E) as (-> & _ & ? & Flow%all_flow_length). fields. split; congruence.
    - destruct (block_linked typed _ _ _ _ _ L E) as (-> & -> & ? & Flow%all_flow_length). fields. split; congruence.
    - destruct rs as [|a rs]; [discriminate|]. destruct (ends_block b rs) eqn:Ends; [discriminate|].
      destruct (return_linked typed _ _ _ _ L E Ends) as [? Flow%all_flow_length]. fields. split; congruence.
    - destruct Obeys.
  Qed.

  Lemma leave_valid s b flag : valid s -> running s = Some b -> valid (leave_block b flag s).
  Proof.
    intros [L Height] Running. rewrite Running in L.
    destruct (leave_linked typed _ _ _ L) as (? & top & rest & Whole & Kept & Flow%all_flow_length).
    split; [assumption|]. fields. rewrite <- Flow. cbn [cut_back stack length].
    rewrite skipn_length, Height, Whole, Kept, app_length. lia.
  Qed.

  Lemma valid_inside s b : valid s -> running s = Some b ->
    step B s = inl match execute B s with inl s' => s' | inr e => leave_block b (flag_of e) s end.
  Proof. intros Safe%execute_valid Running. apply step_inside; [assumption|]. intros E. now rewrite E in Safe. Qed.

  Lemma step_valid s : valid s -> match step B s with inl s' => valid s' | inr e => e <> Trapped Fault end.
  Proof.
    intros V. pose proof (execute_valid s V). destruct (running s) as [b|] eqn:Running.
    - rewrite (valid_inside s b) by assumption. destruct (execute B s); auto using leave_valid.
    - now rewrite step_outside.
  Qed.

  Lemma run_valid steps : forall s, valid s ->
    fst (run B steps s) <> Some (Trapped Fault) /\ valid (snd (run B steps s)).
  Proof.
    induction steps; intros s V; cbn [run]; [now split|].
    pose proof (step_valid s V). destruct (step B s); [auto | split; simpl; congruence].
  Qed.

  Theorem safety fuel steps inputs :
    let '(e, s) := run B steps (start B fuel inputs) in
    e <> Some (Trapped Fault) /\
    length (stack (data_of s)) <= stack_depth (procedure_at B (main B)) /\
    length (returns s) <= call_depth (procedure_at B (main B)).
  Proof.
    destruct (start_linked typed) as [L0 Empty].
    destruct (run_valid steps (start B fuel inputs)) as (NoFault & L & Height).
    { split; simpl; [|rewrite Empty]; auto. }
    destruct (run B steps (start B fuel inputs)) as [e s]. simpl in *. split; [assumption|].
    destruct (linked_fetch typed _ _ _ L) as (_ & _ & _ & Own & _). pose proof (linked_depths typed _ _ _ L).
    unfold whole in Height. rewrite app_length in Height. lia.
  Qed.
End Safety.

Arguments valid : clear implicits.
