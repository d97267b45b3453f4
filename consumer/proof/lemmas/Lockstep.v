(** Two runs go in step until they part at a high guard or in a high block. Each then stays in that guard's
    region or that block, or comes to its one exit, where they are in step again. *)

From Stanch Require Export Confinement InStep.

Section Lockstep.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).
  Variable low : label -> bool.
  Hypothesis closed : downward low.
  Let in_step := in_step B A low.

  (** The runs may have different fuel, but a block has the same allowance in both. *)
  Definition same_allowance (s1 s2 : state) : Prop := running s1 <> None -> fuel s1 = fuel s2.

  Definition together (s1 s2 : state) : Prop :=
    in_step s1 s2 /\ same_allowance s1 s2 /\ forall b, running s1 = Some b -> low (block_label B b) = true.

  Definition parted (s1 s2 : state) : Prop := exists W d0 z,
    @confines B A low W d0 z /\ @confined B A low W d0 z s1 /\ @confined B A low W d0 z s2.

  Lemma together_outside s1 s2 : in_step s1 s2 -> running s1 = None -> together s1 s2.
  Proof. intros ? Outside. unfold together, same_allowance. now rewrite Outside. Qed.

  Lemma together_or_parted s1 s2 : in_step s1 s2 -> same_allowance s1 s2 -> together s1 s2 \/ parted s1 s2.
  Proof.
    intros InStep Allowance. destruct (running s1) as [b|] eqn:Running; [|auto using together_outside].
    destruct (low (block_label B b)) eqn:Label; [left; do 2 (split; [assumption|]); congruence | right].
    destruct (in_step_quiet low _ _ InStep) as (W & d0 & ? & ?). exists W, d0, (block_zone b).
    split; [now apply (block_confines typed)|]. split; (split; [assumption | left; now destruct InStep]).
  Qed.

  Definition go_on (r1 r2 : state + ending) : Prop :=
    match r1, r2 with
    | inl s1, inl s2 => same_secrets B low (data_of s1) (data_of s2) -> together s1 s2 \/ parted s1 s2
    | inr Finished, inl _ | inl _, inr Finished => False
    | _, _ => True
    end.

  (** Either run may be the one that has too little fuel. *)
  Lemma go_on_paid (paid1 paid2 : bool) r1 r2 why : go_on r1 r2 ->
    go_on (if paid1 then r1 else inr (Trapped why)) (if paid2 then r2 else inr (Trapped why)).
  Proof. destruct paid1, paid2, r1 as [|[]], r2 as [|[]]; easy. Qed.

  Lemma execute_outside s1 s2 : in_step s1 s2 -> running s1 = None -> go_on (execute B s1) (execute B s2).
  Proof.
    intros [pc rs b d1 d2 ? ? ? ? L Alike]. fields. intros ->. apply go_on_paid.
    destruct (nth_error (code B) pc) as [[o|f|f n| |]|] eqn:E; try exact I.
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & _ & _ & _ & Edge).
      pose proof (operate_alike B low closed _ _ _ _ _ _ _ _ _ Rule Alike) as Both.
      destruct (operate B o d1) as [[d1' j1]|] eqn:O1, (operate B o d2) as [[d2' j2]|] eqn:O2; try exact I.
      intros Secrets. destruct Both as [Branch After]. specialize (After Secrets).
      apply Edge in O1, O2.
      destruct (edge_linked _ _ _ _ _ L O1), (edge_linked _ _ _ _ _ L O2).
      destruct (low (se_at B A pc)) eqn:Context.
      + left. rewrite <- Branch by reflexivity. apply together_outside; constructor; eauto using alike_weaken.
      + right. destruct (alike_conforms _ _ _ _ _ After) as (W & ? & ?).
        assert (In : @under B A (owner_at A pc) (region_of A pc) rs pc rs) by auto using under_region, inside_self.
        exists W, d1', (@region_zone B A (owner_at A pc) (region_of A pc) rs).
        split; [apply (region_confines typed); try assumption; apply (instructions_typed _ _ _ _ typed _ _ E)|].
        split; (split; [split; fields; eauto using conforms_weaken|]);
          [destruct (under_edge _ _ _ _ _ _ _ In O1) | destruct (under_edge _ _ _ _ _ _ _ In O2)];
          now (left + right).
    - destruct (call_linked typed _ _ _ _ L E) as (-> & _ & ? & ?). left.
      apply together_outside; constructor; eauto using alike_weaken.
    - destruct (block_linked typed _ _ _ _ _ L E) as (-> & _ & ? & ?), (alike_heights _ _ _ _ _ Alike) as [-> ->].
      intros _. apply together_or_parted; constructor; eauto using alike_weaken.
    - destruct rs; [exact I|]. destruct (return_linked typed _ _ _ _ L E eq_refl). left.
      apply together_outside; constructor; eauto using alike_weaken.
  Qed.

  Lemma step_together s1 s2 : together s1 s2 -> go_on (step B s1) (step B s2).
  Proof.
    intros (InStep & Allowance & Low). assert (Running : running s2 = running s1) by now destruct InStep.
    unfold same_allowance in Allowance. destruct (running s1) as [b|] eqn:Block.
    - destruct (in_step_valid low _ _ InStep). rewrite !(valid_inside typed _ b) by assumption.
      pose proof (execute_decided typed low closed _ _ InStep) as Both. rewrite Block in Both.
      specialize (Both (or_intror (Low b eq_refl)) (Allowance ltac:(easy)) ltac:(easy)).
      destruct (execute B s1), (execute B s2); try contradiction; intros Secrets.
      + apply together_or_parted; [now apply Both | now intros _].
      + subst. left. apply together_outside; [now apply (leave_in_step typed) | reflexivity].
    - rewrite !step_outside by assumption. now apply execute_outside.
  Qed.

  Definition end_alike (r1 r2 : option ending * state) : Prop :=
    let d1 := data_of (snd r1) in
    let d2 := data_of (snd r2) in
    (forall g, low_gate B low g -> compatible (released d1 g) (released d2 g)) /\
    (fst r1 = Some Finished -> fst r2 = Some Finished -> same_low B low d1 d2).

  Lemma end_alike_sym r1 r2 : end_alike r1 r2 -> end_alike r2 r1.
  Proof.
    intros [C F]. split; [auto using compatible_sym|]. intros.
    eapply same_low_through; [now apply F | apply same_low_refl].
  Qed.

  Lemma both_stop r1 r2 : same_low B low (data_of (snd r1)) (data_of (snd r2)) -> end_alike r1 r2.
  Proof. intros S. split; [|auto]. intros g Low. rewrite (proj2 S g Low). apply compatible_refl. Qed.

  (** One run has trapped, and the other goes on from a state that agrees with it. *)
  Lemma one_stops r1 steps s2 : fst r1 <> Some Finished -> same_low B low (data_of (snd r1)) (data_of s2) ->
    end_alike r1 (run B steps s2).
  Proof.
    intros Trapped S. split; [|easy]. intros g Low. destruct (run_extends B g steps s2) as [more E].
    unfold final in E. rewrite E, (proj2 S g Low). apply compatible_prefix.
  Qed.

  Lemma one_stays W d0 z steps1 s1 steps2 s2 :
    @stays B low d0 z steps1 s1 -> @leaves B A low W d0 z steps2 s2 ->
    end_alike (run B steps1 s1) (run B steps2 s2).
  Proof.
    intros [Same NoExit] (steps & s & _ & -> & (_ & _ & Same') & _ & Left). apply one_stops.
    - intros F. now rewrite (NoExit F) in Left.
    - eapply same_low_through; eassumption.
  Qed.

  Theorem lockstep steps1 : forall steps2 s1 s2, together s1 s2 ->
    same_secrets B low (final B steps1 s1) (final B steps2 s2) -> end_alike (run B steps1 s1) (run B steps2 s2).
  Proof.
    induction steps1 as [steps1 IH] using lt_wf_ind. intros steps2 s1 s2 Together.
    assert (Same : same_low B low (data_of s1) (data_of s2)) by (destruct Together as [[? ? ? ? ? ? ? ? ? _ []] _]; assumption).
    assert (Same' := same_low_through _ _ _ _ _ Same (same_low_refl _ _ _)).
    destruct steps1 as [|steps1]; [intros _; now apply one_stops|].
    destruct steps2 as [|steps2]; [intros _; now apply end_alike_sym, one_stops|].
    pose proof (step_together _ _ Together) as Step. unfold final, go_on in *.
    destruct (step B s1) as [s1'|e1] eqn:E1, (step B s2) as [s2'|e2] eqn:E2; intros Secrets.
    - cbn [run] in *. rewrite E1, E2 in *.
      destruct (Step (secrets_earlier low _ _ _ _ Secrets)) as [|(W & d0 & z & Confines & C1 & C2)]; [auto|].
      destruct (confinement low _ _ _ steps1 Confines _ C1) as [L1|S1],
               (confinement low _ _ _ steps2 Confines _ C2) as [L2|S2].
      + destruct L1 as (n1 & t1 & ? & R1 & Q1 & Out1 & X1), L2 as (n2 & t2 & _ & R2 & Q2 & Out2 & X2).
        rewrite R1, R2 in *. apply IH; [lia | | assumption]. apply together_outside; [|assumption].
        apply (quiet_in_step low W d0); congruence.
      + eapply end_alike_sym, one_stays; eassumption.
      + eapply one_stays; eassumption.
      + eapply both_stop, same_low_through; [apply S1 | apply S2].
    - apply end_alike_sym. cbn [run]. rewrite E2. apply (one_stops _ (S steps1)); now destruct e2.
    - cbn [run]. rewrite E1. apply (one_stops _ (S steps2)); now destruct e1.
    - cbn [run]. rewrite E1, E2. now apply both_stop.
  Qed.
End Lockstep.
