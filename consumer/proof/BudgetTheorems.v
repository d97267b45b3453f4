(** Every sequence of accepted bundles has the guarantees of Budgets.v. *)

From Stanch Require Export Budgets Theorems.
From Stanch Require Import Metering.

Section Proofs.
  Variables (Y : policy) (budget_of : port -> option budget).

  Lemma run_of_runs d q o s : run_of Y budget_of d q = (o, s) -> exists steps ending,
    run (program q) steps (start (program q) (fuel_given q) (inputs_of Y d q)) = (ending, s) /\
    (o = Ended Finished -> ending = Some Finished).
  Proof.
    unfold run_of. intros E. edestruct metered_runs as [steps H]. rewrite E in H.
    exists steps. destruct (run _ _ _) as [ending s']. exists ending. simpl in H. now destruct H as [-> ?].
  Qed.

  Lemma starts_paid B now l fuel inputs : overdrawn Y budget_of B now l (start B fuel inputs) = false.
  Proof.
    apply not_true_is_false. intros (e & _ & H)%existsb_exists. destruct (budget_of e); [|easy].
    apply N.ltb_lt in H. unfold use_count, releases in H. destruct (position _ _) as [[]|]; simpl in H; lia.
  Qed.

  Lemma uses_within_balance d q o s e b : run_of Y budget_of d q = (o, s) ->
    In e (entries Y) -> is_gate e = true -> budget_of e = Some b ->
    (use_count (program q) s e <= balance b (clock q) (refill (refilled q) (ledger d) e))%N.
  Proof.
    intros Run I Gate Budget. apply N.ltb_ge, not_true_is_false. intros Past.
    assert (Over : overdrawn Y budget_of (program q) (clock q) (refill (refilled q) (ledger d)) s = true).
    { apply existsb_exists. exists e. now rewrite filter_In, Budget. }
    apply (f_equal snd) in Run. cbn [snd] in Run. subst s. unfold run_of in Over.
    now rewrite metered_within in Over by apply starts_paid.
  Qed.

  Lemma uses_within_cost d q o s e : accepted Y q -> run_of Y budget_of d q = (o, s) ->
    In e (entries Y) -> is_gate e = true -> (use_count (program q) s e <= cost Y (program q) o s e)%N.
  Proof.
    intros [R admits%verify_admitted] (steps & ending & Run & _)%run_of_runs I Gate.
    assert (use_count (program q) s e <= times_of (program q) e)%N.
    { unfold use_count, times_of, releases. destruct (position _ _) as [[g r]|] eqn:E; [|easy].
      destruct (entry_gate admits _ _ _ I Gate E) as (G & -> & At).
      destruct (run_bounded _ g G (fuel_given q) steps (inputs_of Y d q) At) as [Count _]. unfold final in Count. now rewrite Run in Count. }
    unfold cost. destruct o as [[]| |], (sees_ending Y (source e)), (N.eqb_spec (use_count (program q) s e) 0); lia.
  Qed.

  Theorem accepted_within_budget : within_budget Y budget_of.
  Proof.
    intros d qs e b earliest latest I Gate Budget Full All. cbv zeta.
    assert (Start : (capacity b earliest latest (ledger d e) <= amount b * (1 + (latest - earliest) / period b))%N).
    { unfold capacity. rewrite Full. apply N.mul_le_mono_l, N.add_le_mono_l, windows_monotone. lia. }
    clear Full. revert d Start. generalize (amount b * (1 + (latest - earliest) / period b))%N.
    induction All as [|q qs (Accepted & Kept & Now) _ IH]; intros most d Room; [split; [apply N.le_0_l | constructor]|].
    cbn [history]. destruct (run_of Y budget_of d q) as [o s] eqn:Run. cbn [all_released flat_map asked last_state].
    destruct (IH _ (settle Y budget_of d q o s) (N.le_refl _)) as [Count Values]. rewrite app_length, Forall_app. repeat split.
    - pose proof (charge_spends b _ _ _ _ _ _ Now (uses_within_cost _ _ _ _ _ Accepted Run I Gate)
        (uses_within_balance _ _ _ _ _ _ Run I Gate Budget)) as Spends.
      cbn [settle ledger] in Count. rewrite Budget in Count.
      replace (refill (refilled q) (ledger d) e) with (ledger d e) in *; [unfold use_count, all_released in *; lia|].
      unfold refill. destruct (existsb _ _) eqn:E; [|reflexivity]. now apply existsb_exists in E as (n & ? & <-%Nat.eqb_eq).
    - destruct Accepted as [R Accepted], (run_of_runs _ _ _ _ Run) as (steps & ending & Plain & _).
      destruct (accepted_bounded_release _ _ _ Accepted (inputs_of Y d q) (fuel_given q) steps e I Gate) as [_ H].
      now rewrite Plain in H.
    - exact Values.
  Qed.

  Lemma sees_ending_above a b : sees_ending Y a = true -> a ⊆ b -> sees_ending Y b = true.
  Proof.
    unfold sees_ending, sees_timing, reaches. rewrite !orb_true_iff.
    destruct (timing_level Y), (ending_level Y); intuition eauto using flows_trans.
  Qed.

  Hypothesis states_keep_levels : forall e, In e (entries Y) -> port_kind e = StatePort -> sink e ⊆ source e.
  Variable observer : label.

  Lemma inputs_carried d1 d2 q1 q2 : accepted Y q1 -> same_device Y observer d1 d2 ->
    same_inputs Y (sees observer) (given q1) (given q2) ->
    same_inputs Y (sees observer) (inputs_of Y d1 q1) (inputs_of Y d2 q2).
  Proof.
    intros [R admits%verify_admitted] [Stored _] Given e I Input Seen. unfold inputs_of.
    destruct (is_state Y (port_name e)) eqn:E; [|auto].
    apply existsb_exists in E as (e' & I' & [[Name%Nat.eqb_eq _]%andb_prop Output]%andb_prop).
    rewrite (ascending_unique _ _ (entries_sorted _ _ _ admits) _ _ I' I Name) in Output.
    apply Stored; try assumption. eapply flows_trans; [apply states_keep_levels|]; try assumption.
    unfold is_input, is_output in *. now destruct (port_kind e).
  Qed.

  Lemma visit_alike d1 d2 q1 q2 o1 o2 s1 s2 : same_device Y observer d1 d2 ->
    run_of Y budget_of d1 q1 = (o1, s1) -> run_of Y budget_of d2 q2 = (o2, s2) ->
    let v1 := Visit q1 o1 s1 (settle Y budget_of d1 q1 o1 s1) in
    let v2 := Visit q2 o2 s2 (settle Y budget_of d2 q2 o2 s2) in
    same_causes Y observer v1 v2 -> same_effects Y observer v1 v2.
  Proof.
    intros Same Run1 Run2 v1 v2 (Accepted & Request & Inputs & Releases & Uncut & Told).
    cbn [v1 v2 asked outcome_of last_state] in *. apply (inputs_carried _ _ _ _ Accepted Same) in Inputs.
    destruct q1 as [names B now power fuel in1], q2 as [? ? ? ? ? in2]. injection Request as -> -> -> -> ->.
    destruct Accepted as [R Accepted], Same as [Stored Rows]. pose proof (verify_admitted _ _ _ Accepted) as admits.
    destruct (run_of_runs _ _ _ _ Run1) as (n1 & e1 & Plain1 & End1), (run_of_runs _ _ _ _ Run2) as (n2 & e2 & Plain2 & End2).
    cbn [program fuel_given] in *. pose (closed := at_or_below observer).
    assert (Secrets : same_releases B Y (fun e => source e ⊆ observer /\ flows (sink e) observer = false) s1 s2)
      by (intros g ? ? []; auto).

    assert (Timed : sees_ending Y observer = true -> o1 = o2 /\ pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2 /\
      same_uses (data_of s1) (data_of s2) /\ same_low B (@low B Y (fun k => flows k observer)) (data_of s1) (data_of s2)).
    { intros Sees. destruct (check_typing _ _ (passes_check _ _ _ admits)) as [A typed].
      pose proof (starts_in_step admits _ closed typed fuel fuel _ _ Inputs) as Start.
      assert (Budgets : forall a b, same_uses (data_of a) (data_of b) ->
        overdrawn Y budget_of B now (refill names (ledger d1)) a = overdrawn Y budget_of B now (refill names (ledger d2)) b).
      { intros a b Uses. apply eq_true_iff_eq. unfold overdrawn. rewrite !existsb_exists.
        split; intros (e & In & Past); exists e; (split; [assumption|]); apply filter_In in In as [];
          unfold refill in *; rewrite (use_count_same _ _ _ _ Uses), (Rows e) in * by auto; assumption. }
      unfold run_of in Run1, Run2. cbn [program clock refilled Ledger.power fuel_given] in *.
      apply (releases_secrets admits _ closed) in Secrets. destruct (sees_timing Y observer) eqn:Timing.
      - pose proof (metered_timing typed _ (low_closed _) _ _ Budgets power (timing_low _ admits Timing) _ _ Start) as H.
        rewrite Run1, Run2 in H. now apply H.
      - pose proof (metered_ending typed _ (low_closed _) _ _ Budgets power (ending_low _ admits Sees) power _ _ Start) as H.
        rewrite Run1, Run2 in H. destruct (Uncut eq_refl). apply H; try easy. apply starts_paid. }

    assert (Finish : o1 = Ended Finished <-> o2 = Ended Finished).
    { destruct (sees_ending Y observer); [now destruct Timed as [-> _] | now apply Told]. }
    assert (Low : o1 = Ended Finished -> same_low B (@low B Y (fun k => flows k observer)) (data_of s1) (data_of s2)).
    { intros F. pose proof (runs_end_alike admits _ closed _ _ fuel fuel n1 n2 Inputs) as Alike. cbv zeta in Alike.
      rewrite Plain1, Plain2 in Alike. apply Alike; simpl; tauto. }

    split; [split; intros e I Kind Seen; cbn [v1 v2 after settle stored ledger program refilled clock] | now intros (? & ? & ? & _)%Timed].
    - destruct o1 as [[]| |]; [|now (destruct o2 as [[]| |]; auto; apply proj2 in Finish; discriminate Finish) ..].
      rewrite (proj1 Finish eq_refl). now destruct (seen_output_same admits _ closed e s1 s2) as (v & -> & ->); auto.
    - unfold refill. rewrite (Rows e) by assumption. destruct (budget_of e); [f_equal | reflexivity].
      unfold cost. destruct (sees_ending Y observer) eqn:Sees.
      { destruct Timed as (-> & _ & _ & Uses & _); [reflexivity|]. now rewrite (use_count_same _ _ _ _ Uses). }
      destruct Seen as [Seen|]; [|easy]. destruct Uncut; [now apply orb_false_elim in Sees|].
      replace (sees_ending Y (source e)) with false.
      2: { symmetry. apply not_true_is_false. intros F. now rewrite (sees_ending_above _ _ F Seen) in Sees. }
      destruct o1 as [[]| |], o2 as [[]| |]; try easy; try (destruct Finish as [F1 F2]; now (discriminate F1 || discriminate F2)).
      unfold use_count. now rewrite (seen_releases_same admits _ closed e s1 s2) by auto.
  Qed.
End Proofs.

Theorem accepted_noninterference_across_runs Y budget_of : noninterference_across_runs Y budget_of.
Proof.
  intros Levels observer d1 d2 qs1. revert d1 d2.
  induction qs1 as [|q1 qs1 IH]; intros d1 d2 [|q2 qs2] Same; cbn [history];
    try destruct (run_of Y budget_of d1 q1) eqn:Run1; try destruct (run_of Y budget_of d2 q2) eqn:Run2;
    intros Causes; inversion_clear Causes as [|? ? ? ? First Rest]; [constructor|].
  pose proof (visit_alike _ _ Levels _ _ _ _ _ _ _ _ _ Same Run1 Run2 First) as Effects.
  constructor; [exact Effects | exact (IH _ _ _ (proj1 Effects) Rest)].
Qed.
