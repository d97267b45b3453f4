(** From the policy's levels to the bundle's labels. A label is low when every source that flows to
    it is seen. *)

From Stanch Require Export Admission Pass Lockstep.

Section Observer.
  Context {B : bundle} {Y : policy} {R : report} (admits : admitted B Y R).

  Lemma gate_in_policy g G : gate_at B g = Some G -> exists e,
    matched B Y (port_name e, GateOf G) e /\ is_gate e = true /\
    position (port_name e) (ports B) = Some (g, GateOf G).
  Proof.
    unfold gate_at. destruct (nth_error (ports B) g) as [[n []]|] eqn:E; intros [= ->].
    destruct (ports_known _ _ _ admits _ (nth_error_In _ _ E)) as [e Matched]. exists e.
    destruct (ports_suit _ _ _ admits _ _ Matched) as (Name & Kind & _). simpl in Name, Kind.
    unfold is_gate. rewrite <- Name, <- Kind. auto using position_nth, (ports_sorted _ _ _ admits).
  Qed.

  Lemma position_matched e g r : In e (interface Y) -> position (port_name e) (ports B) = Some (g, r) ->
    matched B Y (port_name e, r) e.
  Proof. intros I E%position_some%nth_error_In. now split. Qed.

  Lemma gate_in_bundle e g r : In e (interface Y) -> is_gate e = true ->
    position (port_name e) (ports B) = Some (g, r) -> exists G, r = GateOf G /\ gate_at B g = Some G.
  Proof.
    intros I Gate E. destruct (ports_suit _ _ _ admits _ _ (position_matched _ _ _ I E)) as (_ & Kind & _).
    unfold is_gate, gate_at in *. rewrite <- Kind in Gate. rewrite (position_some _ _ _ _ E).
    destruct r; try discriminate. eauto.
  Qed.

  (** Which levels are seen. *)
  Variable seen : label -> bool.
  Hypothesis seen_closed : downward seen.

  Definition low (k : label) : bool :=
    let shown p e := implb
      ((fst p =? port_name e) && (is_input e || is_gate e) && flows (source (port_of B p)) k)
      (seen (source e)) in
    forallb (fun p => forallb (shown p) (interface Y)) (ports B).

  Lemma low_iff k : low k = true <-> forall p e, matched B Y p e -> is_input e || is_gate e = true ->
    source (port_of B p) ⊆ k -> seen (source e) = true.
  Proof.
    unfold low, matched. repeat setoid_rewrite forallb_forall. setoid_rewrite implb_true_iff.
    repeat setoid_rewrite andb_true_iff. setoid_rewrite Nat.eqb_eq. split; intros H p; intuition eauto.
  Qed.

  Lemma low_closed : downward low.
  Proof. intros a b F. rewrite !low_iff. eauto using flows_trans. Qed.

  Lemma subsumed_low k level : subsumed B Y k level -> seen level = true -> low k = true.
  Proof. intros S Seen. apply low_iff. eauto. Qed.

  Lemma low_source p e : matched B Y p e -> is_input e || is_gate e = true ->
    low (source (port_of B p)) = true -> seen (source e) = true.
  Proof. rewrite low_iff. eauto using flows_refl. Qed.

  Lemma same_registers_low m1 m2 :
    same_registers B Y (fun e => seen (source e) = true) m1 m2 <-> same_memory B low m1 m2.
  Proof.
    split; intros Same x Low; apply Same.
    - intros e I Source (p & ? & ? & Flow). now apply (proj1 (low_iff _) Low p).
    - apply low_iff. intros p e (? & ? & ?) Source Flow. apply Low; try assumption. now exists p.
  Qed.

  (** A port that fills a low register is seen. *)
  Lemma low_given in1 in2 x n r : same_given Y (fun e => seen (source e) = true) in1 in2 ->
    low (Gamma B x) = true -> find (fills x) (ports B) = Some (n, r) -> in1 n = in2 n.
  Proof.
    intros Inputs Low [I Fills]%find_some. destruct (ports_known _ _ _ admits _ I) as [e Matched].
    destruct (ports_suit _ _ _ admits _ _ Matched) as (_ & Kind & _).
    assert (is_input e = true /\ source (port_of B (n, r)) = Gamma B x) as [Input Source].
    { unfold is_input. rewrite <- Kind. destruct r; try discriminate; apply Nat.eqb_eq in Fills; now subst. }
    replace n with (port_name e) by (symmetry; apply Matched). apply Inputs; [apply Matched | assumption|].
    apply (low_source _ _ Matched); [now rewrite Input | now rewrite Source].
  Qed.

  Lemma starts_in_step {A T U} (typed : typing B A T U) fuel1 fuel2 in1 in2 :
    same_inputs B Y (fun e => seen (source e) = true) in1 in2 ->
    in_step B A low (start B fuel1 in1) (start B fuel2 in2).
  Proof.
    intros [Given Kept%same_registers_low]. destruct (start_linked typed) as [L Empty].
    constructor; [assumption|]. rewrite Empty. split; [constructor|]. split; [|reflexivity].
    intros x Low i. cbn [memory].
    replace (first_contents B (given in2) x) with (first_contents B (given in1) x).
    - destruct (first_contents _ _ _); auto.
    - unfold first_contents. destruct (find (fills x) (ports B)) as [[n r]|] eqn:E; [|reflexivity].
      now rewrite (low_given _ _ _ _ _ Given Low E).
  Qed.

  Lemma left_behind_alike in1 in2 s1 s2 : same_given Y (fun e => seen (source e) = true) in1 in2 ->
    same_low B low (data_of s1) (data_of s2) ->
    same_registers B Y (fun e => seen (source e) = true) (left_behind B in1 s1) (left_behind B in2 s2).
  Proof.
    intros Given [Memory _]. apply same_registers_low. intros x Low i. unfold left_behind.
    destruct (find (fills x) (ports B)) as [[n []]|] eqn:E; auto.
    rewrite (low_given _ _ _ _ _ Given Low E). destruct (in2 n); auto.
  Qed.

  (** A gate whose [from] is seen as well has nothing to reveal. *)
  Lemma releases_secrets s1 s2 :
    same_releases B Y (fun e => seen (source e) = true /\ seen (sink e) = false) s1 s2 ->
    same_secrets B low (data_of s1) (data_of s2).
  Proof.
    intros Releases g G (e & Matched & Gate & Position)%gate_in_policy Low.
    destruct (seen (sink e)) eqn:From; [left | right].
    - eapply subsumed_low; [apply (sinks_subsumed _ _ _ admits _ _ Matched) | assumption].
      rewrite Gate. apply orb_true_r.
    - specialize (Releases e (proj1 (proj2 Matched)) Gate). unfold releases in Releases.
      rewrite Position in Releases. apply Releases. split; [|assumption].
      apply (low_source _ _ Matched); [rewrite Gate; apply orb_true_r | assumption].
  Qed.

  Lemma seen_gate_low e g r : In e (interface Y) -> is_gate e = true -> seen (source e) = true ->
    position (port_name e) (ports B) = Some (g, r) -> low_gate B low g.
  Proof.
    intros I Gate Seen E. destruct (gate_in_bundle _ _ _ I Gate E) as (G & -> & At). exists G.
    split; [assumption|]. eapply subsumed_low; [|eassumption].
    exact (gates_subsumed _ _ _ admits _ _ (position_matched _ _ _ I E) Gate).
  Qed.

  Lemma seen_releases_same e s1 s2 : In e (interface Y) -> is_gate e = true -> seen (source e) = true ->
    same_low B low (data_of s1) (data_of s2) -> releases B s1 (port_name e) = releases B s2 (port_name e).
  Proof.
    intros I Gate Seen [_ Log]. unfold releases. destruct (position _ _) as [[g r]|] eqn:E; eauto using seen_gate_low.
  Qed.

  Lemma seen_output_same e s1 s2 : In e (interface Y) -> is_output e = true -> seen (sink e) = true ->
    same_low B low (data_of s1) (data_of s2) ->
    exists v, output B s1 (port_name e) = Some v /\ output B s2 (port_name e) = Some v.
  Proof.
    intros I Output Seen [Memory _]. destruct (outputs_present _ _ _ admits e I Output) as [[n r] Matched].
    destruct (ports_suit _ _ _ admits _ _ Matched) as (_ & Kind & _).
    assert (Low : low (sink (port_of B (n, r))) = true).
    { eapply subsumed_low; [apply (sinks_subsumed _ _ _ admits _ _ Matched); now rewrite Output | assumption]. }
    destruct Matched as ([g E]%In_nth_error & _ & Name). simpl in Name. subst n.
    unfold output. rewrite (position_nth _ (ports_sorted _ _ _ admits) _ _ _ E).
    unfold is_output in Output. rewrite <- Kind in Output.
    destruct r; try discriminate; (eexists; split; [reflexivity|]); cbn [output_register option_map]; f_equal;
      apply map_ext; intros; unfold unpack; now rewrite (fetch_alike _ _ _ _ _ Memory Low), (Memory _ Low).
  Qed.

  Theorem runs_end_alike in1 in2 fuel1 fuel2 steps1 steps2 :
    let r1 := run B steps1 (start B fuel1 in1) in
    let r2 := run B steps2 (start B fuel2 in2) in
    same_inputs B Y (fun e => seen (source e) = true) in1 in2 ->
    same_releases B Y (fun e => seen (source e) = true /\ seen (sink e) = false) (snd r1) (snd r2) ->
    @end_alike B low r1 r2.
  Proof.
    intros r1 r2 Inputs Releases. destruct (check_typing _ _ (passes_check _ _ _ admits)) as [A typed].
    apply (lockstep typed low low_closed); [|now apply releases_secrets].
    apply together_outside; [now apply (starts_in_step typed) | reflexivity].
  Qed.
End Observer.
