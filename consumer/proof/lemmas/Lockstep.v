(** Two runs go in step until they part at a high guard. Each then stays in that guard's region, or
    comes to its one exit, where they are in step again. *)

From Stanch Require Export Confinement.

Section Lockstep.
  Context {B : bundle} {A : nat -> point} {T : label} (typed : typing B A T).
  Variable low : label -> bool.
  Hypothesis closed : downward low.

  Inductive in_step : state -> state -> Prop :=
  | in_step_at pc rs d1 d2 : linked B A pc rs -> alike B low (whole B A pc rs) d1 d2 ->
      in_step (State pc rs d1) (State pc rs d2).

  Definition parted (s1 s2 : state) : Prop := exists f q rs W d0,
    f < length (procedures B) /\ low (label_of (procedure_at B f) q) = false /\
    @confined B A low f q rs W d0 s1 /\ @confined B A low f q rs W d0 s2.

  Lemma step_in_step s1 s2 : in_step s1 s2 ->
    match step B s1, step B s2 with
    | inl s1', inl s2' =>
        same_secrets B low (data_of s1') (data_of s2') -> in_step s1' s2' \/ parted s1' s2'
    | inr Finished, inl _ | inl _, inr Finished => False
    | _, _ => True
    end.
  Proof.
    intros [pc rs d1 d2 L Alike]. unfold step.
    destruct (nth_error (code B) pc) as [[o|f| |]|] eqn:E; try exact I.
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & _ & Edge).
      pose proof (operate_alike B low closed _ _ _ _ _ _ _ _ Rule Alike) as Both.
      destruct (operate B o d1) as [[d1' j1]|] eqn:O1, (operate B o d2) as [[d2' j2]|] eqn:O2; try exact I.
      intros Secrets. destruct Both as [Branch After]. specialize (After Secrets).
      apply Edge in O1, O2.
      destruct (edge_linked _ _ _ _ L O1), (edge_linked _ _ _ _ L O2).
      destruct (low (se_at B A pc)) eqn:Context.
      + left. rewrite <- Branch by reflexivity. eauto using in_step, alike_weaken.
      + right. destruct (alike_conforms _ _ _ _ _ After) as (W & ? & ?).
        assert (In : @within B A (owner_at A pc) (region_of A pc) rs pc rs)
          by auto using within_region, inside_self.
        exists (owner_at A pc), (region_of A pc), rs, W, d1'.
        split; [apply (instructions_typed _ _ _ typed _ _ E)|]. split; [exact Context|].
        split; (split; [split; simpl; eauto using conforms_weaken | eapply within_edge; eassumption]).
    - destruct (call_linked typed _ _ _ L E) as (-> & _ & ? & ?). eauto using in_step, alike_weaken.
    - destruct rs; [exact I|]. destruct (return_linked typed _ _ _ L E). eauto using in_step, alike_weaken.
  Qed.

  Lemma secrets_earlier fuel1 fuel2 s1 s2 :
    same_secrets B low (final B fuel1 s1) (final B fuel2 s2) -> same_secrets B low (data_of s1) (data_of s2).
  Proof.
    intros Secrets g G Gate Low. destruct (Secrets g G Gate Low) as [|C]; [auto|]. right.
    destruct (run_extends B g fuel1 s1) as [? E1], (run_extends B g fuel2 s2) as [? E2].
    rewrite E1, E2 in C. exact (compatible_earlier _ _ _ _ C).
  Qed.

  Definition end_alike (r1 r2 : ending * state) : Prop :=
    let d1 := data_of (snd r1) in
    let d2 := data_of (snd r2) in
    (forall g, low_gate B low g -> compatible (released d1 g) (released d2 g)) /\
    (fst r1 = Finished -> fst r2 = Finished -> same_low B low d1 d2).

  Lemma end_alike_sym r1 r2 : end_alike r1 r2 -> end_alike r2 r1.
  Proof.
    intros [C F]. split; [auto using compatible_sym|]. intros.
    eapply same_low_through; [now apply F | apply same_low_refl].
  Qed.

  Lemma both_stop r1 r2 : same_low B low (data_of (snd r1)) (data_of (snd r2)) -> end_alike r1 r2.
  Proof. intros S. split; [|auto]. intros g Low. rewrite (proj2 S g Low). apply compatible_refl. Qed.

  (** One run has trapped, and the other goes on from a state that agrees with it. *)
  Lemma one_stops r1 fuel s2 : fst r1 <> Finished -> same_low B low (data_of (snd r1)) (data_of s2) ->
    end_alike r1 (run B fuel s2).
  Proof.
    intros Trapped S. split; [|easy]. intros g Low. destruct (run_extends B g fuel s2) as [more E].
    unfold final in E. rewrite E, (proj2 S g Low). apply compatible_prefix.
  Qed.

  Lemma one_stays f q rs W d0 fuel1 s1 fuel2 s2 :
    @stays B low f q rs d0 fuel1 s1 -> @leaves B A low f q rs W d0 fuel2 s2 ->
    end_alike (run B fuel1 s1) (run B fuel2 s2).
  Proof.
    intros [Same NoExit] (fuel & s & _ & -> & (_ & _ & Same') & Left). apply one_stops.
    - intros F. unfold has_left in Left. now rewrite (NoExit F) in Left.
    - eapply same_low_through; eassumption.
  Qed.

  Theorem lockstep fuel1 : forall fuel2 s1 s2, in_step s1 s2 ->
    same_secrets B low (final B fuel1 s1) (final B fuel2 s2) -> end_alike (run B fuel1 s1) (run B fuel2 s2).
  Proof.
    induction fuel1 as [fuel1 IH] using lt_wf_ind. intros fuel2 s1 s2 Together.
    assert (Same : same_low B low (data_of s1) (data_of s2)) by (destruct Together as [? ? ? ? _ []]; assumption).
    assert (Same' := same_low_through _ _ _ _ _ Same (same_low_refl _ _ _)).
    destruct fuel1 as [|fuel1]; [intros _; now apply one_stops|].
    destruct fuel2 as [|fuel2]; [intros _; now apply end_alike_sym, one_stops|].
    pose proof (step_in_step _ _ Together) as Step. unfold final.
    destruct (step B s1) as [s1'|e1] eqn:E1, (step B s2) as [s2'|e2] eqn:E2; intros Secrets.
    - cbn [run] in *. rewrite E1, E2 in *.
      destruct (Step (secrets_earlier _ _ _ _ Secrets)) as [|(f & q & rs & W & d0 & Hf & High & C1 & C2)]; [auto|].
      destruct (confinement typed low closed _ _ _ Hf High _ _ fuel1 _ C1) as [L1|S1],
               (confinement typed low closed _ _ _ Hf High _ _ fuel2 _ C2) as [L2|S2].
      + destruct L1 as (n1 & [pc1 rs1 d1] & ? & R1 & [L Q1] & X1), L2 as (n2 & [pc2 rs2 d2] & _ & R2 & [_ Q2] & X2).
        unfold has_left in *. rewrite X1 in X2. injection X2 as <- <-. rewrite R1, R2 in *.
        apply IH; [lia | constructor; eauto using conforms_alike | assumption].
      + eapply end_alike_sym, one_stays; eassumption.
      + eapply one_stays; eassumption.
      + eapply both_stop, same_low_through; [apply S1 | apply S2].
    - apply end_alike_sym. cbn [run]. rewrite E2. apply (one_stops _ (S fuel1)); now destruct e2.
    - cbn [run]. rewrite E1. apply (one_stops _ (S fuel2)); now destruct e1.
    - cbn [run]. rewrite E1, E2. now apply both_stop.
  Qed.

  (** If [timing] is low, the runs never part. *)
  Hypothesis timing_low : low T = true.

  Lemma step_timed s1 s2 : in_step s1 s2 -> same_uses (data_of s1) (data_of s2) ->
    event B s1 = event B s2 /\
    match step B s1, step B s2 with
    | inl s1', inl s2' =>
        same_uses (data_of s1') (data_of s2') /\
        (same_secrets B low (data_of s1') (data_of s2') -> in_step s1' s2')
    | inr e1, inr e2 => e1 = e2
    | _, _ => False
    end.
  Proof.
    intros [pc rs d1 d2 L Alike] Uses. unfold step, event. cbn [Machine.pc data_of] in *.
    destruct (nth_error (code B) pc) as [[o|f| |]|] eqn:E; try easy.
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & Timing & Edge).
      pose proof (operate_alike B low closed _ _ _ _ _ _ _ _ Rule Alike) as Both.
      destruct (operate_timed B low closed _ _ _ _ _ _ _ _ Rule (closed _ _ Timing timing_low) Alike Uses) as [-> Timed].
      split; [reflexivity|].
      destruct (operate B o d1) as [[d1' j1]|] eqn:O1, (operate B o d2) as [[d2' j2]|]; try easy; [|congruence].
      destruct Timed as [<- ?], Both as [_ ?], (edge_linked _ _ _ _ L (Edge _ _ _ O1)).
      simpl. eauto 6 using in_step, alike_weaken.
    - destruct (call_linked typed _ _ _ L E) as (-> & _ & ? & ?). eauto 6 using in_step, alike_weaken.
    - destruct rs; [easy|]. destruct (return_linked typed _ _ _ L E). eauto 6 using in_step, alike_weaken.
  Qed.

  Theorem same_timing fuel : forall s1 s2, in_step s1 s2 -> same_uses (data_of s1) (data_of s2) ->
    same_secrets B low (final B (paid B fuel s1) s1) (final B (paid B fuel s2) s2) ->
    trace B (paid B fuel s1) s1 = trace B (paid B fuel s2) s2 /\
    fst (run B (paid B fuel s1) s1) = fst (run B (paid B fuel s2) s2) /\
    pc (snd (run B (paid B fuel s1) s1)) = pc (snd (run B (paid B fuel s2) s2)).
  Proof.
    induction fuel as [[|fuel] IH] using lt_wf_ind; intros s1 s2 Together Uses; [now destruct Together|].
    destruct (step_timed _ _ Together Uses) as [Event Step]. cbn [paid]. rewrite Event.
    destruct (surcharge B (event B s2) <=? fuel); [|now destruct Together].
    unfold final. cbn [run trace]. rewrite Event.
    destruct (step B s1) as [s1'|], (step B s2) as [s2'|]; try contradiction; intros Secrets.
    - destruct Step as [Uses' Next].
      assert (Less : fuel - surcharge B (event B s2) < S fuel) by lia.
      now destruct (IH _ Less _ _ (Next (secrets_earlier _ _ _ _ Secrets)) Uses' Secrets) as [-> ?].
    - now destruct Together.
  Qed.
End Lockstep.
