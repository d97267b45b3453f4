(** Every accepted bundle has the guarantees. *)

From Stanch Require Export Guarantees.
From Stanch Require Import Observer Ending.

Lemma at_or_below level : downward (fun k => flows k level).
Proof. intros a b. apply flows_trans. Qed.

Lemma timing_low {B Y R} seen (closed : downward seen) level : admitted B Y R -> seen level = true ->
  sees_timing Y level = true -> @low B Y seen (timing R) = true.
Proof.
  unfold sees_timing, reaches. intros admits Seen. destruct (timing_level Y) eqn:Level; [intros Sees | easy].
  exact (subsumed_low _ closed _ _ (timing_subsumed _ _ _ admits _ Level) (closed _ _ Sees Seen)).
Qed.

Lemma ending_low {B Y R} seen (closed : downward seen) level : admitted B Y R -> seen level = true ->
  sees_ending Y level = true -> decided B (timing R) (ending_label R) (@low B Y seen) None.
Proof.
  intros admits Seen [Sees|Sees]%orb_prop; [left; now apply (timing_low _ closed level) | right].
  unfold reaches in Sees. destruct (ending_level Y) eqn:Level; [|easy].
  exact (subsumed_low _ closed _ _ (ending_subsumed _ _ _ admits _ Level) (closed _ _ Sees Seen)).
Qed.

(** This one needs no check. *)
Theorem accepted_termination B : termination B.
Proof. intros inputs fuel. apply run_ends. unfold most_steps, start. fields. lia. Qed.

Theorem accepted_noninterference B Y R : verify B Y = Ok R -> noninterference B Y.
Proof.
  intros admits%verify_admitted observer in1 in2 fuel1 fuel2 steps1 steps2 s1 s2 Run1 Run2 Inputs Releases.
  pose proof (runs_end_alike admits _ (at_or_below observer) in1 in2 fuel1 fuel2 steps1 steps2 Inputs) as Alike.
  rewrite Run1, Run2 in Alike. destruct Alike as [_ Low]; [intros g ? ? []; auto|]. specialize (Low eq_refl eq_refl). split.
  - intros e I Output Seen. now apply (seen_output_same admits _ (at_or_below observer)).
  - apply (same_registers_low (fun k => flows k observer)), Low.
Qed.

Theorem accepted_bounded_release B Y R : verify B Y = Ok R -> bounded_release B Y.
Proof.
  intros admits%verify_admitted inputs fuel steps e I Gate. unfold releases.
  destruct (position (port_name e) (ports B)) as [[g r]|] eqn:E; [|split; [apply N.le_0_l | constructor]].
  destruct (gate_in_bundle admits _ _ _ I Gate E) as (G & -> & At).
  destruct (ports_suit _ _ _ admits _ _ (position_matched _ _ _ I E)) as (_ & _ & [Bits Times] & _); [reflexivity|].
  destruct (run_bounded B g G fuel steps inputs At) as [Count Values]. simpl in Bits, Times.
  split; [eapply N.le_trans; eassumption|]. eapply Forall_impl; [|exact Values].
  pose proof (Z.pow_le_mono_r 2 (Z.of_N (bits G)) (Z.of_N (size e))). cbv beta. lia.
Qed.

Theorem accepted_gates_compose B Y R : verify B Y = Ok R -> gates_compose B Y.
Proof.
  intros admits%verify_admitted g in1 in2 fuel1 fuel2 steps1 steps2 end1 end2 s1 s2 I Gate feeds Run1 Run2 Inputs Releases.
  set (seen := fun k => flows k (sink g) || flows k (source g)).
  assert (Closed : downward seen).
  { intros a b F. unfold seen. rewrite !orb_true_iff. intuition eauto using flows_trans. }
  assert (seen (sink g) = true /\ seen (source g) = true) as [From To]
    by (unfold seen; now rewrite !flows_refl, orb_true_r).
  pose proof (runs_end_alike admits _ Closed in1 in2 fuel1 fuel2 steps1 steps2) as Alike. cbv zeta in Alike.
  rewrite Run1, Run2 in Alike. destruct Alike as [Compatible Finish].
  - destruct Inputs as [Given Kept]. split; [intros e Ie Input Seen%orb_prop; auto|].
    intros x Seen. apply Kept. intros e Ie Source Reach. now apply orb_prop, Seen.
  - intros e Ie IsGate [Seen%orb_prop Hidden]. apply Releases; try assumption. split; [congruence | assumption].
  - unfold releases. destruct (position (port_name g) (ports B)) as [[n r]|] eqn:E; [|auto using compatible_refl].
    pose proof (seen_gate_low admits _ Closed _ _ _ I Gate To E).
    split; [now apply Compatible | intros; now apply Finish].
Qed.

Theorem accepted_timing_noninterference B Y R : verify B Y = Ok R -> timing_noninterference B Y.
Proof.
  intros admits%verify_admitted observer in1 in2 fuel steps end1 end2 s1 s2 Sees Run1 Run2 Inputs Releases.
  destruct (check_typing _ _ (passes_check _ _ _ admits)) as [A typed].
  pose proof (starts_in_step admits _ (at_or_below observer) typed fuel fuel _ _ Inputs) as Start.
  pose proof (same_timing typed _ (low_closed _) (timing_low _ (at_or_below observer) _ admits (flows_refl _) Sees)
    steps _ _ Start) as Same.
  rewrite Run1, Run2 in Same. apply Same; [easy|].
  apply (releases_secrets admits _ (at_or_below observer)). intros g ? ? []. auto.
Qed.

Theorem accepted_ending_noninterference B Y R : verify B Y = Ok R -> ending_noninterference B Y.
Proof.
  intros admits%verify_admitted observer in1 in2 fuel steps1 steps2 end1 end2 s1 s2 Sees
    Run1%run_metered Run2%run_metered Inputs Releases.
  destruct (check_typing _ _ (passes_check _ _ _ admits)) as [A typed]. pose (closed := at_or_below observer).
  pose proof (metered_ending typed _ (low_closed _) (fun _ => false) (fun _ => false) (fun _ _ _ => eq_refl) steps1
    (ending_low _ closed _ admits (flows_refl _) Sees) steps2 _ _
    (starts_in_step admits _ closed typed fuel fuel _ _ Inputs)) as Alike.
  rewrite Run1, Run2 in Alike. destruct Alike as ([= ->] & Place & Fuel & _ & Low); try easy.
  { apply (releases_secrets admits _ closed). intros g ? ? []. auto. }
  repeat split; try assumption; intros e I Kind Seen.
  - now apply (seen_output_same admits _ closed).
  - now apply (seen_releases_same admits _ closed).
Qed.

Theorem accepted_memory_safety B Y R : verify B Y = Ok R -> memory_safety B Y R.
Proof.
  intros admits%verify_admitted inputs fuel steps ending s Run.
  destruct (check_typing _ _ (passes_check _ _ _ admits)) as [A typed].
  pose proof (safety typed fuel steps inputs) as Safe. rewrite Run in Safe.
  destruct (check_cells _ _ (passes_check _ _ _ admits)) as (Stack & Returns & Cells).
  rewrite <- Stack, <- Returns in Safe. pose proof (within_memory _ _ _ admits). tauto.
Qed.
