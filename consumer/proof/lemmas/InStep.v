(** Two runs that are in step stay so over an instruction, if all that decides at it is low. *)

From Stanch Require Export Quiet.

Section InStep.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).
  Variable low : label -> bool.
  Hypothesis closed : downward low.

  Inductive in_step : state -> state -> Prop :=
  | in_step_at pc rs b d1 d2 fuel1 fuel2 reserved1 reserved2 :
      linked B A pc rs b -> alike B low (whole B A pc rs) d1 d2 ->
      in_step (State pc rs d1 b fuel1 reserved1) (State pc rs d2 b fuel2 reserved2).

  Lemma in_step_valid s1 s2 : in_step s1 s2 -> valid B A s1 /\ valid B A s2.
  Proof. now intros [? ? ? ? ? ? ? ? ? L []%alike_heights]. Qed.

  Lemma in_step_quiet s1 s2 : in_step s1 s2 -> exists W d0, quiet B A low W d0 s1 /\ quiet B A low W d0 s2.
  Proof. intros [? ? ? d1 ? ? ? ? ? L (W & ? & ?)%alike_conforms]. now exists W, d1. Qed.

  Lemma quiet_in_step W d0 s1 s2 : quiet B A low W d0 s1 -> quiet B A low W d0 s2 ->
    pc s1 = pc s2 -> returns s1 = returns s2 -> running s1 = running s2 -> in_step s1 s2.
  Proof. destruct s1, s2. intros [L C1] [_ C2]. fields. intros <- <- <-. eauto using in_step, conforms_alike. Qed.

  Lemma leave_in_step s1 s2 b flag : in_step s1 s2 -> running s1 = Some b ->
    in_step (leave_block b flag s1) (leave_block b flag s2).
  Proof.
    intros [pc rs ? d1 d2 ? ? ? ? L Alike]. unfold leave_block. fields. intros ->.
    destruct (leave_linked typed _ _ _ L) as (? & top & rest & Whole & -> & Flow).
    rewrite Whole in Alike. eauto using in_step, alike_weaken, alike_cut_back.
  Qed.

  (** All that decides in the running code is low. *)
  Definition decided (b : option block) : Prop :=
    low T = true \/ low match b with Some b => block_label B b | None => U end = true.

  Lemma decided_operation pc rs b o k : linked B A pc rs b -> decided b ->
    k ⊆ T -> deciding o k ⊆ (if inner_at B A pc then context (home B A pc) else U) -> low (deciding o k) = true.
  Proof.
    intros L [Low|Low] Timing Decides.
    - apply (closed _ T); [|assumption]. unfold deciding. now destruct (on_floats o).
    - rewrite (linked_inner typed _ _ _ L) in Decides. destruct b; [destruct (block_context typed _ _ _ L)|]; eauto.
  Qed.

  Lemma same_price s1 s2 : in_step s1 s2 -> decided (running s1) ->
    (running s1 = None -> same_uses (data_of s1) (data_of s2)) -> price B s1 = price B s2.
  Proof.
    intros [pc rs b d1 d2 ? ? ? ? L Alike]. unfold price, surcharge, event. cbn [fst snd]. fields. intros Decided Uses.
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|] eqn:E; try reflexivity.
    destruct (operation_edge typed _ _ E) as (st & k & Rule & Timing & Decides & Silent & _).
    destruct (operate_decided B low closed _ _ _ _ _ _ _ _ _ Rule (decided_operation _ _ _ _ _ L Decided Timing Decides) Alike) as [Timed _].
    - rewrite (linked_inner typed _ _ _ L) in Silent. destruct b; [now rewrite Silent | auto].
    - destruct o; try reflexivity; now rewrite Timed.
  Qed.

  Lemma execute_decided s1 s2 : in_step s1 s2 -> decided (running s1) -> fuel s1 = fuel s2 ->
    (running s1 = None -> same_uses (data_of s1) (data_of s2)) ->
    match execute B s1, execute B s2 with
    | inl s1', inl s2' =>
        fuel s1' = fuel s2' /\ (reserved s1 = reserved s2 -> reserved s1' = reserved s2') /\
        (same_uses (data_of s1) (data_of s2) -> same_uses (data_of s1') (data_of s2')) /\
        (same_secrets B low (data_of s1') (data_of s2') -> in_step s1' s2')
    | inr e1, inr e2 => e1 = e2
    | _, _ => False
    end.
  Proof.
    intros Together Decided Fuel Uses. pose proof (same_price _ _ Together Decided Uses) as Price.
    destruct Together as [pc rs b d1 d2 ? ? ? ? L Alike]. unfold execute, fuel_left. rewrite Price. fields. subst.
    destruct (_ <=? _); [|easy]. destruct (nth_error (code B) pc) as [[o|f|f n| |]|] eqn:E; try easy.
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & Timing & Decides & Silent & Edge).
      pose proof (operate_alike B low closed _ _ _ _ _ _ _ _ _ Rule Alike) as Both.
      destruct (operate_decided B low closed _ _ _ _ _ _ _ _ _ Rule (decided_operation _ _ _ _ _ L Decided Timing Decides) Alike) as [_ Same].
      { rewrite (linked_inner typed _ _ _ L) in Silent. destruct b; [now rewrite Silent | auto]. }
      destruct (operate B o d1) as [[d1' j1]|] eqn:O1, (operate B o d2) as [[d2' j2]|]; try easy; [|congruence].
      destruct Same as [<- ?], Both as [_ ?], (edge_linked _ _ _ _ _ L (Edge _ _ _ O1)).
      fields. eauto 8 using in_step, alike_weaken.
    - destruct (call_linked typed _ _ _ _ L E) as (-> & _ & ? & ?). eauto 8 using in_step, alike_weaken.
    - destruct (block_linked typed _ _ _ _ _ L E) as (-> & -> & ? & ?), (alike_heights _ _ _ _ _ Alike) as [-> ->].
      eauto 8 using in_step, alike_weaken.
    - destruct rs as [|a rs]; [easy|]. destruct (ends_block b rs) eqn:Ends; [easy|].
      destruct (return_linked typed _ _ _ _ L E Ends). eauto 8 using in_step, alike_weaken.
  Qed.

  (** The runs have also used the same fuel, and each gate as often. *)
  Definition even (s1 s2 : state) : Prop :=
    fuel s1 = fuel s2 /\ reserved s1 = reserved s2 /\ same_uses (data_of s1) (data_of s2).

  Lemma step_even s1 s2 : in_step s1 s2 -> even s1 s2 -> decided (running s1) ->
    fuel_left B s1 = fuel_left B s2 /\
    match step B s1, step B s2 with
    | inl s1', inl s2' => even s1' s2' /\ (same_secrets B low (data_of s1') (data_of s2') -> in_step s1' s2')
    | inr e1, inr e2 => e1 = e2
    | _, _ => False
    end.
  Proof.
    intros Together (Fuel & Reserved & Uses) Decided. unfold fuel_left, even.
    split; [now rewrite Fuel, (same_price _ _ Together)|].
    pose proof (execute_decided _ _ Together Decided Fuel (fun _ => Uses)) as Both.
    assert (Running : running s2 = running s1) by now destruct Together.
    destruct (in_step_valid _ _ Together), (running s1) as [b|] eqn:Block.
    - rewrite !(valid_inside typed _ b) by assumption.
      destruct (execute B s1), (execute B s2); try tauto. subst. auto using leave_in_step.
    - rewrite !step_outside by assumption. destruct (execute B s1), (execute B s2); tauto.
  Qed.

  Lemma secrets_earlier steps1 steps2 s1 s2 :
    same_secrets B low (final B steps1 s1) (final B steps2 s2) -> same_secrets B low (data_of s1) (data_of s2).
  Proof.
    intros Secrets g G Gate Low. destruct (Secrets g G Gate Low) as [|C]; [auto|]. right.
    destruct (run_extends B g steps1 s1) as [? E1], (run_extends B g steps2 s2) as [? E2].
    rewrite E1, E2 in C. exact (compatible_earlier _ _ _ _ C).
  Qed.

  (** If [timing] is low, the runs never part. *)
  Hypothesis timing_low : low T = true.

  Lemma same_event s1 s2 : in_step s1 s2 -> even s1 s2 -> event B s1 = event B s2.
  Proof.
    intros [pc rs b d1 d2 ? ? ? ? L Alike] (_ & _ & Uses). unfold event. fields.
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|] eqn:E; try reflexivity.
    destruct (operation_edge typed _ _ E) as (st & k & Rule & Timing & _).
    now destruct (operate_timed B low closed _ _ _ _ _ _ _ _ _ Rule (closed _ _ Timing timing_low) Alike) as [-> _].
  Qed.

  Theorem same_timing steps : forall s1 s2, in_step s1 s2 -> even s1 s2 ->
    let '(r1, r2) := (run B steps s1, run B steps s2) in
    same_secrets B low (data_of (snd r1)) (data_of (snd r2)) ->
    trace B steps s1 = trace B steps s2 /\ fst r1 = fst r2 /\
    pc (snd r1) = pc (snd r2) /\ fuel_left B (snd r1) = fuel_left B (snd r2).
  Proof.
    induction steps as [|steps IH]; intros s1 s2 Together Even; cbn [run trace];
      destruct (step_even _ _ Together Even (or_introl timing_low)) as [Left Step];
      assert (pc s1 = pc s2) by (now destruct Together); [easy|].
    rewrite (same_event _ _ Together Even).
    destruct (step B s1) as [s1'|], (step B s2) as [s2'|]; try contradiction; [|now subst].
    intros Secrets. destruct Step as [Even' Next].
    now destruct (IH _ _ (Next (secrets_earlier _ _ _ _ Secrets)) Even' Secrets) as [-> ?].
  Qed.
End InStep.

Arguments in_step : clear implicits.
Arguments decided : clear implicits.
