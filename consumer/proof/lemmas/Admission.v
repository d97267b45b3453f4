(** What admission establishes between a bundle's ports and the policy's. *)

From Stanch Require Export Basics Admit Machine.

Lemma ascending_unique {X} (key : X -> name) l : ascending (map key l) = true ->
  forall a b, In a l -> In b l -> key a = key b -> a = b.
Proof.
  induction l as [|x l IH]; [easy|]. simpl. intros [First Rest]%andb_prop a b.
  assert (Less : forall y, In y l -> key x < key y).
  { intros y I. rewrite forallb_forall in First. apply Nat.ltb_lt, First, in_map, I. }
  intros [<-|Ia] [<-|Ib] E; auto; [apply Less in Ib | apply Less in Ia]; lia.
Qed.

Lemma position_nth ps : ascending (map fst ps) = true ->
  forall g n r, nth_error ps g = Some (n, r) -> position n ps = Some (g, r).
Proof.
  induction ps as [|[n' r'] ps IH]; intros Sorted [|g] n r E; try discriminate; simpl in *.
  - injection E as -> ->. now rewrite Nat.eqb_refl.
  - apply andb_prop in Sorted as [First Rest]. rewrite (IH Rest _ _ _ E).
    rewrite forallb_forall in First. apply nth_error_In, (in_map fst), First, Nat.ltb_lt in E.
    destruct (Nat.eqb_spec n' n); [simpl in E; lia | reflexivity].
Qed.

Lemma position_some n ps : forall g r, position n ps = Some (g, r) -> nth_error ps g = Some (n, r).
Proof.
  induction ps as [|[n' r'] ps IH]; [easy|]. simpl. intros g r.
  destruct (Nat.eqb_spec n' n) as [->|]; [now intros [= <- <-]|].
  destruct (position n ps) as [[]|]; intros [= <- <-]. simpl. auto.
Qed.

Definition suits (p e : port) : Prop :=
  port_name p = port_name e /\ port_kind p = port_kind e /\
  (is_gate p = true -> size p <= size e /\ uses p <= uses e)%N /\
  (is_gate p = false -> implb (names_entry p) (names_entry e) = true).

Lemma fits_suits p e u : port_name p = port_name e -> fits p e = Ok u -> suits p e.
Proof.
  unfold fits, suits, is_gate. intros Name H.
  destruct (port_kind p), (port_kind e); accepted; try easy. now rewrite <- !N.leb_le.
Qed.

Lemma pair_up_ok es : forall ps pairs, pair_up ps es = Ok pairs ->
  (forall p, In p ps -> exists e, In (p, e) pairs) /\
  (forall p e, In (p, e) pairs -> In p ps /\ In e es /\ suits p e) /\
  (forall e, In e es -> is_output e = true -> exists p, In (p, e) pairs).
Proof.
  induction es as [|e es IH]; intros ps pairs H; cbn [pair_up] in H.
  - accepted. now destruct ps.
  - assert (Cases :
      (exists p ps' pairs', ps = p :: ps' /\ pairs = (p, e) :: pairs' /\ suits p e /\ pair_up ps' es = Ok pairs')
      \/ pair_up ps es = Ok pairs /\ negb (is_output e) = true).
    { destruct ps as [|p ps]; cbn [hd_error option_map] in H; [|destruct (_ =? _) eqn:?]; accepted;
        eauto 10 using fits_suits. }
    clear H. destruct Cases as [(p & ps' & pairs' & -> & -> & Suits & H)|[H Optional]];
      destruct (IH _ _ H) as (Ports & Pairs & Outputs); simpl; (split; [|split]); auto.
    + intros p' [<-|[]%Ports]; eauto.
    + intros p' e' [[= <- <-]|?%Pairs]; tauto.
    + intros e' [<-|I] O; [|destruct (Outputs _ I O)]; eauto.
    + intros p' e' ?%Pairs. tauto.
    + intros e' [<-|I] O; [now rewrite O in Optional | auto].
Qed.

Lemma sinks_ok pairs u rest : sinks pairs rest = Ok u -> forall p e, In (p, e) rest ->
  (is_output p || is_gate p = true -> subsumes pairs (sink p) (sink e) = true) /\
  (is_gate p = true -> subsumes pairs (source p) (source e) = true).
Proof.
  induction rest as [|[p' e'] rest IH]; [easy|]. cbn [sinks]. intros H p e I. accepted.
  destruct I as [[= -> ->]|]; [|auto]. now destruct (is_output p), (is_gate p).
Qed.

Section Admission.
  Variables (B : bundle) (Y : policy) (R : report).

  (** The policy has [e] for the bundle's port or gate [p]. *)
  Definition matched (p : name * role) (e : port) : Prop :=
    In p (ports B) /\ In e (interface Y) /\ fst p = port_name e.

  (** Every source whose label flows to [k] has a level that flows to [level]. *)
  Definition subsumed (k level : label) : Prop :=
    forall p e, matched p e -> is_input e || is_gate e = true ->
      source (port_of B p) ⊆ k -> source e ⊆ level.

  Record admitted : Prop := {
    passes_check : check B = Ok R;
    ports_sorted : ascending (map fst (ports B)) = true;
    interface_sorted : ascending (map port_name (interface Y)) = true;
    entries_good : forall p, In p (ports B) -> is_entry B (fst p) = true -> good_entry B p = true;
    within_memory : (8 * cells R <= memory_limit Y)%N;
    ports_known : forall p, In p (ports B) -> exists e, matched p e;
    outputs_present : forall e, In e (interface Y) -> is_output e = true -> exists p, matched p e;
    ports_suit : forall p e, matched p e -> suits (port_of B p) e;
    sinks_subsumed : forall p e, matched p e -> is_output e || is_gate e = true ->
      subsumed (sink (port_of B p)) (sink e);
    gates_subsumed : forall p e, matched p e -> is_gate e = true ->
      subsumed (source (port_of B p)) (source e);
    timing_subsumed : forall t, timing_level Y = Some t -> subsumed (timing R) t;
    ending_subsumed : forall t, ending_level Y = Some t -> subsumed (ending_label R) t }.
End Admission.

Lemma port_of_name B p : port_name (port_of B p) = fst p.
Proof. now destruct p as [n []]. Qed.

Theorem verify_admitted B Y R : verify B Y = Ok R -> admitted B Y R.
Proof.
  unfold verify, admission, well_formed. intros H. accepted.
  match goal with H : pair_up _ _ = Ok ?l |- _ =>
    rename l into pairs; destruct (pair_up_ok _ _ _ H) as (Ports & Pairs & Outputs) end.
  assert (Known : forall p, In p (ports B) -> exists e, matched B Y p e /\ In (port_of B p, e) pairs).
  { intros p I. destruct (Ports _ (in_map _ _ _ I)) as [e Ie]. destruct (Pairs _ _ Ie) as (_ & ? & Name & _).
    rewrite port_of_name in Name. now exists e. }
  assert (Paired : forall p e, matched B Y p e -> In (port_of B p, e) pairs).
  { intros p e (Ip & Ie & Name). destruct (Known p Ip) as (e' & (_ & ? & ?) & ?).
    replace e with e'; [assumption|]. eapply (ascending_unique port_name); try eassumption. congruence. }
  assert (Suits : forall p e, matched B Y p e -> suits (port_of B p) e) by (intros; now apply Pairs, Paired).
  assert (Subsumed : forall k level, subsumes pairs k level = true -> subsumed B Y k level).
  { unfold subsumes. intros k level S p e E Source Flow. rewrite forallb_forall in S.
    specialize (S _ (Paired _ _ E)). destruct (Suits _ _ E) as (_ & Kind & _).
    unfold is_input, is_gate in *. cbv beta iota in S. now rewrite Kind, Source, Flow in S. }
  split; try assumption.
  - match goal with H : forallb (fun p => implb _ _) _ = true |- _ => rewrite forallb_forall in H; rename H into Good end.
    intros p I%Good. now apply implb_true_iff.
  - now apply N.leb_le.
  - intros p (e & ? & _)%Known. eauto.
  - intros e Ie O. destruct (Outputs e Ie O) as (p' & ((p & <- & ?)%in_map_iff & _ & Name & _)%Pairs).
    rewrite port_of_name in Name. now exists p.
  - intros p e E Sink. eapply Subsumed, sinks_ok; eauto.
    destruct (Suits _ _ E) as (_ & Kind & _). unfold is_output, is_gate. now rewrite Kind.
  - intros p e E Gate. eapply Subsumed, sinks_ok; eauto.
    destruct (Suits _ _ E) as (_ & Kind & _). unfold is_gate. now rewrite Kind.
  - intros t E. rewrite E in *. auto.
  - intros t E. rewrite E in *. auto.
Qed.
