(** Two devices that an observer can't tell apart stay so over a call. *)

From Stanch Require Export Visits Theorems.

Section TwoDevices.
  Variables (Y : policy) (budget_of : port -> option Ledger.budget) (levels : list label).
  Hypothesis kept_levels : states_keep_levels Y.

  Lemma below_closed : downward (is_below levels).
  Proof. intros a b F. unfold is_below. rewrite !existsb_exists. intros (l & ? & ?). eauto using flows_trans. Qed.

  Lemma below_level level : In level levels -> is_below levels level = true.
  Proof. intros I. apply existsb_exists. eauto using flows_refl. Qed.

  Lemma timing_has_ending : has_timing Y levels = true -> has_ending Y levels = true.
  Proof. intros (l & I & Sees)%existsb_exists. apply existsb_exists. exists l. unfold sees_ending. now rewrite Sees. Qed.

  Lemma seen_has_ending k : is_below levels k = true -> sees_ending Y k = true -> has_ending Y levels = true.
  Proof.
    intros (l & I & Flow)%existsb_exists Sees. apply existsb_exists. exists l. split; [assumption|]. revert Sees.
    unfold sees_ending, sees_timing, reaches. rewrite !orb_true_iff.
    destruct (timing_level Y), (ending_level Y); intuition eauto using flows_trans.
  Qed.

  Lemma prepare_alike d1 d2 q1 q2 : same_device Y levels d1 d2 -> same_request Y levels q1 q2 ->
    same_device Y levels (prepare d1 q1) (prepare d2 q2).
  Proof.
    intros (Program & Resident & Stored & Rows) (Changed & Refilled & _). unfold same_device, prepare, refill.
    cbn [program resident stored ledger]. rewrite <- Changed, <- Refilled.
    repeat split; try assumption; [now destruct (changed q1) .. | now intros e ->%Rows].
  Qed.

  Lemma setups_alike d1 d2 q1 q2 R : admitted (program d1) Y R ->
    same_device Y levels d1 d2 -> same_request Y levels q1 q2 ->
    same_inputs (program d1) Y (seen levels) (setup_of Y d1 q1) (setup_of Y d2 q2).
  Proof.
    intros admits (_ & Resident & Stored & _) (_ & _ & Called & _ & _ & Offered & _). split; cbn [setup_of given kept].
    2: now destruct (resident d1), (resident d2).
    intros e I Input Seen. unfold is_called. rewrite Called, (Offered e I Input Seen).
    destruct (resident d1), (resident d2); try easy. destruct (names_state Y (port_name e)) eqn:E; [|reflexivity].
    apply existsb_exists in E as (e' & I' & [Name%Nat.eqb_eq State]%andb_prop).
    rewrite (ascending_unique _ _ (interface_sorted _ _ _ admits) _ _ I' I Name) in State. now rewrite Stored.
  Qed.

  (** From here on, the owner's changes have been made. *)
  Section Run.
    Variables (d1 d2 : device) (q1 q2 : request) (o1 o2 : outcome) (s1 s2 : state) (R : report).
    Let B := program d1.
    Let v1 := Visit q1 o1 s1 (settle Y budget_of d1 q1 o1 s1).
    Let v2 := Visit q2 o2 s2 (settle Y budget_of d2 q2 o2 s2).
    Let low := @low B Y (is_below levels).
    Hypotheses (admits : admitted B Y R) (Same : same_device Y levels d1 d2)
      (Run1 : run_of Y budget_of d1 q1 = (o1, s1)) (Run2 : run_of Y budget_of d2 q2 = (o2, s2))
      (Causes : same_causes Y budget_of levels v1 v2).

    Let Program : B = program d2 := proj1 Same.

    Lemma inputs_alike : same_inputs B Y (seen levels) (setup_of Y d1 q1) (setup_of Y d2 q2).
    Proof. apply (setups_alike _ _ _ _ _ admits Same), Causes. Qed.

    Lemma budgets_alike a b : has_ending Y levels = true -> same_uses (data_of a) (data_of b) ->
      overdrawn Y budget_of B (clock q1) (ledger d1) a = overdrawn Y budget_of B (clock q1) (ledger d2) b.
    Proof.
      intros Sees Uses. pose proof Same as (_ & _ & _ & Rows). apply eq_true_iff_eq. unfold overdrawn.
      rewrite !existsb_exists.
      split; intros (e & In & Past); exists e; (split; [assumption|]); apply filter_In in In as [];
        rewrite (use_count_same _ _ _ _ Uses), (Rows e) in * by (red; auto); assumption.
    Qed.

    Lemma runs_stop_alike : has_timing Y levels = true \/ has_ending Y levels = true /\ o1 <> Cut ->
      o1 = o2 /\ pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2 /\ same_uses (data_of s1) (data_of s2).
    Proof.
      intros Sees. assert (Ending : has_ending Y levels = true) by (destruct Sees; now auto using timing_has_ending).
      pose proof Causes as (_ & (_ & _ & _ & Clock & Fuel & _) & Secrets & Stops & _). cbn [v1 v2 asked] in Clock, Fuel.
      apply (releases_secrets admits _ below_closed) in Secrets.
      destruct (check_typing _ _ (passes_check _ _ _ admits)) as [A typed].
      pose proof (starts_in_step admits _ below_closed typed (fuel_given q1) (fuel_given q1) _ _ inputs_alike) as Start.
      pose proof (fun a b => budgets_alike a b Ending) as Budgets.
      pose proof Run1 as E1. pose proof Run2 as E2. unfold run_of in E1, E2. fold B in E1.
      rewrite <- Program, <- Clock, <- Fuel in E2. destruct (has_timing Y levels) eqn:Timing.
      - apply existsb_exists in Timing as (level & I%below_level & Timing). cbn [v1 v2 asked] in Stops.
        pose proof (metered_timing typed _ (low_closed _) _ _ Budgets (power q1)
          (timing_low _ below_closed _ admits I Timing) _ _ Start) as H.
        rewrite <- Stops in E2. rewrite E1, E2 in H. now destruct H as (? & ? & ? & ? & _).
      - apply existsb_exists in Ending as (level & I%below_level & Ending).
        destruct Sees as [|[_ Uncut]], Stops as [Stops _]; [easy|]. unfold abandoned in Stops. cbn [v1 v2 outcome_of] in Stops.
        pose proof (metered_ending typed _ (low_closed _) _ _ Budgets (power q1)
          (ending_low _ below_closed _ admits I Ending) (power q2) _ _ Start) as H.
        rewrite E1, E2 in H. destruct H as (? & ? & ? & ? & _); try easy; [apply starts_paid | simpl; tauto].
    Qed.

    Lemma same_outcome : has_ending Y levels = true -> o1 = o2.
    Proof.
      intros Sees. pose proof Causes as (_ & _ & _ & Stops & _). pose proof runs_stop_alike as Alike.
      destruct (has_timing Y levels); [now apply Alike; left|].
      destruct o1 eqn:E; [apply Alike; now right ..|]. symmetry. now apply Stops.
    Qed.

    Lemma same_finish : o1 = Ended Finished <-> o2 = Ended Finished.
    Proof. destruct (has_ending Y levels) eqn:Sees; [now rewrite same_outcome | now apply Causes]. Qed.

    Lemma ends_low :
      (forall g, low_gate B low g -> compatible (released (data_of s1) g) (released (data_of s2) g)) /\
      (o1 = Ended Finished -> same_low B low (data_of s1) (data_of s2)).
    Proof.
      destruct (run_of_runs _ _ _ _ _ _ Run1) as (n1 & e1 & Plain1 & End1),
               (run_of_runs _ _ _ _ _ _ Run2) as (n2 & e2 & Plain2 & End2).
      pose proof (runs_end_alike admits _ below_closed _ _ (fuel_given q1) (fuel_given q2) n1 n2 inputs_alike) as Alike.
      cbv zeta in Alike. fold B in Plain1. rewrite <- Program in Plain2. rewrite Plain1, Plain2 in Alike.
      destruct Alike as [Compatible Low]; [apply Causes|]. split; [exact Compatible|].
      intros F. apply Low; [now apply End1 | now apply End2, same_finish].
    Qed.

    Lemma same_cost e : sees_row Y levels e -> budget_of e <> None -> cost Y B o1 s1 e = cost Y B o2 s2 e.
    Proof.
      intros Row Budget. pose proof Causes as (_ & _ & _ & Stops & _). pose proof runs_stop_alike as Alike.
      assert (Exact : o1 = o2 /\ pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2 /\ same_uses (data_of s1) (data_of s2) ->
        cost Y B o1 s1 e = cost Y B o2 s2 e).
      { intros (-> & _ & _ & Uses). unfold cost. now rewrite (use_count_same _ _ _ _ Uses). }
      destruct (has_timing Y levels); [now apply Exact, Alike; left|].
      destruct Stops as [Stops Drawn]. unfold abandoned, released_in, ran in *.
      cbn [v1 v2 outcome_of last_state after settle program] in Stops, Drawn. rewrite <- Program in Drawn. fold B in Drawn.
      assert (Cases : o1 = Cut \/ o1 <> Cut) by (destruct o1; auto; now right). destruct Cases as [Cut1|Uncut].
      { specialize (Drawn Cut1 e Row Budget). rewrite (proj1 Stops Cut1), Cut1. unfold cost, use_count.
        destruct (releases B s1 _), (releases B s2 _); try reflexivity; destruct Drawn as [D1 D2]; now (discriminate D1 || discriminate D2). }
      destruct (has_ending Y levels) eqn:Sees; [now apply Exact, Alike; right|].
      destruct Row as (I & Gate & [Seen|]); [|congruence].
      assert (Hidden : sees_ending Y (source e) = false).
      { apply not_true_is_false. intros F. now rewrite (seen_has_ending _ Seen F) in Sees. }
      pose proof same_finish as [F1 F2]. pose proof (proj2 ends_low) as Low. unfold cost. rewrite Hidden.
      destruct o1 as [[]| |], o2 as [[]| |]; try easy; try (exfalso; intuition discriminate).
      unfold use_count. now rewrite (seen_releases_same admits _ below_closed e s1 s2) by auto.
    Qed.

    Lemma devices_alike : same_device Y levels (after v1) (after v2).
    Proof.
      assert (Finish : has_finished o2 = has_finished o1).
      { apply eq_true_iff_eq. now rewrite !has_finished_iff, same_finish. }
      pose proof (proj2 ends_low) as Low. rewrite <- has_finished_iff in Low.
      pose proof Same as (_ & _ & Stored & Rows).
      pose proof Causes as (_ & (_ & _ & _ & Clock & _ & _ & Saves) & _). cbn [v1 v2 asked] in Clock, Saves.
      unfold same_device. cbn [v1 v2 after settle program resident stored ledger]. rewrite <- Program, Finish. fold B.
      repeat split.
      - destruct (has_finished o1), (is_resident B); try exact I.
        apply (left_behind_alike admits _ below_closed); [apply inputs_alike | auto].
      - intros e Sees. rewrite <- Saves, <- Stored by assumption. destruct (has_finished o1); [|reflexivity].
        destruct Sees as (I & State & Seen).
        destruct (seen_output_same admits _ below_closed e s1 s2) as (v & -> & ->); auto.
        + unfold is_state, is_output in *. now destruct (port_kind e).
        + exact (below_closed _ _ (kept_levels e I State) Seen).
      - intros e Row. rewrite <- Rows, <- Clock by assumption. pose proof (same_cost e Row) as Cost.
        destruct (budget_of e); [now rewrite Cost | reflexivity].
    Qed.

    Lemma effects_alike : same_effects Y levels v1 v2.
    Proof.
      split; [exact devices_alike|]. split; [|split; [exact same_outcome | now intros (_ & ? & ? & _)%runs_stop_alike]].
      intros F level Level%below_level e I Output Flow.
      apply (seen_output_same admits _ below_closed); try assumption; [exact (below_closed _ _ Flow Level) | now apply ends_low].
    Qed.

    Lemma releases_alike e : In e (interface Y) -> is_gate e = true -> seen levels e ->
      compatible (released_in e v1) (released_in e v2) /\ (finished v1 -> released_in e v1 = released_in e v2).
    Proof.
      intros I Gate Seen. unfold released_in, ran. cbn [v1 v2 after settle program last_state]. rewrite <- Program. fold B.
      split; [|intros F; apply (seen_releases_same admits _ below_closed); try assumption; now apply ends_low].
      unfold releases. destruct (position _ _) as [[g r]|] eqn:E; [|apply compatible_refl].
      apply ends_low. exact (seen_gate_low admits _ below_closed _ _ _ I Gate Seen E).
    Qed.
  End Run.

  Definition same_values (v1 v2 : visit) : Prop := forall e, In e (interface Y) -> is_gate e = true -> seen levels e ->
    compatible (released_in e v1) (released_in e v2) /\ (finished v1 -> released_in e v1 = released_in e v2).

  Lemma serve_alike d1 d2 q1 q2 : same_device Y levels d1 d2 ->
    let '(v1, v2) := (serve Y budget_of d1 q1, serve Y budget_of d2 q2) in
    same_causes Y budget_of levels v1 v2 -> same_effects Y levels v1 v2 /\ same_values v1 v2.
  Proof.
    intros Same. unfold serve.
    destruct (run_of Y budget_of (prepare d1 q1) q1) eqn:Run1, (run_of Y budget_of (prepare d2 q2) q2) eqn:Run2.
    intros Causes. pose proof Causes as ([R admits%verify_admitted] & Request & _).
    apply (prepare_alike _ _ _ _ Same) in Request.
    split; [eapply effects_alike | intros e; eapply releases_alike]; eassumption.
  Qed.

  (** Whatever follows from that for each call holds all along two histories. *)
  Theorem histories_alike (Q : visit -> visit -> Prop) :
    (forall v1 v2, same_effects Y levels v1 v2 -> same_values v1 v2 -> Q v1 v2) ->
    forall qs1 qs2 d1 d2, same_device Y levels d1 d2 ->
    let '(h1, h2) := (history Y budget_of d1 qs1, history Y budget_of d2 qs2) in
    Forall2 (same_causes Y budget_of levels) h1 h2 -> Forall2 Q h1 h2.
  Proof.
    intros Follows. induction qs1 as [|q1 qs1 IH]; intros [|q2 qs2] d1 d2 Same; cbn [history];
      intros Causes; inversion_clear Causes as [|? ? ? ? First Rest]; [constructor|].
    destruct (serve_alike _ _ _ _ Same First) as [Effects Values].
    constructor; [auto | exact (IH _ _ _ (proj1 Effects) Rest)].
  Qed.
End TwoDevices.
