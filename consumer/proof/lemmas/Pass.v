(** A bundle that passes the check has a typing. *)

From Stanch Require Export Frames.

Section Pass.
  Variables (B : bundle) (A : nat -> point) (T U : label).
  Hypothesis listed_reached : forall t F, In (t, F) (listed B) -> before (A t) = F.

  Definition bounded (n : needs) : Prop := needs_timing n ⊆ T /\ needs_ending n ⊆ U.

  Lemma bounded_both a b : bounded (both a b) -> bounded a /\ bounded b.
  Proof. unfold bounded. simpl. rewrite !join_flows. tauto. Qed.

  Section Procedure.
    Variables (f first : nat).
    Let P := procedure_at B f.
    Hypothesis exists_f : f < length (procedures B).
    Hypothesis in_code : first + length (body P) <= length (code B).
    Hypothesis owned : forall t, first <= t < first + length (body P) -> belongs B A f t.

    Definition covered (n : needs) : Prop :=
      bounded n /\ needs_stack n <= stack_depth P /\ needs_calls n <= call_depth P.

    Lemma covered_both a b : covered (both a b) -> covered a /\ covered b.
    Proof. intros [?%bounded_both Depths]. unfold covered. simpl in Depths. rewrite !Nat.max_lub_iff in Depths. tauto. Qed.

    Lemma enters_leads here t :
      first <= t < first + length (body P) -> enters P here t (before (A t)) -> leads B A f here t.
    Proof. intros Ht E. split; [lia|]. split; [now apply owned | exact E]. Qed.

    Lemma jump_leads here t hints work rest :
      jump B P first here t hints work = Ok rest -> leads B A f here t.
    Proof.
      unfold jump, owns. intros H. accepted. apply enters_leads; [lia|].
      destruct (marked B t) eqn:M.
      - accepted. destruct (owned t) as [_ ->]; eauto using edge_enters.
      - destruct hints as [|hint hints]; accepted.
        destruct (nth_error (listed B) hint) as [[t' F]|] eqn:E; accepted. subst.
        rewrite (listed_reached _ _ (nth_error_In _ _ E)). eauto using edge_enters.
    Qed.

    Lemma arrive_enters pc from standing work here rest :
      arrive P pc (Some from) standing work = Ok (here, rest) -> enters P from pc here.
    Proof. destruct standing; simpl; intros; accepted; eauto using edge_enters, enters_refl. Qed.

    Lemma instruction_typed pc here i hints work flow n hints' work' :
      instruction B f P first here i hints work = Ok (flow, n, hints', work') ->
      A pc = Point f here -> covered n ->
      (forall next, flow = Some next -> leads B A f next (S pc)) ->
      typed_at B A T U pc i.
    Proof.
      intros H Here ([Timing Ending] & Stack & Calls) Next. destruct here as [r st].
      unfold typed_at, obeys, may_call, edge_to, inner_at, se_at, home, owner_at, region_of, types_at. rewrite Here.
      cbn [owner before frame_region frame_stack]. fold P. split; [assumption|].
      assert (Split : forall Q, firstn (length (params Q)) st ⊑ params Q -> st ⊑ params Q ++ skipn (length (params Q)) st).
      { intros Q Args. rewrite <- (firstn_skipn (length (params Q)) st) at 1. auto using all_flow_app, all_flow_refl. }
      destruct i as [o|g|g allowance| |]; cbv beta iota zeta delta [instruction call] in H; accepted;
        cbn [needs_timing needs_ending needs_stack needs_calls] in *; rewrite ?Nat.max_lub_iff in Stack;
        (split; [tauto|]).
      - do 2 eexists. split; [eassumption|]. split; [assumption|]. split; [|split].
        + intros Outer. now rewrite Outer in Ending.
        + intros F. rewrite F in Next. auto.
        + intros t E. rewrite E in *. eapply jump_leads. eassumption.
      - split; [intuition|]. now destruct (is_inner B f), (is_inner B g).
      - split; [intuition|]. unfold is_bare in *.
        now destruct (is_inner B f), (is_inner B g), (params (procedure_at B g)).
      - auto.
    Qed.

    Lemma walk_typed rest : forall pc flow c ps n c',
      walk B f P first pc rest flow c = Ok (ps, n, c') -> placed A pc ps -> covered n ->
      first <= pc -> pc + length rest = first + length (body P) ->
      (forall from, flow = Some from -> leads B A f from pc) /\ each_from (typed_at B A T U) pc rest.
    Proof.
      induction rest as [|i rest IH]; intros pc flow c ps n c' H Hp C Low High; cbn [walk] in H.
      - destruct flow; now accepted.
      - accepted. destruct Hp as [Here Hp]. apply covered_both in C as [Own Others]. simpl in High.
        edestruct IH as [Next Later]; [eassumption | assumption | assumption | lia | lia |].
        split; [|split; [eapply instruction_typed|]; eassumption].
        intros from ->. apply enters_leads; [lia|]. rewrite Here. eapply arrive_enters. eassumption.
    Qed.
  End Procedure.

  Lemma procedure_typed f c ps k c' :
    let P := procedure_at B f in
    check_procedure B f P (entry B f) c = Ok (ps, k, c') -> placed A (entry B f) ps -> bounded k ->
    f < length (procedures B) -> entry B f + length (body P) <= length (code B) ->
    typed_procedure B A f /\ each_from (typed_at B A T U) (entry B f) (body P).
  Proof.
    intros P H Hp Timing Exists Fits. unfold check_procedure in H. accepted.
    edestruct walk_frames as [_ Owned]; [eassumption.. |].
    edestruct (walk_typed f (entry B f) Exists Fits Owned) as [Enter Typed];
      [eassumption | assumption | | reflexivity | reflexivity |].
    { split; [assumption | fold P; lia]. }
    split; [|assumption]. split; [eauto using region_tree_tree|]. split; [auto|].
    intros Main. apply Nat.eqb_eq in Main. rewrite Main in *. fold P. unfold is_bare in *.
    now destruct (params P), (is_inner B f).
  Qed.

  Lemma procedures_typed_from Ps : forall earlier c ps k c',
    let first := length (flat_map body earlier) in
    procedures B = earlier ++ Ps ->
    check_procedures B (length earlier) first Ps c = Ok (ps, k, c') -> placed A first ps -> bounded k ->
    each_from (fun f _ => typed_procedure B A f) (length earlier) Ps /\
    each_from (typed_at B A T U) first (flat_map body Ps).
  Proof.
    induction Ps as [|P Ps IH]; intros earlier c ps k c' first Split H Hp Timing; [easy|].
    cbn [check_procedures] in H. accepted. apply bounded_both in Timing as [Own Others].
    apply each_from_app in Hp as [Here Later]. erewrite procedure_length in Later by eassumption.
    assert (Is : procedure_at B (length earlier) = P).
    { unfold procedure_at. rewrite Split. apply nth_middle. }
    assert (Entry : entry B (length earlier) = first).
    { unfold entry. now rewrite Split, firstn_app, firstn_all, Nat.sub_diag, app_nil_r. }
    pose proof (procedure_typed (length earlier)) as One. cbv zeta in One. rewrite Is, Entry in One.
    specialize (IH (earlier ++ [P])). cbv zeta in IH.
    rewrite flat_map_app, !app_length, <- app_assoc in IH. simpl in IH.
    rewrite app_nil_r, Nat.add_1_r in IH.
    edestruct IH; [eassumption.. |]. edestruct One; [eassumption | assumption | assumption | | |].
    - rewrite Split, app_length. simpl. lia.
    - unfold code, first. rewrite Split, flat_map_app. simpl. rewrite !app_length. lia.
    - simpl. rewrite each_from_app. auto.
  Qed.
End Pass.

Theorem check_typing B R : check B = Ok R -> exists A, typing B A (timing R) (ending_label R).
Proof.
  unfold check. intros H. accepted. cbn [timing ending_label].
  match goal with H : check_procedures _ _ _ _ _ = Ok (?l, ?k, ?c) |- _ =>
    rename H into Pass, l into ps, k into n, c into last end.
  set (A := fun pc => nth pc ps (Point 0 plain)). exists A.
  assert (Placed : placed A 0 ps).
  { apply each_from_nth. intros j x' E. rewrite Nat.add_0_r. now apply nth_error_nth. }
  assert (Listed : forall t F, In (t, F) (listed B) -> before (A t) = F).
  { intros t F I. destruct (procedures_frames _ _ _ _ _ _ _ _ _ Pass Placed t F I); [|assumption].
    now destruct (pending last). }
  assert (Bounded : bounded (needs_timing n) (needs_ending n) n) by (split; apply flows_refl).
  destruct (procedures_typed_from B A _ _ Listed _ [] _ _ _ _ eq_refl Pass Placed Bounded) as [Ps Is].
  rewrite each_from_nth in Ps. rewrite each_from_nth in Is. simpl in Ps, Is. split.
  - unfold main. lia.
  - intros pc i E. rewrite (plus_n_O pc). auto.
  - intros f Hf. rewrite (plus_n_O f). eapply Ps, (nth_error_nth' _ (procedure_at B 0) Hf).
Qed.

Lemma check_cells B R : check B = Ok R ->
  stack_cells R = stack_depth (procedure_at B (main B)) /\
  return_cells R = call_depth (procedure_at B (main B)) /\
  cells R = (fixed_cells B + N.of_nat (stack_cells R + return_cells R))%N.
Proof. unfold check. intros H. now accepted. Qed.
