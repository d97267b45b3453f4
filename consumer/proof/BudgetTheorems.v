(** Every sequence of calls and of accepted bundles has the guarantees of Budgets.v. *)

From Stanch Require Export Budgets Theorems.
From Stanch Require Import TwoDevices.

Section Proofs.
  Variables (Y : policy) (budget_of : port -> option Ledger.budget).

  Theorem accepted_safety_across_runs : safety_across_runs Y budget_of.
  Proof.
    intros ? ? v R (d0 & q & ->)%history_serves. unfold serve. generalize (prepare d0 q). intros d'.
    destruct (run_of Y budget_of d' q) as [o s] eqn:Run. unfold abandoned, released_in, ran.
    cbn [asked outcome_of last_state after settle program]. intros Accepted.
    destruct (run_of_runs _ _ _ _ _ _ Run) as (steps & ending & Plain & Ends).
    destruct (accepted_memory_safety _ _ _ Accepted _ _ _ _ _ Plain) as (NoFault & Stack & Returns & _).
    split; [|split; [auto | do 2 (split; [assumption|])]].
    - intros Enough. change o with (fst (o, s)). rewrite <- Run. apply metered_uncut, run_ends.
      unfold most_steps, start. fields. lia.
    - intros e I Gate. pose proof (accepted_bounded_release _ _ _ Accepted (setup_of Y d' q) (fuel_given q) steps e I Gate) as H.
      now rewrite Plain in H.
  Qed.

  Theorem accepted_residence_needs_entries : residence_needs_entries Y budget_of.
  Proof.
    intros ? ? v (d0 & q & ->)%history_serves. unfold serve. generalize (prepare d0 q). intros d'.
    destruct (run_of Y budget_of d' q) as [o s]. intros [R admits%verify_admitted].
    unfold ran in admits. cbn [after settle resident program] in *.
    destruct (_ && _) eqn:E; [intros _ | easy]. apply andb_prop in E as [?%has_finished_iff (p & I & Marked)%existsb_exists].
    split; [assumption|]. destruct (ports_known _ _ _ admits p I) as [e Matched]. exists e. split; [apply Matched|].
    destruct (ports_suit _ _ _ admits _ _ Matched) as (_ & _ & _ & Suits).
    pose proof (entries_good _ _ _ admits p I Marked) as Good. unfold port_of, good_entry in *. rewrite Marked in Suits.
    destruct (snd p); try discriminate. now apply Suits.
  Qed.

  Theorem accepted_within_budget : within_budget Y budget_of.
  Proof.
    intros d qs e b earliest latest I Gate Budget Full. cbv zeta. intros Accepted All.
    assert (Start : (capacity b earliest latest (ledger d e) <= amount b * (1 + renewals b earliest latest))%N).
    { unfold capacity. rewrite Full. apply N.mul_le_mono_l, N.add_le_mono_l, renewals_antitone. lia. }
    clear Full. revert d Accepted Start. generalize (amount b * (1 + renewals b earliest latest))%N.
    induction All as [|q qs (Kept & Now) _ IH]; intros most d; [intros; apply N.le_0_l|].
    replace (ledger d e) with (ledger (prepare d q) e).
    2: { cbn [prepare ledger]. unfold refill. destruct (existsb _ _) eqn:E; [|reflexivity].
         now apply existsb_exists in E as (n & ? & <-%Nat.eqb_eq). }
    cbn [history]. unfold serve. generalize (prepare d q). clear d. intros d.
    destruct (run_of Y budget_of d q) as [o s] eqn:Run. intros Accepted Room.
    inversion_clear Accepted as [|? ? [R First] Later]. pose proof (IH _ _ Later (N.le_refl _)) as Count.
    pose proof (charge_spends b _ _ _ _ _ _ Now (uses_within_cost _ _ d _ _ _ _ _ First Run I Gate)
      (uses_within_balance _ _ _ _ _ _ _ _ Run I Gate Budget)) as Spends.
    cbn [flat_map]. rewrite app_length. unfold released_in at 1. unfold ran, use_count in *.
    cbn [after last_state] in *. cbn [settle ledger program] in *. rewrite Budget in Count. lia.
  Qed.

  Theorem accepted_noninterference_across_runs : noninterference_across_runs Y budget_of.
  Proof. intros Levels levels d1 d2 qs1 qs2. now apply histories_alike. Qed.

  Theorem accepted_gates_compose_across_runs : gates_compose_across_runs Y budget_of.
  Proof.
    intros Levels g d1 d2 qs1 qs2 I Gate. apply histories_alike; [assumption|].
    intros v1 v2 _ Values. apply Values; try assumption. apply below_level. simpl. auto.
  Qed.
End Proofs.
