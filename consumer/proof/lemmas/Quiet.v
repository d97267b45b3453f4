(** Code in a high context changes nothing low. So a block with a high label changes nothing low, and
    however it ends, the run goes on from one place with the same fuel. *)

From Stanch Require Export Safety.

Section Quiet.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).
  Variable low : label -> bool.
  Hypothesis closed : downward low.

  Lemma high_above a b : a ⊆ b -> low a = false -> low b = false.
  Proof. intros F High. destruct (low b) eqn:Low; [|reflexivity]. now rewrite (closed _ _ F Low) in High. Qed.

  Variables (W : nat -> Z) (d0 : data).

  Definition quiet (s : state) : Prop :=
    linked B A (pc s) (returns s) (running s) /\ conforms B low W d0 (whole B A (pc s) (returns s)) (data_of s).

  Lemma quiet_valid s : quiet s -> valid B A s.
  Proof. now intros [L C%conforms_height]. Qed.

  Lemma execute_quiet s s' : quiet s -> low (se_at B A (pc s)) = false -> execute B s = inl s' -> quiet s'.
  Proof.
    destruct s as [pc rs d b]. unfold quiet, execute. fields. intros [L C] High. destruct (_ <=? _); [|easy].
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|] eqn:E; try discriminate.
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & _ & _ & _ & Edge).
      pose proof (operate_confined B low closed _ _ _ _ _ _ _ _ _ _ Rule High C).
      destruct (operate B o d) as [[d' jump]|] eqn:O; intros [= <-].
      destruct (edge_linked _ _ _ _ _ L (Edge _ _ _ O)). fields. eauto using conforms_weaken.
    - destruct (call_linked typed _ _ _ _ L E) as (-> & _ & ? & ?). intros [= <-]. fields. eauto using conforms_weaken.
    - destruct (block_linked typed _ _ _ _ _ L E) as (-> & -> & ? & ?). intros [= <-]. fields.
      rewrite (conforms_height _ _ _ _ _ _ C). eauto using conforms_weaken.
    - destruct rs as [|a rs]; [discriminate|]. destruct (ends_block b rs) eqn:Ends; intros [= <-].
      destruct (return_linked typed _ _ _ _ L E Ends). fields. eauto using conforms_weaken.
  Qed.

  Lemma leave_quiet s b flag : quiet s -> running s = Some b -> low (block_label B b) = false ->
    quiet (leave_block b flag s).
  Proof.
    intros [L C] Running High. rewrite Running in L.
    destruct (leave_linked typed _ _ _ L) as (? & top & rest & Whole & Kept & Flow).
    split; [assumption|]. fields. rewrite Kept. rewrite Whole in C. eauto using conforms_weaken, conforms_cut_back.
  Qed.

  Definition same_block (s s' : state) : Prop := running s' = running s /\ reserved s' = reserved s.

  Lemma execute_inside s s' b : linked B A (pc s) (returns s) (running s) -> running s = Some b ->
    execute B s = inl s' -> same_block s s' /\ released (data_of s') = released (data_of s).
  Proof.
    destruct s as [pc rs d ?]. unfold same_block, execute. fields. intros L ->. destruct (_ <=? _); [|easy].
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|] eqn:E; try discriminate.
    - destruct (operation_edge typed _ _ E) as (? & ? & _ & _ & _ & Silent & _).
      destruct (operate B o d) as [[d' jump]|] eqn:O; intros [= <-]. fields.
      eauto using operate_silent, (linked_inner typed _ _ _ L).
    - destruct (f <? _); now intros [= <-].
    - now destruct (f <? _).
    - destruct rs; [|destruct (ends_block _ _)]; now intros [= <-].
  Qed.

  Lemma step_in_high_block s b : quiet s -> running s = Some b -> low (block_label B b) = false ->
    exists s', step B s = inl s' /\ quiet s' /\ released (data_of s') = released (data_of s) /\
      (same_block s s' \/ exists flag, s' = leave_block b flag s).
  Proof.
    intros Quiet Running High. eexists. split; [apply (valid_inside typed); eauto using quiet_valid|].
    destruct (execute B s) as [s'|e] eqn:E; [|eauto 6 using leave_quiet].
    pose proof (proj1 Quiet) as L. destruct (execute_inside _ _ _ L Running E). split; [|auto].
    apply (execute_quiet s); try assumption. rewrite Running in L.
    eapply high_above; [apply (context_below typed _ _ _ L)|].
    eapply high_above; [apply (block_context typed _ _ _ L) | assumption].
  Qed.
End Quiet.

Arguments quiet : clear implicits.
